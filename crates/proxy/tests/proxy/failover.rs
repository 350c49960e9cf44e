//! Moving on to the next address and the next target.

use crate::rig::*;

#[test]
fn an_emergency_call_moves_on_after_any_failure_but_a_challenge() {
    for status in [
        302, 400, 401, 404, 407, 408, 424, 480, 486, 487, 500, 503, 600, 603,
    ] {
        let mut rig = Rig::with_backup();
        rig.call("INVITE", SOS);
        let invite = rig.take(PSAP, "INVITE");
        rig.udp(
            PSAP,
            &invite.reply(status, PSAP).swap("sip:taker", "sip:psap"),
        );
        rig.take(PSAP, "ACK");
        if matches!(status, 401 | 407) {
            rig.take(CALLER, &status.to_string());
            assert_eq!(rig.kinds(BACKUP), [""; 0]);
            continue;
        }
        let second = rig.take(BACKUP, "INVITE");
        let entries = second.values("History-Info");
        assert_eq!(
            entries[1],
            format!("<sip:psap@{PSAP}?Reason=SIP%3Bcause%3D{status}>;index=1.1;mp=1")
        );
        assert_eq!(entries[2], format!("<sip:backup@{BACKUP}>;index=1.2;mp=1"));
        assert_eq!(second.get("Route"), format!("<sip:backup@{BACKUP};lr>"));
        rig.answer(&second, 200);
        assert_eq!(rig.kinds(CALLER), ["100", "200"]);
    }
}

#[test]
fn an_ordinary_call_moves_on_only_when_the_target_is_at_fault() {
    for (status, moves) in [
        (302, false),
        (486, false),
        (603, false),
        (408, true),
        (500, true),
        (503, true),
    ] {
        let mut rig = Rig::with_backup();
        rig.call("INVITE", TAXI);
        let invite = rig.take(PSAP, "INVITE");
        rig.answer(&invite, status);
        assert_eq!(rig.kinds(BACKUP).len(), usize::from(moves), "{status}");
        assert_eq!(
            rig.all(CALLER, &status.to_string()).len(),
            usize::from(!moves)
        );
    }
}

#[test]
fn a_silent_target_is_left_and_cancelled_once_it_speaks() {
    let mut rig = Rig::with_backup();
    rig.call("INVITE", SOS);
    rig.wait(2100);
    let (first, second) = (rig.take(PSAP, "INVITE"), rig.take(BACKUP, "INVITE"));
    assert_eq!(second.ms, 2000);
    assert!(second.get("History-Info").contains("cause%3D408"));
    rig.answer(&first, 180);
    rig.take(PSAP, "CANCEL");
    rig.answer(&first, 487);
    rig.answer(&second, 200);
    assert_eq!(rig.kinds(CALLER), ["100", "200"]);
    rig.run_out();
}

#[test]
fn a_ringing_target_is_left_after_the_ring_timeout_unless_it_is_the_last() {
    let mut rig = Rig::with_backup();
    rig.call("INVITE", SOS);
    let first = rig.take(PSAP, "INVITE");
    rig.answer(&first, 180);
    rig.wait(30_000);
    assert_eq!(rig.times(PSAP, "CANCEL"), [30_000]);
    let second = rig.take(BACKUP, "INVITE");
    rig.answer(&second, 180);
    rig.wait(170_000);
    rig.answer(&second, 200);
    assert_eq!(rig.kinds(CALLER), ["100", "180", "180", "200"]);
    assert_eq!(rig.kinds(BACKUP), [""; 0]);
}

#[test]
fn a_late_answer_reaches_the_caller_and_cancels_the_next_target() {
    let mut rig = Rig::with_backup();
    rig.call("INVITE", SOS);
    rig.wait(2000);
    let (first, second) = (rig.take(PSAP, "INVITE"), rig.take(BACKUP, "INVITE"));
    rig.answer(&second, 180);
    rig.answer(&first, 200);
    assert!(
        rig.take(BACKUP, "CANCEL")
            .get("Reason")
            .contains("cause=200")
    );
    rig.answer(&second, 200);
    let answers = rig.all(CALLER, "200");
    for (answer, callee) in answers.iter().zip([PSAP, BACKUP]) {
        rig.udp(CALLER, &answer.follow_up("ACK", 1, CALLER));
        rig.take(callee, "ACK");
    }
    assert_eq!(answers.len(), 2);
}

#[test]
fn a_late_answer_reaches_the_caller_even_after_a_failure() {
    let mut rig = Rig::with_backup();
    rig.call("INVITE", SOS);
    rig.wait(2000);
    let (first, second) = (rig.take(PSAP, "INVITE"), rig.take(BACKUP, "INVITE"));
    rig.answer(&second, 486);
    rig.answer(&first, 200);
    assert_eq!(rig.kinds(CALLER), ["100", "486", "200"]);
}

#[test]
fn the_best_failure_is_chosen() {
    let cases = [
        (486, 603, "603"),
        (500, 404, "404"),
        (404, 415, "415"),
        (503, 503, "500"),
        (603, 407, "407"),
    ];
    for (first, second, chosen) in cases {
        let mut rig = Rig::with_backup();
        rig.call("INVITE", SOS);
        for (target, status) in [(PSAP, first), (BACKUP, second)] {
            let invite = rig.take(target, "INVITE");
            rig.answer(&invite, status);
        }
        assert_eq!(rig.kinds(CALLER), ["100", chosen]);
    }
}

#[test]
fn a_redirect_is_followed_by_quality_and_never_in_a_circle() {
    let mut rig = Rig::with_backup();
    rig.call("INVITE", SOS);
    let redirect = rig.take(PSAP, "INVITE").reply(302, PSAP);
    let contacts =
        format!("<sip:low@{STRANGER}>;q=0.1, <sip:psap@{PSAP}>, <tel:1>, <sip:high@{VICTIM}?X=y>");
    rig.udp(PSAP, &redirect.swap(&redirect.get("Contact"), &contacts));
    for (target, user) in [(VICTIM, "high"), (STRANGER, "low"), (BACKUP, "backup")] {
        let invite = rig.take(target, "INVITE");
        assert_eq!(invite.get("Route"), format!("<sip:{user}@{target};lr>"));
        rig.answer(&invite, 480);
    }
    assert_eq!(rig.kinds(CALLER), ["100", "480"]);
}

#[test]
fn endless_redirects_end_at_the_last_target() {
    let mut rig = Rig::with_backup();
    rig.call("INVITE", SOS);
    let mut redirects = 0;
    while let Some(invite) = rig.all(PSAP, "INVITE").pop() {
        redirects += 1;
        rig.udp(
            PSAP,
            &invite
                .reply(302, PSAP)
                .swap("taker", &format!("n{redirects}")),
        );
    }
    assert_eq!(redirects, 9);
    rig.take(BACKUP, "INVITE");
}

#[test]
fn every_address_of_a_name_is_tried_before_the_next_target() {
    let mut rig = Rig::with_targets(&[
        "sip:psap@psap.example",
        "sip:x@gone.example",
        &format!("sip:b@{BACKUP}"),
    ]);
    rig.call("INVITE", SOS);
    let query = rig.resolve(&[(Udp, PSAP), (Tcp, VICTIM)]);
    assert_eq!(
        (&*query.host, query.port, query.transport),
        ("psap.example", None, None)
    );
    let first = rig.take(PSAP, "INVITE");
    rig.unreachable(&first);
    let second = rig.take(VICTIM, "INVITE");
    assert_eq!((second.flow.transport, second.ms), (Tcp, 0));
    rig.answer(&second, 503);
    rig.resolve(&[]);
    assert_eq!(rig.take(BACKUP, "INVITE").values("History-Info").len(), 4);
}

#[test]
fn a_silent_name_server_costs_only_the_answer_timeout() {
    let mut rig = Rig::with_targets(&["sip:psap@psap.example", &format!("sip:b@{BACKUP}")]);
    rig.call("INVITE", SOS);
    rig.wait(2000);
    rig.take(BACKUP, "INVITE");
    rig.resolve(&[(Udp, PSAP)]);
    assert_eq!(rig.kinds(PSAP), [""; 0]);
}

#[test]
fn an_emergency_message_moves_on_too() {
    let mut rig = Rig::with_backup();
    rig.call("MESSAGE", SOS);
    rig.wait(2000);
    let second = rig.take(BACKUP, "MESSAGE");
    rig.answer(&second, 202);
    assert_eq!(rig.kinds(CALLER), ["202"]);
    rig.run_out();
    assert_eq!(rig.all(PSAP, "CANCEL").len(), 0);
}

#[test]
fn a_424_about_our_location_never_goes_upstream() {
    let mut rig = Rig::with_backup();
    rig.policy.adjust = Some(|plan, _| plan.owns_424 = true);
    rig.call("INVITE", TAXI);
    for target in [PSAP, BACKUP] {
        let invite = rig.take(target, "INVITE");
        rig.udp(
            target,
            &invite.reply(424, target).with("Geolocation-Error: 100"),
        );
    }
    assert_eq!(rig.take(CALLER, "500").get("Geolocation-Error"), "");
    rig.call("INVITE", TAXI);
    let invite = rig.take(PSAP, "INVITE");
    rig.udp(
        PSAP,
        &invite.reply(200, PSAP).with("Geolocation-Error: 100"),
    );
    assert_eq!(rig.take(CALLER, "200").get("Geolocation-Error"), "");
}

#[test]
fn a_probe_counts_any_response_but_503_as_alive() {
    for (status, expected) in [
        (Some(200), true),
        (Some(405), true),
        (Some(503), false),
        (None, false),
    ] {
        let mut rig = Rig::new();
        rig.proxy.probe(rig.now, 7, &format!("sip:{PSAP}"));
        rig.collect();
        let options = rig.take(PSAP, "OPTIONS");
        status.map(|status| rig.answer(&options, status));
        rig.run_out();
        assert!(
            matches!(rig.other[..], [Output::Probed { ticket: 7, alive }] if alive == expected)
        );
    }
}

#[test]
fn a_repeated_answer_says_what_the_first_did() {
    let mut rig = Rig::new();
    rig.policy.adjust = Some(|plan, _| plan.owns_424 = true);
    rig.udp(
        CALLER,
        &Sip::request("INVITE", SOS, CALLER).with("Supported: histinfo"),
    );
    let answer = rig.take(PSAP, "INVITE").reply(200, PSAP);
    for _ in 0..2 {
        rig.udp(PSAP, &answer.with("Geolocation-Error: 100"));
        let relayed = rig.take(CALLER, "200");
        assert_eq!(relayed.get("Geolocation-Error"), "");
        assert_eq!(relayed.values("History-Info").len(), 2);
    }
}

#[test]
fn a_424_that_blames_only_the_caller_reaches_it_though_we_inserted() {
    let mut rig = Rig::new();
    rig.policy.adjust = Some(|plan, _| plan.owns_424 = true);
    for (error, status) in [
        ("100;inserter=\"ua.example\"", "424"),
        ("100;inserter=\"proxy.example\"", "500"),
        ("100", "500"),
    ] {
        rig.udp(
            CALLER,
            &Sip::request("INVITE", TAXI, CALLER).with("Geolocation: <cid:a@b>"),
        );
        let refusal = rig.take(PSAP, "INVITE").reply(424, PSAP);
        rig.udp(PSAP, &refusal.with(&format!("Geolocation-Error: {error}")));
        assert_eq!(rig.kinds(CALLER), ["100", status]);
    }
}
