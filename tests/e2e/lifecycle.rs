//! Reloading, draining, and starting again after a crash.

use geosip_net::testing::HttpServer;
use nix::sys::signal::{SIGHUP, SIGTERM};
use serde_json::json;

use crate::support::Transport::{Tcp, Tls, Udp};
use crate::support::*;

#[test]
fn a_reload_swaps_the_boundaries_and_keeps_calls_and_connections() {
    let (lab, successor) = (Lab::new(), Peer::new());
    let proxy = lab.start(json!({"server": {"secret_file": null}}));
    let line = lab.caller.dial(&proxy, Tcp);
    let established = line.invite(SOS).at(WEST).connect(&lab.west);
    let ringing = line.invite(SOS).at(WEST).send();
    let offer = lab.west.gets("INVITE", &ringing);
    lab.route_west_to(&[successor.uri()]);
    proxy.reload();
    until_offered_to(&successor, &lab.west, &line);
    ringing.accept(offer, &lab.west).caller_hangs_up();
    assert_eq!(established.callee_hangs_up().line.id, line.id);
}

#[test]
fn a_reload_swaps_the_certificate() {
    let lab = Lab::new();
    let (phone, proxy) = (
        Peer::with_tls(&lab.ca.issue(&["phone.test"])),
        lab.start(json!({})),
    );
    let old = phone.dial(&proxy, Tls);
    assert_eq!(old.names, [HOSTNAME]);
    lab.certify(&[HOSTNAME, "renewed.test"]);
    proxy.reload();
    until("the new certificate", || {
        phone.dial(&proxy, Tls).names.len() == 2
    });
    old.ping();
}

#[test]
fn a_bad_file_fails_the_reload_by_name_and_the_old_ones_still_serve() {
    let lab = Lab::new();
    let proxy = lab.start(json!({}));
    let line = lab.caller.dial(&proxy, Udp);
    for name in ["map.geojson", "geosip.toml", "proxy.pem", "proxy.key"] {
        let good = std::fs::read(lab.path(name)).unwrap();
        for length in [good.len() / 2, 0] {
            lab.write(name, &good[..length]);
            proxy.signal(SIGHUP);
            proxy.logged(&["the reload failed", name]);
            line.invite(SOS).at(WEST).connect(&lab.west);
        }
        lab.write(name, good);
    }
    proxy.reload();
}

#[test]
fn reloads_during_calls_and_look_ups_lose_none() {
    let (lab, lis) = (Lab::new(), HttpServer::start(|_| held(&pidf(EAST))));
    let proxy = lab.start(json!({"server": {"workers": 4}}));
    let line = lab.caller.dial(&proxy, Udp);
    for _ in 0..30 {
        let by_reference = line.invite(SOS).referring_to(&lis.url("/a")).send();
        proxy.signal(SIGHUP);
        line.invite(SOS)
            .at(WEST)
            .connect(&lab.west)
            .caller_hangs_up();
        by_reference.answered_by(&lab.east).callee_hangs_up();
    }
    proxy.logged(&["reloaded"]);
}

#[test]
fn sigterm_lets_a_ringing_call_and_a_new_emergency_through_and_exits_0() {
    let lab = Lab::new();
    let proxy = lab.start(json!({}));
    let line = lab.caller.dial(&proxy, Tcp);
    let [ringing, last] = [(); 2].map(|()| line.invite(TAXI).at(WEST).send());
    let [offer, last_offer] = [&ringing, &last].map(|invite| lab.west.gets("INVITE", invite));
    proxy.signal(SIGTERM);
    proxy.logged(&["draining"]);
    line.options().send().expect(503);
    line.invite(TAXI).at(EAST).send().expect(503);
    line.invite(SOS).at(EAST).connect(&lab.east);
    ringing.accept(offer, &lab.west).caller_hangs_up();
    last_offer.response(200).send();
    last.expect(200);
    assert_eq!(proxy.wait().0.code(), Some(0));
}

#[test]
fn a_drain_ends_at_its_time_out_or_at_a_second_signal() {
    let lab = Lab::new();
    for (timeout, signals) in [("200ms", 1), ("60s", 2)] {
        let proxy = lab.start(json!({"server": {"drain_timeout": timeout}}));
        let invite = lab.caller.dial(&proxy, Udp).invite(TAXI).at(WEST).send();
        lab.west.gets("INVITE", &invite).response(180).send();
        invite.expect(180);
        proxy.signal(SIGTERM);
        proxy.logged(&["draining"]);
        if signals == 2 {
            proxy.signal(SIGTERM);
        } else {
            invite.expect(503);
            lab.west.gets("CANCEL", &invite);
        }
        assert_eq!(proxy.wait().0.code(), Some(0));
    }
}

#[test]
fn after_a_crash_established_calls_still_end() {
    let lab = Lab::new();
    // An address of its own keeps other tests off its ports while it is down.
    let listen = ["udp:127.0.0.44:0", "tcp:127.0.0.44:0"];
    let proxy = lab.start(json!({"server": {"listen": listen}}));
    let call = |transport| {
        lab.caller
            .dial(&proxy, transport)
            .invite(SOS)
            .at(WEST)
            .connect(&lab.west)
    };
    let [first, second, mut over_tcp] = [Udp, Udp, Tcp].map(call);
    let listen = proxy.listeners.clone();
    drop(proxy);
    let proxy = lab.start(json!({"server": {"listen": listen, "workers": 3}}));
    first.caller_hangs_up();
    second.callee_hangs_up();
    over_tcp.offer = over_tcp.offer.on(&lab.west.dial(&proxy, Udp));
    assert_eq!(over_tcp.callee_hangs_up().line.transport, Tcp);
}

#[test]
fn only_a_node_with_the_same_secret_carries_anothers_call() {
    let lab = Lab::new();
    let listen = ["udp", "tcp"].map(|transport| {
        json!({"address": format!("{transport}:127.0.0.1:0"), "advertise": "cluster.test:5060"})
    });
    let node = |secret| lab.start(json!({"server": {"listen": listen, "secret_file": secret}}));
    let [first, twin, stranger] = ["shared.key", "shared.key", "other.key"].map(node);
    let call = lab
        .caller
        .dial(&first, Udp)
        .invite(SOS)
        .at(WEST)
        .connect(&lab.west);
    drop(first);
    let through = |node| call.answer.clone().on(&lab.caller.dial(node, Udp));
    through(&stranger).in_dialog("BYE", 2).send().expect(403);
    let (offer, answer) = (call.offer.clone(), through(&twin));
    Call { offer, answer }.caller_hangs_up();
}

#[test]
fn a_port_that_is_taken_stops_start_up_with_its_name() {
    let lab = Lab::new();
    for transport in ["udp", "tcp"] {
        let taken = format!("{transport}:{}", lab.west.address);
        lab.configure(json!({"server": {"listen": [taken]}}));
        let output = lab.command("run").output().unwrap();
        assert_eq!(output.status.code(), Some(1));
        assert_has(&String::from_utf8_lossy(&output.stderr), &taken);
    }
}
