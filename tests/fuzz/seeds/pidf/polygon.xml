<presence xmlns="urn:ietf:params:xml:ns:pidf" xmlns:gp="urn:ietf:params:xml:ns:pidf:geopriv10"
 xmlns:gml="http://www.opengis.net/gml" xmlns:gs="http://www.opengis.net/pidflo/1.0" entity="pres:ann@ua.example.org">
<tuple id="t"><status><gp:geopriv><gp:location-info><gml:Polygon srsName="urn:ogc:def:crs:EPSG::4326"><gml:exterior><gml:LinearRing><gml:posList>48.1 10.8 48.1 11.3 48.4 11.1 48.1 10.8</gml:posList></gml:LinearRing></gml:exterior></gml:Polygon></gp:location-info>
<gp:usage-rules></gp:usage-rules></gp:geopriv></status></tuple></presence>
