<findService xmlns='urn:ietf:params:xml:ns:lost1'
 xmlns:g='http://www.opengis.net/gml' xmlns:s='http://www.opengis.net/pidflo/1.0' recursive='true'>
<location id='here' profile='geodetic-2d'>
<g:Point srsName='urn:ogc:def:crs:EPSG::4326'><g:pos>48.5 17.5</g:pos></g:Point>
</location>
<service>urn:service:sos</service>
<path><via source='first.example'/></path><x:note xmlns:x='urn:example' x:a='&amp;'><![CDATA[<>]]></x:note>
</findService>
