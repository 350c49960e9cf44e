//! Targets that are names (RFC 3263).

use serde_json::json;

use crate::support::Transport::{Tcp, Tls, Udp};
use crate::support::*;

fn named_target() -> Lab {
    let lab = Lab::new();
    lab.route_west_to(&["sip:psap@psap.test".into()]);
    lab
}

fn srv(service: &str, priority: u8, port: u16) -> String {
    format!("{service}.psap.test 60 SRV {priority} 0 {port} host.test")
}

const HOST: &str = "host.test 60 A 127.0.0.1";

#[test]
fn naptr_chooses_the_transport_and_answers_are_cached() {
    let lab = named_target();
    lab.publish(&[
        "psap.test 60 NAPTR 20 0 s SIP+D2U _sip._udp.psap.test".into(),
        "psap.test 60 NAPTR 10 0 s SIP+D2T _sip._tcp.psap.test".into(),
        srv("_sip._udp", 0, lab.east.port()),
        srv("_sip._tcp", 0, lab.west.port()),
        HOST.into(),
    ]);
    let proxy = lab.start(json!({}));
    let line = lab.caller.dial(&proxy, Udp);
    for _ in 0..3 {
        let call = line.invite(SOS).at(WEST).connect(&lab.west);
        assert_eq!(call.offer.line.transport, Tcp);
    }
    let asked = || {
        lab.dns
            .queries()
            .iter()
            .filter(|q| q.starts_with("NAPTR"))
            .count()
    };
    let before = asked();
    proxy.reload();
    line.invite(SOS).at(WEST).connect(&lab.west);
    assert_eq!(asked(), before);
}

#[test]
fn every_srv_address_is_tried_by_priority_before_the_default_route() {
    let (lab, closed) = (named_target(), ClosedPort::new());
    lab.publish(&[
        srv("_sip._udp", 30, lab.east.port()),
        srv("_sip._udp", 10, closed.address.port()),
        srv("_sip._udp", 20, lab.west.port()),
        HOST.into(),
    ]);
    let proxy = lab.start(json!({}));
    let invite = lab.caller.dial(&proxy, Udp).invite(SOS).at(WEST).send();
    let first = lab.west.gets("INVITE", &invite);
    assert!(!lab.east.has_seen(&invite));
    first.response(503).send();
    lab.east.gets("INVITE", &invite).response(503).send();
    invite.answered_by(&lab.fallback).caller_hangs_up();
}

#[test]
fn a_name_with_a_dead_ipv4_address_is_reached_over_ipv6() {
    let (lab, psap, closed) = (Lab::new(), Peer::on("::1"), ClosedPort::new());
    lab.route_west_to(&["sip:psap@psap.test;transport=tcp".into()]);
    lab.publish(&[
        srv("_sip._tcp", 0, closed.address.port()),
        format!("_sip._tcp.psap.test 60 SRV 1 0 {} six.test", psap.port()),
        "six.test 60 AAAA ::1".into(),
        HOST.into(),
    ]);
    let listen = ["udp:127.0.0.1:0", "tcp:[::1]:0"];
    let proxy = lab.start(json!({"server": {"listen": listen}}));
    let invite = lab.caller.dial(&proxy, Udp).invite(SOS).at(WEST);
    invite.connect(&psap).caller_hangs_up();
}

#[test]
fn the_certificate_must_name_the_domain_and_not_the_srv_target() {
    let lab = Lab::new();
    let [host, domain] = ["host.test", "psap.test"].map(|n| Peer::with_tls(&lab.ca.issue(&[n])));
    lab.route_west_to(&["sips:psap@psap.test".into()]);
    lab.publish(&[
        srv("_sips._tcp", 0, host.port()),
        srv("_sips._tcp", 1, domain.port()),
        HOST.into(),
    ]);
    let proxy = lab.start(json!({}));
    let invite = lab.caller.dial(&proxy, Udp).invite(TAXI).at(WEST);
    assert_eq!(invite.connect(&domain).offer.line.transport, Tls);
    assert!(host.received().is_empty());
}

#[test]
fn a_name_that_does_not_resolve_gives_way_to_the_default_route() {
    for ignored in [&[][..], &["NAPTR", "SRV", "A", "AAAA"]] {
        let lab = named_target();
        lab.dns.ignore(ignored);
        let proxy = lab.start(json!({}));
        let line = lab.caller.dial(&proxy, Udp);
        let (emergency, ordinary) = (line.invite(SOS).at(WEST), line.invite(TAXI).at(WEST));
        ordinary.clone().send();
        emergency.connect(&lab.fallback);
        ordinary.expect(500);
        proxy.logged(&["a name did not resolve"]);
    }
}
