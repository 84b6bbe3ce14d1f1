<presence xmlns='urn:ietf:params:xml:ns:pidf' entity='tel:+43-1-555'
 xmlns:g='http://www.opengis.net/gml' xmlns:s='http://www.opengis.net/pidflo/1.0'>
<device xmlns='urn:ietf:params:xml:ns:pidf:data-model' id='d'>
<geopriv xmlns='urn:ietf:params:xml:ns:pidf:geopriv10'><location-info>
<s:Sphere srsName='urn:ogc:def:crs:EPSG::4979'><g:pos>89.99 10 120</g:pos>
<s:radius uom='urn:ogc:def:uom:EPSG::9001'>5000</s:radius></s:Sphere>
</location-info><usage-rules><retransmission-allowed>true</retransmission-allowed>
<retention-expiry>2030-02-01T00:00:00Z</retention-expiry></usage-rules><method>GPS</method></geopriv>
<timestamp>2030-01-31T11:59:00Z</timestamp></device></presence>
