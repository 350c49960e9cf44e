<presence xmlns="urn:ietf:params:xml:ns:pidf" xmlns:gp="urn:ietf:params:xml:ns:pidf:geopriv10"
 xmlns:gml="http://www.opengis.net/gml" xmlns:gs="http://www.opengis.net/pidflo/1.0" entity="pres:ann@ua.example.org">
<tuple id="t"><status><gp:geopriv><gp:location-info><gml:Point srsName="urn:ogc:def:crs:EPSG::4326"><gml:pos>48.25 10.99</gml:pos></gml:Point></gp:location-info>
<gp:usage-rules></gp:usage-rules></gp:geopriv></status></tuple></presence>
