<?xml version="1.0" encoding="UTF-8"?>
<presence xmlns="urn:ietf:params:xml:ns:pidf"
    xmlns:dm="urn:ietf:params:xml:ns:pidf:data-model"
    xmlns:gp="urn:ietf:params:xml:ns:pidf:geopriv10"
    entity="pres:caller@example.net">
  <dm:device id="device">
    <gp:geopriv>
      <gp:location-info>
        <Circle xmlns="http://www.opengis.net/pidflo/1.0" srsName="urn:ogc:def:crs:EPSG::4326">
          <pos xmlns="http://www.opengis.net/gml">36.23 -86.79</pos>
          <radius uom="urn:ogc:def:uom:EPSG::9001">40</radius>
        </Circle>
      </gp:location-info>
      <gp:usage-rules/>
      <gp:method>GPS</gp:method>
    </gp:geopriv>
    <dm:deviceID>mac:00005e005301</dm:deviceID>
  </dm:device>
</presence>
