//! Validation, routes and the forwarded copy (RFC 3261 §16.3–16.7).

use rsip::prelude::*;

use crate::rig::*;

#[test]
fn only_what_a_proxy_must_change_is_changed() {
    let mut rig = Rig::new();
    let request = Sip::request("INVITE", SOS, CALLER).with("x-odd \t:  kept,\r\n  folded ");
    let request = request.with_body("\0\u{1}body\r\n");
    let (invite, answer) = rig.establish(CALLER, &request);
    let added = [
        "Via: SIP/2.0/UDP 192.0.2.1:5060;",
        "Route:",
        "Record-Route:",
        "History-Info:",
    ];
    let text = invite.text();
    let kept = text
        .split_inclusive("\r\n")
        .filter(|l| !added.iter().any(|a| l.starts_with(a)));
    let expected = request.swap("Forwards: 70", "Forwards: 69");
    let expected = expected.swap(";rport", ";rport=5010;received=192.0.2.10");
    assert_eq!(kept.collect::<String>(), expected.text());
    assert_eq!(invite.get("Route"), format!("<sip:psap@{PSAP};lr>"));
    assert_eq!(answer.values("Via"), expected.values("Via"));
}

#[test]
fn an_independent_parser_reads_what_we_send() {
    let mut rig = Rig::new();
    let request = rig.call("INVITE", TAXI);
    let invite = rig.sent[1].clone();
    rig.answer(&invite, 180);
    rig.udp(CALLER, &request.cancel());
    rig.answer(&invite, 487);
    let kinds: Vec<_> = rig.sent.iter().map(|sent| sent.kind()).collect();
    assert_eq!(
        kinds,
        ["100", "INVITE", "180", "200", "CANCEL", "ACK", "487"]
    );
    for sent in &rig.sent {
        let read = rsip::SipMessage::try_from(&sent.0[..]).unwrap();
        assert!(
            read.via_header()
                .unwrap()
                .typed()
                .unwrap()
                .branch()
                .is_some()
        );
        assert_eq!(read.cseq_header().unwrap().typed().unwrap().seq, 1);
        assert_eq!(
            read.call_id_header().unwrap().value(),
            request.get("Call-ID")
        );
        read.to_header().unwrap().typed().unwrap();
    }
}

#[test]
fn history_info_follows_a_dial_string_to_its_target() {
    let mut rig = Rig::new();
    let request = Sip::request("INVITE", "sip:911@proxy.example", CALLER);
    let (invite, answer) = rig.establish(CALLER, &request.with("Supported: histinfo"));
    let expected = [
        "<sip:911@proxy.example>;index=1".to_owned(),
        format!("<{SOS}>;index=1.1;mp=1"),
        format!("<sip:psap@{PSAP}>;index=1.1.1;mp=1.1"),
    ];
    assert_eq!(
        (invite.uri(), invite.values("History-Info")),
        (SOS.into(), expected.to_vec())
    );
    assert_eq!(answer.values("History-Info"), expected);
}

#[test]
fn history_info_continues_from_the_last_entry_and_marks_a_gap() {
    for (last, indexes) in [
        (TAXI, vec!["1.2", "1.2.1"]),
        ("sip:a@b", vec!["1.2", "1.2.0.1", "1.2.0.1.1"]),
    ] {
        let request = Sip::request("INVITE", TAXI, CALLER);
        let request = request.with(&format!("History-Info: <{last}>;index=1.2"));
        let entries = Rig::new()
            .establish(CALLER, &request)
            .0
            .values("History-Info");
        let index = |entry: &String| {
            entry
                .split("index=")
                .nth(1)
                .unwrap()
                .split(';')
                .next()
                .unwrap()
                .to_owned()
        };
        assert_eq!(entries.iter().map(index).collect::<Vec<_>>(), indexes);
    }
}

#[test]
fn history_info_is_anonymous_outside_the_trust_domain_if_asked() {
    let mut rig = Rig::with_targets(&[&format!("sip:cab@{VICTIM}")]);
    rig.udp(
        CALLER,
        &Sip::request("INVITE", TAXI, CALLER).with("Privacy: id;history"),
    );
    let entries = rig.take(VICTIM, "INVITE").values("History-Info");
    assert_eq!(entries.len(), 2);
    assert!(
        entries
            .iter()
            .all(|e| e.starts_with("<sip:anonymous@anonymous.invalid>"))
    );
}

#[test]
fn invalid_requests_are_refused() {
    let mut rig = Rig::new();
    let new = || Sip::request("INVITE", TAXI, CALLER);
    let cases = [
        (new().swap("Forwards: 70", "Forwards: 0"), "483"),
        (new().with("Proxy-Require: geolocation, teleport"), "420"),
        (new().swap("1 INVITE", "1 BYE"), "400"),
        (
            new().with("Subject: a\rP-Asserted-Identity: <sip:x@y>"),
            "400",
        ),
        (new().swap("Length: 0", "Length: 9"), "400"),
        (new().swap(" SIP/2.0\r", " SIP/3.0\r"), "505"),
        (new().with_body(&"x".repeat(70_000)), "513"),
        (new().with(&["X: y"; 600].join("\r\n")), "513"),
    ];
    for (request, status) in cases {
        rig.udp(CALLER, &request);
        let response = rig.take(CALLER, status);
        assert_eq!(
            response.get("Unsupported"),
            if status == "420" { "teleport" } else { "" }
        );
        rig.udp(CALLER, &request.ack_failure(&response));
    }
    assert!(rig.sent.is_empty());
}

#[test]
fn options_for_us_is_answered_with_no_state() {
    let mut rig = Rig::new();
    for uri in ["sip:192.0.2.1", "sip:SOS.example", "sip:proxy.example:5061"] {
        let request = Sip::request("OPTIONS", uri, STRANGER).swap("Forwards: 70", "Forwards: 0");
        rig.udp(STRANGER, &request);
        assert!(
            rig.take(STRANGER, "200")
                .get("Supported")
                .contains("geolocation-http")
        );
    }
    assert_eq!(rig.proxy.transactions(), 0);
    rig.udp(
        STRANGER,
        &Sip::request("OPTIONS", "sip:ping@proxy.example", STRANGER),
    );
    rig.take(STRANGER, "200");
    rig.udp(
        STRANGER,
        &Sip::request("OPTIONS", "sip:192.0.2.1:5999", STRANGER),
    );
    rig.take(STRANGER, "403");
}

#[test]
fn a_loop_is_refused_and_a_spiral_is_not() {
    let mut rig = Rig::new();
    let uri = format!("sip:x@{PSAP}");
    rig.call("INVITE", &uri);
    let out = rig.take(PSAP, "INVITE");
    let back = |branch| {
        out.swap(
            "Via:",
            &format!("Via: SIP/2.0/UDP {PSAP};branch=z9hG4bK{branch}\r\nVia:"),
        )
    };
    rig.udp(PSAP, &back(1));
    rig.take(PSAP, "482");
    rig.udp(PSAP, &back(2).swap(&uri, &format!("sip:y@{BACKUP}")));
    assert_eq!(rig.take(BACKUP, "INVITE").values("Via").len(), 4);
}

#[test]
fn our_routes_are_removed_and_the_next_is_followed() {
    let mut rig = Rig::new();
    let routes =
        format!("Route: <sip:sos.example;lr>, <sip:192.0.2.1;lr>,<sip:{BACKUP};lr>, <sip:z;lr>");
    rig.udp(
        CALLER,
        &Sip::request("FROBNICATE", SOS, CALLER).with(&routes),
    );
    let sent = rig.take(BACKUP, "FROBNICATE");
    assert_eq!(sent.get("Route"), format!("<sip:{BACKUP};lr>, <sip:z;lr>"));
}

#[test]
fn a_strict_router_gets_its_own_uri() {
    let mut rig = Rig::new();
    let routes = format!("Route: <sip:{BACKUP}>, <sip:z;lr>");
    rig.udp(
        CALLER,
        &Sip::request("INVITE", "sip:x@far.example", CALLER).with(&routes),
    );
    let sent = rig.take(BACKUP, "INVITE");
    assert_eq!(sent.uri(), format!("sip:{BACKUP}"));
    assert_eq!(sent.get("Route"), "<sip:z;lr>, <sip:x@far.example>");
}

#[test]
fn our_maddr_is_removed() {
    let mut rig = Rig::new();
    rig.call("MESSAGE", "sip:x@192.0.2.30;maddr=192.0.2.1;a=b");
    let sent = rig.take("192.0.2.30:5060".parse().unwrap(), "MESSAGE");
    assert_eq!(sent.uri(), "sip:x@192.0.2.30;a=b");
}

#[test]
fn a_request_in_the_style_of_rfc_2543_is_a_whole_transaction() {
    let mut rig = Rig::new();
    let request = Sip::request("INVITE", SOS, CALLER).swap("Max-Forwards: 70\r\n", "");
    let request = request.swap(&request.get("Via"), &format!("SIP/2.0/UDP {CALLER}"));
    let request = request.swap(";tag=a", "");
    rig.udp(CALLER, &request);
    let (invite, answer) = rig.establish(CALLER, &request);
    assert_eq!(invite.get("Max-Forwards"), "70");
    let ack = answer.follow_up("ACK", 1, CALLER);
    rig.udp(CALLER, &ack.swap(&ack.get("Via"), &request.get("Via")));
    rig.udp(PSAP, &invite.call_back("BYE", PSAP));
    assert_eq!(
        (rig.kinds(PSAP), rig.kinds(CALLER)),
        (vec!["ACK".into()], vec!["BYE".into()])
    );
}

#[test]
fn bare_line_feeds_go_on_as_crlf() {
    let mut rig = Rig::new();
    let request = Sip::request("MESSAGE", TAXI, CALLER).with_body("a\nb");
    rig.udp(
        CALLER,
        &Sip(request.text().replace("\r\n", "\n").into_bytes()),
    );
    let text = rig.take(PSAP, "MESSAGE").text();
    assert!(
        !text
            .strip_suffix("a\nb")
            .unwrap()
            .replace("\r\n", "")
            .contains('\n')
    );
}

#[test]
fn responses_go_to_the_source_host_and_the_port_that_via_asks_for() {
    let mut rig = Rig::new();
    let request = Sip::request("INVITE", TAXI, VICTIM);
    rig.udp(STRANGER, &request);
    assert!(
        rig.take(STRANGER, "100")
            .get("Via")
            .ends_with(";rport=5090;received=203.0.113.9")
    );
    rig.udp(
        STRANGER,
        &request.swap(";rport", "x;received=198.51.100.7;maddr=198.51.100.7"),
    );
    rig.take((STRANGER.ip(), VICTIM.port()).into(), "100");
    assert_eq!(rig.kinds(VICTIM), [""; 0]);
}

#[test]
fn a_stray_or_forged_response_is_dropped() {
    let mut rig = Rig::new();
    rig.call("INVITE", TAXI);
    let answer = rig.take(PSAP, "INVITE").reply(200, PSAP);
    let nonce = answer.get("Via").split("z9hG4bK").nth(1).unwrap()[..16].to_owned();
    rig.udp(PSAP, &answer.swap(&nonce, "0123456789abcdef"));
    rig.udp(PSAP, &answer.swap("1 INVITE", "1 BYE"));
    assert_eq!(rig.kinds(CALLER), ["100"]);
}

#[test]
fn each_branch_gets_the_edits_for_its_hop() {
    let mut rig = Rig::with_targets(&[&format!("sip:a@{PSAP}"), &format!("sip:b@{VICTIM}")]);
    rig.policy.adjust = Some(|plan, arrival| {
        plan.rewrite
            .edits
            .append_header(arrival.request, "Hop", &["inside"]);
        let outside = plan.rewrite.untrusted_edits.insert(Default::default());
        outside.append_header(arrival.request, "Hop", &["outside"]);
    });
    rig.call("INVITE", SOS);
    rig.wait(2000);
    assert_eq!(rig.take(PSAP, "INVITE").get("Hop"), "inside");
    let invite = rig.take(VICTIM, "INVITE");
    assert_eq!(invite.get("Hop"), "outside");
    let answer = invite
        .reply(200, VICTIM)
        .with("P-Asserted-Identity: <sip:x@y>");
    rig.udp(
        VICTIM,
        &answer.with("Geolocation: <https://l.example/1>;loc-src=l.example;a"),
    );
    let answer = rig.take(CALLER, "200");
    assert_eq!(answer.get("Geolocation"), "<https://l.example/1>;a");
    assert_eq!(answer.get("P-Asserted-Identity"), "");
}

#[test]
fn location_errors_are_added_to_final_responses_but_not_to_a_424() {
    let cases = [
        (200, "", "100"),
        (486, "", "100"),
        (200, "300", "300"),
        (424, "", ""),
        (180, "", ""),
    ];
    for (status, present, expected) in cases {
        let mut rig = Rig::new();
        rig.policy.adjust = Some(|plan, _| {
            let lines = "Geolocation-Error: 100\r\n".into();
            plan.final_headers = Some(FinalHeaders {
                lines,
                only_if_absent: true,
            });
        });
        rig.call("INVITE", TAXI);
        let response = rig.take(PSAP, "INVITE").reply(status, PSAP);
        rig.udp(
            PSAP,
            &response.with(&format!("Geolocation-Error: {present}")),
        );
        assert_eq!(
            rig.take(CALLER, &status.to_string())
                .get("Geolocation-Error"),
            expected
        );
    }
}

#[test]
fn an_unusable_route_is_refused_but_costs_no_emergency_call() {
    let mut rig = Rig::new();
    for uri in [TAXI, SOS] {
        rig.udp(
            CALLER,
            &Sip::request("INVITE", uri, CALLER).with("Route: <tel:1>"),
        );
    }
    assert_eq!(rig.kinds(CALLER), ["400", "100"]);
    assert_eq!(
        rig.take(PSAP, "INVITE").get("Route"),
        format!("<sip:psap@{PSAP};lr>")
    );
}

#[test]
fn a_private_identity_in_a_response_stays_in_the_trust_domain() {
    for (caller, privacy, kept) in [
        (CALLER, "id", 1),
        (STRANGER, "none", 1),
        (STRANGER, "id", 0),
    ] {
        let mut rig = Rig::new();
        rig.udp(caller, &Sip::request("INVITE", SOS, caller));
        let answer = rig.take(PSAP, "INVITE").reply(200, PSAP);
        let answer = answer.with("P-Asserted-Identity: <sip:taker@psap.example>");
        rig.udp(PSAP, &answer.with(&format!("Privacy: {privacy}")));
        assert_eq!(
            rig.take(caller, "200").values("P-Asserted-Identity").len(),
            kept
        );
    }
}
