//! Many calls at once, over several workers.

use std::collections::HashMap;

use serde_json::json;

use crate::support::Transport::{Tcp, Udp};
use crate::support::*;

const WAVES: usize = 8;
/// A wave's datagrams fit the smallest socket buffer that Linux gives, so none is lost.
const CALLS_PER_WAVE: usize = 24;

/// The kinds of message in each call, in their order of arrival.
fn sequences(peer: &Peer) -> HashMap<String, Vec<String>> {
    let mut calls = HashMap::<_, Vec<_>>::new();
    for message in peer.received() {
        let kind = match message.status() {
            Some(100) => continue,
            Some(status) => status.to_string(),
            None => message.method().into(),
        };
        calls
            .entry(message.call_id().into())
            .or_default()
            .push(kind);
    }
    calls
}

fn many_calls(inward: Transport, outward: Transport) {
    let lab = Lab::new();
    lab.route_west_to(&[format!("{};transport={}", lab.west.uri(), outward.name())]);
    let proxy = lab.start(json!({"server": {"workers": 4}}));
    let lines = [(); 3].map(|()| lab.caller.dial(&proxy, inward));
    for _ in 0..WAVES {
        let lines = lines.iter().cycle().take(CALLS_PER_WAVE);
        let invites: Vec<_> = lines.map(|l| l.invite(SOS).at(WEST).send()).collect();
        for invite in &invites {
            let offer = lab.west.gets("INVITE", invite);
            for status in [180, 183, 200] {
                offer.response(status).send();
            }
        }
        let mut byes = Vec::new();
        for invite in &invites {
            let [.., answer] = [180, 183, 200].map(|status| invite.expect(status));
            assert_eq!(answer.line.id, invite.line.id);
            answer.in_dialog("ACK", 1).send();
            byes.push(answer.in_dialog("BYE", 2).send());
        }
        for bye in &byes {
            lab.west.gets("BYE", bye).response(200).send();
        }
        for bye in &byes {
            bye.expect(200);
        }
    }
    for (peer, order) in [
        (&lab.caller, "180 183 200 200"),
        (&lab.west, "INVITE ACK BYE"),
    ] {
        let calls = sequences(peer);
        assert_eq!(calls.len(), WAVES * CALLS_PER_WAVE);
        calls
            .values()
            .for_each(|call| assert_eq!(call.join(" "), order));
    }
    assert!(lab.fallback.received().is_empty());
}

#[test]
fn four_workers_keep_each_call_in_order_over_udp() {
    many_calls(Udp, Udp);
}

#[test]
fn four_workers_keep_each_call_in_order_over_tcp() {
    many_calls(Tcp, Tcp);
}

#[test]
fn four_workers_keep_each_call_in_order_across_transports() {
    many_calls(Tcp, Udp);
    many_calls(Udp, Tcp);
}

#[test]
fn a_trunk_that_closes_is_forgotten_by_every_worker() {
    let lab = Lab::new();
    let proxy = lab.start(json!({"server": {"workers": 4}}));
    let trunk = lab.caller.dial(&proxy, Tcp);
    let invites = [(); 16].map(|()| trunk.invite(SOS).at(WEST).send());
    let offers = invites
        .each_ref()
        .map(|invite| lab.west.gets("INVITE", invite));
    trunk.close();
    for offer in &offers {
        offer.response(200).send();
    }
    for (invite, offer) in invites.iter().zip(offers) {
        let answer = invite.expect(200);
        assert_ne!(answer.line.id, trunk.id);
        Call { offer, answer }.callee_hangs_up();
    }
}
