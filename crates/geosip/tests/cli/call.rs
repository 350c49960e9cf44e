//! `geosip call` and `geosip answer`, with the example configuration between them.

use std::net::{TcpListener, UdpSocket};
use std::process::Command;

use geosip_sip::{Message, Response};

use crate::support::{Lab, PATIENCE, Running, assert_has, geosip, output};

#[test]
fn each_kind_of_location_makes_a_whole_call_over_udp_and_tcp() {
    let mut lab = Lab::start();
    let calls = [
        ("urn:service:sos --at 36.16,-86.78", "downtown"),
        ("911 --at 36.16,-86.74 --radius 1500", "east-bank"),
        (
            "112 --civic country=US,A1=TN,A3=Exampleton,RD=Mill,STS=St,HNO=215",
            "west-hills",
        ),
        ("taxi --pidf config/requests/location.xml", "taxi-northgate"),
        ("tel:911", "airfield"),
    ];
    for transport in ["udp", "tcp"] {
        for (words, party) in calls {
            let text = output(&mut lab.call(transport, words), 0);
            assert_has(
                &text,
                &[
                    "--> ACK",
                    "200 OK (BYE)",
                    &format!("answered by sip:{party}@"),
                ],
            );
            lab.answerer.expect(&format!("INVITE for {party}: 200"));
            lab.answerer.expect(&format!("BYE for {party}: 200"));
        }
    }
}

#[test]
fn a_message_carries_its_text_and_its_location() {
    let mut lab = Lab::start();
    let text = output(
        &mut lab.call("udp", "911 --message testing --at 36.23,-86.79"),
        0,
    );
    assert_has(&text, &["accepted with 200 OK"]);
    for piece in [
        "MESSAGE for northgate",
        ";used-for-routing",
        "testing",
        "36.23 -86.79",
    ] {
        lab.answerer.expect(piece);
    }
}

#[test]
fn a_failover_is_told() {
    let text = output(&mut Lab::start().call("udp", "911 --at 36.09,-86.79"), 0);
    assert_has(
        &text,
        &[
            "\nsip:southfield@",
            "failed with 503",
            "answered by sip:default-psap@",
        ],
    );
}

#[test]
fn the_proxy_understands_each_dialect_and_its_errors_are_decoded() {
    let lab = Lab::start();
    let call = |words: &str, code| {
        output(
            &mut lab.call("udp", &format!("taxi --at 36.16,-86.78 {words}")),
            code,
        )
    };
    for (dialect, error) in [
        ("rfc6442", 202),
        ("draft2010", 402),
        ("retransmission", 202),
    ] {
        call(&format!("--dialect {dialect}"), 0);
        for flag in ["no", "absent"] {
            let text = call(&format!("--dialect {dialect} --routing {flag}"), 3);
            assert_has(
                &text,
                &[&format!(
                    "error {error}: routing by location needs permission"
                )],
            );
        }
    }
    for (dialect, header) in [
        ("draft2006", " Geolocation: cid:"),
        ("draft2006-03", " Location: cid:"),
    ] {
        assert_has(
            &call(&format!("--dialect {dialect} --expect 424"), 0),
            &[header, "Reason: Geolocation"],
        );
        assert_has(
            &call(&format!("--dialect {dialect} --routing yes"), 1),
            &["no permission flag"],
        );
    }
    assert_has(&call("--expect 424", 3), &["expected 424"]);
}

#[test]
fn a_reference_that_cannot_be_fetched_gets_its_own_error() {
    let lab = Lab::start();
    let words = format!(
        "taxi --location-uri http://{}/nobody",
        lab.address("location_server=")
    );
    assert_has(
        &output(&mut lab.call("udp", &words), 3),
        &["error 300: the location URI could not"],
    );
}

#[test]
fn nothing_is_sent_without_a_destination_and_a_proxy_or_with_less_security_than_asked() {
    let socket = UdpSocket::bind("127.0.0.1:0").unwrap();
    let proxy = format!("--proxy udp:{}", socket.local_addr().unwrap());
    output(&mut geosip("call 911"), 2);
    output(&mut geosip(&format!("call {proxy}")), 2);
    output(&mut geosip(&format!("call 911 {proxy} --radius 5")), 2);
    output(
        &mut geosip(&format!("call sips:911@example.net {proxy}")),
        1,
    );
    output(
        &mut geosip(&format!("call 911 {proxy} --server-name example.net")),
        1,
    );
    socket.set_nonblocking(true).unwrap();
    assert!(socket.recv(&mut [0; 16]).is_err());
}

#[test]
fn a_silent_proxy_is_a_time_out() {
    let silent = TcpListener::bind("127.0.0.1:0").unwrap();
    let words = format!(
        "call 911 --proxy tcp:{} --timeout 500ms",
        silent.local_addr().unwrap()
    );
    assert_has(&output(&mut geosip(&words), 4), &["within 500ms"]);
}

#[test]
fn ctrl_c_cancels_a_ringing_call() {
    let socket = UdpSocket::bind("127.0.0.1:0").unwrap();
    socket.set_read_timeout(Some(PATIENCE)).unwrap();
    let receive = |method: &str| loop {
        let mut bytes = [0; 4096];
        let (length, peer) = socket.recv_from(&mut bytes).unwrap();
        if bytes.starts_with(method.as_bytes()) {
            break (bytes[..length].to_vec(), peer);
        }
    };
    let mut call = Running::start(geosip(&format!(
        "call 911 --proxy {}",
        socket.local_addr().unwrap()
    )));
    let (invite, peer) = receive("INVITE");
    let respond = |request: &[u8], status, reason| {
        let mut bytes = Vec::new();
        let response = Response {
            status,
            reason,
            to_tag: Some("a"),
            headers: "",
        };
        response.write(&Message::parse(request).unwrap(), None, &mut bytes);
        socket.send_to(&bytes, peer).unwrap();
    };
    respond(&invite, 180, "Ringing\x1b[2J");
    assert!(!call.expect("180 Ringing").contains('\x1b'));
    call.signal("INT");
    respond(&receive("CANCEL").0, 200, "OK");
    respond(&invite, 487, "Request Terminated");
    receive("ACK");
    assert_eq!(call.exit_code(), Some(130));
}

#[test]
fn ctrl_c_hangs_up_a_held_call() {
    let mut lab = Lab::start();
    let mut call = Running::start(lab.call("tcp", "911 --hold 1h"));
    call.expect("--> ACK");
    call.signal("INT");
    lab.answerer.expect("BYE for airfield");
    assert_eq!(call.exit_code(), Some(0));
}

#[test]
#[ignore = "needs openssl"]
fn interop_tls_checks_the_server_and_shows_our_certificate() {
    let folder = tempfile::tempdir().unwrap();
    let path = |name: &str| folder.path().join(name).display().to_string();
    let make = |name: &str, more: &str| {
        let words = format!(
            "req -x509 -nodes -newkey ec -pkeyopt ec_paramgen_curve:P-256 -subj /CN={name} \
             -keyout {name}.key -out {name}.pem -addext subjectAltName=DNS:{name}.example.net {more}"
        );
        output(
            Command::new("openssl")
                .args(words.split_whitespace())
                .current_dir(folder.path()),
            0,
        );
    };
    make("ca", "");
    for name in ["proxy", "caller"] {
        make(
            name,
            "-CA ca.pem -CAkey ca.key -addext basicConstraints=CA:FALSE",
        );
    }
    let lab = Lab::with(&[
        (
            "GEOSIP_SERVER__LISTEN",
            "udp:127.0.0.1:0,tcp:127.0.0.1:0,tls:127.0.0.1:0",
        ),
        ("GEOSIP_TLS__CERTIFICATE", &path("proxy.pem")),
        ("GEOSIP_TLS__KEY", &path("proxy.key")),
        ("GEOSIP_TLS__CA", &path("ca.pem")),
        ("GEOSIP_TRUST__TLS_NAMES", "caller.example.net"),
    ]);
    let call = |words: &str, code| {
        let mut call = lab.call("tls", "911 --at 36.16,-86.78 --ca ca.pem");
        output(
            call.args(words.split_whitespace())
                .current_dir(folder.path()),
            code,
        )
    };
    let named = "--server-name proxy.example.net";
    assert_has(&call(named, 0), &["answered by sip:downtown@"]);
    assert_has(
        &call("--server-name other.example.net", 4),
        &["certificate"],
    );
    // Only a caller that is known by its certificate may reach what is no service.
    let relayed = |words: &str, code| {
        let mut call = lab.call(
            "tls",
            &format!(
                "sip:anyone@{};transport=tcp --ca ca.pem {named}",
                lab.targets
            ),
        );
        output(
            call.args(words.split_whitespace())
                .current_dir(folder.path()),
            code,
        )
    };
    assert_has(&relayed("", 3), &["403"]);
    assert_has(
        &relayed("--certificate caller.pem --key caller.key", 0),
        &["answered by sip:anyone@"],
    );
}
