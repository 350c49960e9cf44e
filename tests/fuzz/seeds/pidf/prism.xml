<presence xmlns="urn:ietf:params:xml:ns:pidf" xmlns:gp="urn:ietf:params:xml:ns:pidf:geopriv10"
 xmlns:gml="http://www.opengis.net/gml" xmlns:gs="http://www.opengis.net/pidflo/1.0" entity="pres:ann@ua.example.org">
<tuple id="t"><status><gp:geopriv><gp:location-info><gs:Prism srsName="urn:ogc:def:crs:EPSG::4979"><gs:base><gml:Polygon><gml:exterior><gml:LinearRing><gml:pos>88 0 3</gml:pos><gml:pos>88 120 3</gml:pos><gml:pos>88 -120 3</gml:pos><gml:pos>88 0 3</gml:pos></gml:LinearRing></gml:exterior></gml:Polygon></gs:base><gs:height uom="urn:ogc:def:uom:EPSG::9001">3</gs:height></gs:Prism></gp:location-info>
<gp:usage-rules></gp:usage-rules></gp:geopriv></status></tuple></presence>
