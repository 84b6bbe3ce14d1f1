<findService xmlns='urn:ietf:params:xml:ns:lost1'
 xmlns:g='http://www.opengis.net/gml' xmlns:s='http://www.opengis.net/pidflo/1.0' serviceBoundary='reference' validateLocation='true'>
<location id='here' profile='geodetic-3d'>
<s:Sphere srsName='urn:ogc:def:crs:EPSG::4979'><g:pos>89.99 10 120</g:pos>
<s:radius uom='urn:ogc:def:uom:EPSG::9001'>5000</s:radius></s:Sphere>
</location>
<service>urn:service:sos</service>
</findService>
