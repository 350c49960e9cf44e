//! Later requests of a call, let through by the signed Record-Route.

use std::net::SocketAddr;

use crate::rig::*;

fn strangers_call() -> (Rig, Sent, Sent) {
    let mut rig = Rig::new();
    let (invite, answer) = rig.establish(STRANGER, &Sip::request("INVITE", SOS, STRANGER));
    (rig, invite, answer)
}

#[test]
fn either_side_may_continue_through_a_node_that_never_saw_the_call() {
    let (_, invite, answer) = strangers_call();
    let mut node = Rig::new();
    node.configure(|settings| {
        settings.listeners.truncate(1);
        settings.listeners[0].address = "192.0.2.2:5060".parse().unwrap();
        settings.listeners[0].advertise = "192.0.2.2:5060".into();
        settings.trust = Trust::default();
    });
    for method in ["ACK", "UPDATE", "BYE"] {
        node.udp(STRANGER, &answer.follow_up(method, 2, STRANGER));
        let sent = node.take(PSAP, method);
        assert_eq!(
            (sent.get("Route"), sent.get("Record-Route")),
            (String::new(), String::new())
        );
    }
    node.udp(PSAP, &invite.call_back("BYE", PSAP));
    node.take(STRANGER, "BYE");
}

#[test]
fn a_token_is_good_for_its_own_call_and_key_alone() {
    let (mut rig, _, answer) = strangers_call();
    let bye = || answer.follow_up("BYE", 2, STRANGER);
    let token = answer.get("Record-Route")[5..45].to_owned();
    let flipped = format!(
        "{}{}{}",
        &token[..24],
        if &token[24..25] == "A" { "B" } else { "A" },
        &token[25..]
    );
    let new_call = answer
        .follow_up("INVITE", 2, STRANGER)
        .swap(";tag=b5020", "");
    for forged in [
        bye().swap("Call-ID: ", "Call-ID: x"),
        bye().swap("tag=a", "tag=x"),
        bye().swap(&token, &flipped),
        new_call,
    ] {
        rig.udp(STRANGER, &forged);
        rig.take(STRANGER, "403");
    }
    rig.configure(|settings| settings.key = Key::derive("test", b"other"));
    rig.udp(STRANGER, &bye());
    rig.udp(STRANGER, &answer.follow_up("ACK", 1, STRANGER));
    assert_eq!(rig.kinds(STRANGER), ["403"]);
    assert!(rig.sent.is_empty());
}

/// Calls outlive upgrades, so a token that a release wrote must stay good.
#[test]
fn the_token_layout_is_stable() {
    let mut rig = Rig::new();
    let request = Sip::request("INVITE", SOS, STRANGER);
    let request = request.swap(&request.get("Call-ID"), "fixed");
    let (invite, answer) = rig.establish(STRANGER, &request);
    let tokens = [invite, answer].map(|sent| sent.get("Record-Route")[5..45].to_owned());
    assert_eq!(
        tokens,
        [
            "KAAT4qWPukXhzTrDd8BJ1MsAcQnQqFfTEpNgqd2S",
            "NAATnKWPukXhzUGJvGutCcAAAhQfGkind2cIFq9A"
        ]
    );
}

#[test]
fn a_call_opens_no_way_to_a_third_party() {
    let (mut rig, _, answer) = strangers_call();
    let again = |number| answer.follow_up("INVITE", number, STRANGER);
    let aimed = [
        again(2).swap(&PSAP.to_string(), &VICTIM.to_string()),
        again(3).swap(&PSAP.to_string(), &format!("{PSAP};maddr={}", VICTIM.ip())),
        again(4).with(&format!("Route: <sip:{VICTIM};lr>")),
    ];
    for request in aimed {
        rig.udp(STRANGER, &request);
        let sent = rig.take(PSAP, "INVITE");
        assert_eq!(
            (sent.uri(), sent.get("Route")),
            (format!("sip:taker@{PSAP}"), String::new())
        );
    }
    assert!(rig.sent.iter().all(|sent| sent.flow.remote == STRANGER));
}

#[test]
fn a_caller_cannot_reach_its_own_contact() {
    let mut rig = Rig::new();
    let victim = format!("sip:caller@{VICTIM}");
    let request =
        Sip::request("INVITE", SOS, STRANGER).swap(&format!("sip:caller@{STRANGER}"), &victim);
    let (_, answer) = rig.establish(STRANGER, &request);
    let refresh = answer
        .follow_up("UPDATE", 2, STRANGER)
        .with(&format!("Contact: <{victim}>"));
    rig.udp(STRANGER, &refresh);
    let aimed = |number| {
        answer
            .follow_up("INFO", number, STRANGER)
            .swap(&format!("sip:taker@{PSAP}"), &victim)
    };
    rig.udp(STRANGER, &aimed(3).swap("tag=b5020", "tag=a"));
    rig.udp(
        STRANGER,
        &aimed(4).swap("tag=a", "tag=x").swap("tag=b5020", "tag=a"),
    );
    assert_eq!(rig.kinds(VICTIM), [""; 0]);
}

#[test]
fn the_callee_is_reached_wherever_its_contact_is_or_moves_to() {
    let mut rig = Rig::new();
    rig.udp(STRANGER, &Sip::request("INVITE", SOS, STRANGER));
    let invite = rig.take(PSAP, "INVITE");
    rig.udp(PSAP, &invite.reply(200, BACKUP));
    let answer = rig.take(STRANGER, "200");
    rig.udp(STRANGER, &answer.follow_up("INVITE", 2, STRANGER));
    let again = rig.take(BACKUP, "INVITE");
    rig.udp(BACKUP, &again.reply(200, VICTIM));
    let bye = answer.follow_up("BYE", 3, STRANGER);
    rig.udp(
        STRANGER,
        &bye.swap(&BACKUP.to_string(), &VICTIM.to_string()),
    );
    rig.take(VICTIM, "BYE");
}

#[test]
fn a_proxy_beyond_us_stays_in_the_path() {
    let mut rig = Rig::new();
    rig.udp(STRANGER, &Sip::request("INVITE", SOS, STRANGER));
    let answer = rig.take(PSAP, "INVITE").reply(200, VICTIM);
    rig.udp(
        PSAP,
        &answer.swap(
            "Record-Route: ",
            &format!("Record-Route: <sip:{BACKUP};lr>, "),
        ),
    );
    let answer = rig.take(STRANGER, "200");
    rig.udp(STRANGER, &answer.follow_up("BYE", 2, STRANGER));
    let bye = rig.take(BACKUP, "BYE");
    assert_eq!(
        (bye.uri(), bye.get("Route")),
        (format!("sip:taker@{VICTIM}"), format!("<sip:{BACKUP};lr>"))
    );
}

#[test]
fn a_caller_behind_nat_is_reached_over_its_flow() {
    let inside: SocketAddr = "10.0.0.5:5060".parse().unwrap();
    for (transport, source) in [
        (Udp, STRANGER),
        (Udp, CALLER),
        (Tcp, CALLER),
        (Tls, STRANGER),
    ] {
        let mut rig = Rig::new();
        rig.receive(transport, source, &Sip::request("INVITE", SOS, inside));
        let invite = rig.take(PSAP, "INVITE");
        rig.udp(PSAP, &invite.call_back("BYE", PSAP));
        let bye = rig.take(source, "BYE");
        assert_eq!(
            (bye.flow.transport, &bye.link),
            (transport, &Link::Existing)
        );
        assert_eq!(bye.uri(), "sip:caller@10.0.0.5:5060");
    }
}

#[test]
fn the_contact_is_tried_when_the_callers_connection_has_gone() {
    let mut rig = Rig::new();
    let request = Sip::request("INVITE", SOS, CALLER).swap(":5010>", ":5010;transport=tcp>");
    let source = (CALLER.ip(), 40_000).into();
    rig.receive(Tcp, source, &request);
    let invite = rig.take(PSAP, "INVITE");
    rig.udp(PSAP, &invite.call_back("BYE", PSAP));
    let first = rig.take(source, "BYE");
    rig.fault(&first, TransportFault::Gone);
    assert!(matches!(rig.take(CALLER, "BYE").link, Link::Dial { .. }));
}

#[test]
fn a_strict_router_before_us_is_undone() {
    let (mut rig, _, answer) = strangers_call();
    let (ours, contact) = (
        answer.get("Record-Route").replace(['<', '>'], ""),
        format!("sip:taker@{PSAP}"),
    );
    let bye = answer
        .follow_up("BYE", 2, STRANGER)
        .swap(&ours, "ROUTE")
        .swap(&contact, &ours);
    rig.udp(STRANGER, &bye.swap("ROUTE", &contact));
    let bye = rig.take(PSAP, "BYE");
    assert_eq!((bye.uri(), bye.get("Route")), (contact, String::new()));
}

#[test]
fn a_later_request_that_still_names_the_service_is_not_routed_anew() {
    let (mut rig, _, answer) = strangers_call();
    rig.policy.targets = vec![format!("sip:other@{BACKUP}")];
    let bye = answer.follow_up("BYE", 2, STRANGER);
    rig.udp(STRANGER, &bye.swap(&format!("sip:taker@{PSAP}"), SOS));
    rig.take(PSAP, "BYE");
}

#[test]
fn a_stray_to_tag_does_not_stop_an_emergency_call() {
    let mut rig = Rig::new();
    let request = Sip::request("INVITE", SOS, STRANGER).swap("sos>", "sos>;tag=old");
    let (_, answer) = rig.establish(STRANGER, &request);
    rig.udp(STRANGER, &answer.follow_up("BYE", 2, STRANGER));
    rig.take(PSAP, "BYE");
}

#[test]
fn a_notify_gives_the_subscriber_a_route_back() {
    let mut rig = Rig::new();
    rig.udp(STRANGER, &Sip::request("SUBSCRIBE", TAXI, STRANGER));
    let subscribe = rig.take(PSAP, "SUBSCRIBE");
    let notify = subscribe
        .call_back("NOTIFY", PSAP)
        .with(&format!("Contact: <sip:{PSAP}>"));
    rig.udp(PSAP, &notify);
    let refresh = rig
        .take(STRANGER, "NOTIFY")
        .call_back("SUBSCRIBE", STRANGER);
    rig.udp(
        STRANGER,
        &refresh.swap(";tag=b5090", "").swap("CSeq: 1", "CSeq: 2"),
    );
    assert_eq!(rig.take(PSAP, "SUBSCRIBE").uri(), format!("sip:{PSAP}"));
}

#[test]
fn a_caller_that_moves_is_reached_over_its_new_flow() {
    let moved = "203.0.113.77:40000".parse().unwrap();
    for transport in [Udp, Tcp] {
        let (mut rig, offer, answer) = strangers_call();
        let reinvite = answer.follow_up("INVITE", 2, STRANGER);
        rig.receive(
            transport,
            moved,
            &reinvite.with(&format!("Contact: {}", offer.get("Contact"))),
        );
        let forwarded = rig.take(PSAP, "INVITE");
        rig.answer(&forwarded, 200);
        rig.udp(PSAP, &offer.call_back("BYE", PSAP));
        assert_eq!(rig.take(moved, "BYE").flow.transport, transport);
    }
}
