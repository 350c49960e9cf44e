//! Every timer of RFC 3261 §17, RFC 6026 and RFC 4320.

use crate::rig::*;

fn over_tcp() -> Rig {
    Rig::with_targets(&[&format!("sip:psap@{PSAP};transport=tcp")])
}

#[test]
fn timer_a_doubles_until_timer_b_gives_408() {
    let mut rig = Rig::new();
    rig.call("INVITE", TAXI);
    rig.wait(32_000);
    assert_eq!(
        rig.times(PSAP, "INVITE"),
        [0, 500, 1500, 3500, 7500, 15_500, 31_500]
    );
    assert_eq!(rig.times(CALLER, "408"), [32_000]);
    assert_eq!(
        rig.kinds(PSAP),
        [""; 0],
        "a silent branch cannot be cancelled"
    );
}

#[test]
fn a_stream_has_timer_b_but_no_timer_a() {
    let mut rig = over_tcp();
    rig.call("INVITE", TAXI);
    rig.wait(32_000);
    assert_eq!(rig.times(PSAP, "INVITE"), [0]);
    assert_eq!(rig.times(CALLER, "408"), [32_000]);
}

#[test]
fn timer_c_restarts_on_ringing_but_not_on_100() {
    let mut rig = Rig::new();
    rig.call("INVITE", TAXI);
    let invite = rig.take(PSAP, "INVITE");
    rig.answer(&invite, 100);
    rig.wait(60_000);
    rig.answer(&invite, 180);
    rig.wait(60_000);
    rig.answer(&invite, 100);
    rig.wait(121_000);
    assert_eq!(rig.times(PSAP, "INVITE"), [0; 0]);
    assert_eq!(rig.times(PSAP, "CANCEL"), [241_000]);
    assert_eq!(rig.kinds(CALLER), ["100", "180", "408"]);
    assert_eq!(rig.run_out(), 273_000);
}

#[test]
fn timer_d_acknowledges_repeated_failures_for_32_seconds() {
    let mut rig = Rig::new();
    let request = rig.call("INVITE", TAXI);
    let invite = rig.take(PSAP, "INVITE");
    let busy = rig.answer(&invite, 486);
    rig.udp(CALLER, &request.ack_failure(&busy));
    for ms in [31_999, 1] {
        rig.wait(ms);
        rig.answer(&invite, 486);
    }
    let acks = rig.all(PSAP, "ACK");
    assert_eq!(
        acks.iter().map(|ack| ack.ms).collect::<Vec<_>>(),
        [0, 31_999]
    );
    assert_eq!(acks[0].values("Via"), invite.values("Via")[..1]);
    assert_eq!(
        (acks[0].get("To"), acks[0].get("CSeq")),
        (busy.get("To"), "1 ACK".into())
    );
    assert_eq!(rig.kinds(CALLER), ["100", "486"]);
    assert_eq!(rig.proxy.transactions(), 0);
}

#[test]
fn timer_e_stops_at_t2_and_timer_f_sends_no_408() {
    let mut rig = Rig::new();
    let request = rig.call("MESSAGE", TAXI);
    rig.wait(33_000);
    let expected = [
        0, 500, 1500, 3500, 7500, 11_500, 15_500, 19_500, 23_500, 27_500, 31_500,
    ];
    assert_eq!(rig.times(PSAP, "MESSAGE"), expected);
    assert_eq!(rig.times(CALLER, "100"), [3500]);
    rig.udp(CALLER, &request);
    assert_eq!(rig.kinds(PSAP), [""; 0]);
    assert!(rig.kinds(CALLER).iter().all(|kind| kind == "100"));
    assert_eq!(rig.run_out(), 64_000);
}

#[test]
fn timer_e_runs_at_t2_after_a_provisional_which_is_not_passed_on() {
    let mut rig = Rig::new();
    rig.call("MESSAGE", TAXI);
    let message = rig.take(PSAP, "MESSAGE");
    rig.answer(&message, 180);
    rig.wait(9000);
    assert_eq!(rig.times(PSAP, "MESSAGE"), [500, 4500, 8500]);
    rig.answer(&message, 408);
    assert_eq!(rig.kinds(CALLER), ["100"]);
}

#[test]
fn timer_g_repeats_a_failure_until_timer_h() {
    let mut rig = Rig::new();
    rig.udp(
        STRANGER,
        &Sip::request("INVITE", "sip:x@elsewhere.example", STRANGER),
    );
    assert_eq!(rig.run_out(), 32_000);
    let expected = [
        0, 500, 1500, 3500, 7500, 11_500, 15_500, 19_500, 23_500, 27_500, 31_500,
    ];
    assert_eq!(rig.times(STRANGER, "403"), expected);
}

#[test]
fn timer_i_absorbs_acks_for_t4() {
    let mut rig = Rig::new();
    let invite = Sip::request("INVITE", "sip:x@elsewhere.example", STRANGER);
    rig.udp(STRANGER, &invite);
    let ack = invite.ack_failure(&rig.take(STRANGER, "403"));
    rig.wait(100);
    for sip in [&ack, &ack, &invite] {
        rig.udp(STRANGER, sip);
    }
    assert_eq!(rig.run_out(), 5100);
    assert!(rig.sent.is_empty());
}

#[test]
fn timer_j_repeats_the_final_response_on_demand() {
    let mut rig = Rig::new();
    let request = rig.call("MESSAGE", TAXI);
    let message = rig.take(PSAP, "MESSAGE");
    rig.answer(&message, 200);
    rig.wait(31_999);
    rig.udp(CALLER, &request);
    assert_eq!(rig.times(CALLER, "200"), [0, 31_999]);
    assert_eq!(rig.run_out(), 32_000);
    assert!(rig.sent.is_empty());
}

#[test]
fn timer_k_absorbs_responses_for_t4() {
    let mut rig = Rig::new();
    rig.receive(Tcp, CALLER, &Sip::request("MESSAGE", TAXI, CALLER));
    let message = rig.take(PSAP, "MESSAGE");
    rig.answer(&message, 200);
    rig.answer(&message, 200);
    assert_eq!(rig.kinds(CALLER), ["200"]);
    assert_eq!(rig.run_out(), 5000);
}

#[test]
fn timers_l_and_m_absorb_invites_and_pass_on_every_2xx() {
    let mut rig = Rig::new();
    let request = rig.call("INVITE", TAXI);
    let invite = rig.take(PSAP, "INVITE");
    rig.answer(&invite, 200);
    rig.wait(31_999);
    rig.udp(CALLER, &request);
    rig.answer(&invite, 180);
    rig.answer(&invite, 200);
    assert_eq!(rig.run_out(), 32_000);
    rig.answer(&invite, 200);
    assert_eq!(rig.kinds(CALLER), ["100", "200", "200"]);
    assert!(rig.sent.is_empty());
}

#[test]
fn timers_d_i_j_and_k_are_zero_on_streams() {
    let mut rig = over_tcp();
    for method in ["MESSAGE", "INVITE"] {
        let request = Sip::request(method, TAXI, CALLER);
        rig.receive(Tcp, CALLER, &request);
        let forwarded = rig.take(PSAP, method);
        let busy = rig.answer(&forwarded, 486);
        if method == "INVITE" {
            rig.wait(10_000);
            rig.receive(Tcp, CALLER, &request.ack_failure(&busy));
        }
        assert_eq!(rig.all(CALLER, "486").len(), 1);
        assert_eq!(rig.proxy.transactions(), 0);
    }
}

#[test]
fn a_request_that_never_gets_a_verdict_is_answered() {
    let mut rig = Rig::new();
    rig.policy.hold = true;
    rig.call("INVITE", TAXI);
    rig.run_out();
    assert_eq!(rig.take(CALLER, "500").ms, 32_000);
    assert!(matches!(rig.other[..], [Output::Withdrawn(_)]));
}
