<locationRequest xmlns='urn:ietf:params:xml:ns:geopriv:held' responseTime='emergencyRouting'>
<locationType exact='true'>geodetic civic</locationType></locationRequest>
