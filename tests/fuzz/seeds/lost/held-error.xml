<error xmlns="urn:ietf:params:xml:ns:geopriv:held" code="locationUnknown"><message>m</message></error>
