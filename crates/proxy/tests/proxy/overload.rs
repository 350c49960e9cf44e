//! Bounds on transactions, and draining.

use std::net::SocketAddr;

use crate::rig::*;

fn small() -> Rig {
    let mut rig = Rig::new();
    rig.configure(|settings| settings.max_transactions = 100);
    rig
}

/// Offers `count` calls, and returns how many were forwarded.
fn offer(rig: &mut Rig, from: SocketAddr, uri: &str, count: usize) -> usize {
    for _ in 0..count {
        rig.udp(from, &Sip::request("INVITE", uri, from));
    }
    rig.all(PSAP, "INVITE").len()
}

#[test]
fn emergencies_and_calls_in_progress_keep_a_reserve() {
    let mut rig = small();
    let (_, answer) = rig.establish(CALLER, &Sip::request("INVITE", TAXI, CALLER));
    assert_eq!(
        offer(&mut rig, CALLER, TAXI, 300) + offer(&mut rig, BACKUP, TAXI, 300),
        74
    );
    assert_eq!(rig.take(CALLER, "503").get("Retry-After"), "5");
    assert_eq!(rig.proxy.transactions(), 75);
    rig.udp(CALLER, &answer.follow_up("BYE", 2, CALLER));
    rig.take(PSAP, "BYE");
    assert_eq!(offer(&mut rig, CALLER, SOS, 300), 25);
    assert_eq!(rig.proxy.transactions(), 100);
    rig.run_out();
    rig.sent.clear();
    assert_eq!(offer(&mut rig, CALLER, TAXI, 300), 60);
}

#[test]
fn one_source_cannot_take_everyones_share() {
    let mut rig = small();
    assert_eq!(offer(&mut rig, STRANGER, TAXI, 300), 20);
    assert_eq!(offer(&mut rig, STRANGER, SOS, 300), 30);
    assert_eq!(offer(&mut rig, VICTIM, TAXI, 5), 5);
    assert_eq!(offer(&mut rig, VICTIM, SOS, 5), 5);
}

#[test]
fn an_ipv6_network_counts_as_one_source() {
    let mut rig = small();
    let hosts = (1..100).map(|n| format!("[2001:db8:5::{n}]:5060").parse().unwrap());
    assert_eq!(
        hosts
            .map(|host| offer(&mut rig, host, TAXI, 1))
            .sum::<usize>(),
        20
    );
}

#[test]
fn answered_calls_make_room_for_an_emergency() {
    let mut rig = small();
    for _ in 0..1000 {
        rig.establish(STRANGER, &Sip::request("INVITE", SOS, STRANGER));
        rig.establish(CALLER, &Sip::request("INVITE", SOS, CALLER));
    }
    assert_eq!(rig.proxy.transactions(), 100);
}

#[test]
fn a_large_request_counts_for_more() {
    let mut rig = small();
    for _ in 0..100 {
        rig.udp(
            CALLER,
            &Sip::request("INVITE", TAXI, CALLER).with_body(&"x".repeat(40_000)),
        );
    }
    assert_eq!(rig.proxy.transactions(), 6);
}

#[test]
fn draining_turns_away_only_new_ordinary_work() {
    let mut rig = Rig::new();
    rig.call("INVITE", TAXI);
    let ringing = rig.take(PSAP, "INVITE");
    rig.proxy.drain();
    rig.call("INVITE", TAXI);
    rig.call("OPTIONS", "sip:proxy.example");
    assert_eq!(rig.all(CALLER, "503").len(), 2);
    assert_eq!(rig.proxy.unanswered(), 1);
    rig.answer(&ringing, 200);
    assert_eq!(rig.proxy.unanswered(), 0);
    let bye = rig.take(CALLER, "200").follow_up("BYE", 2, CALLER);
    rig.udp(CALLER, &bye);
    rig.call("INVITE", SOS);
    assert_eq!(rig.kinds(PSAP), ["BYE", "INVITE"]);
}
