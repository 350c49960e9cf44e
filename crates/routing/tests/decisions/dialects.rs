//! Recognising each dialect, its permission flag, and `used-for-routing`.

use geosip_routing::{Dialect, Permission};

use crate::world::*;

const DRAFT: &str = "Geolocation: <cid:here@ua.example.org>;inserted-by=\"ua.example.org\"";
const BARE: &str = "Geolocation: cid:here@ua.example.org";
const LOCATION: &str = "Location: cid:here@ua.example.org";

#[test]
fn each_dialect_is_recognised_by_its_signs() {
    let cases: [(&[&str], _); 10] = [
        (&[CID], Dialect::Rfc6442),
        (&[DRAFT, YES], Dialect::Rfc6442),
        (&[LOCATION, YES], Dialect::Rfc6442),
        (&[DRAFT], Dialect::Draft2010),
        (
            &[CID, "Geolocation: routing-allowed=no"],
            Dialect::Draft2010,
        ),
        (&[DRAFT, BARE], Dialect::Draft2010),
        (&[BARE], Dialect::Draft2006),
        (&["Location: <cid:here@ua.example.org>"], Dialect::Draft2006),
        (
            &[LOCATION, "Location-Routing-Allowed: Yes"],
            Dialect::Draft2006,
        ),
        (
            &[CID, "Location-Routing-Allowed: No"],
            Dialect::Retransmission,
        ),
    ];
    for (lines, dialect) in cases {
        assert_eq!(
            invite(SOS, lines).at(WEST).to(&plain()).why().dialect,
            Some(dialect),
            "{lines:?}"
        );
    }
    assert_eq!(invite(SOS, &[]).to(&plain()).why().dialect, None);
}

#[test]
fn each_dialect_has_its_own_yes() {
    for lines in [
        &[CID, YES][..],
        &["geolocation-routing:YES", CID],
        &[&format!("{DRAFT},routing-allowed=yes")],
        &[&format!("{DRAFT};Routing-Allowed = \"Yes\"")],
        &[DRAFT, "Geolocation: routing-allowed=yes"],
        &[CID, "Location-Routing-Allowed: Yes"],
    ] {
        let routed = invite(TAXI, lines).at(EAST).to(&plain());
        assert_eq!(
            (routed.target(), routed.why().permission),
            ("east", Some(Permission::Granted)),
            "{lines:?}"
        );
    }
}

#[test]
fn no_flag_means_no_and_any_no_or_unknown_value_wins() {
    let assuming = router("", "assume_routing_allowed = true");
    assert_eq!(invite(TAXI, &[CID]).at(EAST).to(&plain()).error(), 202);
    assert_eq!(
        invite(TAXI, &[CID]).at(EAST).to(&assuming).why().permission,
        Some(Permission::Assumed)
    );
    for flags in [
        &["Geolocation-Routing: no"][..],
        &["Geolocation-Routing: maybe"],
        &["Geolocation-Routing:"],
        &["Geolocation-Routing: yes;if=sunny"],
        &["Geolocation-Routing: yes, no"],
        &["Geolocation-Routing: no", YES],
        &[YES, "Location-Routing-Allowed: No"],
        &[YES, "Geolocation: routing-allowed=no"],
        &[YES, "Geolocation: routing-allowed"],
        &["Location-Routing-Allowed: No"],
    ] {
        assert_eq!(
            invite(TAXI, &[&[CID], flags].concat())
                .at(EAST)
                .to(&assuming)
                .error(),
            202,
            "{flags:?}"
        );
    }
    let lines = [
        &format!("{DRAFT},routing-allowed=yes"),
        "Geolocation: routing-allowed=no",
    ];
    assert_eq!(invite(TAXI, &lines).at(EAST).to(&assuming).error(), 402);
}

#[test]
fn a_no_behind_the_limit_on_values_still_wins() {
    let many = format!(
        "Geolocation: {}routing-allowed=no",
        "<cid:x@y>,".repeat(100)
    );
    let routed = invite(SOS, &[CID, YES, &many]).at(EAST).to(&plain());
    assert_eq!(routed.why().permission, Some(Permission::Emergency));
}

#[test]
fn without_permission_nothing_is_read_fetched_or_shown() {
    let faulty = Pidf::at("48.25,11.25");
    let lines = [
        CID,
        "Geolocation: <https://lis.example.org/a>",
        "Geolocation-Routing: no",
    ];
    let routed = invite(TAXI, &lines).with(&faulty).to(&plain());
    assert_eq!(routed.fates(), ["not_permitted"; 2]);
    assert!(routed.tolerated().is_empty() && routed.decision.location_offline().is_none());
    assert_eq!(
        invite(TAXI, &[CID, YES])
            .with(&faulty)
            .to(&plain())
            .tolerated(),
        ["comma-in-position"]
    );
}

#[test]
fn a_2006_request_needs_the_assumption_and_goes_on_unmarked() {
    let assuming = router("", "assume_routing_allowed = true");
    for line in [BARE, LOCATION, "Location: <cid:here@ua.example.org>"] {
        assert_eq!(invite(TAXI, &[line]).at(EAST).to(&plain()).error(), 202);
        let routed = invite(TAXI, &[line]).at(EAST).to(&assuming);
        assert_eq!(
            (routed.target(), routed.sent()),
            ("east", routed.request.clone())
        );
    }
}

#[test]
fn only_used_for_routing_is_added_and_only_once() {
    let gone = "Geolocation: <cid:gone@x>;used-for-routing ;  odd = \"a,b\"";
    let routed = invite(TAXI, &[gone, &format!("{CID};purpose=heldDeref"), YES])
        .at(EAST)
        .to(&plain());
    assert_eq!(
        routed.sent(),
        routed
            .request
            .replace("heldDeref", "heldDeref;used-for-routing")
    );
    for line in [
        format!("{CID};Used-For-Routing"),
        format!("{DRAFT}, used-for-routing"),
    ] {
        let routed = invite(TAXI, &[&line, YES]).at(EAST).to(&plain());
        assert_eq!(routed.sent(), routed.request);
    }
}

#[test]
fn routing_allowed_stays_last_and_unchanged() {
    for separator in [",", ";"] {
        let routed = invite(TAXI, &[&format!("{DRAFT}{separator}routing-allowed=yes")])
            .at(EAST)
            .to(&plain());
        assert!(routed.sent().contains(&format!(
            "{DRAFT};used-for-routing{separator}routing-allowed=yes\r\n"
        )));
    }
}
