//! `[[insert]]` rules.

use geosip_routing::{Answer, Failure, Permission, Query, Router};
use geosip_sip::Name;

use crate::world::*;

const URI: &str = "uri = 'https://lis.example.net/ours'";
const HELD: &str = "held = 'https://lis.example.net/held'";
const OURS: &str = "<https://lis.example.net/ours>;loc-src=proxy.example.net";
const FOR_TAXI: &str = "services = ['taxi']\nrouting_allowed = true";

fn rule(keys: &[&str]) -> String {
    format!("[[insert]]\nfrom = ['192.0.2.0/24']\n{}\n", keys.join("\n"))
}

fn inserting(keys: &[&str]) -> Router {
    router("", &rule(keys))
}

fn east(_: &Query) -> Answer {
    Pidf::at(EAST).answer()
}

fn identified(uri: Option<&str>, position: Option<&str>) -> Answer {
    Answer::Identified {
        uris: Vec::from_iter(uri.map(String::from)),
        document: position.map(|at| Pidf::at(at).document()),
    }
}

#[test]
fn a_missing_location_is_inserted_by_reference_and_fetched_without_the_guard() {
    let routed = invite(SOS, &[]).served(&inserting(&[URI]), east);
    let lines = format!("Geolocation: {OURS};used-for-routing\r\nGeolocation-Routing: yes\r\n\r\n");
    assert_eq!(
        routed.sent(),
        routed.request.replace("\r\n\r\n", &format!("\r\n{lines}"))
    );
    assert_eq!(
        routed.sent_outside(),
        routed.sent().replace(";loc-src=proxy.example.net", "")
    );
    assert!(matches!(
        routed.asked[..],
        [Query::Dereference { guarded: false, .. }]
    ));
    assert!(routed.target() == "east" && routed.plan().owns_424);
}

#[test]
fn a_rule_applies_only_to_its_sources_and_services_and_the_first_wins() {
    let router = router(
        "",
        &(rule(&[URI]) + &rule(&["uri = 'https://second.example.net/'"])),
    );
    assert!(
        invite(SOS, &[])
            .stranger()
            .to(&router)
            .locations()
            .is_empty()
    );
    assert_eq!(invite(TAXI, &[]).to(&router).rejection().status, 480);
    assert_eq!(located(SOS, WEST).to(&router).locations().len(), 1);
    let mapped = Request {
        source: "[::ffff:192.0.2.4]:5060",
        ..invite(SOS, &[])
    };
    assert_eq!(
        mapped.served(&router, east).locations(),
        [format!("{OURS};used-for-routing")]
    );
}

#[test]
fn ours_goes_last_and_the_callers_location_routes() {
    let lines = [CID, YES, "Geolocation: <cid:b@x>;x=\"open"];
    let routed = invite(SOS, &lines)
        .at(WEST)
        .to(&inserting(&[URI, "when = 'always'"]));
    assert_eq!(
        routed.locations(),
        [
            "<cid:here@ua.example.org>;used-for-routing",
            "<cid:b@x>;x=\"open",
            OURS
        ]
    );
    assert_eq!(
        (routed.target(), body(&routed.sent())),
        ("west", body(&routed.request))
    );
}

#[test]
fn ours_serves_when_the_callers_fails_or_is_derived() {
    let router = inserting(&[URI, "when = 'always'"]);
    for pidf in [Pidf::at(NOWHERE), Pidf::at(WEST).method("Derived")] {
        let routed = invite(SOS, &[CID]).with(&pidf).served(&router, east);
        assert_eq!(
            (routed.target(), &routed.plan().final_headers),
            ("east", &None)
        );
    }
}

#[test]
fn our_own_name_can_be_preferred() {
    let router = router(
        "prefer_loc_src = ['proxy.example.net']",
        &rule(&[URI, "when = 'always'"]),
    );
    assert_eq!(located(SOS, WEST).served(&router, east).target(), "east");
}

#[test]
fn in_the_2010_dialect_ours_has_inserted_by_and_goes_ahead_of_the_flag() {
    let line = format!("{CID};inserted-by=ua.example.org,routing-allowed=yes");
    let routed = invite(SOS, &[&line])
        .at(WEST)
        .to(&inserting(&[URI, "when = 'always'"]));
    let ours = "<https://lis.example.net/ours>;inserted-by=\"proxy.example.net\";loc-src=proxy.example.net";
    assert_eq!(routed.locations()[1..], [ours, "routing-allowed=yes"]);
    assert!(!routed.sent().contains("Geolocation-Routing"));

    let routed = invite(SOS, &[&line.replace(",routing", ";routing")])
        .at(WEST)
        .to(&inserting(&[URI, "when = 'always'"]));
    let theirs = "<cid:here@ua.example.org>;inserted-by=ua.example.org;used-for-routing";
    assert_eq!(
        routed.locations(),
        [theirs, &format!("{ours};routing-allowed=yes")]
    );
}

#[test]
fn the_added_flag_is_no_unless_the_operator_speaks_as_rule_maker() {
    let allowed = invite(TAXI, &[]).served(&inserting(&[URI, FOR_TAXI]), east);
    assert_eq!(
        (allowed.target(), allowed.why().permission),
        ("east", Some(Permission::Operator))
    );
    let with_desk = router(
        "",
        &format!(
            "default_route = 'sip:desk@x'\n{}",
            rule(&[URI, "services = ['taxi']"])
        ),
    );
    let routed = invite(TAXI, &[]).to(&with_desk);
    assert_eq!(
        (routed.target(), routed.locations()),
        ("desk", vec![OURS.to_owned()])
    );
    assert_eq!(values(&routed.sent(), Name::GeolocationRouting), ["no"]);
}

#[test]
fn the_operator_never_overrides_the_callers_flag_or_its_absence() {
    let router = inserting(&[URI, FOR_TAXI, "when = 'always'"]);
    assert_eq!(
        invite(TAXI, &["Geolocation-Routing: no"])
            .to(&router)
            .rejection()
            .status,
        480
    );
    assert_eq!(invite(TAXI, &[CID]).at(WEST).to(&router).error(), 202);
    let routed = invite(SOS, &["Location-Routing-Allowed: No"]).served(&inserting(&[URI]), east);
    assert!(!routed.sent().contains("Geolocation-Routing"));
}

#[test]
fn a_failure_of_our_location_is_no_424() {
    let routed = invite(TAXI, &[]).served(&inserting(&[URI, FOR_TAXI]), |_| {
        Answer::Failed(Failure::Denied)
    });
    assert_eq!(routed.rejection().status, 480);
}

#[test]
fn a_file_is_served_under_a_url_and_never_grows_stale() {
    let router = inserting(&["file = 'floor3.xml'", FOR_TAXI]);
    let routed = invite(TAXI, &[]).to(&router);
    let url = routed.locations()[0]
        .split(['<', '>'])
        .nth(1)
        .unwrap()
        .to_owned();
    let served = router.document(&url, now()).unwrap();
    assert!(
        routed.target() == "east"
            && served.contains(EAST)
            && served.contains("2031-05-06T07:08:09Z")
    );
    assert!(!served.contains("Default"));
}

#[test]
fn held_names_the_caller_only_by_what_is_believed() {
    let asked = |keys: &[&str], request: Request| {
        let routed = request.served(&inserting(keys), |_| Answer::Failed(Failure::Unusable));
        assert!(routed.target() == "default" && routed.sent() == routed.request);
        routed.asked.first().map(|query| match query {
            Query::Identify { address, uri, .. } => (
                address.map(|ip| ip.to_string()).unwrap_or_default(),
                uri.clone().unwrap_or_default(),
            ),
            other => panic!("{other:?}"),
        })
    };
    let both = |address: &str, uri: &str| Some((address.to_owned(), uri.to_owned()));
    let asserted = invite(SOS, &["P-Asserted-Identity: <tel:+15550100>"]);
    let untrusted = Request {
        trusted: false,
        ..asserted.clone()
    };
    assert_eq!(
        asked(&[HELD], asserted.clone()),
        both("192.0.2.4", "tel:+15550100")
    );
    assert_eq!(
        asked(&[HELD], invite(SOS, &[])),
        both("192.0.2.4", "sip:ann@ua.example.org")
    );
    assert_eq!(
        asked(
            &[HELD],
            invite(SOS, &[]).replacing("ua.example.org", "anonymous.invalid")
        ),
        both("192.0.2.4", "")
    );
    assert_eq!(asked(&[HELD], untrusted.clone()), both("192.0.2.4", ""));
    assert_eq!(
        asked(&[HELD, "identity = 'address'"], asserted.clone()),
        both("192.0.2.4", "")
    );
    assert_eq!(
        asked(&[HELD, "identity = 'uri'"], asserted),
        both("", "tel:+15550100")
    );
    assert_eq!(asked(&[HELD, "identity = 'uri'"], untrusted), None);
}

#[test]
fn a_held_answer_may_hold_a_uri_a_location_or_both() {
    let uri = Some("https://lis.example.net/ours");
    for (answer, lookups, inserted) in [
        (identified(uri, Some(EAST)), 1, 1),
        (identified(uri, None), 2, 1),
        (identified(None, Some(EAST)), 1, 0),
        (identified(Some("https://x/>\r\nVia: y"), Some(EAST)), 1, 0),
    ] {
        let routed = invite(SOS, &[]).served(&inserting(&[HELD]), |query| match query {
            Query::Identify {
                with_location: true,
                ..
            } => answer.clone(),
            _ => east(query),
        });
        assert_eq!(
            (
                routed.target(),
                routed.asked.len(),
                routed.locations().len()
            ),
            ("east", lookups, inserted)
        );
    }
}

#[test]
fn without_permission_held_is_asked_for_a_uri_alone() {
    let router = router(
        "",
        &format!(
            "default_route = 'sip:desk@x'\n{}",
            rule(&[HELD, "services = ['taxi']"])
        ),
    );
    let routed = invite(TAXI, &[]).served(&router, |_| {
        identified(Some("https://lis.example.net/ours"), Some(EAST))
    });
    assert!(matches!(
        routed.asked[..],
        [Query::Identify {
            with_location: false,
            ..
        }]
    ));
    assert_eq!(
        (routed.target(), routed.locations()),
        ("desk", vec![OURS.to_owned()])
    );
}

#[test]
fn a_request_that_follows_its_route_gets_the_location_unread() {
    let routed = invite(SOS, &["Route: <sip:psap.example;lr>"]).to(&inserting(&[URI]));
    assert_eq!(routed.locations(), [OURS]);
}
