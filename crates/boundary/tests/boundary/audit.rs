//! The report of `geosip check`.

use geosip_boundary::{FindingKind, Report, audit};
use serde_json::{Value, json};

use crate::support::*;

/// Square metres in a square degree at the equator.
const SQUARE_DEGREE: f64 = 111_319.5 * 110_574.3;

fn report(features: &[Value]) -> Report {
    let loaded = open_file("a.json", collection(features)).unwrap();
    audit(&loaded.boundaries, loaded.findings, now(), &mut |_| {})
}

#[track_caller]
fn assert_only(
    report: &Report,
    kind: FindingKind,
    ids: &[&str],
    [west, south, east, north]: [f64; 4],
) {
    assert_eq!(report.findings.len(), 1, "{report}");
    let finding = &report.findings[0];
    assert_eq!((finding.kind, finding.ids.join(" ")), (kind, ids.join(" ")));
    let area = (east - west) * (north - south) * SQUARE_DEGREE;
    assert_near(finding.area_m2.unwrap(), area, area * 0.01);
    let [lon, lat] = finding.position.unwrap();
    assert!(
        west < lon && lon < east && south < lat && lat < north,
        "{finding}"
    );
}

#[test]
fn neighbours_that_meet_or_lie_well_apart_are_clean() {
    let with_hole = feature(
        "a",
        json!([ring([0.0, 0.0, 1.0, 1.0]), ring([0.2, 0.2, 0.4, 0.4])]),
    );
    let others = [
        ("b", [1.0, 0.0, 2.0, 0.3]),
        ("c", [1.0, 0.3, 2.0, 1.0]),
        ("island", [2.1, 0.0, 3.0, 1.0]),
        ("corner", [2.001, 1.001, 2.05, 2.0]),
    ];
    let features: Vec<_> = others
        .into_iter()
        .map(|(id, sides)| rectangle(id, sides))
        .chain([with_hole])
        .collect();
    assert_eq!(report(&features), Report::default());
}

#[test]
fn an_overlap_has_ids_an_area_and_a_position() {
    let report = report(&[
        rectangle("a", [0.0, 0.0, 1.0, 1.0]),
        rectangle("b", [0.9, 0.5, 2.0, 2.0]),
    ]);
    assert_only(
        &report,
        FindingKind::Overlap,
        &["a", "b"],
        [0.9, 0.5, 1.0, 1.0],
    );
    assert!(
        report
            .to_string()
            .starts_with("overlap: a, b: a point there goes to a (615"),
        "{report}"
    );
    assert_eq!(
        serde_json::to_value(&report).unwrap()["findings"][0]["kind"],
        "overlap"
    );
    let geojson: Value = serde_json::from_str(&report.to_geojson()).unwrap();
    let feature = &geojson["features"][0];
    assert_eq!(
        (&feature["type"], &feature["properties"]["ids"]),
        (&json!("Feature"), &json!("a, b"))
    );
    assert!(
        feature["geometry"]["coordinates"][0][0]
            .as_array()
            .unwrap()
            .contains(&json!([0.9, 0.5]))
    );
}

#[test]
fn an_enclave_overlaps_unless_it_has_a_hole() {
    let (outer, inner) = ([0.0, 0.0, 1.0, 1.0], [0.2, 0.2, 0.4, 0.4]);
    assert_only(
        &report(&[rectangle("a", outer), rectangle("b", inner)]),
        FindingKind::Overlap,
        &["a", "b"],
        inner,
    );
    assert_eq!(
        report(&[
            feature("a", json!([ring(outer), ring(inner)])),
            rectangle("b", inner)
        ]),
        Report::default()
    );
}

#[test]
fn other_services_and_other_times_do_not_overlap() {
    let sides = [0.0, 0.0, 1.0, 1.0];
    let fire = with(
        rectangle("fire", sides),
        "ServiceURN",
        "urn:service:sos.fire",
    );
    let (old, new) = (
        with(rectangle("old", sides), "Expire", "2040-01-01"),
        with(rectangle("new", sides), "Effective", "2040-01-01"),
    );
    let gone = with(rectangle("gone", sides), "Expire", "2020-01-01");
    assert_only(
        &report(&[fire, old, new, gone]),
        FindingKind::Expired,
        &["gone"],
        sides,
    );
}

#[test]
fn an_enclosed_gap_is_reported_once() {
    for width in [0.5, 0.0001] {
        let gap = [1.0, 0.2, 1.0 + width, 0.8];
        let notched = json!([[
            [1, 0],
            [2, 0],
            [2, 1],
            [1, 1],
            [1, 0.8],
            [gap[2], 0.8],
            [gap[2], 0.2],
            [1, 0.2],
            [1, 0]
        ]]);
        assert_only(
            &report(&[rectangle("a", [0.0, 0.0, 1.0, 1.0]), feature("b", notched)]),
            FindingKind::Gap,
            &["a", "b"],
            gap,
        );
    }
}

#[test]
fn a_strip_open_at_both_ends_is_a_gap() {
    for width in [0.000_01, 0.001, 0.01] {
        let report = report(&[
            rectangle("a", [0.0, 0.0, 1.0, 1.0]),
            rectangle("b", [1.0 + width, 0.0, 2.0, 1.0]),
        ]);
        assert_only(
            &report,
            FindingKind::Gap,
            &["a", "b"],
            [1.0, 0.0, 1.0 + width, 1.0],
        );
    }
}

#[test]
fn civic_rows_that_claim_the_same_houses_overlap() {
    let table = "id,RD,HNO,parity,uri\na,Main St,1-99,odd,sip:a@x\nb,Main St,2-98,even,sip:b@x\nc,Main Street,99-199,odd,sip:c@x\nd,Main St,11-15,odd,sip:d@x";
    let loaded = open_file("a.csv", table).unwrap();
    let report = audit(&loaded.boundaries, loaded.findings, now(), &mut |_| {});
    assert_eq!(
        report.to_string(),
        "overlap: a, c: both claim the same addresses\n"
    );
}

#[test]
fn the_text_is_cut_short_unless_all_is_asked_for() {
    let features: Vec<_> = (0..30)
        .map(|n| {
            with(
                rectangle(&format!("n{n}"), [0.0, 0.0, 1.0, 1.0]),
                "Expire",
                "2020-01-01",
            )
        })
        .collect();
    let report = report(&features);
    assert_eq!(
        report.to_string().lines().last(),
        Some("expired: and 10 more")
    );
    assert_eq!(format!("{report:#}").lines().count(), 30);
}
