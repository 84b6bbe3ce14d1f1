<presence xmlns='urn:ietf:params:xml:ns:pidf' entity='tel:+43-1-555'
 xmlns:g='http://www.opengis.net/gml' xmlns:s='http://www.opengis.net/pidflo/1.0'>
<tuple id='t'><status>
<geopriv xmlns='urn:ietf:params:xml:ns:pidf:geopriv10'><location-info>
<g:Polygon srsName='urn:ogc:def:crs:EPSG::4326'><g:exterior><g:LinearRing>
<g:posList>48.1 15.8 48.1 16.58 48.75 16.9 48.5 15.7 48.1 15.8</g:posList>
</g:LinearRing></g:exterior></g:Polygon>
</location-info><usage-rules><retransmission-allowed>true</retransmission-allowed>
<retention-expiry>2030-02-01T00:00:00Z</retention-expiry></usage-rules><method>GPS</method></geopriv>
</status><timestamp>2030-01-31T11:59:00.5Z</timestamp></tuple></presence>
