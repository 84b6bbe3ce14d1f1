<getServiceBoundaryResponse xmlns='urn:ietf:params:xml:ns:lost1'
 xmlns:g='http://www.opengis.net/gml' xmlns:s='http://www.opengis.net/pidflo/1.0'>
<serviceBoundary profile='geodetic-2d'><g:Polygon srsName='urn:ogc:def:crs:EPSG::4326'><g:exterior><g:LinearRing>
<g:pos>48 17</g:pos><g:pos>48 18</g:pos><g:pos>49 18</g:pos><g:pos>49 17</g:pos><g:pos>48 17</g:pos>
</g:LinearRing></g:exterior></g:Polygon></serviceBoundary>
<path><via source='ecrf.example'/><via source='child.example'/></path><locationUsed id='a'/></getServiceBoundaryResponse>
