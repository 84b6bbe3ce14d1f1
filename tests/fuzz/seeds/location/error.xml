<error xmlns='urn:ietf:params:xml:ns:geopriv:held' code='locationUnknown'><message xml:lang='en'>No fix yet</message></error>
