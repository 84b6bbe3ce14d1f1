<errors xmlns='urn:ietf:params:xml:ns:lost1'
 xmlns:g='http://www.opengis.net/gml' xmlns:s='http://www.opengis.net/pidflo/1.0' source='child.example'><notFound message='nichts' xml:lang='de'/><loop/></errors>
