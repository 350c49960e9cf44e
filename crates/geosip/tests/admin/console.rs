//! What the console's page is told.

use geosip_location::pidf;
use jiff::{SignedDuration, Timestamp};
use serde_json::{Value, json};

use crate::rig::{ADMIN, EAST, Rig, assert_has, collection, eventually, pidf_at, point, zone};

const YES: &str = "Geolocation-Routing: yes\r\n";

fn has_position(detail: &Value) -> bool {
    detail.to_string().contains("512345")
}

fn kept_until(position: (f64, f64), end: Timestamp) -> pidf::Location {
    let mut location = pidf::Location::new(point(position));
    location.rules.retention_expiry = Some(end);
    location
}

#[test]
fn a_call_has_its_steps_failover_and_ladder_but_no_location() {
    let rig = Rig::start(ADMIN);
    let request = rig.invite("one", "urn:service:sos", YES, &pidf_at(EAST));
    rig.send(&request);
    rig.answer("Route: <sip:east@", 503);
    rig.answer("Route: <sip:default@", 200);
    let detail = rig.recorded("one");
    let call = &detail["call"];
    assert_eq!(
        (&call["status"], &call["failovers"]),
        (&json!(200), &json!(1))
    );
    assert_eq!(call["from"], "Caller <sip:caller@example.net>");
    assert_eq!(call["decision"]["boundary"], "east");
    assert_has(
        call["events"][0]["text"].as_str().unwrap(),
        &["sip:east@", "answered 503"],
    );
    let messages = call["messages"].as_array().unwrap().iter();
    let mut ladder: Vec<_> = messages
        .map(|m| format!("{} {}", m["direction"], m["status"]))
        .collect();
    ladder.retain(|rung| !rung.ends_with("null"));
    assert_eq!(
        ladder,
        ["\"out\" 100", "\"in\" 503", "\"in\" 200", "\"out\" 200"]
    );
    assert_eq!(call["messages"][0]["copies"], 2);
    assert!(!has_position(&detail) && !detail.to_string().contains("here@example.net"));
}

#[test]
fn a_location_is_shown_only_with_both_permissions() {
    let rig = Rig::start(&format!("{ADMIN}locations = true"));
    rig.call("yes", YES, &pidf_at(EAST));
    rig.call("no", "Geolocation-Routing: no\r\n", &pidf_at(EAST));
    rig.call("silent", "", &pidf_at(EAST));
    let permitted = rig.recorded("yes");
    assert_eq!(permitted["location"]["center"], json!([EAST.1, EAST.0]));
    let messages = permitted["call"]["messages"].as_array().unwrap();
    assert_eq!(
        messages
            .iter()
            .filter(|message| has_position(message))
            .count(),
        2
    );
    for id in ["no", "silent"] {
        let detail = rig.recorded(id);
        assert_eq!(detail["call"]["decision"]["boundary"], "east");
        assert!(!has_position(&detail));
    }
    assert!(!has_position(&rig.get("/api/calls").json()));

    // The first request's permission does not cover a later one.
    let moved = rig.request("yes", "urn:service:sos", "", &pidf_at((50.598765, 11.5)));
    rig.send(
        &moved
            .replace("sos>\r\n", "sos>;tag=200\r\n")
            .replace("bKyes", "bK2"),
    );
    let updated = eventually("the re-INVITE", || {
        let detail = rig.recorded("yes").to_string();
        detail.contains("z9hG4bK2").then_some(detail)
    });
    assert!(!updated.contains("598765"));

    rig.call("late", YES, &pidf_at(EAST));
    assert!(has_position(&rig.recorded("late")));
    rig.reload("locations = true", "locations = false");
    assert!(!has_position(&rig.recorded("late")));
}

#[test]
fn a_location_is_dropped_at_its_retention_date() {
    let rig = Rig::start(&format!("{ADMIN}locations = true"));
    let after = |seconds| Timestamp::now() + SignedDuration::from_secs(seconds);
    let document = |locations: &[pidf::Location]| pidf::write("pres:a@example.net", locations);
    rig.call("expired", YES, &document(&[kept_until(EAST, after(-60))]));
    assert!(!has_position(&rig.recorded("expired")));
    let mixed = [
        kept_until((50.5, 10.5), after(600)),
        kept_until(EAST, after(-60)),
    ];
    rig.call("mixed", YES, &document(&mixed));
    let detail = rig.recorded("mixed");
    assert!(!has_position(&detail) && detail["location"].is_object());
    rig.call("brief", YES, &document(&[kept_until(EAST, after(4))]));
    assert!(has_position(&rig.recorded("brief")));
    eventually("retention", || {
        (!has_position(&rig.recorded("brief"))).then_some(())
    });
}

#[test]
fn only_the_newest_calls_are_kept_and_pings_are_not() {
    let rig = Rig::start(&format!("{ADMIN}recent_calls = 2"));
    for id in ["a", "b", "c"] {
        rig.call(id, "", "");
        let ping = rig.request(&format!("ping-{id}"), "sip:proxy.example.net", "", "");
        rig.send(&ping.replace("INVITE", "OPTIONS"));
        rig.expect(200);
    }
    let calls = rig.get("/api/calls").json()["calls"].take();
    let ids: Vec<_> = calls
        .as_array()
        .unwrap()
        .iter()
        .map(|call| &call["call_id"])
        .collect();
    assert_eq!(ids, ["c", "b"]);
}

#[test]
fn a_trial_gives_shares_and_the_forwarded_request_and_fetches_nothing() {
    let rig = Rig::start(&format!("{ADMIN}[dereference]\nallow = [\"127.0.0.1\"]"));
    let route = |trial: Value| rig.post("/api/route", &trial.to_string());
    let circle = route(json!({ "at": [50.5, 11.005], "radius": 1000 })).json();
    let candidates = &circle["location"]["candidates"];
    assert_eq!(
        (&candidates[0]["id"], &candidates[1]["id"]),
        (&json!("east"), &json!("west"))
    );
    // The border is 355 m from the centre.
    assert!((candidates[0]["share"].as_f64().unwrap() - 0.721).abs() < 0.005);

    let document = route(json!({ "text": pidf_at(EAST), "service": "sos" })).json();
    assert_eq!(document["decision"]["boundary"], "east");
    let request = rig.request("x", "sip:911@proxy.example.net", YES, &pidf_at(EAST));
    let pasted = route(json!({ "text": request.replace('\r', "") })).json();
    assert_has(
        pasted["decision"]["message"].as_str().unwrap(),
        &["Route: <sip:east@", "used-for-routing"],
    );

    let server = std::net::TcpListener::bind("127.0.0.1:0").unwrap();
    let header = format!(
        "Geolocation: <http://{}/x>\r\n",
        server.local_addr().unwrap()
    );
    let referred =
        route(json!({ "text": rig.request("x", "urn:service:sos", &header, "") })).json();
    assert_eq!(referred["decision"]["lookups"].as_array().unwrap().len(), 1);
    server.set_nonblocking(true).unwrap();
    assert!(server.accept().is_err());

    for (trial, cause) in [
        (json!({ "at": [95, 0] }), "latitude comes first"),
        (json!({ "at": [5, 0], "radius": -1 }), "give a radius"),
        (
            json!({ "at": [5, 0], "service": "none" }),
            "no such service",
        ),
        (
            json!({ "text": request, "from": "here" }),
            "not an IP address",
        ),
    ] {
        let refused = route(trial);
        assert_eq!(refused.status, 400);
        assert_has(&refused.body, &[cause]);
    }
}

#[test]
fn the_map_and_its_audit_follow_a_reload() {
    let rig = Rig::start(ADMIN);
    assert_eq!(rig.get("/api/maps/0/findings").json()["total"], 0);
    assert_has(&rig.get("/api/maps/0/boundaries").body, &["\"west\""]);
    let zones =
        [("a", 10.0), ("b", 10.5)].map(|(id, w)| zone(id, [w, 50.0, w + 1.0, 51.0], json!({})));
    std::fs::write(rig.folder.path().join("zones.geojson"), collection(&zones)).unwrap();
    rig.reload("", "");
    assert!(!rig.get("/api/maps/0/boundaries").body.contains("\"west\""));
    let audit = rig.get("/api/maps/0/findings").json();
    assert_eq!(
        audit["listed"]["features"][0]["properties"]["kind"],
        "overlap"
    );
}
