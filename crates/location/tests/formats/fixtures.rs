//! Clean documents, for the tests to bend.

use geosip_location::{CivicAddress, Place, Position, Quirk, Quirks, Shape, pidf};
use jiff::Timestamp;

pub(crate) const CRS: &str = r#"srsName="urn:ogc:def:crs:EPSG::4326""#;
pub(crate) const CRS_3D: &str = r#"srsName="urn:ogc:def:crs:EPSG::4979""#;
pub(crate) const POINT: &str = r#"<gml:Point srsName="urn:ogc:def:crs:EPSG::4326"><gml:pos>36.25 -86.75</gml:pos></gml:Point>"#;
pub(crate) const CIVIC: &str =
    "<ca:civicAddress><ca:country>US</ca:country><ca:A1>TN</ca:A1></ca:civicAddress>";

pub(crate) fn presence(holders: &str) -> String {
    format!(
        r#"<?xml version="1.0" encoding="UTF-8"?>
<presence xmlns="urn:ietf:params:xml:ns:pidf" xmlns:dm="urn:ietf:params:xml:ns:pidf:data-model"
 xmlns:gp="urn:ietf:params:xml:ns:pidf:geopriv10" xmlns:bp="urn:ietf:params:xml:ns:pidf:geopriv10:basicPolicy"
 xmlns:ca="urn:ietf:params:xml:ns:pidf:geopriv10:civicAddr" xmlns:gml="http://www.opengis.net/gml"
 xmlns:gs="http://www.opengis.net/pidflo/1.0" xmlns:x="urn:example:vendor" entity="pres:caller@example.net">
{holders}
</presence>"#
    )
}

pub(crate) fn geopriv(places: &str) -> String {
    format!(
        "<gp:geopriv><gp:location-info>{places}</gp:location-info><gp:usage-rules/></gp:geopriv>"
    )
}

pub(crate) fn tuple(places: &str) -> String {
    format!(
        r#"<tuple id="t"><status>{}</status></tuple>"#,
        geopriv(places)
    )
}

pub(crate) fn document(places: &str) -> String {
    presence(&tuple(places))
}

/// A replacement that must find something to replace.
#[track_caller]
pub(crate) fn bend(text: &str, from: &str, to: &str) -> String {
    assert!(text.contains(from), "no {from} in {text}");
    text.replace(from, to)
}

#[track_caller]
pub(crate) fn read(text: &str) -> pidf::Document {
    pidf::parse(text.as_bytes()).unwrap_or_else(|error| panic!("{error}: {text}"))
}

#[track_caller]
pub(crate) fn assert_reads(text: &str, place: impl Into<Place>, tolerated: &[Quirk]) {
    let document = read(text);
    assert_eq!(
        (&document.locations[0].place, document.quirks),
        (&place.into(), quirks(tolerated)),
        "{text}"
    );
}

pub(crate) fn places(document: &pidf::Document) -> Vec<Place> {
    document
        .locations
        .iter()
        .map(|location| location.place.clone())
        .collect()
}

pub(crate) fn quirks(list: &[Quirk]) -> Quirks {
    list.iter().copied().collect()
}

pub(crate) fn at(lat: f64, lon: f64) -> Position {
    Position::new(lat, lon).unwrap()
}

pub(crate) fn center() -> Position {
    at(36.25, -86.75)
}

pub(crate) fn point() -> Shape {
    Shape::Point {
        center: center(),
        altitude: None,
    }
}

pub(crate) fn address(fields: &[(&str, &str)]) -> CivicAddress {
    let mut address = CivicAddress::default();
    for (name, value) in fields {
        address.push(*name, *value);
    }
    address
}

pub(crate) fn civic() -> CivicAddress {
    address(&[("country", "US"), ("A1", "TN")])
}

pub(crate) fn time(text: &str) -> Timestamp {
    text.parse().unwrap()
}
