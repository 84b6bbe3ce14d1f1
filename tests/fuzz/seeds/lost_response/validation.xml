<findServiceResponse xmlns='urn:ietf:params:xml:ns:lost1' xmlns:r='urn:ietf:params:xml:ns:lost-rli1'
 xmlns:c='urn:ietf:params:xml:ns:pidf:geopriv10:civicAddr' xmlns:p='urn:ietf:params:xml:ns:lostPlannedChange1'>
<mapping expires='NO-CACHE' lastUpdated='2030-01-01T00:00:00Z' source='child.example' sourceId='1'>
<displayName xml:lang='en'>Child</displayName><service>urn:service:sos</service><uri>sip:sos@child.example</uri></mapping>
<locationValidation r:similarLocationsOmitted='2'><valid>c:A3 e:STP</valid><invalid>c:RD</invalid>
<r:similarLocation profile='civic'><c:civicAddress><c:A3>Wien</c:A3><c:RD>Ring</c:RD></c:civicAddress></r:similarLocation>
<r:completeLocation profile='civic'><c:civicAddress><c:A3>Wien</c:A3></c:civicAddress></r:completeLocation>
<p:revalidateAfter>NO-EXPIRATION</p:revalidateAfter></locationValidation>
<path><via source='child.example'/></path><p:asOf>2099-01-01T00:00:00Z</p:asOf>
</findServiceResponse>
