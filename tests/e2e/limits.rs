//! Bounds on messages, connections and transactions, and peers that are slow.

use std::io::{ErrorKind, Write};
use std::net::TcpStream;
use std::process::Command;

use geosip_net::testing::{HttpServer, Reply};
use serde_json::json;

use crate::support::Transport::{Tcp, Tls, Udp};
use crate::support::*;

#[test]
fn an_oversize_message_gets_513_and_its_trunk_goes_on() {
    let lab = Lab::new();
    let proxy = lab.start(json!({"limits": {"message_size": 8192}}));
    let trunk = lab.caller.dial(&proxy, Tcp);
    // What is skipped looks like requests, and must not be taken for any.
    let decoy = trunk.invite(SOS).at(EAST).to_string();
    let large = trunk
        .invite(SOS)
        .with_body("text/plain", &decoy.repeat(500))
        .send();
    let call = trunk.invite(SOS).at(WEST).connect(&lab.west);
    assert_eq!(call.answer.line.id, trunk.id);
    large.expect(513);
    let datagram = lab.caller.dial(&proxy, Udp).invite(SOS).padded(9000);
    datagram.send().expect(513);
    assert!(lab.east.received().is_empty());
}

#[test]
fn a_stream_that_cannot_be_framed_is_told_why_and_closed() {
    let lab = Lab::new();
    let proxy = lab.start(json!({}));
    for (length, status) in [("many", 400), ("-1", 400), ("999999999", 513)] {
        let line = lab.caller.dial(&proxy, Tcp);
        let options = line.options();
        line.write(
            options
                .to_string()
                .replace("Length: 0", &format!("Length: {length}")),
        );
        options.expect(status);
        line.expect_close();
    }
}

#[test]
fn a_half_sent_message_and_an_unfinished_handshake_are_closed() {
    let lab = Lab::new();
    let proxy = lab.start(json!({"limits": {"stall_timeout": "300ms"}}));
    let (quiet, half) = (lab.caller.dial(&proxy, Tcp), lab.caller.dial(&proxy, Tcp));
    let handshake = lab.caller.dial_address(proxy.address(Tls), Tcp);
    half.write("OPTIONS sip:");
    // A trickle does not keep it open.
    until("the trickle is cut off", || {
        half.write("a");
        half.is_closed()
    });
    handshake.expect_close();
    proxy.logged(&["left half sent"]);
    proxy.logged(&["did not open in time"]);
    quiet.ping();
}

#[test]
fn an_idle_connection_is_closed() {
    let lab = Lab::new();
    let proxy = lab.start(json!({"limits": {"idle_timeout": "300ms"}}));
    lab.caller.dial(&proxy, Tcp).expect_close();
}

/// A connection that the proxy has taken up.
fn open(peer: &Peer, proxy: &Daemon, transport: Transport) -> Line {
    let line = peer.dial(proxy, transport);
    line.ping();
    line
}

/// Each with one connection, which lasts as long as its peer.
fn ten_strangers(proxy: &Daemon) -> (Vec<Peer>, Vec<Line>) {
    let peers = Vec::from_iter((10..20).map(|n| Peer::on(&format!("127.0.0.{n}"))));
    let lines = peers.iter().map(|peer| open(peer, proxy, Tcp)).collect();
    (peers, lines)
}

#[test]
fn at_the_bound_the_quietest_stranger_makes_room_and_trusted_peers_stay() {
    let (lab, by_address) = (Lab::new(), Peer::on("127.0.0.2"));
    let by_name = Peer::with_tls(&lab.ca.issue(&["bcf.test"]));
    let proxy = lab.start(json!({
        "limits": {"connections": 6},
        "trust": {"networks": ["127.0.0.2"], "tls_names": ["bcf.test"]},
    }));
    let trusted = [open(&by_address, &proxy, Tcp), open(&by_name, &proxy, Tls)];
    let (_strangers, lines) = ten_strangers(&proxy);
    lines[..6].iter().for_each(Line::expect_close);
    lines[6..].iter().chain(&trusted).for_each(Line::ping);
    let newcomer = lab.caller.dial(&proxy, Tcp);
    newcomer.invite(SOS).at(WEST).connect(&lab.west);
}

#[test]
fn a_ringing_emergency_call_keeps_its_connection_at_the_bound() {
    let lab = Lab::new();
    let proxy = lab.start(json!({"limits": {"connections": 6}}));
    let ringing = lab.caller.dial(&proxy, Tcp).invite(SOS).at(WEST).send();
    let offer = lab.west.gets("INVITE", &ringing);
    offer.response(180).send();
    ringing.expect(180);
    let (_strangers, lines) = ten_strangers(&proxy);
    lines[0].expect_close();
    let first = ringing.line.id;
    assert_eq!(ringing.accept(offer, &lab.west).answer.line.id, first);
}

#[test]
fn one_source_displaces_only_its_own_connections() {
    let (lab, greedy) = (Lab::new(), Peer::on("127.0.0.2"));
    let proxy = lab.start(json!({"limits": {"connections": 30}}));
    let bystander = open(&lab.caller, &proxy, Tcp);
    let lines = [(); 40].map(|()| open(&greedy, &proxy, Tcp));
    lines[..37].iter().for_each(Line::expect_close);
    bystander.ping();
}

#[test]
fn a_peer_that_never_reads_is_dropped_and_stalls_nobody() {
    let lab = Lab::new();
    let proxy = lab.start(json!({}));
    let line = lab.caller.dial(&proxy, Tcp);
    // A response repeats the From, so each of these is owed 50 KB.
    let from = format!("\"{}\" <sip:a@caller.test>;tag=a", "x".repeat(50_000));
    let mut deaf = TcpStream::connect(proxy.address(Tcp)).unwrap();
    deaf.set_write_timeout(Some(PATIENCE)).unwrap();
    let error = (0..2000).find_map(|round| {
        if round % 20 == 0 {
            line.invite(SOS).at(WEST).connect(&lab.west);
        }
        let options = line.options().set("From", &from);
        deaf.write_all(options.to_string().as_bytes()).err()
    });
    let kind = error.expect("it is dropped").kind();
    assert!(
        matches!(kind, ErrorKind::BrokenPipe | ErrorKind::ConnectionReset),
        "{kind}"
    );
    proxy.logged(&["read too slowly"]);
    line.ping();
}

#[test]
fn a_peer_that_sends_a_long_burst_and_reads_is_not_dropped() {
    let lab = Lab::new();
    let proxy = lab.start(json!({}));
    let line = lab.caller.dial(&proxy, Tcp);
    let from = format!("\"{}\" <sip:a@caller.test>;tag=a", "x".repeat(30_000));
    let burst = [(); 80].map(|()| line.options().set("From", &from));
    line.write(burst.each_ref().map(Sip::to_string).concat());
    for options in &burst {
        assert_eq!(options.expect(200).line.id, line.id);
    }
}

#[test]
fn a_blocked_log_costs_lines_and_no_calls() {
    let lab = Lab::new();
    let proxy = lab.start(json!({"log": {"level": "debug"}}));
    let line = lab.caller.dial(&proxy, Tcp);
    let blocked = proxy.log_valve.lock().unwrap();
    // Each is logged as a message, and then dropped as a stray.
    let stray = line.options().response(200).to_string();
    for _ in 0..40 {
        line.write(stray.repeat(1000));
        line.invite(SOS)
            .at(WEST)
            .connect(&lab.west)
            .caller_hangs_up();
    }
    drop(blocked);
    proxy.logged(&["lost lines"]);
}

#[test]
fn under_overload_ordinary_calls_get_503_while_emergency_calls_and_hang_ups_pass() {
    let lab = Lab::new();
    let proxy = lab.start(json!({"limits": {"transactions": 100}}));
    let line = lab.caller.dial(&proxy, Tcp);
    let established = line.invite(TAXI).at(EAST).connect(&lab.east);
    let [.., last] = [(); 300].map(|()| line.invite(TAXI).at(WEST).send());
    assert_ne!(last.expect(503).header("Retry-After"), "");
    established.caller_hangs_up();
    line.invite(SOS)
        .at(EAST)
        .connect(&lab.east)
        .caller_hangs_up();
    let other = Peer::on("127.0.0.2");
    other
        .dial(&proxy, Udp)
        .invite(TAXI)
        .at(EAST)
        .connect(&lab.east);
}

fn oversize_documents() -> Vec<String> {
    let system = r#"srsName="urn:ogc:def:crs:EPSG::4326""#;
    let entities = (1..30).map(|n| format!(r#"<!ENTITY e{n} "&e{0};&e{0};&e{0};">"#, n - 1));
    let entities: String = entities.collect();
    let angles = (0..=5000).map(|n| f64::from(n % 5000) / 5000.0 * std::f64::consts::TAU);
    let ring = angles.map(|a| format!("{:.6} {:.6} ", 41.5 + a.sin() / 4.0, a.cos() / 4.0 - 93.5));
    let ring: String = ring.collect();
    vec![
        format!(
            r#"<!DOCTYPE presence [<!ENTITY e0 "x">{entities}]>{}"#,
            pidf_of("&e29;")
        ),
        pidf_of(&format!(
            "{}{}",
            "<a>".repeat(30_000),
            "</a>".repeat(30_000)
        )),
        pidf_of(&"<a/>".repeat(50_000)),
        pidf_of(&format!(
            "<gml:Polygon {system}><gml:exterior><gml:LinearRing><gml:posList>{ring}\
             </gml:posList></gml:LinearRing></gml:exterior></gml:Polygon>"
        )),
        pidf_of(&format!(
            r#"<Circle xmlns="http://www.opengis.net/pidflo/1.0" {system}><gml:pos>41.5 -93.5</gml:pos>
<radius uom="urn:ogc:def:uom:EPSG::9001">1e12</radius></Circle>"#
        )),
    ]
}

#[test]
fn over_limit_inputs_are_refused_under_a_cap_on_memory_and_time() {
    let lab = Lab::new();
    let lis = HttpServer::start(|_| Reply::ok("application/pidf+xml", vec![b' '; 160 << 20]));
    lab.configure(json!({}));
    let mut command = Command::new("prlimit");
    command
        .args([&format!("--data={}", 128 << 20), "--cpu=20"])
        .arg(geosip());
    let proxy = Daemon::spawn(command.args(lab.command("run").get_args()));
    let line = lab.caller.dial(&proxy, Tcp);
    let nested = (0..2000).fold(String::new(), |inner, n| {
        format!(
            "--b{n}\r\nContent-Type: multipart/mixed;boundary=b{}\r\n\r\n{inner}\r\n--b{n}--",
            n - 1
        )
    });
    let many_parts = "--b\r\nContent-Type: text/plain\r\n\r\nx\r\n".repeat(5000);
    let many_values = vec!["<cid:none@caller.test>"; 5000].join(",");
    for service in [TAXI, SOS] {
        let invite = || line.invite(service);
        let multipart = |boundary, body| {
            let kind = format!("multipart/mixed;boundary={boundary}");
            invite()
                .referring_to("cid:fix@caller.test")
                .with_body(&kind, body)
        };
        let documents = oversize_documents().into_iter();
        let invites = documents
            .map(|document| invite().located_by(&document))
            .chain([
                multipart("b1999", &nested),
                multipart("b", &many_parts),
                invite()
                    .with("Geolocation", &many_values)
                    .with("Geolocation-Routing", "yes"),
                invite().referring_to(&lis.url("/endless")),
            ]);
        for invite in invites {
            match service {
                TAXI => drop(invite.send().expect(424)),
                _ => drop(invite.connect(&lab.fallback)),
            }
        }
    }
    let endless = lab.caller.dial(&proxy, Tcp);
    endless.write(format!(
        "INVITE {SOS} SIP/2.0\r\n{}",
        "A: b\r\n".repeat(1 << 20)
    ));
    endless.expect_close();
    line.invite(SOS).at(WEST).connect(&lab.west);
}
