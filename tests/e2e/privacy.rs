//! What the log holds of a caller's location.

use geosip_net::testing::{HttpServer, Reply};
use serde_json::{Value, json};

use crate::support::Transport::Udp;
use crate::support::*;

/// Every location URI and address here holds this word.
const SECRET: &str = "zq7secret";

/// Places calls that succeed and fail in many ways, and returns how many.
fn place_calls(lab: &Lab, line: &Line) -> usize {
    let closed = ClosedPort::new();
    let lis = HttpServer::start(|request| match request.path.rsplit('/').next() {
        Some("good") => held(&pidf(EAST)),
        Some("swapped") => held(&pidf(Spot(WEST.1, WEST.0))),
        Some("moved") => Reply::redirect(302, &format!("gopher://{SECRET}.test/{SECRET}")),
        Some("error") => Reply::ok(
            "application/held+xml",
            format!(
                r#"<error xmlns="urn:ietf:params:xml:ns:geopriv:held" code="{SECRET}"><message>{SECRET}</message></error>"#
            ),
        ),
        _ => Reply::ok("text/plain", format!("<{SECRET}>{}</a>", WEST.0)),
    });
    let civic = pidf_of(&format!(
        r#"<civicAddress xmlns="urn:ietf:params:xml:ns:pidf:geopriv10:civicAddr"><country>US</country><RD>{SECRET}</RD></civicAddress>"#
    ));
    let invite = || line.invite(SOS);
    let fetched = |path| invite().referring_to(&lis.url(&format!("/{SECRET}/{path}")));
    let unusable = [
        invite().at(NOWHERE),
        invite().at(Spot(WEST.1, WEST.0)),
        invite().located_by(&civic),
        invite().located_by(&pidf(WEST).replace(" -93", &format!(" {SECRET} -93"))),
        invite().referring_to(&format!("geo:{},{}", WEST.0, WEST.1)),
        invite().referring_to(&format!("cid:{SECRET}@caller.test")),
        invite().referring_to(&format!("https://{SECRET}.test/{SECRET}")),
        invite().referring_to(&format!("pres:{SECRET}@{SECRET}.test")),
        invite().referring_to(&format!("sip:{SECRET}@{}", closed.address)),
        invite().referring_to(&format!("sips:{SECRET}@{}", closed.address)),
        fetched("swapped"),
        fetched("moved"),
        fetched("error"),
        fetched("garbled"),
    ];
    let count = unusable.len() + 2;
    for invite in unusable {
        invite.connect(&lab.fallback);
    }
    invite().at(WEST).connect(&lab.west).caller_hangs_up();
    fetched("good").connect(&lab.east).caller_hangs_up();
    count
}

#[test]
fn no_log_holds_a_position_an_address_or_a_location_uri() {
    for format in ["json", "text"] {
        let lab = Lab::new();
        let proxy = lab.start(json!({"log": {"format": format, "level": "debug"}}));
        let calls = place_calls(&lab, &lab.caller.dial(&proxy, Udp));
        let log = proxy.stop();
        assert_eq!(
            log.lines().filter(|l| l.contains("decision")).count(),
            calls
        );
        assert_lacks(&log, SECRET);
        // A time stamp has seconds with a fraction, which may look like a coordinate.
        let stamp_end = |line: &str| line.find('Z').unwrap();
        let log: String = log.lines().map(|line| &line[stamp_end(line)..]).collect();
        for degrees in [WEST, EAST, NOWHERE]
            .iter()
            .flat_map(|spot| [spot.0, spot.1])
        {
            assert_lacks(&log, &degrees.abs().to_string()[..5]);
        }
    }
}

#[test]
fn the_operator_can_log_locations_but_only_those_with_permission() {
    let lab = Lab::new();
    let proxy = lab.start(json!({"log": {"locations": true}}));
    let line = lab.caller.dial(&proxy, Udp);
    line.invite(SOS).at(WEST).connect(&lab.west);
    let unpermitted = line.invite(SOS).at(EAST).set("Geolocation-Routing", "no");
    unpermitted.connect(&lab.east);
    assert_has(&proxy.logged(&["decision", "west"]), "-93.618");
    assert_lacks(&proxy.logged(&["decision", "east"]), "92.38");
}

#[test]
fn a_callers_text_stays_within_its_field() {
    let call_id = "a\"},{\"message\":\"forged\\\u{1b}[2J";
    for format in ["json", "text"] {
        let lab = Lab::new();
        let proxy = lab.start(json!({"log": {"format": format}}));
        let invite = lab.caller.dial(&proxy, Udp).invite(SOS).at(WEST);
        invite.set("Call-ID", call_id).connect(&lab.west);
        let line = proxy.logged(&["decision"]);
        assert_lacks(&line, "\u{1b}");
        if format == "json" {
            let entry: Value = serde_json::from_str(&line).unwrap();
            assert_eq!(entry["call_id"], call_id);
        }
    }
}
