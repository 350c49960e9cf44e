//! The US counties, with answers computed by GEOS and PROJ.

use std::path::{Path, PathBuf};
use std::process::Command;

use geosip_boundary::{Boundaries, FindingKind, Source, audit};
use geosip_location::Shape;
use serde_json::Value;

use crate::support::*;

fn geo_file(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR"))
        .join("../../../shared/geo")
        .join(name)
}

fn counties() -> Boundaries {
    open(&Source::new(geo_file("us-counties.geojson")))
        .unwrap()
        .boundaries
}

/// Each point, and the id of its county or nothing.
fn points() -> Vec<(Shape, String)> {
    let text = std::fs::read_to_string(geo_file("points-us-counties.csv")).unwrap();
    let row = |line: &str| {
        let cells: Vec<&str> = line.split(',').collect();
        (
            point(cells[1].parse().unwrap(), cells[0].parse().unwrap()),
            cells[2].to_owned(),
        )
    };
    text.lines().skip(1).map(row).collect()
}

fn shape(case: &Value) -> Shape {
    let number = |key: &str| case[key].as_f64().unwrap();
    let center = || position(number("lon"), number("lat"));
    match case["shape"].as_str().unwrap() {
        "circle" => Shape::Circle {
            center: center(),
            radius: number("radius"),
        },
        "ellipse" => Shape::Ellipse {
            center: center(),
            semi_major: number("semi_major"),
            semi_minor: number("semi_minor"),
            orientation: number("orientation"),
        },
        "arcband" => Shape::ArcBand {
            center: center(),
            inner_radius: number("inner_radius"),
            outer_radius: number("outer_radius"),
            start_angle: number("start_angle"),
            opening_angle: number("opening_angle"),
        },
        _ => {
            let corners: Vec<[f64; 2]> = serde_json::from_value(case["points"].clone()).unwrap();
            polygon(
                &corners[1..]
                    .iter()
                    .map(|&[lat, lon]| [lon, lat])
                    .collect::<Vec<_>>(),
            )
        }
    }
}

#[test]
#[ignore = "needs ../shared"]
fn shared_points_find_their_counties() {
    let (counties, points) = (counties(), points());
    assert_eq!((counties.len(), points.len()), (3233, 5000));
    for (point, expected) in points {
        assert_eq!(found(&counties, &point), expected, "{point:?}");
    }
}

#[test]
#[ignore = "needs ../shared"]
fn shared_shapes_find_their_counties_and_shares() {
    let counties = counties();
    let text = std::fs::read_to_string(geo_file("shapes-us-counties.jsonl")).unwrap();
    assert_eq!(text.lines().count(), 600);
    for line in text.lines() {
        let case: Value = serde_json::from_str(line).unwrap();
        let shape = shape(&case);
        assert_eq!(found(&counties, &shape), case["expected_id"], "{line}");
        let share = counties.candidates(&shape, None, now())[0].share;
        assert!(
            (share - case["share"].as_f64().unwrap()).abs() < 1e-3,
            "{share} for {line}"
        );
    }
}

#[test]
#[ignore = "needs ../shared and ogr2ogr"]
fn shared_interop_tennessee_in_state_plane_routes_as_the_geojson() {
    let folder = tempfile::tempdir().unwrap();
    let points = points();
    assert!(points.iter().filter(|(_, id)| id.starts_with("47")).count() > 50);
    for name in ["tn.shp.zip", "tn.gpkg"] {
        let path = folder.path().join(name);
        let mut ogr2ogr = Command::new("ogr2ogr");
        ogr2ogr.args([
            "-t_srs",
            "EPSG:2274",
            "-nlt",
            "MULTIPOLYGON",
            "-where",
            "state = 'TN'",
        ]);
        assert!(
            ogr2ogr
                .arg(&path)
                .arg(geo_file("us-counties.geojson"))
                .status()
                .unwrap()
                .success()
        );
        let loaded = open(&Source::new(path)).unwrap();
        assert_eq!((loaded.boundaries.len(), loaded.findings), (95, Vec::new()));
        for (point, id) in &points {
            let expected = if id.starts_with("47") { id } else { "" };
            assert_eq!(
                found(&loaded.boundaries, point),
                expected,
                "{name}: {point:?}"
            );
        }
    }
}

#[test]
#[ignore = "needs ../shared"]
fn shared_audit_finds_a_missing_county_and_no_overlap() {
    let text = std::fs::read_to_string(geo_file("us-counties.geojson")).unwrap();
    let text = text.replace(r#""id":"20009""#, r#""id":"20009","Expire":"2020-01-01""#);
    let report = audit(
        &Boundaries::from_geojson(&text).unwrap(),
        Vec::new(),
        now(),
        &mut |_| {},
    );
    let [expired, gap, ..] = &report.findings[..] else {
        panic!("{report}")
    };
    assert_eq!(
        (expired.kind, gap.kind, gap.ids.len()),
        (FindingKind::Expired, FindingKind::Gap, 6)
    );
    assert_near(gap.area_m2.unwrap(), expired.area_m2.unwrap(), 1e4);
}
