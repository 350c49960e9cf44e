<presence xmlns="urn:ietf:params:xml:ns:pidf" xmlns:gp="urn:ietf:params:xml:ns:pidf:geopriv10"
 xmlns:gml="http://www.opengis.net/gml" xmlns:gs="http://www.opengis.net/pidflo/1.0" entity="pres:ann@ua.example.org">
<device xmlns="urn:ietf:params:xml:ns:pidf:data-model" id="d"><gp:geopriv><gp:location-info><gs:Circle srsName="urn:ogc:def:crs:EPSG::4326"><gml:pos>48.25 10.99</gml:pos><gs:radius uom="urn:ogc:def:uom:EPSG::9001">2500</gs:radius></gs:Circle></gp:location-info>
<gp:usage-rules><gp:retransmission-allowed>yes</gp:retransmission-allowed><gp:retention-expiry>2040-01-01T00:00:00+02:00</gp:retention-expiry></gp:usage-rules></gp:geopriv><timestamp>2031-05-06T07:00:00</timestamp></device></presence>
