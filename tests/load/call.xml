<?xml version="1.0" encoding="UTF-8"?>
<!-- A call with a PIDF-LO. Each row of the injection file is: latitude;longitude;expected boundary. -->
<scenario name="call">
  <send retrans="500"><![CDATA[
    INVITE [dialled] SIP/2.0
    Via: SIP/2.0/[transport] [local_ip]:[local_port];rport;branch=[branch]
    From: <sip:in-[field2]@handsets.example.org>;tag=f[call_number]
    To: <[dialled]>
    Call-ID: [call_id]
    CSeq: 100 INVITE
    Max-Forwards: 70
    Contact: <sip:handset@[local_ip]:[local_port];transport=[transport]>
    Allow: INVITE, ACK, CANCEL, BYE, UPDATE
    Geolocation: <cid:fix-[call_number]@handsets.example.org>
    Geolocation-Routing: yes
    Content-Type: multipart/mixed; boundary=next
    Content-Length: [len]

    --next
    Content-Type: application/sdp

    v=0
    o=handset [call_number] 1 IN IP4 [local_ip]
    s=call
    c=IN IP4 [local_ip]
    t=0 0
    m=audio 49170 RTP/AVP 9 0
    a=rtpmap:9 G722/8000
    a=ptime:20

    --next
    Content-Type: application/pidf+xml
    Content-ID: <fix-[call_number]@handsets.example.org>

    <?xml version="1.0"?>
    <presence xmlns="urn:ietf:params:xml:ns:pidf" entity="sip:in-[field2]@handsets.example.org">
    <tuple id="fix"><status>
    <geopriv xmlns="urn:ietf:params:xml:ns:pidf:geopriv10">
    <location-info>
    <Point xmlns="http://www.opengis.net/gml" srsName="urn:ogc:def:crs:EPSG::4326">
    <pos>[field0] [field1]</pos>
    </Point>
    </location-info>
    <usage-rules/>
    <method>A-GPS</method>
    </geopriv>
    </status></tuple>
    </presence>
    --next--
  ]]></send>
  <recv response="100" optional="true"/>
  <recv response="180" optional="true"/>
  <recv response="200" rrs="true" timeout="20000"/>
  <send><![CDATA[
    ACK [next_url] SIP/2.0
    Via: SIP/2.0/[transport] [local_ip]:[local_port];rport;branch=[branch]
    [last_From:]
    [last_To:]
    Call-ID: [call_id]
    CSeq: 100 ACK
    Max-Forwards: 70
    [routes]
    Content-Length: 0
  ]]></send>
  <pause milliseconds="250"/>
  <send retrans="500"><![CDATA[
    BYE [next_url] SIP/2.0
    Via: SIP/2.0/[transport] [local_ip]:[local_port];rport;branch=[branch]
    [last_From:]
    [last_To:]
    Call-ID: [call_id]
    CSeq: 101 BYE
    Max-Forwards: 70
    [routes]
    Content-Length: 0
  ]]></send>
  <recv response="200" timeout="20000"/>
</scenario>
