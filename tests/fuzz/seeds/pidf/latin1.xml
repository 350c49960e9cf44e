<?xml version="1.0" encoding="ISO-8859-1"?><!-- é --><presence xmlns="urn:ietf:params:xml:ns:pidf" xmlns:gp="urn:ietf:params:xml:ns:pidf:geopriv10"
 xmlns:gml="http://www.opengis.net/gml" xmlns:gs="http://www.opengis.net/pidflo/1.0" entity="pres:ann@ua.example.org">
<tuple id="t"><status><gp:geopriv><gp:location-info><civicAddress xmlns="urn:ietf:params:xml:ns:pidf:geopriv10:civicAddr"><country>US</country><A1>Tennessee</A1><A3>Elmford</A3><RD>M&#252;hle &amp; <![CDATA[é]]></RD><STS>St</STS><HNO>14</HNO></civicAddress></gp:location-info>
<gp:usage-rules></gp:usage-rules></gp:geopriv></status></tuple></presence>
