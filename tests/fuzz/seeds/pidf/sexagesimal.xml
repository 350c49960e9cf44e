<presence xmlns="urn:ietf:params:xml:ns:pidf" xmlns:gp="urn:ietf:params:xml:ns:pidf:geopriv10"
 xmlns:gml="http://www.opengis.net/gml" xmlns:gs="http://www.opengis.net/pidflo/1.0" entity="pres:ann@ua.example.org">
<tuple id="t"><status><gp:geopriv><gp:location-info><gml:location><gml:Point srsName="epsg:4326"><gml:coordinates>48:15:30N 11:25:10E</gml:coordinates></gml:Point></gml:location></gp:location-info>
<gp:usage-rules></gp:usage-rules></gp:geopriv></status></tuple></presence>
