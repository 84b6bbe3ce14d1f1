<findServiceResponse xmlns='urn:ietf:params:xml:ns:lost1'
 xmlns:g='http://www.opengis.net/gml' xmlns:s='http://www.opengis.net/pidflo/1.0'>
<mapping expires='2030-02-01T00:00:00Z' lastUpdated='2030-01-01T00:00:00+01:00' source='child.example' sourceId='m1'>
<displayName xml:lang='de'>Leitstelle Ost</displayName><service>urn:service:sos</service>
<serviceBoundary profile='civic'><civicAddress xmlns='urn:ietf:params:xml:ns:pidf:geopriv10:civicAddr' xml:lang='de'>
<country>AT</country><PC>2400</PC></civicAddress></serviceBoundary>
<uri>sip:east@psap.example</uri><uri>https://far.example/pemea</uri><serviceNumber>112</serviceNumber>
</mapping><locationValidation><valid>country PC</valid><invalid>RD</invalid><unchecked>HNO</unchecked></locationValidation>
<path><via source='ecrf.example'/><via source='child.example'/></path><locationUsed id='a'/></findServiceResponse>
