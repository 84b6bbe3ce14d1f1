<findService xmlns='urn:ietf:params:xml:ns:lost1'
 xmlns:g='http://www.opengis.net/gml' xmlns:s='http://www.opengis.net/pidflo/1.0'>
<location id='here' profile='geodetic-2d'>
<g:Point srsName='urn:ogc:def:crs:EPSG::4326'><g:pos>48.5 16.05</g:pos></g:Point>
</location>
<service>urn:service:test.sos</service>
</findService>
