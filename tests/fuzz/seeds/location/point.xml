<locationResponse xmlns='urn:ietf:params:xml:ns:geopriv:held'>
<presence xmlns='urn:ietf:params:xml:ns:pidf' entity='tel:+43-1-555'
 xmlns:g='http://www.opengis.net/gml' xmlns:s='http://www.opengis.net/pidflo/1.0'>
<tuple id='t'><status>
<geopriv xmlns='urn:ietf:params:xml:ns:pidf:geopriv10'><location-info>
<g:Point srsName='urn:ogc:def:crs:EPSG::4326'><g:pos>48.2 16.4</g:pos></g:Point><civicAddress xmlns='urn:ietf:params:xml:ns:pidf:geopriv10:civicAddr' xml:lang='de'>
<country>AT</country><A3>Wien</A3><RD>Hauptstrasse</RD><HNO>2</HNO><HNS>a</HNS><FLR>3</FLR></civicAddress>
</location-info><usage-rules><retransmission-allowed>true</retransmission-allowed>
<retention-expiry>2030-02-01T00:00:00Z</retention-expiry></usage-rules><method>GPS</method></geopriv>
</status><timestamp>2030-01-31T11:59:00.5Z</timestamp></tuple></presence></locationResponse>
