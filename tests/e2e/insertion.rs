//! Locations that the proxy adds, and the location server that hands them out.

use std::io::{Read, Write};
use std::net::TcpStream;

use geosip_net::testing::{HttpServer, Reply};
use serde_json::{Value, json};

use crate::support::Transport::Udp;
use crate::support::*;

/// The whole HTTP response to a GET.
fn get(url: &str) -> String {
    let (host, path) = url
        .strip_prefix("http://")
        .unwrap()
        .split_once('/')
        .unwrap();
    let mut stream = TcpStream::connect(host).unwrap();
    stream.set_read_timeout(Some(PATIENCE)).unwrap();
    let request = format!("GET /{path} HTTP/1.1\r\nHost: {host}\r\nConnection: close\r\n\r\n");
    stream.write_all(request.as_bytes()).unwrap();
    let mut response = String::new();
    stream.read_to_string(&mut response).unwrap();
    response
}

fn location_server(port: &ClosedPort, scheme: &str) -> Value {
    json!({"listen": port.address, "public_url": format!("{scheme}://{}", port.address)})
}

#[test]
fn an_inserted_uri_routes_the_call_and_keeps_loc_src_only_toward_a_trusted_hop() {
    let (lab, inside) = (Lab::new(), Peer::on("127.0.0.2"));
    let lis = HttpServer::start(|_| held(&pidf(WEST)));
    lab.route_west_to(&[inside.uri(), lab.west.uri()]);
    let proxy = lab.start(json!({
        "insert": [{"from": ["127.0.0.1"], "uri": lis.url("/desk")}],
        "trust": {"networks": ["127.0.0.2"]},
        "dereference": {"allow": null},
    }));
    let line = lab.caller.dial(&proxy, Udp);
    let invite = line.invite("tel:911").send();
    let first = inside.gets("INVITE", &invite);
    assert_eq!(first.uri_in("Geolocation"), lis.url("/desk"));
    assert_has(first.header("Geolocation"), &format!(";loc-src={HOSTNAME}"));
    assert_eq!(first.all("Geolocation-Routing"), ["yes"]);
    first.response(503).send();
    let second = invite.answered_by(&lab.west).offer;
    assert_eq!(second.uri_in("Geolocation"), lis.url("/desk"));
    assert_lacks(second.header("Geolocation"), "loc-src");

    let own = line.invite(SOS).at(EAST).connect(&lab.east).offer;
    assert_lacks(&own.to_string(), "/desk");
}

#[test]
fn a_424_about_an_inserted_location_reaches_the_caller_as_500() {
    let (lab, lis) = (Lab::new(), HttpServer::start(|_| held(&pidf(WEST))));
    let rule = json!({
        "from": ["127.0.0.1"], "services": ["taxi"], "uri": lis.url("/a"), "routing_allowed": true,
    });
    let proxy = lab.start(json!({"insert": [rule]}));
    let invite = lab.caller.dial(&proxy, Udp).invite(TAXI).send();
    let refusal = lab.west.gets("INVITE", &invite).response(424);
    refusal.with("Geolocation-Error", "100").send();
    assert_eq!(invite.expect(500).header("Geolocation-Error"), "");
}

#[test]
fn a_held_query_names_the_caller_and_its_answer_is_inserted() {
    let (lab, phone, unknown) = (Lab::new(), Peer::on("127.0.0.5"), Peer::on("127.0.0.6"));
    let store = HttpServer::start(|_| held(&pidf(EAST)));
    let uris = format!(
        r#"<locationUriSet expires="2999-01-01T00:00:00Z"><locationURI>{}</locationURI></locationUriSet>"#,
        store.url("/x7")
    );
    let lis = HttpServer::start(move |request| match request.body.contains(">127.0.0.5<") {
        true => held(&uris),
        false => Reply::status(404),
    });
    let rule = json!({"from": ["127.0.0.0/24"], "held": lis.url("/held")});
    let proxy = lab.start(json!({"insert": [rule]}));
    let offer = phone.dial(&proxy, Udp).invite(SOS).connect(&lab.east).offer;
    assert_eq!(offer.uri_in("Geolocation"), store.url("/x7"));
    // From is only the word of an untrusted source.
    assert_lacks(&lis.requests()[0].body, "caller.test");
    let call = unknown.dial(&proxy, Udp).invite(SOS).connect(&lab.fallback);
    assert_eq!(call.offer.header("Geolocation"), "");
    assert!(lis.requests().iter().all(|r| r.method == "POST"));
}

#[test]
fn an_inserted_file_is_served_to_whoever_has_its_url_even_after_a_restart() {
    let (lab, port) = (Lab::new(), ClosedPort::new());
    lab.write("floor.xml", pidf(EAST));
    let config = json!({
        "insert": [{"from": ["127.0.0.1"], "file": "floor.xml"}],
        "location_server": location_server(&port, "http"),
    });
    let proxy = lab.start(config.clone());
    let offer = lab
        .caller
        .dial(&proxy, Udp)
        .invite(SOS)
        .connect(&lab.east)
        .offer;
    let url = offer.uri_in("Geolocation");
    assert_has(&get(url), &EAST.0.to_string());
    let guess = get(&format!("{}0000", &url[..url.len() - 4]));
    assert_has(&guess, " 404 ");
    drop(proxy);
    let _proxy = lab.start(config);
    assert_has(&get(url), &EAST.0.to_string());
}

#[test]
fn the_default_location_routes_a_call_and_is_served_marked_as_a_default() {
    let (lab, port) = (Lab::new(), ClosedPort::new());
    lab.write("default.xml", pidf(EAST));
    let proxy = lab.start(json!({
        "sos": {"default_location": "default.xml"},
        "location_server": location_server(&port, "http"),
    }));
    let invite = lab.caller.dial(&proxy, Udp).invite(SOS).at(NOWHERE);
    let offer = invite.connect(&lab.east).offer;
    assert_eq!(offer.body, pidf(NOWHERE));
    let values = offer.all("Geolocation").concat();
    let uris: Vec<_> = values.split(['<', '>']).skip(1).step_by(2).collect();
    let ["cid:fix@caller.test", url] = uris[..] else {
        panic!("ours should be the second of two: {values}");
    };
    let served = get(url);
    for part in [&*EAST.0.to_string(), ">Default<", "provided-by", HOSTNAME] {
        assert_has(&served, part);
    }
}

#[test]
fn a_second_proxy_routes_by_what_the_first_serves_over_https() {
    let (lab, port) = (Lab::new(), ClosedPort::new());
    lab.certify(&[HOSTNAME, "127.0.0.1"]);
    let second = lab.start(json!({"server": {"hostname": "esrp.geosip.test"}}));
    lab.write("floor.xml", pidf(WEST));
    lab.route_west_to(&[format!("sip:{}", second.address(Udp))]);
    let first = lab.start(json!({
        "insert": [{"from": ["127.0.0.1"], "file": "floor.xml"}],
        "location_server": location_server(&port, "https"),
        "server": {"secret_file": "first.key"},
    }));
    let invite = lab.caller.dial(&first, Udp).invite("tel:911");
    let call = invite.connect(&lab.west);
    assert_has(call.offer.header("Geolocation"), "<https://");
    call.callee_hangs_up();
}

#[test]
fn the_i3_profile_adds_identifiers_and_the_default_location_by_value() {
    let lab = Lab::new();
    lab.write("default.xml", pidf(EAST));
    let proxy = lab.start(json!({"sos": {"profile": "i3", "default_location": "default.xml"}}));
    let invite = lab.caller.dial(&proxy, Udp).invite(SOS);
    let invite = invite.with_body("application/sdp", "v=0\r\n");
    let offer = invite.connect(&lab.east).offer;
    let ids = offer.all("Call-Info").concat();
    assert_has(&ids, "purpose=emergency-CallId");
    assert_has(&ids, "purpose=emergency-IncidentId");
    assert_has(offer.header("Content-Type"), "multipart/mixed");
    let cid = offer.uri_in("Geolocation").strip_prefix("cid:").unwrap();
    for part in ["v=0\r\n", cid, &EAST.0.to_string()] {
        assert_has(&offer.body, part);
    }
}
