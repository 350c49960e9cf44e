//! Which of several locations is used.

use geosip_routing::{MAX_MAPPINGS, MAX_VALUES};

use crate::world::*;

const CIVIC: &str = r#"<civicAddress xmlns="urn:ietf:params:xml:ns:pidf:geopriv10:civicAddr"><country>DE</country><A3>altdorf</A3></civicAddress>"#;

fn several(uri: &str, documents: &[Pidf]) -> Request {
    let header: Vec<_> = (0..documents.len())
        .map(|n| format!("<cid:{n}@x>"))
        .collect();
    let parts: Vec<_> = documents
        .iter()
        .zip(0..)
        .map(|(pidf, n)| part(&format!("{n}@x"), &pidf.text()))
        .collect();
    let parts: Vec<_> = parts.iter().rev().map(String::as_str).collect();
    invite(uri, &[&format!("Geolocation: {}", header.join(", ")), YES]).parts(&parts)
}

#[test]
fn values_are_tried_in_header_order_and_a_bad_one_gives_way() {
    let documents = [
        Pidf::at("x y"),
        Pidf::at(NOWHERE),
        Pidf::at(WEST).expired(),
        Pidf::at(EAST),
        Pidf::at(WEST),
    ];
    let routed = several(TAXI, &documents).to(&plain());
    assert_eq!(
        routed.fates(),
        ["unreadable", "no_boundary", "expired", "used", "not_needed"]
    );
    assert_eq!(
        (routed.target(), &*routed.locations()[3]),
        ("east", "<cid:3@x>;used-for-routing")
    );
}

#[test]
fn derived_and_then_default_locations_come_last() {
    let (default, derived) = (
        Pidf::at(WEST).method("default"),
        Pidf::at(EAST).method("Derived"),
    );
    let target = |documents: &[Pidf]| several(SOS, documents).to(&plain()).target().to_owned();
    assert_eq!(
        target(&[default.clone(), derived.clone(), Pidf::of(CIVIC)]),
        "town"
    );
    assert_eq!(target(&[default.clone(), derived]), "east");
    assert_eq!(target(&[default, Pidf::at(NOWHERE)]), "west");
}

#[test]
fn within_an_element_geodetic_comes_before_civic() {
    let compound = |position| {
        invite(TAXI, &[CID, YES]).with(&Pidf::of(&format!("{CIVIC}{}", point(position))))
    };
    assert_eq!(compound(WEST).to(&plain()).target(), "west");
    let routed = compound(NOWHERE).to(&plain());
    assert_eq!((routed.target(), routed.fates()), ("town", vec!["used"]));
}

#[test]
fn a_shape_goes_to_the_greatest_overlap_and_its_shares_can_be_listed() {
    let circle = r#"<gs:Circle srsName="urn:ogc:def:crs:EPSG::4326"><gml:pos>48.5 11.01</gml:pos><gs:radius uom="urn:ogc:def:uom:EPSG::9001">5000</gs:radius></gs:Circle>"#;
    let router = plain();
    let routed = invite(SOS, &[CID, YES]).with(&Pidf::of(circle)).to(&router);
    let candidates = router.candidates(routed.decision.location(now()).unwrap(), now());
    let shares: Vec<_> = candidates
        .iter()
        .map(|one| (one.boundary.id(), (one.share * 100.0).round()))
        .collect();
    // The border is 739 m from the centre.
    assert_eq!(
        (routed.target(), shares),
        ("east", vec![("east", 59.0), ("west", 41.0)])
    );
}

#[test]
fn a_preferred_loc_src_comes_first_if_it_is_believed() {
    let router = router("prefer_loc_src = ['gmlc.example.org']", "");
    let network = "Geolocation: <https://lis.example.org/a>;loc-src=GMLC.example.org";
    let request = invite(
        SOS,
        &[CID, network, "Geolocation: <https://lis.example.org/b>"],
    )
    .at(WEST);
    let routed = request.served(&router, |_| Pidf::at(EAST).answer());
    assert_eq!((routed.target(), routed.asked.len()), ("east", 1));
    assert_eq!(request.stranger().to(&router).target(), "west");
}

#[test]
fn too_many_values_refuse_an_ordinary_request_but_not_an_emergency_one() {
    let request = |uri, more| {
        invite(
            uri,
            &[
                CID,
                YES,
                &format!("Geolocation: {}", "<cid:x@y>,".repeat(more)),
            ],
        )
        .at(WEST)
    };
    assert_eq!(request(TAXI, MAX_VALUES - 1).to(&plain()).target(), "west");
    assert_eq!(request(TAXI, MAX_VALUES).to(&plain()).error(), 100);
    assert_eq!(request(SOS, 5000).to(&plain()).target(), "west");
}

#[test]
fn mappings_are_limited_but_the_default_location_is_not() {
    let sixteen = Pidf::of(&point(NOWHERE).repeat(16));
    let mut documents = vec![sixteen; MAX_MAPPINGS / 16];
    documents.push(Pidf::at(WEST));
    let routed = several(SOS, &documents).to(&router("default_location = 'd.xml'", ""));
    assert_eq!(
        routed.fates(),
        ["no_boundary", "no_boundary", "over_limit", "used"]
    );
}
