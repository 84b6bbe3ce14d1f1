<findService xmlns='urn:ietf:params:xml:ns:lost1'
 xmlns:g='http://www.opengis.net/gml' xmlns:s='http://www.opengis.net/pidflo/1.0' serviceBoundary='value' validateLocation='true'>
<location id='here' profile='geodetic-2d'>
<g:Point srsName='urn:ogc:def:crs:EPSG::4326'><g:pos>48.2 16.4</g:pos></g:Point>
</location>
<service>urn:service:sos</service>
</findService>
