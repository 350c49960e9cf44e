INVITE urn:service:sos SIP/2.0
Via: SIP/2.0/UDP 127.0.0.1:5070;branch=z9hG4bK-circle;rport
Max-Forwards: 70
From: <sip:caller@example.net>;tag=circle
To: <urn:service:sos>
Call-ID: circle@caller.example.net
CSeq: 1 INVITE
Contact: <sip:caller@127.0.0.1:5070>
Geolocation: <cid:location@caller.example.net>
Geolocation-Routing: yes
Content-Type: multipart/mixed;boundary=part
Content-Length: 974

--part
Content-Type: application/sdp

v=0
o=- 1 1 IN IP4 127.0.0.1
s=-
c=IN IP4 127.0.0.1
t=0 0
m=audio 49170 RTP/AVP 0

--part
Content-Type: application/pidf+xml
Content-ID: <location@caller.example.net>

<?xml version="1.0" encoding="UTF-8"?>
<presence xmlns="urn:ietf:params:xml:ns:pidf"
    xmlns:dm="urn:ietf:params:xml:ns:pidf:data-model"
    xmlns:gp="urn:ietf:params:xml:ns:pidf:geopriv10"
    entity="pres:caller@example.net">
  <dm:device id="device">
    <gp:geopriv>
      <gp:location-info>
        <Circle xmlns="http://www.opengis.net/pidflo/1.0" srsName="urn:ogc:def:crs:EPSG::4326">
          <pos xmlns="http://www.opengis.net/gml">36.16 -86.74</pos>
          <radius uom="urn:ogc:def:uom:EPSG::9001">1500</radius>
        </Circle>
      </gp:location-info>
      <gp:usage-rules/>
      <gp:method>Cell</gp:method>
    </gp:geopriv>
    <dm:deviceID>mac:00005e005301</dm:deviceID>
  </dm:device>
</presence>

--part--
