<?xml version="1.0" encoding="UTF-8"?>
<presence xmlns="urn:ietf:params:xml:ns:pidf"
  xmlns:dm="urn:ietf:params:xml:ns:pidf:data-model"
  xmlns:gp="urn:ietf:params:xml:ns:pidf:geopriv10"
  xmlns:gbp="urn:ietf:params:xml:ns:pidf:geopriv10:basicPolicy"
  xmlns:gml="http://www.opengis.net/gml"
  xmlns:gs="http://www.opengis.net/pidflo/1.0"
  entity="pres:+16155550142@mobile.example.net">
  <dm:device id="handset">
    <gp:geopriv>
      <gp:location-info>
        <gs:Circle srsName="urn:ogc:def:crs:EPSG::4326">
          <gml:pos>36.162664 -86.781602</gml:pos>
          <gs:radius uom="urn:ogc:def:uom:EPSG::9001">24.5</gs:radius>
        </gs:Circle>
      </gp:location-info>
      <gp:usage-rules>
        <gbp:retransmission-allowed>true</gbp:retransmission-allowed>
      </gp:usage-rules>
      <gp:method>A-GPS</gp:method>
    </gp:geopriv>
    <dm:deviceID>mac:00005e005342</dm:deviceID>
    <dm:timestamp>2031-03-25T13:30:00Z</dm:timestamp>
  </dm:device>
</presence>
