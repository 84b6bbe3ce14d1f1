<?xml version='1.0' encoding='ISO-8859-1'?><listServices xmlns='urn:ietf:params:xml:ns:lost1'
 xmlns:g='http://www.opengis.net/gml' xmlns:s='http://www.opengis.net/pidflo/1.0'>
<service>urn:service:sos</service></listServices>
