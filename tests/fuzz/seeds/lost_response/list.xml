<listServicesByLocationResponse xmlns='urn:ietf:params:xml:ns:lost1'
 xmlns:g='http://www.opengis.net/gml' xmlns:s='http://www.opengis.net/pidflo/1.0'>
<serviceList>urn:service:sos.fire urn:service:sos.police</serviceList>
<path><via source='ecrf.example'/><via source='child.example'/></path><locationUsed id='a'/></listServicesByLocationResponse>
