<locationResponse xmlns='urn:ietf:params:xml:ns:geopriv:held'>
<presence xmlns='urn:ietf:params:xml:ns:pidf' entity='tel:+43-1-555'
 xmlns:g='http://www.opengis.net/gml' xmlns:s='http://www.opengis.net/pidflo/1.0'>
<tuple id='t'><status>
<geopriv xmlns='urn:ietf:params:xml:ns:pidf:geopriv10'><location-info>
<s:Prism srsName='urn:ogc:def:crs:EPSG::4979'><s:base><g:Polygon><g:exterior><g:LinearRing>
<g:posList>48.1 15.9 5 48.3 16.1 5 48.1 16.1 5 48.3 15.9 5</g:posList>
</g:LinearRing></g:exterior></g:Polygon></s:base><s:height uom='urn:ogc:def:uom:EPSG::9001'>3</s:height></s:Prism>
</location-info><usage-rules><retransmission-allowed>true</retransmission-allowed>
<retention-expiry>2030-02-01T00:00:00Z</retention-expiry></usage-rules><method>GPS</method></geopriv>
</status><timestamp>2030-01-31T11:59:00.5Z</timestamp></tuple></presence></locationResponse>
