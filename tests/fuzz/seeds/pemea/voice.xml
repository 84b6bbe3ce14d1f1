<emergencyDataSend xmlns='urn:pemea:apps:xml:ns:pemea:base' ttl='5'
 onErrorPost='https://ap.example/error' onCapSupportPost='https://ap.example/offer'>
<route msgSeq='call-1'><hops>
<hop position='0' timeStamp='2030-01-31T12:00:00Z'><node>https://ap.example/pemea</node></hop>
</hops></route>
<callerIds><callerId typeOfId='msisdn'>tel:+43-1-555</callerId></callerIds>
<apMoreInformation><information typeOfInfo='Location_Update' protocol='HELD_Deref'>https://ap.example/more</information>
</apMoreInformation>
<serviceTags xmlns='urn:pemea:apps:xml:ns:pemea:servicetags'></serviceTags>
<presence xmlns='urn:ietf:params:xml:ns:pidf' entity='tel:+43-1-555'
 xmlns:g='http://www.opengis.net/gml' xmlns:s='http://www.opengis.net/pidflo/1.0'>
<tuple id='t'><status>
<geopriv xmlns='urn:ietf:params:xml:ns:pidf:geopriv10'><location-info>
<g:Point srsName='urn:ogc:def:crs:EPSG::4326'><g:pos>48.2 16.4</g:pos></g:Point>
</location-info><usage-rules><retransmission-allowed>true</retransmission-allowed>
<retention-expiry>2030-02-01T00:00:00Z</retention-expiry></usage-rules><method>GPS</method>
<provided-by><EmergencyCallDataReference purpose='EmergencyCallData.SubscriberInfo' ref='https://ap.example/subscriber'/>
<EmergencyCallDataValue><EmergencyCallData.ProviderInfo><DataProviderString>App</DataProviderString>
<ContactURI>tel:+431</ContactURI><Language>de</Language></EmergencyCallData.ProviderInfo>
<EmergencyCallData.DeviceInfo><DeviceMfgr>Maker</DeviceMfgr>
<UniqueDeviceID TypeOfDeviceID='IMEI'>1</UniqueDeviceID></EmergencyCallData.DeviceInfo>
<EmergencyCallData.SubscriberInfo privacyRequested='false'><SubscriberData><vcard>
<fn><text>Test Caller</text></fn><n><surname>Caller</surname><given>Test</given></n>
<tel><parameters><type><text>cell</text></type></parameters><uri>tel:+431555</uri></tel>
<lang><parameters><pref><integer>1</integer></pref></parameters><language-tag>de</language-tag></lang>
<adr><street>Hauptstraße 1</street><locality>Wien</locality></adr><related><uri>tel:+432</uri></related>
</vcard></SubscriberData></EmergencyCallData.SubscriberInfo></EmergencyCallDataValue></provided-by></geopriv>
</status><timestamp>2030-01-31T11:59:00.5Z</timestamp></tuple></presence></emergencyDataSend>
