//! CANCEL and its races (RFC 3261 §9, §16.10).

use crate::rig::*;

#[test]
fn a_ringing_call_is_cancelled_with_its_reason() {
    let mut rig = Rig::with_backup();
    let request = rig.call("INVITE", SOS);
    let invite = rig.take(PSAP, "INVITE");
    rig.answer(&invite, 180);
    let cancel = request.cancel().with("Reason: Q.850;cause=16");
    rig.udp(CALLER, &cancel);
    rig.udp(CALLER, &cancel);
    let sent = rig.all(PSAP, "CANCEL");
    assert_eq!(sent.len(), 1);
    assert_eq!(sent[0].values("Via"), invite.values("Via")[..1]);
    assert_eq!(
        (sent[0].uri(), sent[0].get("Route")),
        (invite.uri(), invite.get("Route"))
    );
    assert_eq!(sent[0].get("Reason"), "Q.850;cause=16");
    rig.answer(&sent[0], 200);
    rig.answer(&invite, 487);
    assert_eq!(rig.kinds(CALLER), ["100", "180", "200", "200", "487"]);
    rig.run_out();
    assert_eq!(rig.kinds(PSAP), ["ACK"]);
    assert_eq!(rig.kinds(BACKUP), [""; 0]);
}

#[test]
fn cancel_waits_for_a_provisional_response() {
    let mut rig = Rig::new();
    let request = rig.call("INVITE", SOS);
    rig.udp(CALLER, &request.cancel());
    rig.wait(700);
    let invite = rig.take(PSAP, "INVITE");
    rig.answer(&invite, 100);
    rig.wait(600);
    assert_eq!(rig.times(PSAP, "CANCEL"), [700, 1200]);
}

#[test]
fn an_answer_that_crosses_the_cancel_reaches_the_caller() {
    let mut rig = Rig::new();
    let request = rig.call("INVITE", SOS);
    let invite = rig.take(PSAP, "INVITE");
    rig.udp(CALLER, &request.cancel());
    rig.answer(&invite, 200);
    rig.run_out();
    let answers: Vec<_> = rig
        .all(CALLER, "200")
        .iter()
        .map(|r| r.get("CSeq"))
        .collect();
    assert_eq!(answers, ["1 CANCEL", "1 INVITE"]);
    assert_eq!(rig.kinds(CALLER), ["100"]);
    assert_eq!(rig.kinds(PSAP), [""; 0]);
}

#[test]
fn a_cancelled_call_ends_whatever_the_callee_does() {
    for (provisional, ends_at) in [(false, 2000), (true, 32_000)] {
        let mut rig = Rig::with_backup();
        let request = rig.call("INVITE", SOS);
        let invite = rig.take(PSAP, "INVITE");
        if provisional {
            rig.answer(&invite, 180);
        }
        rig.udp(CALLER, &request.cancel());
        rig.run_out();
        assert_eq!(rig.take(CALLER, "487").ms, ends_at);
        assert_eq!(rig.kinds(BACKUP), [""; 0]);
    }
}

#[test]
fn cancel_works_during_a_look_up() {
    let mut rig = Rig::new();
    rig.policy.hold = true;
    let request = rig.call("INVITE", SOS);
    rig.udp(CALLER, &request.cancel());
    assert_eq!(rig.kinds(CALLER), ["100", "200", "487"]);
    let id = rig.policy.held[0];
    assert!(matches!(rig.other[..], [Output::Withdrawn(gone)] if gone == id));
    rig.proxy
        .reconsider(rig.now, id, |_| panic!("it was withdrawn"));
}

#[test]
fn a_487_with_only_our_via_still_reaches_the_caller() {
    let mut rig = Rig::new();
    let request = rig.call("INVITE", SOS);
    let invite = rig.take(PSAP, "INVITE");
    rig.answer(&invite, 180);
    rig.udp(CALLER, &request.cancel());
    let cancel = rig.take(PSAP, "CANCEL");
    rig.udp(PSAP, &cancel.reply(487, PSAP).swap("1 CANCEL", "1 INVITE"));
    assert_eq!(rig.take(CALLER, "487").values("Via").len(), 1);
}

#[test]
fn cancel_after_the_final_response_changes_nothing() {
    let mut rig = Rig::new();
    let request = Sip::request("INVITE", SOS, CALLER);
    rig.establish(CALLER, &request);
    rig.udp(CALLER, &request.cancel());
    assert_eq!(rig.kinds(CALLER), ["200"]);
    assert!(rig.sent.is_empty());
}

#[test]
fn an_unmatched_cancel_is_passed_on_only_where_it_is_addressed() {
    let mut rig = Rig::new();
    rig.udp(CALLER, &Sip::request("INVITE", SOS, CALLER).cancel());
    rig.take(CALLER, "481");
    let onward = Sip::request("INVITE", &format!("sip:x@{PSAP}"), CALLER).cancel();
    rig.udp(STRANGER, &onward);
    assert_eq!(rig.kinds(PSAP), [""; 0]);
    rig.udp(CALLER, &onward.swap("z9hG4bK", "z9hG4bKx"));
    rig.take(PSAP, "CANCEL");
}

#[test]
fn cancel_of_a_message_is_answered_and_changes_nothing() {
    let mut rig = Rig::new();
    let message = rig.call("MESSAGE", SOS);
    rig.udp(CALLER, &message.cancel().swap("1 MESSAGE", "1 CANCEL"));
    let forwarded = rig.take(PSAP, "MESSAGE");
    rig.answer(&forwarded, 202);
    assert_eq!(rig.kinds(CALLER), ["200", "202"]);
    assert_eq!(rig.kinds(PSAP), [""; 0]);
}
