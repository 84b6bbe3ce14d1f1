<error xmlns='urn:pemea:apps:xml:ns:pemea:base'><reason>noRoute</reason><message xml:lang='en'>Nowhere</message>
<route msgSeq='call-1'><hops>
<hop position='0' timeStamp='2030-01-31T12:00:00Z'><node>https://ap.example/pemea</node></hop>
<hop position='1' timeStamp='2030-01-31T12:00:00Z'><node>https://psp.example/pemea</node></hop>
</hops></route></error>
