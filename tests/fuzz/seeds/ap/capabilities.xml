<apMoreInformation><information typeOfInfo="SIP_Request">sip:sos@psap.example</information><information typeOfInfo="IM"/></apMoreInformation>
