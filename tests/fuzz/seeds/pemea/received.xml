<emergencyDataReceived xmlns='urn:pemea:apps:xml:ns:pemea:base' timeStamp='2030-01-31T12:00:00Z'>
<route msgSeq='call-1'><hops>
<hop position='0' timeStamp='2030-01-31T12:00:00Z'><node>https://ap.example/pemea</node></hop>
<hop position='1' timeStamp='2030-01-31T12:00:00Z'><node>https://psp.example/pemea</node></hop>
</hops></route>
<delivery destType='PSAP'>https://pim.example/pemea</delivery></emergencyDataReceived>
