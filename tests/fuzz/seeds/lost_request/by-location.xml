<listServicesByLocation xmlns='urn:ietf:params:xml:ns:lost1'
 xmlns:g='http://www.opengis.net/gml' xmlns:s='http://www.opengis.net/pidflo/1.0'>
<location id='here' profile='geodetic-2d'>
<s:Circle srsName='urn:ogc:def:crs:EPSG::4326'><g:pos>48.5 16.02</g:pos>
<s:radius uom='urn:ogc:def:uom:EPSG::9001'>20000</s:radius></s:Circle>
</location>
<service>urn:service:sos</service>
</listServicesByLocation>
