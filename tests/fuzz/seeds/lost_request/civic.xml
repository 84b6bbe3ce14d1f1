<findService xmlns='urn:ietf:params:xml:ns:lost1'
 xmlns:g='http://www.opengis.net/gml' xmlns:s='http://www.opengis.net/pidflo/1.0' serviceBoundary='value' validateLocation='true'>
<location id='here' profile='civic'>
<civicAddress xmlns='urn:ietf:params:xml:ns:pidf:geopriv10:civicAddr' xml:lang='de'>
<country>AT</country><A3>Wien</A3><RD>Hauptstrasse</RD><HNO>2</HNO><HNS>a</HNS><FLR>3</FLR></civicAddress>
</location>
<service>urn:service:sos</service>
</findService>
