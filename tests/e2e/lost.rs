//! Asking a LoST server (RFC 5222), with the local boundaries behind it.

use geosip_net::testing::{HttpServer, Reply};
use serde_json::json;

use crate::support::Transport::Udp;
use crate::support::*;

fn lost(root: &str, content: &str) -> Reply {
    let namespace = "urn:ietf:params:xml:ns:lost1";
    let xml = format!(r#"<{root} xmlns="{namespace}" source="ecrf.test">{content}</{root}>"#);
    Reply::ok("application/lost+xml", xml)
}

/// Maps everything to `psap`, and gives the western square as the boundary.
fn mapping_server(psap: &Peer) -> HttpServer {
    let mapping = format!(
        r#"<mapping expires="2999-01-01T00:00:00Z" lastUpdated="2001-01-01T00:00:00Z"
 source="ecrf.test" sourceId="zone-7"><service>{SOS}</service><uri>{}</uri>
<serviceBoundary profile="geodetic-2d">
<Polygon xmlns="http://www.opengis.net/gml" srsName="urn:ogc:def:crs:EPSG::4326"><exterior>
<LinearRing><posList>41 -94 41 -93 42 -93 42 -94 41 -94</posList></LinearRing>
</exterior></Polygon></serviceBoundary></mapping>"#,
        psap.uri()
    );
    HttpServer::start(move |_| lost("findServiceResponse", &mapping))
}

#[test]
fn a_mapping_wins_over_the_local_boundaries_and_is_cached_within_its_own() {
    let (lab, psap) = (Lab::new(), Peer::new());
    let ecrf = mapping_server(&psap);
    let sos = json!({"lost": ecrf.url("/lost"), "lost_timeout": "8s", "profile": "i3"});
    let proxy = lab.start(json!({"sos": sos, "server": {"workers": 4}}));
    let line = lab.caller.dial(&proxy, Udp);
    let first = line.invite(SOS).at(WEST).connect(&psap).offer;
    let query = &ecrf.requests()[0].body;
    assert_has(query, &WEST.0.to_string());
    assert_has(query, first.uri_in("Call-Info"));
    assert_lacks(query, "caller.test");
    for step in 1..8 {
        let nearby = Spot(41.1 + f64::from(step) / 10.0, -93.5);
        line.invite(SOS).at(nearby).connect(&psap);
    }
    assert_eq!(ecrf.requests().len(), 1);
    line.invite(SOS).at(EAST).connect(&psap);
    assert_eq!(ecrf.requests().len(), 2);
}

#[test]
fn the_local_boundaries_serve_when_the_lost_server_fails() {
    let (lab, closed) = (Lab::new(), ClosedPort::new());
    let ecrf = HttpServer::start(|request| match &*request.path {
        "/error" => lost("errors", "<internalError/>"),
        "/broken" => Reply::status(500),
        _ => Reply::silence(),
    });
    for (url, timeout) in [
        (ecrf.url("/error"), "30s"),
        (ecrf.url("/broken"), "30s"),
        (format!("http://{}/", closed.address), "30s"),
        (ecrf.url("/silent"), "200ms"),
    ] {
        let proxy = lab.start(json!({"sos": {"lost": url, "lost_timeout": timeout}}));
        let line = lab.caller.dial(&proxy, Udp);
        line.invite(SOS).at(EAST).connect(&lab.east);
        proxy.logged(&["a look-up failed", r#""lost""#]);
    }
}

#[test]
fn an_ordinary_location_reaches_the_lost_server_only_if_its_rules_allow() {
    let (lab, psap) = (Lab::new(), Peer::new());
    let ecrf = mapping_server(&psap);
    let taxi = json!({"lost": ecrf.url("/"), "lost_timeout": "8s", "urn": "urn:service:taxi"});
    let proxy = lab.start(json!({"taxi": taxi}));
    let line = lab.caller.dial(&proxy, Udp);
    line.invite(TAXI).at(WEST).connect(&lab.west);
    let refusal = line.invite(TAXI).at(NOWHERE).send().expect(424);
    assert_has(refusal.header("Geolocation-Error"), "201;");
    assert!(ecrf.requests().is_empty());
    let rules = "<gp:usage-rules><gp:retransmission-allowed>yes</gp:retransmission-allowed></gp:usage-rules>";
    let document = pidf(WEST).replace("<gp:usage-rules/>", rules);
    line.invite(TAXI).located_by(&document).connect(&psap);
}

#[test]
fn a_location_that_the_server_cannot_find_gives_way_to_the_next() {
    let (lab, psap) = (Lab::new(), Peer::new());
    let mapping = format!(
        r#"<mapping expires="NO-CACHE"><uri>{}</uri></mapping>"#,
        psap.uri()
    );
    let ecrf = HttpServer::start(
        move |request| match request.body.contains(&WEST.1.to_string()) {
            true => lost("findServiceResponse", &mapping),
            false => lost("errors", "<notFound/>"),
        },
    );
    lab.write("default.xml", pidf(WEST));
    let sos =
        json!({"lost": ecrf.url("/"), "lost_timeout": "8s", "default_location": "default.xml"});
    let proxy = lab.start(json!({"sos": sos}));
    let line = lab.caller.dial(&proxy, Udp);
    line.invite(SOS).at(NOWHERE).connect(&psap);
    assert_eq!(ecrf.requests().len(), 2);
}
