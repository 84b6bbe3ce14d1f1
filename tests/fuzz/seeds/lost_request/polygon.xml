<findService xmlns='urn:ietf:params:xml:ns:lost1'
 xmlns:g='http://www.opengis.net/gml' xmlns:s='http://www.opengis.net/pidflo/1.0' serviceBoundary='value' validateLocation='true'>
<location id='here' profile='geodetic-2d'>
<g:Polygon srsName='urn:ogc:def:crs:EPSG::4326'><g:exterior><g:LinearRing>
<g:posList>48.1 15.8 48.1 16.58 48.75 16.9 48.5 15.7 48.1 15.8</g:posList>
</g:LinearRing></g:exterior></g:Polygon>
</location>
<service>urn:service:sos.police</service>
</findService>
