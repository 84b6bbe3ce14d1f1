<findService xmlns='urn:ietf:params:xml:ns:lost1'
 xmlns:g='http://www.opengis.net/gml' xmlns:s='http://www.opengis.net/pidflo/1.0' serviceBoundary='value' validateLocation='true'>
<location id='here' profile='geodetic-2d'>
<s:Ellipse srsName='urn:ogc:def:crs:EPSG::4326'><g:pos>0.2 179.99</g:pos>
<s:semiMajorAxis uom='urn:ogc:def:uom:EPSG::9001'>9000</s:semiMajorAxis>
<s:semiMinorAxis uom='urn:ogc:def:uom:EPSG::9001'>700</s:semiMinorAxis>
<s:orientation uom='urn:ogc:def:uom:EPSG::9102'>80</s:orientation></s:Ellipse>
</location>
<service>urn:service:sos</service>
</findService>
