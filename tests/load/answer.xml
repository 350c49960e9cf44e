<?xml version="1.0" encoding="UTF-8"?>
<!-- Answers each call, and logs those whose target is not the boundary that the caller says it is in. -->
<scenario name="answer">
  <recv request="INVITE">
    <action>
      <ereg regexp="sip:in-([^@]*)@" search_in="hdr" header="From:" assign_to="all,expected"/>
      <ereg regexp="sip:to-([^@]*)@" search_in="msg" assign_to="all,reached"/>
      <strcmp variable="expected" variable2="reached" assign_to="order"/>
      <test variable="order" compare="not_equal" value="0" assign_to="wrong"/>
    </action>
  </recv>
  <nop condexec="wrong">
    <action><log message="[$expected] [$reached]"/></action>
  </nop>
  <send><![CDATA[
    SIP/2.0 180 Ringing
    [last_Via:]
    [last_From:]
    [last_To:];tag=t[call_number]
    Call-ID: [call_id]
    [last_CSeq:]
    [last_Record-Route:]
    Contact: <sip:desk@[local_ip]:[local_port];transport=[transport]>
    Content-Length: 0
  ]]></send>
  <send retrans="500"><![CDATA[
    SIP/2.0 200 OK
    [last_Via:]
    [last_From:]
    [last_To:];tag=t[call_number]
    Call-ID: [call_id]
    [last_CSeq:]
    [last_Record-Route:]
    Contact: <sip:desk@[local_ip]:[local_port];transport=[transport]>
    Content-Type: application/sdp
    Content-Length: [len]

    v=0
    o=desk [call_number] 1 IN IP4 [local_ip]
    s=call
    c=IN IP4 [local_ip]
    t=0 0
    m=audio 49172 RTP/AVP 0
  ]]></send>
  <recv request="ACK" optional="true"/>
  <recv request="BYE"/>
  <send><![CDATA[
    SIP/2.0 200 OK
    [last_Via:]
    [last_From:]
    [last_To:]
    Call-ID: [call_id]
    [last_CSeq:]
    Content-Length: 0
  ]]></send>
  <!-- Stays to answer a BYE again if its 200 was lost. -->
  <timewait milliseconds="4000"/>
  <Reference variables="all"/>
</scenario>
