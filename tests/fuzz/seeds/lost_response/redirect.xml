<redirect xmlns='urn:ietf:params:xml:ns:lost1'
 xmlns:g='http://www.opengis.net/gml' xmlns:s='http://www.opengis.net/pidflo/1.0' target='other.example' source='child.example' message='moved'/>
