<findServiceResponse xmlns='urn:ietf:params:xml:ns:lost1'
 xmlns:g='http://www.opengis.net/gml' xmlns:s='http://www.opengis.net/pidflo/1.0'>
<mapping expires='2030-02-01T00:00:00Z' lastUpdated='2030-01-01T00:00:00+01:00' source='child.example' sourceId='m1'>
<displayName xml:lang='de'>Leitstelle Ost</displayName><service>urn:service:sos</service>
<serviceBoundary profile='geodetic-2d'><g:Polygon srsName='urn:ogc:def:crs:EPSG::4326'><g:exterior><g:LinearRing>
<g:pos>48 17</g:pos><g:pos>48 18</g:pos><g:pos>49 18</g:pos><g:pos>49 17</g:pos><g:pos>48 17</g:pos>
</g:LinearRing></g:exterior></g:Polygon></serviceBoundary>
<uri>sip:east@psap.example</uri><uri>https://far.example/pemea</uri><serviceNumber>112</serviceNumber>
</mapping>
<path><via source='ecrf.example'/><via source='child.example'/></path><locationUsed id='a'/></findServiceResponse>
