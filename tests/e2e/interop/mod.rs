//! Against software that is not ours. These need the Debian packages `kamailio`,
//! `kamailio-tls-modules`, `kamailio-presence-modules`, `kamailio-sqlite-modules`, `sqlite3` and
//! `sip-tester`.

mod tools;

use std::collections::HashSet;
use std::net::SocketAddr;
use std::process::Command;
use std::sync::atomic::{AtomicBool, Ordering};

use serde_json::json;

use self::tools::{Tool, free_address};
use crate::support::Transport::{Tls, Udp};
use crate::support::*;

/// Listens for TLS on the port of `address` too, with a certificate for `kamailio.test`.
fn tls_proxy(lab: &Lab, address: SocketAddr, next_hop: &str) -> Tool {
    let files = lab.ca.issue(&["kamailio.test", &address.ip().to_string()]);
    for (from, to) in [
        (files.certificate, ".pem"),
        (files.key, ".key"),
        (files.ca, "-ca.pem"),
    ] {
        std::fs::copy(from.unwrap(), lab.path(&format!("kamailio{to}"))).unwrap();
    }
    let script = include_str!("tls.cfg").replace("NEXT_HOP", next_hop);
    Tool::kamailio(
        lab,
        address,
        &format!("enable_tls=yes\nlisten=tls:{address}\n{script}"),
    )
}

/// Kamailio resolves no names here, so it is given our address.
fn numeric_listeners() -> serde_json::Value {
    json!(["udp:127.0.0.1:0", {"address": "tls:127.0.0.1:0", "advertise": "127.0.0.1"}])
}

#[test]
#[ignore = "needs kamailio"]
fn interop_kamailio_calls_us_over_tls_and_is_trusted_by_its_certificate() {
    let (lab, address) = (Lab::new(), free_address("127.0.1.1"));
    lab.route_west_to(&[format!("{};transport=udp", lab.west.uri())]);
    let proxy = lab.start(json!({
        "server": {"listen": numeric_listeners()},
        "trust": {"tls_names": ["kamailio.test"]},
    }));
    let _kamailio = tls_proxy(
        &lab,
        address,
        &format!("sip:{};transport=tls", proxy.address(Tls)),
    );
    let line = lab.caller.dial_address(address, Udp);
    let identity = "<sip:+15550100@carrier.test>";
    let invite = || {
        line.invite(TAXI)
            .at(WEST)
            .with("P-Asserted-Identity", identity)
    };
    let call = invite().connect(&lab.west);
    assert_has(call.offer.all("Via")[1], "SIP/2.0/TLS ");
    assert_eq!(call.offer.header("P-Asserted-Identity"), identity);
    assert_has(call.caller_hangs_up().all("Via")[1], "SIP/2.0/TLS ");
    let bye = invite().connect(&lab.west).callee_hangs_up();
    assert_has(bye.all("Via")[1], "SIP/2.0/TLS ");
}

#[test]
#[ignore = "needs kamailio"]
fn interop_we_call_kamailio_over_tls_with_our_certificate() {
    let (lab, address) = (Lab::new(), free_address("127.0.1.2"));
    lab.publish(&[format!("kamailio.test 60 A {}", address.ip())]);
    lab.route_west_to(&[format!(
        "sip:psap@kamailio.test:{};transport=tls",
        address.port()
    )]);
    let proxy = lab.start(json!({"server": {"listen": numeric_listeners()}}));
    let _kamailio = tls_proxy(&lab, address, &lab.west.uri());
    let line = lab.caller.dial(&proxy, Udp);
    let call = line.invite(TAXI).at(WEST).connect(&lab.west);
    assert_eq!(call.offer.header("X-Peer"), HOSTNAME);
    assert_eq!(call.offer.body, pidf(WEST));
    assert_has(call.caller_hangs_up().all("Via")[1], "SIP/2.0/TLS ");
    let bye = line
        .invite(TAXI)
        .at(WEST)
        .connect(&lab.west)
        .callee_hangs_up();
    assert_has(bye.all("Via")[1], "SIP/2.0/TLS ");
}

#[test]
#[ignore = "needs kamailio"]
fn interop_a_location_published_to_kamailio_is_fetched_and_routes_the_call() {
    let (lab, address) = (Lab::new(), free_address("127.0.1.3"));
    let schemas = ["standard", "presence"]
        .map(|name| format!(".read /usr/share/kamailio/db_sqlite/{name}-create.sql"));
    let mut sqlite = Command::new("sqlite3");
    assert!(
        sqlite
            .arg(lab.path("presence.db"))
            .args(schemas)
            .status()
            .unwrap()
            .success()
    );
    let _kamailio = Tool::kamailio(&lab, address, include_str!("presence.cfg"));
    let uri = |user| format!("sip:{user}@{address}");
    for (user, spot) in [("alice", WEST), ("bob", EAST)] {
        let publish = lab
            .caller
            .dial_address(address, Udp)
            .request("PUBLISH", &uri(user));
        let publish = publish.with("Event", "presence").with("Expires", "600");
        publish
            .with_body("application/pidf+xml", &pidf(spot))
            .send()
            .expect(200);
    }
    let start = |password| {
        let account = json!({"host": address.ip(), "username": "esrp", "password": password});
        lab.start(json!({"dereference": {"allow": [address.ip()], "credentials": [account]}}))
    };
    let proxy = start("open sesame");
    let line = lab.caller.dial(&proxy, Udp);
    line.invite(TAXI)
        .referring_to(&uri("alice"))
        .connect(&lab.west);
    line.invite(SOS)
        .referring_to(&uri("bob"))
        .connect(&lab.east);
    let unknown = line.invite(TAXI).referring_to(&uri("carol")).send();
    assert_has(unknown.expect(424).header("Geolocation-Error"), "300;");
    proxy.logged(&["a look-up failed", "no location"]);

    let proxy = start("wrong");
    let invite = lab.caller.dial(&proxy, Udp).invite(TAXI);
    invite.referring_to(&uri("alice")).send().expect(424);
    proxy.logged(&["a look-up failed", "denied"]);
}

/// Answers every INVITE and BYE, until `done`.
fn answer_calls(psap: &Peer, done: &AtomicBool) {
    let mut seen = 0;
    until("the calls are over", || {
        for request in &psap.received()[seen..] {
            seen += 1;
            if !request.is_request("ACK") {
                request.response(200).send();
            }
        }
        done.load(Ordering::Relaxed)
    });
}

/// The calls of which a request of this method came through `node`.
fn calls_through(psap: &Peer, method: &str, node: SocketAddr) -> HashSet<String> {
    let requests = psap.received().into_iter();
    let requests = requests.filter(|m| m.is_request(method) && m.line.remote == node);
    requests.map(|m| m.call_id().to_owned()).collect()
}

#[test]
#[ignore = "needs kamailio"]
fn interop_behind_a_dispatcher_one_node_carries_the_calls_of_another_that_is_killed() {
    const CALLS: usize = 300;
    let (lab, balancer) = (Lab::new(), free_address("127.0.1.4"));
    lab.route_west_to(&[format!("{};transport=udp", lab.west.uri())]);
    // Each node goes by its own address, and takes the other's for its own too.
    let addresses = ["127.0.1.5", "127.0.1.6"].map(free_address);
    let port = addresses[0].port();
    let addresses = addresses.map(|address| SocketAddr::new(address.ip(), port));
    let [doomed, _survivor] = addresses.map(|address| {
        let aliases = addresses.map(|address| address.ip());
        lab.start(json!({"server": {"listen": [format!("udp:{address}")], "aliases": aliases}}))
    });
    lab.write(
        "nodes.list",
        addresses.map(|node| format!("1 sip:{node}\n")).concat(),
    );
    let _kamailio = Tool::kamailio(&lab, balancer, include_str!("dispatcher.cfg"));
    let scenario = include_str!("caller.xml").replace("LOCATION", &pidf(WEST));
    let load = format!("-r 100 -m {CALLS} -l {CALLS} -d 1500 -default_behaviors none {balancer}");
    let done = AtomicBool::new(false);
    std::thread::scope(|scope| {
        scope.spawn(|| answer_calls(&lab.west, &done));
        let mut sipp = Tool::sipp(&lab, "caller", &scenario, free_address("127.0.1.7"), &load);
        until("the first node has calls", || {
            calls_through(&lab.west, "ACK", addresses[0]).len() >= 30
        });
        drop(doomed);
        let status = sipp.wait();
        done.store(true, Ordering::Relaxed);
        assert!(status.success(), "a call failed");
    });
    let began = calls_through(&lab.west, "ACK", addresses[0]);
    let ended = addresses.map(|node| calls_through(&lab.west, "BYE", node));
    assert_eq!(ended[0].union(&ended[1]).count(), CALLS);
    assert!(began.intersection(&ended[1]).count() > 0);
    assert!(lab.fallback.received().is_empty());
}
