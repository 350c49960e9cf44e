//! TLS in both directions (RFC 5922), and when it may be given up.

use geosip_net::testing::{Ca, Profile};
use geosip_net::tls::TlsFiles;
use serde_json::json;

use crate::support::Transport::{Tcp, Tls, Udp};
use crate::support::*;

const SECURE_TAXI: &str = "sips:taxi@proxy.geosip.test";

/// Makes `psap` the western target, as `sips:` under the name `psap.test`.
fn name_as_sips(lab: &Lab, psap: &Peer) {
    lab.publish(&["psap.test 60 A 127.0.0.1".into()]);
    lab.route_west_to(&[format!("sips:psap@psap.test:{}", psap.port())]);
}

fn anonymous(lab: &Lab) -> Peer {
    Peer::with_tls(&TlsFiles {
        ca: Some(lab.ca.path().into()),
        ..TlsFiles::default()
    })
}

#[test]
fn a_sips_call_stays_on_tls_and_shows_our_certificate() {
    let lab = Lab::new();
    let (phone, psap) = (
        anonymous(&lab),
        Peer::with_tls(&lab.ca.issue(&["sip:psap.test"])),
    );
    name_as_sips(&lab, &psap);
    let proxy = lab.start(json!({}));
    let line = phone.dial(&proxy, Tls);
    let call = line.invite(SECURE_TAXI).at(WEST).connect(&psap);
    assert_eq!(call.offer.line.transport, Tls);
    assert_eq!(call.offer.line.names, [HOSTNAME]);
    assert_has(call.offer.header("Record-Route"), "<sips:");
    assert_has(call.offer.header("Record-Route"), HOSTNAME);
    assert_eq!(call.callee_hangs_up().line.id, line.id);
    let next = line.invite(SECURE_TAXI).at(WEST).connect(&psap);
    assert_eq!(next.caller_hangs_up().line.id, call.offer.line.id);
}

#[test]
fn a_bad_certificate_fails_an_ordinary_call_and_the_log_names_the_cause() {
    let lab = Lab::new();
    let other_ca = Ca::new(&lab.path(""));
    let self_signed = Profile {
        names: &["psap.test"],
        self_signed: true,
        ..Profile::default()
    };
    for (files, cause) in [
        (lab.ca.issue(&["other.test"]), "for another name"),
        (lab.ca.issue(&["*.test"]), "for another name"),
        (lab.ca.issue(&["127.0.0.1"]), "for another name"),
        (
            lab.ca.issue(&["sip:other.test", "psap.test"]),
            "for another name",
        ),
        (other_ca.issue(&["psap.test"]), "unknown issuer"),
        (lab.ca.issue_with(&self_signed), "self-signed"),
    ] {
        let psap = Peer::with_tls(&files);
        name_as_sips(&lab, &psap);
        let proxy = lab.start(json!({}));
        let line = lab.caller.dial(&proxy, Udp);
        line.invite(TAXI).at(WEST).send().expect(500);
        proxy.logged(&["a connection failed", cause]);
        assert!(psap.received().is_empty());
    }
}

#[test]
fn a_connection_checked_for_one_name_does_not_serve_another() {
    let lab = Lab::new();
    let psap = Peer::with_tls(&lab.ca.issue(&["a.test"]));
    lab.publish(&["a", "b"].map(|name| format!("{name}.test 60 A 127.0.0.1")));
    let proxy = lab.start(json!({"trust": {"relay": ["127.0.0.1"]}}));
    let line = lab.caller.dial(&proxy, Udp);
    let invite = |name| line.invite(&format!("sips:psap@{name}.test:{}", psap.port()));
    let waiting = invite("a").send();
    let offer = psap.gets("INVITE", &waiting);
    let refused = invite("b").send();
    refused.expect(500);
    // Nor does the failure touch the call that has had no response yet.
    waiting.accept(offer, &psap).caller_hangs_up();
    assert!(!psap.has_seen(&refused));
}

#[test]
fn a_sips_request_never_leaves_in_the_clear() {
    let lab = Lab::new();
    let (phone, proxy) = (anonymous(&lab), lab.start(json!({})));
    let invite = phone.dial(&proxy, Tls).invite(SECURE_TAXI).at(WEST).send();
    invite.expect(500);
    assert!(lab.west.received().is_empty());
}

#[test]
fn an_emergency_call_whose_tls_fails_or_hangs_goes_without_it() {
    let lab = Lab::new();
    let misnamed = Peer::with_tls(&lab.ca.issue(&["other.test"]));
    for psap in [misnamed, Peer::udp_only(), Peer::mute_on_tcp(), Peer::new()] {
        name_as_sips(&lab, &psap);
        let proxy = lab.start(json!({}));
        let invite = lab.caller.dial(&proxy, Udp).invite(SOS).at(WEST);
        let call = invite.connect(&psap);
        assert_ne!(call.offer.line.transport, Tls);
        assert_has(call.offer.header("Route"), "<sip:psap@psap.test:");
        call.caller_hangs_up();
        proxy.logged(&["TLS failed, so the request goes without it"]);
    }
}

#[test]
fn a_handshake_that_hangs_ends_an_ordinary_call() {
    let (lab, psap) = (Lab::new(), Peer::mute_on_tcp());
    name_as_sips(&lab, &psap);
    let proxy = lab.start(json!({"limits": {"stall_timeout": "300ms"}}));
    let line = lab.caller.dial(&proxy, Udp);
    line.invite(TAXI).at(WEST).send().expect(500);
    proxy.logged(&["did not open in time"]);
    assert!(psap.received().is_empty());
}

#[test]
fn a_location_that_came_over_tls_leaves_over_tls_where_it_can() {
    let lab = Lab::new();
    let (phone, psap) = (
        anonymous(&lab),
        Peer::with_tls(&lab.ca.issue(&["127.0.0.1"])),
    );
    lab.route_west_to(&[psap.uri()]);
    let proxy = lab.start(json!({}));
    let line = phone.dial(&proxy, Tls);
    let call = line.invite(TAXI).at(WEST).connect(&psap);
    assert_eq!(call.offer.line.transport, Tls);
    let call = line.invite(TAXI).at(EAST).connect(&lab.east);
    assert_ne!(call.offer.line.transport, Tls);
    proxy.logged(&["TLS failed, so the request goes without it"]);
}

#[test]
fn only_a_verified_certificate_with_a_listed_name_is_trusted() {
    let (lab, psap) = (Lab::new(), Peer::on("127.0.0.2"));
    lab.route_west_to(&[format!("{};transport=udp", psap.uri())]);
    let trust = json!({"tls_names": ["bcf.test"], "networks": ["127.0.0.2"]});
    let proxy = lab.start(json!({"trust": trust}));
    let forged = TlsFiles {
        ca: Some(lab.ca.path().into()),
        ..Ca::new(&lab.path("")).issue(&["bcf.test"])
    };
    let peers = [
        (Peer::with_tls(&lab.ca.issue(&["BCF.test"])), true),
        (Peer::with_tls(&lab.ca.issue(&["other.test"])), false),
        (Peer::with_tls(&forged), false),
        (anonymous(&lab), false),
    ];
    for (peer, trusted) in &peers {
        let line = peer.dial(&proxy, Tls);
        let value = "<cid:fix@caller.test>;loc-src=lis.carrier.test";
        let invite = line.invite(SOS).at(WEST).set("Geolocation", value);
        let offer = invite.connect(&psap).offer;
        assert_eq!(offer.header("Geolocation").contains("loc-src"), *trusted);
        let relayed = line.invite(&format!("{};transport=udp", psap.uri()));
        match trusted {
            true => drop(relayed.connect(&psap)),
            false => drop(relayed.send().expect(403)),
        }
    }
    proxy.logged(&["goes on as a stranger", "unknown issuer"]);
}

#[test]
fn a_target_is_trusted_by_the_name_that_its_certificate_proved() {
    let (lab, carrier) = (Lab::new(), Peer::on("127.0.0.2"));
    let psap = Peer::with_tls(&lab.ca.issue(&["psap.test"]));
    name_as_sips(&lab, &psap);
    let trust = json!({"tls_names": ["psap.test"], "networks": ["127.0.0.2"]});
    let proxy = lab.start(json!({"trust": trust}));
    for (spot, target, kept) in [(WEST, &psap, true), (EAST, &lab.east, false)] {
        let value = "<cid:fix@caller.test>;loc-src=lis.carrier.test";
        let invite = carrier.dial(&proxy, Udp).invite(TAXI).at(spot);
        let offer = invite.set("Geolocation", value).connect(target).offer;
        assert_eq!(offer.header("Geolocation").contains("loc-src"), kept);
    }
}

#[test]
fn a_response_reopens_tls_to_the_name_in_the_via() {
    let lab = Lab::new();
    let (bcf, proxy) = (
        Peer::with_tls(&lab.ca.issue(&["bcf.test"])),
        lab.start(json!({})),
    );
    let mut line = bcf.dial(&proxy, Tls);
    line.sent_by = format!("bcf.test:{}", bcf.port());
    let invite = line.invite(SOS).at(WEST).send();
    let offer = lab.west.gets("INVITE", &invite);
    line.close();
    offer.response(200).send();
    let answer = invite.expect(200);
    assert_eq!(answer.line.transport, Tls);
    assert_ne!(answer.line.id, line.id);
}

#[test]
fn the_wrong_protocol_on_a_port_is_closed_and_logged() {
    let lab = Lab::new();
    let proxy = lab.start(json!({}));
    let plain = lab.caller.dial_address(proxy.address(Tls), Tcp);
    plain.options().send();
    plain.expect_close();
    proxy.logged(&["does not speak TLS"]);
    let hello = lab.caller.dial(&proxy, Tcp);
    hello.write(*b"\x16\x03\x01\x00\x20");
    hello.expect_close();
    proxy.logged(&["not SIP"]);
}
