use super::*;
use crate::commands::agent::Conveyance;

/// A caller on a simulated clock, and all that it has sent.
struct Rig {
    caller: Caller,
    start: Instant,
    now: Instant,
    sent: Vec<(u128, String)>,
}

impl Rig {
    fn new(transport: Transport, text: Option<&str>, hold: u64) -> Self {
        let invitation = Invitation {
            to: "urn:service:sos".into(),
            from: "sip:caller@example.net".into(),
            text: text.map(Into::into),
            conveyance: Conveyance::default(),
            headers: Vec::new(),
        };
        let timing = Timing {
            timeout: Duration::from_secs(12),
            hold: Duration::from_secs(hold),
        };
        let (local, now) = (([127, 0, 0, 1], 5070).into(), Instant::now());
        let mut rig = Self {
            caller: Caller::new(&invitation, (transport, local), timing, now),
            start: now,
            now,
            sent: Vec::new(),
        };
        rig.wait(0);
        rig
    }

    fn wait(&mut self, seconds: u64) {
        let end = self.now + Duration::from_secs(seconds);
        loop {
            while let Some(bytes) = self.caller.poll_transmit() {
                let at = (self.now - self.start).as_millis();
                self.sent.push((at, String::from_utf8(bytes).unwrap()));
            }
            let Some(deadline) = self.caller.deadline().filter(|at| *at <= end) else {
                return self.now = end;
            };
            self.now = deadline;
            self.caller.handle_timeout(deadline);
        }
    }

    fn last(&self, start: &str) -> &str {
        &self
            .sent
            .iter()
            .rfind(|m| m.1.starts_with(start))
            .unwrap()
            .1
    }

    fn times(&self, start: &str) -> Vec<u128> {
        let sent = self.sent.iter().filter(|m| m.1.starts_with(start));
        sent.map(|m| m.0).collect()
    }

    fn respond(&mut self, method: &str, status: u16, tag: &str, headers: &str) {
        let (to_tag, mut bytes) = (Some(tag), Vec::new());
        let response = Response {
            to_tag,
            headers,
            ..Response::new(status)
        };
        response.write(
            &Message::parse(self.last(method).as_bytes()).unwrap(),
            None,
            &mut bytes,
        );
        self.receive(&bytes);
    }

    fn receive(&mut self, bytes: &[u8]) {
        self.caller
            .handle_message(self.now, &Message::parse(bytes).unwrap());
        self.wait(0);
    }

    fn end(self) -> Outcome {
        assert_eq!(self.caller.deadline(), None);
        self.caller.into_outcome()
    }
}

#[test]
fn silence_brings_retransmissions_over_udp_only_and_no_cancel() {
    let cases = [
        (Transport::Udp, None, vec![0, 500, 1500, 3500, 7500]),
        (
            Transport::Udp,
            Some("help"),
            vec![0, 500, 1500, 3500, 7500, 11500],
        ),
        (Transport::Tcp, None, vec![0]),
    ];
    for (transport, text, times) in cases {
        let mut rig = Rig::new(transport, text, 0);
        rig.wait(12);
        assert_eq!(rig.times(""), times);
        assert!(rig.end().given_up);
    }
}

#[test]
fn ringing_past_the_time_out_is_cancelled() {
    let mut rig = Rig::new(Transport::Udp, None, 0);
    rig.respond("INVITE", 180, "a", "");
    rig.wait(13);
    assert_eq!(
        (rig.times("INVITE"), rig.times("CANCEL")),
        (vec![0], vec![12000, 12500])
    );
    rig.respond("CANCEL", 200, "a", "");
    rig.respond("INVITE", 487, "a", "");
    let via = |method| rig.last(method).lines().nth(1);
    assert_eq!((via("CANCEL"), via("ACK")), (via("INVITE"), via("INVITE")));
    assert!(rig.end().given_up);
}

#[test]
fn an_early_interrupt_waits_to_cancel_and_a_late_answer_is_hung_up() {
    let mut rig = Rig::new(Transport::Tcp, None, 60);
    rig.caller.handle_interrupt(rig.now);
    rig.wait(1);
    rig.respond("INVITE", 100, "a", "");
    rig.respond("INVITE", 200, "a", "");
    assert_eq!(
        (rig.times("CANCEL"), rig.times("BYE")),
        (vec![1000], vec![1000])
    );
    rig.respond("BYE", 200, "a", "");
    assert_eq!(rig.end().hang_up_fault, None);
}

#[test]
fn ack_and_bye_follow_the_route_set_backwards() {
    let cases = [
        (
            ";lr",
            "sip:psap@b.test",
            "Route: <sip:near.test;lr>\r\nRoute: <sip:far.test;lr>\r\n",
        ),
        (
            "",
            "sip:near.test",
            "Route: <sip:far.test;lr>\r\nRoute: <sip:psap@b.test>\r\n",
        ),
    ];
    for (loose, uri, routes) in cases {
        let mut rig = Rig::new(Transport::Udp, None, 0);
        let headers = format!(
            "Contact: <sip:psap@b.test>\r\nRecord-Route: <sip:far.test;lr>, <sip:near.test{loose}>\r\n"
        );
        rig.respond("INVITE", 200, "a", &headers);
        for method in ["ACK", "BYE"] {
            assert!(rig.last(&format!("{method} {uri} ")).contains(routes));
        }
    }
}

#[test]
fn every_answer_is_acknowledged_and_only_the_first_is_held() {
    let mut rig = Rig::new(Transport::Tcp, None, 5);
    for tag in ["a", "a", "b"] {
        rig.respond("INVITE", 200, tag, "");
    }
    rig.respond("BYE", 200, "b", "");
    rig.wait(30);
    assert_eq!(
        (rig.times("ACK").len(), rig.times("BYE")),
        (3, vec![0, 5000])
    );
    assert!(rig.last("BYE").contains(";tag=a\r\n"));
    assert_eq!(rig.end().hang_up_fault.unwrap(), "the BYE got no response");
}

#[test]
fn the_other_side_may_hang_up_first() {
    let mut rig = Rig::new(Transport::Udp, None, 60);
    rig.respond("INVITE", 200, "a", "");
    let Leg { from, call_id, .. } = &rig.caller.leg;
    let bye = format!(
        "BYE sip:caller@127.0.0.1 SIP/2.0\r\nVia: SIP/2.0/UDP b.test;branch=z9hG4bK1\r\n\
         From: <urn:service:sos>;tag=a\r\nTo: {from}\r\nCall-ID: {call_id}\r\nCSeq: 1 BYE\r\n\r\n"
    );
    rig.receive(bye.as_bytes());
    assert_eq!(
        (rig.times("SIP/2.0 200"), rig.times("BYE")),
        (vec![0], vec![])
    );
    assert_eq!(rig.end().hang_up_fault, None);
}
