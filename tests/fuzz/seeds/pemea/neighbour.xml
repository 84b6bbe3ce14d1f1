<emergencyDataSend xmlns='urn:pemea:apps:xml:ns:pemea:base' ttl='5'
 onErrorPost='https://ap.example/error' onCapSupportPost='https://ap.example/offer'>
<route msgSeq='call-1'><hops>
<hop position='0' timeStamp='2030-01-31T12:00:00Z'><node>https://ap.example/pemea</node></hop>
<hop position='1' timeStamp='2030-01-31T12:00:00Z'><node>https://far.example/pemea</node></hop>
</hops></route>
<callerIds><callerId typeOfId='msisdn'>tel:+43-1-555</callerId></callerIds>
<apMoreInformation><information typeOfInfo='RTT' protocol='PEMEA'>https://ap.example/more</information>
</apMoreInformation>
<serviceTags xmlns='urn:pemea:apps:xml:ns:pemea:servicetags'><service name='forwardLanguage'>fr-CH</service>
<service name='reverseMedia'>audio_video</service>
</serviceTags>
<presence xmlns='urn:ietf:params:xml:ns:pidf' entity='tel:+43-1-555'
 xmlns:g='http://www.opengis.net/gml' xmlns:s='http://www.opengis.net/pidflo/1.0'>
<device xmlns='urn:ietf:params:xml:ns:pidf:data-model' id='d'>
<geopriv xmlns='urn:ietf:params:xml:ns:pidf:geopriv10'><location-info>
<s:Circle srsName='urn:ogc:def:crs:EPSG::4326'><g:pos>48.5 16.02</g:pos>
<s:radius uom='urn:ogc:def:uom:EPSG::9001'>20000</s:radius></s:Circle>
</location-info><usage-rules><retransmission-allowed>true</retransmission-allowed>
<retention-expiry>2030-02-01T00:00:00Z</retention-expiry></usage-rules><method>GPS</method></geopriv>
<timestamp>2030-01-31T11:59:00Z</timestamp></device></presence></emergencyDataSend>
