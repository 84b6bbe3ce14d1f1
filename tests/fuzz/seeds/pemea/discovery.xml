<emergencyDataSend xmlns='urn:pemea:apps:xml:ns:pemea:base' ttl='5'
 onErrorPost='https://ap.example/error' onCapSupportPost='https://ap.example/offer'>
<route msgSeq='call-1'><hops>
<hop position='0' timeStamp='2030-01-31T12:00:00Z'><node>https://ap.example/pemea</node></hop>
</hops></route>
<callerIds><callerId typeOfId='msisdn'>tel:+43-1-555</callerId></callerIds>
<apMoreInformation><information typeOfInfo='Discovery' protocol='PEMEA'>https://ap.example/more</information>
</apMoreInformation>
<serviceTags xmlns='urn:pemea:apps:xml:ns:pemea:servicetags'></serviceTags>
<presence xmlns='urn:ietf:params:xml:ns:pidf' entity='tel:+43-1-555'
 xmlns:g='http://www.opengis.net/gml' xmlns:s='http://www.opengis.net/pidflo/1.0'>
<tuple id='t'><status>
<geopriv xmlns='urn:ietf:params:xml:ns:pidf:geopriv10'><location-info>
<g:Point srsName='urn:ogc:def:crs:EPSG::4326'><g:pos>10 10</g:pos></g:Point>
</location-info><usage-rules><retransmission-allowed>false</retransmission-allowed>
<retention-expiry>2030-02-01T00:00:00Z</retention-expiry></usage-rules><method>GPS</method></geopriv>
</status><timestamp>2030-01-31T11:59:00.5Z</timestamp></tuple></presence></emergencyDataSend>
