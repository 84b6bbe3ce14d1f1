<findService xmlns='urn:ietf:params:xml:ns:lost1'
 xmlns:g='http://www.opengis.net/gml' xmlns:s='http://www.opengis.net/pidflo/1.0' serviceBoundary='value' validateLocation='true'>
<location id='here' profile='geodetic-2d'>
<s:ArcBand srsName='urn:ogc:def:crs:EPSG::4326'><g:pos>48.15 16.55</g:pos>
<s:innerRadius uom='urn:ogc:def:uom:EPSG::9001'>1500</s:innerRadius>
<s:outerRadius uom='urn:ogc:def:uom:EPSG::9001'>8000</s:outerRadius>
<s:startAngle uom='urn:ogc:def:uom:EPSG::9102'>300</s:startAngle>
<s:openingAngle uom='urn:ogc:def:uom:EPSG::9102'>110</s:openingAngle></s:ArcBand>
</location>
<service>urn:service:sos.police</service>
</findService>
