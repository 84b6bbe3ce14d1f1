<locationResponse xmlns='urn:ietf:params:xml:ns:geopriv:held'>
<presence xmlns='urn:ietf:params:xml:ns:pidf' entity='tel:+43-1-555'
 xmlns:g='http://www.opengis.net/gml' xmlns:s='http://www.opengis.net/pidflo/1.0'>
<device xmlns='urn:ietf:params:xml:ns:pidf:data-model' id='d'>
<geopriv xmlns='urn:ietf:params:xml:ns:pidf:geopriv10'><location-info>
<s:ArcBand srsName='urn:ogc:def:crs:EPSG::4326'><g:pos>48.15 16.55</g:pos>
<s:innerRadius uom='urn:ogc:def:uom:EPSG::9001'>1500</s:innerRadius>
<s:outerRadius uom='urn:ogc:def:uom:EPSG::9001'>8000</s:outerRadius>
<s:startAngle uom='urn:ogc:def:uom:EPSG::9102'>300</s:startAngle>
<s:openingAngle uom='urn:ogc:def:uom:EPSG::9102'>110</s:openingAngle></s:ArcBand>
</location-info><usage-rules><retransmission-allowed>true</retransmission-allowed>
<retention-expiry>2030-02-01T00:00:00Z</retention-expiry></usage-rules><method>GPS</method></geopriv>
<timestamp>2030-01-31T11:59:00Z</timestamp></device></presence></locationResponse>
