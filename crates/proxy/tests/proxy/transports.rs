//! Choosing a transport, and what follows when it fails.

use crate::rig::*;

fn large(uri: &str) -> Sip {
    Sip::request("INVITE", uri, CALLER).with_body(&"x".repeat(1000))
}

#[test]
fn a_large_request_moves_to_tcp_and_its_cancel_follows() {
    let mut rig = Rig::new();
    let request = large(SOS);
    assert!(
        request.0.len() < 1300,
        "our own headers take it over the limit"
    );
    rig.udp(CALLER, &request);
    let invite = rig.take(PSAP, "INVITE");
    assert!(invite.get("Via").starts_with("SIP/2.0/TCP"));
    let routes = invite.values("Record-Route");
    assert!(routes[0].ends_with("@192.0.2.1:5060;transport=tcp;lr>"));
    assert!(routes[1].ends_with("@192.0.2.1:5060;lr>"));
    rig.answer(&invite, 180);
    rig.udp(CALLER, &request.cancel());
    assert_eq!(rig.take(PSAP, "CANCEL").flow, invite.flow);
}

#[test]
fn a_large_request_falls_back_to_udp_and_remembers_slow_tcp() {
    let mut rig = Rig::new();
    for fault in [
        TransportFault::Unreachable { server_name: None },
        TransportFault::Slow,
    ] {
        rig.udp(CALLER, &large(SOS));
        let first = rig.take(PSAP, "INVITE");
        assert!(matches!(
            first.link,
            Link::Dial {
                within: Some(_),
                ..
            }
        ));
        rig.fault(&first, fault);
        let second = rig.take(PSAP, "INVITE");
        assert_eq!(
            (second.flow.transport, second.values("Record-Route").len()),
            (Udp, 1)
        );
        rig.answer(&second, 200);
    }
    for (wait, transport) in [(0, Udp), (30_000, Tcp)] {
        rig.wait(wait);
        rig.udp(CALLER, &large(SOS));
        let invite = rig.take(PSAP, "INVITE");
        assert_eq!(invite.flow.transport, transport);
        rig.answer(&invite, 200);
    }
}

#[test]
fn a_refusal_over_tcp_is_not_tried_again_over_udp() {
    let mut rig = Rig::with_backup();
    rig.udp(CALLER, &large(SOS));
    let invite = rig.take(PSAP, "INVITE");
    rig.answer(&invite, 486);
    assert_eq!(rig.kinds(PSAP), ["ACK"]);
    rig.take(BACKUP, "INVITE");
}

#[test]
fn a_targets_own_transport_wins() {
    let mut rig = Rig::with_targets(&[&format!("sip:psap@{PSAP};transport=udp")]);
    rig.policy.adjust = Some(|plan, _| plan.rewrite.prefer_tls = true);
    rig.receive(Tls, CALLER, &large(SOS));
    assert_eq!(rig.take(PSAP, "INVITE").flow.transport, Udp);
}

#[test]
fn a_location_that_came_over_tls_tries_tls_first() {
    let mut rig = Rig::new();
    rig.policy.adjust = Some(|plan, _| plan.rewrite.prefer_tls = true);
    rig.receive(Tls, CALLER, &Sip::request("INVITE", TAXI, CALLER));
    let first = rig.take(PSAP, "INVITE");
    rig.unreachable(&first);
    assert_eq!(
        [
            first.flow.transport,
            rig.take(PSAP, "INVITE").flow.transport
        ],
        [Tls, Udp]
    );
}

#[test]
fn sips_leaves_only_over_tls() {
    let mut rig = Rig::new();
    rig.receive(
        Tls,
        CALLER,
        &Sip::request("INVITE", "sips:taxi@proxy.example", CALLER),
    );
    let invite = rig.take(PSAP, "INVITE");
    assert_eq!(invite.flow.transport, Tls);
    assert!(invite.get("Record-Route").starts_with("<sips:"));
    rig.unreachable(&invite);
    assert_eq!(rig.kinds(PSAP), [""; 0]);
    rig.take(CALLER, "500");
}

#[test]
fn an_emergency_call_is_retried_without_tls_and_says_so() {
    let mut rig = Rig::with_targets(&["sips:psap@psap.example"]);
    rig.call("INVITE", SOS);
    assert_eq!(rig.resolve(&[(Tls, PSAP)]).transport, Some(Tls));
    let first = rig.take(PSAP, "INVITE");
    assert!(
        matches!(&first.link, Link::Dial { server_name: Some(name), .. } if &**name == "psap.example")
    );
    rig.fault(
        &first,
        TransportFault::Unreachable {
            server_name: Some("other.example".into()),
        },
    );
    assert!(
        rig.other.is_empty(),
        "another name's certificate is not our concern"
    );
    rig.unreachable(&first);
    rig.resolve(&[(Tls, PSAP), (Udp, BACKUP)]);
    assert_eq!(
        rig.take(BACKUP, "INVITE").get("Route"),
        "<sip:psap@psap.example;lr>"
    );
    assert!(matches!(
        rig.other[..],
        [Output::Event {
            event: Event::Downgraded { .. },
            ..
        }]
    ));
}

#[test]
fn a_connection_that_went_stale_is_dialled_once_more() {
    let mut rig = Rig::with_targets(&[
        &format!("sip:psap@{PSAP};transport=tcp"),
        &format!("sip:b@{BACKUP}"),
    ]);
    rig.call("INVITE", SOS);
    for _ in 0..2 {
        let invite = rig.take(PSAP, "INVITE");
        rig.fault(&invite, TransportFault::Closed { stale: true });
    }
    assert_eq!(rig.kinds(PSAP), [""; 0]);
    rig.take(BACKUP, "INVITE");
}

#[test]
fn a_closed_connection_does_not_end_a_ringing_call() {
    let mut rig = Rig::with_targets(&[&format!("sip:psap@{PSAP};transport=tcp")]);
    rig.call("INVITE", SOS);
    let invite = rig.take(PSAP, "INVITE");
    rig.answer(&invite, 180);
    rig.fault(&invite, TransportFault::Closed { stale: false });
    rig.receive(Tcp, (PSAP.ip(), 40_000).into(), &invite.reply(200, PSAP));
    assert_eq!(rig.kinds(CALLER), ["100", "180", "200"]);
}

#[test]
fn a_call_crosses_from_ipv6_to_ipv4_and_back() {
    let mut rig = Rig::new();
    let caller = "[2001:db8::77]:5060".parse().unwrap();
    let (invite, answer) = rig.establish(caller, &Sip::request("INVITE", SOS, caller));
    assert!(invite.get("Via").ends_with("received=2001:db8::77"));
    assert!(invite.values("Record-Route")[1].contains("@[2001:db8::1]:5060"));
    rig.udp(caller, &answer.follow_up("ACK", 1, caller));
    assert_eq!(rig.take(PSAP, "ACK").get("Route"), "");
    rig.udp(PSAP, &invite.call_back("BYE", PSAP));
    assert!(
        rig.take(caller, "BYE")
            .get("Via")
            .starts_with("SIP/2.0/UDP [2001:db8::1]:5060")
    );
}

#[test]
fn a_stream_gets_a_content_length() {
    let mut rig = Rig::with_targets(&[&format!("sip:psap@{PSAP};transport=tcp")]);
    let request = Sip::request("MESSAGE", SOS, CALLER).with_body("help");
    rig.udp(CALLER, &request.swap("Content-Length: 4\r\n", ""));
    assert_eq!(rig.take(PSAP, "MESSAGE").get("Content-Length"), "4");
}

#[test]
fn a_certificate_name_can_make_a_peer_trusted() {
    for (name, relayed) in [("BCF.example", 1), ("other.example", 0)] {
        let mut rig = Rig::new();
        let flow = Flow {
            transport: Tls,
            listener: 2,
            remote: STRANGER,
        };
        let source = Source {
            flow,
            tls_names: &[name.into()],
        };
        rig.receive_from(
            source,
            &Sip::request("MESSAGE", &format!("sip:x@{PSAP}"), STRANGER),
        );
        assert_eq!(rig.kinds(PSAP).len(), relayed);
    }
}

#[test]
fn nothing_is_sent_to_a_broadcast_or_multicast_address() {
    let mut rig = Rig::new();
    for host in ["255.255.255.255", "224.0.1.75", "0.0.0.0", "192.0.2.20:0"] {
        rig.call("MESSAGE", &format!("sip:x@{host}"));
        rig.take(CALLER, "500");
    }
    assert!(rig.sent.is_empty());
}

#[test]
fn a_stream_gets_one_content_length_whichever_edits_apply() {
    let mut rig = Rig::with_targets(&[&format!("sip:cab@{VICTIM};transport=tcp")]);
    rig.policy.adjust = Some(|plan, arrival| {
        let outside = plan.rewrite.untrusted_edits.insert(Default::default());
        outside.replace_body(arrival.request, b"hi");
    });
    let request = Sip::request("MESSAGE", TAXI, CALLER).with_body("help");
    rig.udp(CALLER, &request.swap("Content-Length: 4\r\n", ""));
    assert_eq!(rig.take(VICTIM, "MESSAGE").get("Content-Length"), "2");
}

#[test]
fn a_request_that_no_datagram_can_hold_moves_on_at_once() {
    let mut rig = Rig::with_backup();
    let request = Sip::request("INVITE", SOS, CALLER).with_body(&"x".repeat(65_200));
    rig.receive(Tcp, CALLER, &request);
    let invite = rig.take(PSAP, "INVITE");
    rig.unreachable(&invite);
    assert_eq!(rig.kinds(PSAP), [""; 0]);
    rig.take(BACKUP, "INVITE");
}

/// A call that rings over TCP at the first of two targets, whose connection has just closed.
fn rang_until_closed() -> (Rig, Sent) {
    let targets = [
        format!("sip:psap@{PSAP};transport=tcp"),
        format!("sip:backup@{BACKUP}"),
    ];
    let mut rig = Rig::with_targets(&[&targets[0], &targets[1]]);
    rig.call("INVITE", SOS);
    let invite = rig.take(PSAP, "INVITE");
    rig.answer(&invite, 180);
    rig.fault(&invite, TransportFault::Closed { stale: true });
    assert_eq!(rig.take(PSAP, "INVITE").sip, invite.sip);
    (rig, invite)
}

#[test]
fn a_target_that_dies_while_it_rings_is_left_at_once() {
    let (mut rig, invite) = rang_until_closed();
    rig.unreachable(&invite);
    assert_eq!(rig.take(BACKUP, "INVITE").ms, 0);
    rig.run_out();

    let (mut rig, _) = rang_until_closed();
    rig.wait(5000);
    assert_eq!(rig.take(BACKUP, "INVITE").ms, 2000);
}

#[test]
fn a_target_that_only_closed_its_connection_goes_on_ringing() {
    let (mut rig, invite) = rang_until_closed();
    rig.answer(&invite, 180);
    rig.wait(20_000);
    rig.answer(&invite, 200);
    assert_eq!(rig.kinds(CALLER), ["100", "180", "180", "200"]);
    assert_eq!(rig.kinds(BACKUP), [""; 0]);
}

#[test]
fn without_tls_an_emergency_call_keeps_tcp_or_comes_to_it() {
    for (params, transports) in [(";transport=tcp", &[Tls, Tcp][..]), ("", &[Tls, Udp, Tcp])] {
        let mut rig = Rig::with_targets(&[&format!("sips:psap@{PSAP}{params}")]);
        rig.call("INVITE", SOS);
        for &transport in transports {
            let invite = rig.take(PSAP, "INVITE");
            assert_eq!(invite.flow.transport, transport);
            rig.unreachable(&invite);
        }
        rig.take(CALLER, "500");
    }
}
