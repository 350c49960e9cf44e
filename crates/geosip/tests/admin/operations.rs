//! Probes, metrics and HEP.

use std::collections::HashMap;

use nix::sys::signal::Signal;

use crate::rig::{ADMIN, EAST, NOWHERE, Rig, assert_has, eventually, pidf_at, socket};

const YES: &str = "Geolocation-Routing: yes\r\n";

#[test]
fn a_draining_proxy_is_healthy_but_not_ready() {
    let mut rig = Rig::start(ADMIN);
    assert_eq!(rig.get("/readyz").status, 200);
    rig.invite("ringing", "urn:service:sos", YES, &pidf_at(EAST));
    rig.answer("ringing", 180);
    rig.expect(180);
    rig.process.signal(Signal::SIGTERM);
    eventually("the drain", || {
        (rig.get("/readyz").status == 503).then_some(())
    });
    assert_eq!(rig.get("/healthz").status, 200);
    assert_has(&rig.get("/metrics").body, &["\ngeosip_draining 1\n"]);
    rig.process.signal(Signal::SIGTERM);
    assert!(rig.process.0.wait().unwrap().success());
}

#[test]
fn metrics_add_up_over_workers_and_survive_a_reload() {
    let rig = Rig::start(ADMIN);
    for number in 0..6 {
        rig.call(&format!("call-{number}"), YES, &pidf_at(EAST));
    }
    rig.invite(
        "outside",
        "sip:taxi@proxy.example.net",
        YES,
        &pidf_at(NOWHERE),
    );
    rig.expect(424);
    rig.call(
        "barred",
        "Geolocation: <http://PSAP/x>\r\n"
            .replace("PSAP", &rig.psap.local_addr().unwrap().to_string())
            .as_str(),
        "",
    );
    rig.send(
        &rig.request("spent", "urn:service:sos", "", "")
            .replace("Forwards: 70", "Forwards: 0"),
    );
    rig.expect(483);
    rig.reload("name = \"taxi\"", r#"name = 'a"b\c'"#);
    rig.reload("[server]", "[sever]");
    rig.invite("busy", "urn:service:sos", YES, &pidf_at(EAST));
    rig.answer("Call-ID: busy", 486);
    rig.answer("Route: <sip:default@", 200);
    rig.expect(200);
    let metrics = eventually("the failover to be counted", || {
        let text = rig.get("/metrics").body;
        text.contains("geosip_failovers_total{cause=\"status\"} 1\n")
            .then_some(text)
    });
    assert_has(
        &metrics,
        &[
            "geosip_decisions_total{service=\"sos\",outcome=\"boundary\"} 7\n",
            "geosip_decisions_total{service=\"sos\",outcome=\"default_route\"} 1\n",
            "geosip_decisions_total{service=\"taxi\",outcome=\"bad_location\"} 1\n",
            "geosip_location_errors_total{service=\"taxi\",code=\"100\"} 1\n",
            "geosip_lookup_duration_seconds_bucket{le=\"+Inf\",kind=\"http\",result=\"failure\"} 1\n",
            "geosip_refusals_total{status=\"483\"} 1\n",
            "geosip_reloads_total{result=\"success\"} 1\n",
            "geosip_reloads_total{result=\"failure\"} 1\n",
            r#"geosip_boundaries{service="a\"b\\c"} 2"#,
        ],
    );
    assert!(!metrics.contains("\ngeosip_transactions 0\n") && !metrics.contains("512345"));
    let described = include_str!("../../../../docs/operations.md");
    for line in metrics
        .lines()
        .filter_map(|line| line.strip_prefix("# TYPE "))
    {
        assert_has(described, &[line.split(' ').next().unwrap()]);
    }
}

#[test]
fn target_health_is_in_the_metrics_and_the_console() {
    let rig = Rig::start(&format!("probe_interval = \"1s\"{ADMIN}"));
    rig.answer("OPTIONS", 200);
    let target = format!("sip:{}", rig.psap.local_addr().unwrap());
    let line = format!("geosip_target_up{{target=\"{target}\"}} 1\n");
    eventually("a probe", || {
        rig.get("/metrics").body.contains(&line).then_some(())
    });
    assert_eq!(
        rig.get("/api/status").json()["targets"][0]["target"],
        target
    );
    assert_eq!(rig.get("/api/calls").json()["calls"], serde_json::json!([]));
}

/// The chunks of a HEP datagram, by type.
fn chunks(datagram: &[u8]) -> HashMap<usize, Vec<u8>> {
    let word = |at: usize| usize::from(u16::from_be_bytes([datagram[at], datagram[at + 1]]));
    assert_eq!((&datagram[..4], word(4)), (&b"HEP3"[..], datagram.len()));
    let (mut chunks, mut at) = (HashMap::new(), 6);
    while at < datagram.len() {
        assert_eq!(word(at), 0);
        chunks.insert(word(at + 2), datagram[at + 6..at + word(at + 4)].to_vec());
        at += word(at + 4);
    }
    chunks
}

#[test]
fn hep_exports_every_message_once_it_is_turned_on() {
    let (rig, collector) = (Rig::start("#hep"), socket());
    rig.call("before", YES, &pidf_at(EAST));
    let address = collector.local_addr().unwrap();
    let section =
        format!("[hep]\ncollector = \"{address}\"\ncapture_id = 2001\npassword = \"key\"");
    rig.reload("#hep", &section);
    let request = rig.invite("after", "urn:service:sos", YES, &pidf_at(EAST));
    let forwarded = rig.answer("Call-ID: after", 200);
    let mut buffer = [0; 65_536];
    let mut exported = std::iter::repeat_with(|| {
        let size = collector.recv(&mut buffer).unwrap();
        chunks(&buffer[..size])
    });
    let ports = |chunks: &HashMap<usize, Vec<u8>>| {
        [7, 8].map(|n| u16::from_be_bytes([chunks[&n][0], chunks[&n][1]]))
    };
    let [caller, psap] = [&rig.caller, &rig.psap].map(|s| s.local_addr().unwrap().port());
    let (first, proxy) = (exported.next().unwrap(), rig.address("listen").port());
    assert_eq!(
        (&first[&15][..], ports(&first)),
        (request.as_bytes(), [caller, proxy])
    );
    let fixed: [&[u8]; 6] = [&[2], &[17], &[127, 0, 0, 1], &[1], &[0, 0, 7, 209], b"key"];
    assert_eq!([1, 2, 3, 11, 12, 14].map(|n| &first[&n][..]), fixed);
    let sent = exported.find(|chunks| chunks[&15] == forwarded.as_bytes());
    assert_eq!(ports(&sent.unwrap()), [proxy, psap]);
}
