<presence xmlns='urn:ietf:params:xml:ns:pidf' entity='tel:+43-1-555'
 xmlns:g='http://www.opengis.net/gml' xmlns:s='http://www.opengis.net/pidflo/1.0'>
<tuple id='t'><status>
<geopriv xmlns='urn:ietf:params:xml:ns:pidf:geopriv10'><location-info>
<s:Ellipse srsName='urn:ogc:def:crs:EPSG::4326'><g:pos>0.2 179.99</g:pos>
<s:semiMajorAxis uom='urn:ogc:def:uom:EPSG::9001'>9000</s:semiMajorAxis>
<s:semiMinorAxis uom='urn:ogc:def:uom:EPSG::9001'>700</s:semiMinorAxis>
<s:orientation uom='urn:ogc:def:uom:EPSG::9102'>80</s:orientation></s:Ellipse>
</location-info><usage-rules><retransmission-allowed>no</retransmission-allowed>
<retention-expiry>2030-02-01T00:00:00Z</retention-expiry></usage-rules><method>GPS</method></geopriv>
</status><timestamp>2030-01-31T11:59:00.5Z</timestamp></tuple></presence>
