<getServiceBoundary xmlns='urn:ietf:params:xml:ns:lost1'
 xmlns:g='http://www.opengis.net/gml' xmlns:s='http://www.opengis.net/pidflo/1.0' key='0123456789abcdef0123456789abcdef'/>
