//! Whole calls over each transport, and the care of connections.

use std::io::{Read, Write};
use std::net::SocketAddr;

use serde_json::json;

use crate::support::Transport::{Tcp, Tls, Udp};
use crate::support::*;

#[test]
fn a_call_crosses_every_pair_of_transports_and_ends_from_either_side() {
    let lab = Lab::new();
    let phone = Peer::with_tls(&lab.ca.issue(&["phone.test"]));
    let secure = Peer::with_tls(&lab.ca.issue(&["127.0.0.1"]));
    for (outward, psap) in [(Udp, &lab.west), (Tcp, &lab.west), (Tls, &secure)] {
        lab.route_west_to(&[format!("{};transport={}", psap.uri(), outward.name())]);
        let proxy = lab.start(json!({}));
        for inward in [Udp, Tcp, Tls] {
            let line = phone.dial(&proxy, inward);
            let call = line.invite(TAXI).at(WEST).connect(psap);
            assert_eq!(call.offer.line.transport, outward);
            assert_eq!(call.offer.body, pidf(WEST));
            let routes = call.offer.all("Record-Route").len();
            assert_eq!(routes, if inward == outward { 1 } else { 2 });
            assert_eq!(call.caller_hangs_up().line.id, call.offer.line.id);
            let call = line.invite(TAXI).at(WEST).connect(psap);
            assert_eq!(call.callee_hangs_up().line.id, line.id);
        }
    }
}

#[test]
fn a_call_crosses_between_ipv4_and_ipv6() {
    let (lab, phone6, psap6) = (Lab::new(), Peer::on("::1"), Peer::on("::1"));
    let listen = [
        "udp:127.0.0.1:0",
        "tcp:127.0.0.1:0",
        "udp:[::1]:0",
        "tcp:[::1]:0",
    ];
    for transport in [Udp, Tcp] {
        lab.route_west_to(&[format!("{};transport={}", psap6.uri(), transport.name())]);
        let proxy = lab.start(json!({"server": {"listen": listen}}));
        for phone in [&lab.caller, &phone6] {
            let line = phone.dial(&proxy, transport);
            for (spot, psap) in [(WEST, &psap6), (EAST, &lab.east)] {
                let call = line.invite(SOS).at(spot).connect(psap);
                let ours = format!("{}", call.offer.line.remote.ip());
                assert_has(call.offer.header("Via"), &ours);
                assert_has(call.offer.header("Record-Route"), &ours);
                call.callee_hangs_up();
                line.invite(SOS).at(spot).connect(psap).caller_hangs_up();
            }
        }
    }
}

#[test]
fn an_emergency_call_goes_by_its_location_with_the_urn_kept() {
    let lab = Lab::new();
    let proxy = lab.start(json!({}));
    let line = lab.caller.dial(&proxy, Udp);
    for (spot, psap) in [
        (WEST, &lab.west),
        (EAST, &lab.east),
        (NOWHERE, &lab.fallback),
    ] {
        for dialled in [SOS, "tel:911", "sip:911@carrier.test;user=phone"] {
            let call = line.invite(dialled).at(spot).connect(psap);
            assert_eq!(call.offer.start, format!("INVITE {SOS} SIP/2.0"));
            assert_eq!(call.offer.uri_in("Route"), format!("{};lr", psap.uri()));
            call.caller_hangs_up();
        }
    }
    let message = line.request("MESSAGE", SOS).at(EAST).send();
    lab.east.gets("MESSAGE", &message).response(202).send();
    message.expect(202);
}

#[test]
fn a_wildcard_listener_goes_by_its_advertised_address() {
    let lab = Lab::new();
    let listen = ["udp", "tcp"].map(
        |transport| json!({"address": format!("{transport}:0.0.0.0:0"), "advertise": "127.0.0.9"}),
    );
    let proxy = lab.start(json!({"server": {"listen": listen}}));
    for transport in [Udp, Tcp] {
        let line = lab.caller.dial(&proxy, transport);
        let call = line.invite(SOS).at(WEST).connect(&lab.west);
        let port = proxy.address(call.offer.line.transport).port();
        assert_has(call.offer.header("Via"), &format!(" 127.0.0.9:{port};"));
        for route in call.offer.all("Record-Route") {
            assert_has(route, "@127.0.0.9:");
        }
        assert_eq!(call.caller_hangs_up().header("Route"), "");
    }
}

#[test]
fn a_wildcard_listener_sends_from_the_address_that_each_peer_used() {
    let lab = Lab::new();
    let listen = [("0.0.0.0", "127.0.0.9"), ("[::]", "[::1]")]
        .map(|(any, ours)| json!({"address": format!("udp:{any}:0"), "advertise": ours}));
    let proxy = lab.start(json!({"server": {"listen": listen, "workers": 4}}));
    let peers = [
        ("127.0.0.2", "127.0.0.9"),
        ("127.0.0.3", "127.0.0.8"),
        ("::1", "::1"),
    ];
    let phones = peers.map(|(phone, ours)| (Peer::on(phone), ours));
    for (phone, ours) in phones.iter().cycle().take(12) {
        let port = phone.dial(&proxy, Udp).remote.port();
        let line = phone.dial_address(SocketAddr::new(ours.parse().unwrap(), port), Udp);
        let call = line.invite(SOS).at(WEST).connect(&lab.west);
        assert_eq!(call.answer.line.remote, line.remote);
        assert_eq!(call.callee_hangs_up().line.remote, line.remote);
    }
}

#[test]
fn a_double_crlf_gets_one_back_and_a_single_one_nothing() {
    let lab = Lab::new();
    let proxy = lab.start(json!({}));
    let phone = Peer::with_tls(&lab.ca.issue(&["phone.test"]));
    for transport in [Tcp, Tls] {
        let line = phone.dial(&proxy, transport);
        line.write("\r\n\r\n");
        line.expect_pong();
        line.write("\r\n");
        line.ping();
        assert_eq!(line.pongs(), 1);
    }
    let line = phone.dial(&proxy, Udp);
    for noise in [&b"\r\n\r\n"[..], b"", b"\0\0\0\0", b"\xff\xfe not SIP"] {
        line.write(noise);
    }
    line.ping();
}

#[test]
fn a_message_may_come_in_pieces_or_with_others() {
    let lab = Lab::new();
    let proxy = lab.start(json!({}));
    let (line, other) = (lab.caller.dial(&proxy, Tcp), lab.caller.dial(&proxy, Udp));
    let invites = [(); 3].map(|()| line.invite(SOS).at(WEST));
    let text = invites.each_ref().map(Sip::to_string).concat();
    let head = text.find("\r\n\r\n").unwrap();
    for range in [0..3, 3..head + 1, head + 1..head + 3, head + 3..head + 9] {
        line.write(&text[range]);
        other.ping();
    }
    line.write(&text[head + 9..]);
    for invite in invites {
        assert_eq!(invite.answered_by(&lab.west).offer.body, pidf(WEST));
    }
}

#[test]
fn calls_to_one_target_share_a_connection_and_a_closed_one_is_reopened() {
    let lab = Lab::new();
    lab.route_west_to(&[format!("{};transport=tcp", lab.west.uri())]);
    let proxy = lab.start(json!({}));
    let line = lab.caller.dial(&proxy, Udp);
    let [first, second] = [(); 2].map(|()| line.invite(SOS).at(WEST).connect(&lab.west));
    assert_eq!(first.offer.line.id, second.offer.line.id);
    first.offer.line.close();
    let third = line.invite(SOS).at(WEST).connect(&lab.west);
    assert_ne!(third.offer.line.id, first.offer.line.id);
    assert_eq!(first.caller_hangs_up().line.id, third.offer.line.id);
}

#[test]
fn a_caller_behind_nat_is_reached_over_its_flow() {
    let (lab, inside) = (Lab::new(), ClosedPort::on("127.0.0.77"));
    let proxy = lab.start(json!({}));
    for transport in [Udp, Tcp] {
        let mut line = lab.caller.dial(&proxy, transport);
        line.sent_by = inside.address.to_string();
        let invite = line.invite(SOS).at(WEST);
        let via = format!("{};rport", invite.header("Via"));
        let call = invite.set("Via", &via).connect(&lab.west);
        let stamped = call.offer.all("Via")[1];
        assert_has(stamped, "received=127.0.0.1");
        assert_has(stamped, "rport=");
        let bye = call.callee_hangs_up();
        assert_eq!((bye.line.transport, bye.line.id), (transport, line.id));
    }
}

#[test]
fn a_response_opens_a_connection_if_its_own_has_closed() {
    let lab = Lab::new();
    let proxy = lab.start(json!({}));
    let line = lab.caller.dial(&proxy, Tcp);
    let invite = line.invite(SOS).at(WEST).send();
    let offer = lab.west.gets("INVITE", &invite);
    line.close();
    offer.response(200).send();
    let answer = invite.expect(200);
    assert_eq!(answer.line.transport, Tcp);
    assert_ne!(answer.line.id, line.id);
    answer.in_dialog("ACK", 1).send();
    Call { offer, answer }.callee_hangs_up();
}

#[test]
fn a_peer_that_closes_its_half_after_a_request_still_reads_the_answer() {
    let lab = Lab::new();
    let proxy = lab.start(json!({}));
    let options = lab.caller.dial(&proxy, Tcp).options().to_string();
    let mut stream = std::net::TcpStream::connect(proxy.address(Tcp)).unwrap();
    stream.set_read_timeout(Some(PATIENCE)).unwrap();
    stream.write_all(b"\r\n\r\n").unwrap();
    stream.read_exact(&mut [0; 2]).unwrap();
    // The request and the end of the stream go in one segment.
    socket2::SockRef::from(&stream).set_tcp_cork(true).unwrap();
    stream.write_all(options.as_bytes()).unwrap();
    stream.shutdown(std::net::Shutdown::Write).unwrap();
    let mut answer = String::new();
    stream.read_to_string(&mut answer).unwrap();
    assert_has(&answer, "SIP/2.0 200 ");
}

#[test]
fn a_large_request_goes_by_tcp_and_so_does_its_cancel() {
    let lab = Lab::new();
    let proxy = lab.start(json!({}));
    let line = lab.caller.dial(&proxy, Udp);
    let small = line.invite(SOS).at(WEST).connect(&lab.west);
    assert_eq!(small.offer.line.transport, Udp);
    let invite = line.invite(SOS).at(WEST).padded(20_000).send();
    let offer = lab.west.gets("INVITE", &invite);
    assert_eq!(offer.line.transport, Tcp);
    assert_has(offer.header("Via"), "SIP/2.0/TCP ");
    offer.response(180).send();
    invite.expect(180);
    invite.cancel().expect(200);
    let cancel = lab.west.gets("CANCEL", &invite);
    assert_eq!(cancel.line.id, offer.line.id);
    cancel.response(200).send();
    offer.response(487).send();
    invite.expect(487);
    assert_eq!(lab.west.gets("ACK", &invite).line.id, offer.line.id);
}

#[test]
fn a_large_request_goes_by_udp_if_tcp_is_refused_or_hangs() {
    for psap in [Peer::udp_only(), Peer::firewalled_on_tcp()] {
        let lab = Lab::new();
        lab.route_west_to(&[psap.uri()]);
        let proxy = lab.start(json!({}));
        let line = lab.caller.dial(&proxy, Udp);
        let invites = [(); 3].map(|()| line.invite(SOS).at(WEST).padded(2000).send());
        for invite in invites {
            let call = invite.answered_by(&psap);
            assert_has(call.offer.header("Via"), "SIP/2.0/UDP ");
            call.caller_hangs_up();
        }
        assert!(lab.fallback.received().is_empty());
    }
}

#[test]
fn a_targets_own_transport_wins_over_size() {
    let lab = Lab::new();
    lab.route_west_to(&[format!("{};transport=udp", lab.west.uri())]);
    let proxy = lab.start(json!({}));
    let invite = lab.caller.dial(&proxy, Tcp).invite(SOS).at(WEST);
    let call = invite.padded(5000).connect(&lab.west);
    assert_eq!(call.offer.line.transport, Udp);
}

#[test]
fn only_a_listed_source_may_relay() {
    let (lab, pbx) = (Lab::new(), Peer::on("127.0.0.2"));
    let proxy = lab.start(json!({"trust": {"relay": ["127.0.0.2"]}}));
    let refused = lab.caller.dial(&proxy, Udp).invite(&lab.east.uri()).send();
    refused.expect(403);
    let relayed = pbx.dial(&proxy, Udp).invite(&lab.east.uri());
    relayed.connect(&lab.east).caller_hangs_up();
    assert!(!lab.east.has_seen(&refused));
}
