<findService xmlns='urn:ietf:params:xml:ns:lost1'
 xmlns:g='http://www.opengis.net/gml' xmlns:s='http://www.opengis.net/pidflo/1.0' serviceBoundary='value' validateLocation='true'>
<location id='here' profile='geodetic-3d'>
<s:Prism srsName='urn:ogc:def:crs:EPSG::4979'><s:base><g:Polygon><g:exterior><g:LinearRing>
<g:posList>48.1 15.9 5 48.3 16.1 5 48.1 16.1 5 48.3 15.9 5</g:posList>
</g:LinearRing></g:exterior></g:Polygon></s:base><s:height uom='urn:ogc:def:uom:EPSG::9001'>3</s:height></s:Prism>
</location>
<service>urn:service:sos</service>
</findService>
