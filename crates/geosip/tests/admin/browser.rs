//! The console in a real browser.

use geosip_location::pidf;
use jiff::{SignedDuration, Timestamp};
use nix::sys::signal::Signal;
use serde_json::json;

use crate::chromium::Page;
use crate::rig::{ADMIN, BASE, EAST, Rig, TOKEN, assert_has, collection, pidf_at, point, zone};

const YES: &str = "Geolocation-Routing: yes\r\n";
const HOSTILE: &str = "<img src=x onerror=window.hacked=1><script>window.hacked=1</script>";

fn open(rig: &Rig) -> Page {
    Page::open(&format!("http://{}/", rig.address("admin")))
}

/// No script failed, no policy was broken, and nothing came from another host.
fn assert_clean(page: &Page, rig: &Rig) {
    let own = format!("http://{}/", rig.address("admin"));
    let mut requests = 0;
    for event in &page.events {
        let params = &event["params"];
        match event["method"].as_str() {
            Some("Runtime.exceptionThrown") => panic!("{event}"),
            Some("Log.entryAdded") => assert_ne!(params["entry"]["source"], "security", "{event}"),
            Some("Network.requestWillBeSent") => {
                assert!(
                    params["request"]["url"].as_str().unwrap().starts_with(&own),
                    "{event}"
                );
                requests += 1;
            }
            _ => {}
        }
    }
    assert!(requests > 0);
}

#[test]
#[ignore = "needs chromium"]
fn interop_console_keeps_hostile_text_as_text() {
    let zones = collection(&[
        zone("west", [10.0, 50.0, 11.1, 51.0], json!({})),
        zone("east", [11.0, 50.0, 12.0, 51.0], json!({ "name": HOSTILE })),
    ]);
    let config = format!("{ADMIN}token = \"{TOKEN}\"\nlocations = true");
    let rig = Rig::with_files(&config, &[("zones.geojson", &zones)]);
    let request = rig.request("one", "urn:service:sos", YES, &pidf_at(EAST));
    let request = request
        .replace("Caller", HOSTILE)
        .replace("Call-ID: one", "Call-ID: <b>one</b>");
    rig.send(&request);
    rig.answer("INVITE", 200);

    let mut page = open(&rig);
    page.wait_for("dialog[open]", "needs its token");
    page.enter("#token", "not-the-token");
    page.press("Enter");
    page.wait_for("dialog[open]", "was refused");
    page.enter("#token", TOKEN);
    page.press("Enter");
    page.wait_for("#map", HOSTILE);

    page.click("#map", 100.0);
    assert_has(&page.wait_for("#result", "sip:east@"), &[HOSTILE, "100.0%"]);
    page.enter("#text", &request);
    page.click("#by-text button", 0.0);
    assert_has(
        &page.wait_for("#result pre", "used-for-routing"),
        &[HOSTILE],
    );
    page.enter("#text", "<b>not a location</b>");
    page.click("#by-text button", 0.0);
    page.wait_for("#result h2", "default@");
    page.click("#tab-audit", 0.0);
    page.wait_for("#audit", "overlap");
    page.screenshot("audit.png");
    page.click("#tab-calls", 0.0);
    page.wait_for("#call-list", HOSTILE);
    page.click("#call-list button", 0.0);
    assert_has(
        &page.wait_for("#result", "200 OK"),
        &[HOSTILE, "<b>one</b>", "50.512345"],
    );
    page.screenshot("hostile.png");
    let injected =
        "[window.hacked ?? 0, document.querySelectorAll('body script, img[src=x], b').length]";
    assert_eq!(page.evaluate(injected), json!([0, 0]));
    assert_clean(&page, &rig);
}

#[test]
#[ignore = "needs chromium"]
fn interop_console_forgets_a_location_even_if_the_proxy_has_gone() {
    let rig = Rig::start(&format!("{ADMIN}locations = true"));
    let mut page = open(&rig);
    page.wait_for("#state", "serving");
    page.click("#tab-calls", 0.0);
    let mut location = pidf::Location::new(point(EAST));
    location.rules.retention_expiry = Some(Timestamp::now() + SignedDuration::from_secs(8));
    rig.call(
        "brief",
        YES,
        &pidf::write("pres:a@example.net", &[location]),
    );
    page.wait_for("#call-list", "200");
    page.click("#call-list button", 0.0);
    page.wait_for("#result", "50.512345");
    rig.process.signal(Signal::SIGKILL);
    page.wait_for("#state", "out of reach");
    assert!(
        !page
            .wait_for("#result", "No position or body")
            .contains("512345")
    );
}

/// It also makes `docs/console.png`.
#[test]
#[ignore = "needs chromium"]
fn interop_console_works_by_keyboard_alone() {
    let districts = include_str!("../../../../config/districts.geojson");
    let districts = districts.replace("127.0.0.1:5080", "PSAP");
    let rig = Rig::with_files(
        &format!("{ADMIN}locations = true"),
        &[("zones.geojson", &districts)],
    );
    let circle = include_str!("../../../../config/requests/circle.sip");
    let caller = rig.caller.local_addr().unwrap().to_string();
    rig.call("point", YES, &pidf_at((36.16, -86.78)));
    rig.invite(
        "taxi",
        "sip:taxi@proxy.example.net",
        "",
        &pidf_at((36.16, -86.78)),
    );
    rig.expect(424);
    rig.call("bare", "", "");
    rig.send(&circle.replace("127.0.0.1:5070", &caller));
    rig.answer("Call-ID: circle", 503);
    rig.answer("Route: <sip:default@", 200);
    rig.call("north", YES, &pidf_at((36.22, -86.78)));

    let mut page = open(&rig);
    page.wait_for("#map-note", "Boundaries: 6");
    let tab_to = |page: &mut Page, selector: &str| {
        let is_there = format!("document.activeElement.matches({selector:?})");
        let reached = (0..30).any(|_| {
            page.press("Tab");
            page.evaluate(&is_there) == true
        });
        assert!(reached, "{selector}");
    };
    tab_to(&mut page, "#map");
    page.press("Enter");
    page.wait_for("#result", "by boundary");
    page.screenshot("try.png");
    tab_to(&mut page, "#tab-try");
    page.press("ArrowRight");
    page.wait_for("#call-list", "failover");
    tab_to(&mut page, "#call-list button");
    page.press("ArrowDown");
    page.press("Enter");
    assert_has(
        &page.wait_for("#result", "answered 503"),
        &["East Bank", "Downtown", "radius 1500 m"],
    );
    page.screenshot("console.png");
    tab_to(&mut page, ".ladder button");
    page.press("ArrowDown");
    page.press("Enter");
    page.wait_for("#result pre", "SIP/2.0 100");
    let dark = json!({ "features": [{ "name": "prefers-color-scheme", "value": "dark" }] });
    page.command("Emulation.setEmulatedMedia", dark);
    page.click("#tab-targets", 0.0);
    page.wait_for("#targets", "not probed");
    page.screenshot("dark.png");
    assert_clean(&page, &rig);
}

#[test]
#[ignore = "needs ../shared"]
fn shared_console_map_holds_every_county_in_few_vertices() {
    let counties = concat!(
        env!("CARGO_MANIFEST_DIR"),
        "/../../../shared/geo/us-counties.geojson"
    );
    let rig = Rig::launch(
        &format!("{BASE}{ADMIN}").replace("zones.geojson", counties),
        &[],
    );
    let map = rig.get("/api/maps/0/boundaries");
    let features = map.json()["features"].take();
    let features = features.as_array().unwrap();
    assert_eq!(
        features
            .iter()
            .filter(|f| f["geometry"].is_object())
            .count(),
        3233
    );
    assert!(map.body.len() < 4 << 20, "{} bytes", map.body.len());
}
