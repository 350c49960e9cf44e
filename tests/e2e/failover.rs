//! Moving on from a target that fails, and probes.

use serde_json::json;

use crate::support::Transport::{Tcp, Udp};
use crate::support::*;

#[test]
fn icmp_and_a_refused_connection_fail_over_with_no_time_out() {
    let (lab, closed, closed6) = (Lab::new(), ClosedPort::new(), ClosedPort::on("::1"));
    let dead = [closed.address, closed6.address].map(|address| {
        ["udp", "tcp"].map(|transport| format!("sip:psap@{address};transport={transport}"))
    });
    lab.route_west_to(dead.as_flattened());
    let listen = ["udp:127.0.0.1:0", "udp:[::1]:0"];
    for workers in [1, 4] {
        let proxy = lab.start(json!({"server": {"listen": listen, "workers": workers}}));
        let line = lab.caller.dial(&proxy, Udp);
        let pair = || [WEST, EAST].map(|spot| line.invite(SOS).at(spot).send());
        // The errors share a socket with calls that must not feel them.
        for [west, east] in [(); 20].map(|()| pair()) {
            let history = west
                .answered_by(&lab.fallback)
                .offer
                .all("History-Info")
                .concat();
            assert_eq!(history.matches("cause%3D503").count(), 4, "{history}");
            east.answered_by(&lab.east);
        }
    }
}

#[test]
fn a_connection_that_closes_before_any_response_fails_over() {
    let lab = Lab::new();
    lab.route_west_to(&[format!("{};transport=tcp", lab.west.uri())]);
    let proxy = lab.start(json!({}));
    let invite = lab.caller.dial(&proxy, Udp).invite(SOS).at(WEST).send();
    // A connection that had been up for a while is dialled once more.
    until("the default route is tried", || {
        let offers = lab.west.received();
        offers.iter().for_each(|offer| offer.line.shut_down());
        lab.fallback.has_seen(&invite)
    });
    invite.answered_by(&lab.fallback);
}

#[test]
fn a_request_too_large_for_a_datagram_does_not_fail_other_calls() {
    let (lab, psap) = (Lab::new(), Peer::udp_only());
    lab.route_west_to(&[psap.uri()]);
    let proxy = lab.start(json!({}));
    let line = lab.caller.dial(&proxy, Tcp);
    let invite = line.invite(SOS).at(WEST).send();
    let offer = psap.gets("INVITE", &invite);
    line.invite(TAXI).at(WEST).padded(70_000).send();
    proxy.logged(&["a connection failed", "refused"]);
    line.ping();
    invite.accept(offer, &psap).caller_hangs_up();
    assert!(lab.fallback.received().is_empty());
}

#[test]
fn a_silent_target_gives_way_and_its_late_answer_still_reaches_the_caller() {
    let lab = Lab::new();
    let proxy = lab.start(json!({"sos": {"answer_timeout": "200ms"}}));
    let invite = lab.caller.dial(&proxy, Udp).invite(SOS).at(WEST).send();
    let late = lab.west.gets("INVITE", &invite);
    let second = lab.fallback.gets("INVITE", &invite);
    assert_has(&second.all("History-Info").concat(), "cause%3D408");
    second.response(180).send();
    invite.expect(180);
    invite.clone().accept(late, &lab.west).caller_hangs_up();
    lab.fallback.gets("CANCEL", &invite);
}

#[test]
fn a_target_that_rings_too_long_is_cancelled() {
    let lab = Lab::new();
    let proxy = lab.start(json!({"sos": {"ring_timeout": "200ms"}}));
    let invite = lab.caller.dial(&proxy, Udp).invite(SOS).at(WEST).send();
    lab.west.gets("INVITE", &invite).response(100).send();
    lab.west.gets("CANCEL", &invite);
    invite.answered_by(&lab.fallback);
}

#[test]
fn a_redirect_comes_first_then_the_other_uris_then_the_default_route() {
    let (lab, backup) = (Lab::new(), Peer::new());
    lab.route_west_to(&[lab.west.uri(), backup.uri()]);
    let proxy = lab.start(json!({}));
    let invite = lab.caller.dial(&proxy, Udp).invite(SOS).at(WEST).send();
    let redirect = lab.west.gets("INVITE", &invite).response(302);
    redirect
        .set("Contact", &format!("<{}>", lab.east.uri()))
        .send();
    lab.east.gets("INVITE", &invite).response(486).send();
    backup.gets("INVITE", &invite).response(603).send();
    invite.answered_by(&lab.fallback).callee_hangs_up();
}

/// Answers the next probe.
fn answer_probe(psap: &Peer, status: u16) {
    psap.gets_any("OPTIONS").response(status).send();
}

#[test]
fn a_target_that_probes_show_down_is_tried_last_until_it_is_back() {
    let lab = Lab::new();
    let proxy = lab.start(json!({"sos": {"probe_interval": "100ms"}}));
    let (line, west) = (lab.caller.dial(&proxy, Udp), lab.west.address.to_string());
    answer_probe(&lab.fallback, 200);
    answer_probe(&lab.west, 503);
    answer_probe(&lab.west, 503);
    proxy.logged(&["a target is down", &west]);
    let invite = until_offered_to(&lab.fallback, &lab.west, &line);
    lab.fallback.gets("INVITE", &invite).response(503).send();
    invite.answered_by(&lab.west);
    answer_probe(&lab.west, 200);
    proxy.logged(&["a target is up again", &west]);
    until_offered_to(&lab.west, &lab.fallback, &line);
}

#[test]
fn a_target_whose_tls_is_broken_is_not_skipped_while_it_answers_without() {
    let (lab, psap) = (Lab::new(), Peer::udp_only());
    lab.route_west_to(&[format!("sips:psap@{}", psap.address)]);
    let proxy = lab.start(json!({"sos": {"probe_interval": "100ms"}}));
    for _ in 0..3 {
        answer_probe(&psap, 200);
    }
    let line = lab.caller.dial(&proxy, Udp);
    line.invite(SOS).at(WEST).connect(&psap);
}

#[test]
fn an_emergency_call_whose_route_is_dead_gets_the_default_route() {
    let (lab, closed) = (Lab::new(), ClosedPort::new());
    let proxy = lab.start(json!({"trust": {"networks": ["127.0.0.1"]}}));
    let line = lab.caller.dial(&proxy, Udp);
    let routed = |hop: &str| {
        line.invite(SOS)
            .at(WEST)
            .with("Route", &format!("<{hop};lr>"))
    };
    let call = routed(&format!("sip:{}", closed.address)).connect(&lab.fallback);
    assert_eq!(call.offer.all("Route").len(), 1);
    call.caller_hangs_up();
    let looped = routed(&lab.east.uri()).send();
    lab.east.gets("INVITE", &looped).response(482).send();
    looped.answered_by(&lab.fallback);
    let refused = routed(&lab.east.uri()).send();
    lab.east.gets("INVITE", &refused).response(486).send();
    refused.expect(486);
}
