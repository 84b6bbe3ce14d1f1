<findService xmlns='urn:ietf:params:xml:ns:lost1' xmlns:r='urn:ietf:params:xml:ns:lost-rli1'
 validateLocation='true' r:returnAdditionalLocation='any'>
<location id='here' profile='civic'>
<civicAddress xmlns='urn:ietf:params:xml:ns:pidf:geopriv10:civicAddr' xml:lang='de'>
<country>AUT</country><A1>AT-9</A1><A3>Wien;90001</A3><PC>A-1010</PC><RD>Hauptstr. 27 a</RD></civicAddress>
<civicAddress xmlns='urn:ietf:params:xml:ns:pidf:geopriv10:civicAddr' xml:lang='en'>
<A3>Vienna 1</A3><STP xmlns='urn:ietf:params:xml:ns:pidf:geopriv10:civicAddr:ext'>Ave</STP><RD>St. Müller N.W.</RD></civicAddress>
</location>
<service>urn:service:sos</service>
<asOf xmlns='urn:ietf:params:xml:ns:lostPlannedChange1'>2099-01-01T00:00:00Z</asOf>
</findService>
