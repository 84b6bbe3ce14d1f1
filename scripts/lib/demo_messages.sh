# shellcheck shell=bash
# The messages that scripts/demo sends.

point() {
    printf '<Point xmlns="http://www.opengis.net/gml" srsName="urn:ogc:def:crs:EPSG::4326">'
    printf '<pos>%s %s</pos></Point>' "$1" "$2"
}

# find_service LAT LON [SERVICE]
find_service() {
    printf '<findService xmlns="urn:ietf:params:xml:ns:lost1">'
    printf '<location id="here" profile="geodetic-2d">%s</location>' "$(point "$1" "$2")"
    printf '<service>urn:service:%s</service></findService>' "${3:-sos}"
}

# eds AP_URI LAT LON
eds() {
    cat <<END
<emergencyDataSend xmlns="urn:pemea:apps:xml:ns:pemea:base" ttl="5">
  <route msgSeq="demo-1">
    <hops><hop position="0" timeStamp="$(date -u +%FT%TZ)"><node>$1</node></hop></hops>
  </route>
  <callerIds><callerId typeOfId="msisdn">tel:+43-660-5550123</callerId></callerIds>
  <presence xmlns="urn:ietf:params:xml:ns:pidf" entity="tel:+43-660-5550123">
    <tuple id="here"><status>
      <geopriv xmlns="urn:ietf:params:xml:ns:pidf:geopriv10">
        <location-info>$(point "$2" "$3")</location-info>
        <usage-rules/>
        <method>GPS</method>
      </geopriv>
    </status></tuple>
  </presence>
</emergencyDataSend>
END
}
