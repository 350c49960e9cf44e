//! Builders and short forms. Coordinates are longitude first, as in GeoJSON.

use std::path::Path;

use geosip_boundary::{Boundaries, Boundary, LoadError, Loaded, Source};
use geosip_location::{Position, Shape};
use jiff::Timestamp;
use serde_json::{Value, json};

pub(crate) fn now() -> Timestamp {
    "2030-06-01T00:00:00Z".parse().unwrap()
}

pub(crate) fn position(lon: f64, lat: f64) -> Position {
    Position::new(lat, lon).unwrap()
}

pub(crate) fn point(lon: f64, lat: f64) -> Shape {
    Shape::Point {
        center: position(lon, lat),
        altitude: None,
    }
}

pub(crate) fn circle(lon: f64, lat: f64, radius: f64) -> Shape {
    Shape::Circle {
        center: position(lon, lat),
        radius,
    }
}

pub(crate) fn polygon(corners: &[[f64; 2]]) -> Shape {
    Shape::Polygon {
        ring: corners
            .iter()
            .map(|&[lon, lat]| position(lon, lat))
            .collect(),
    }
}

pub(crate) fn ring([west, south, east, north]: [f64; 4]) -> Value {
    json!([
        [west, south],
        [east, south],
        [east, north],
        [west, north],
        [west, south]
    ])
}

pub(crate) fn feature(id: &str, rings: Value) -> Value {
    let kind = if rings[0][0][0].is_array() {
        "MultiPolygon"
    } else {
        "Polygon"
    };
    json!({
        "type": "Feature",
        "properties": {"id": id, "uri": format!("sip:{id}@example.net")},
        "geometry": {"type": kind, "coordinates": rings},
    })
}

pub(crate) fn rectangle(id: &str, sides: [f64; 4]) -> Value {
    feature(id, json!([ring(sides)]))
}

pub(crate) fn with(mut feature: Value, name: &str, value: impl Into<Value>) -> Value {
    feature["properties"][name] = value.into();
    feature
}

pub(crate) fn collection(features: &[Value]) -> String {
    json!({"type": "FeatureCollection", "features": features}).to_string()
}

pub(crate) fn boundaries(features: &[Value]) -> Boundaries {
    Boundaries::from_geojson(&collection(features)).unwrap()
}

/// The id of the boundary for a shape, or nothing.
pub(crate) fn found<'a>(boundaries: &'a Boundaries, shape: &Shape) -> &'a str {
    boundaries
        .locate(shape, Some("urn:service:sos"), now())
        .map_or("", Boundary::id)
}

pub(crate) fn open(source: &Source) -> Result<Loaded, LoadError> {
    open_in(Path::new(""), source)
}

fn open_in(base: &Path, source: &Source) -> Result<Loaded, LoadError> {
    let check = |uri: &str| {
        if uri.starts_with("sip:") && !uri.contains(' ') {
            Ok(())
        } else {
            Err("not a SIP URI".to_owned())
        }
    };
    geosip_boundary::load(std::slice::from_ref(source), base, &check, &mut |_| {})
}

/// Writes the files to a new folder, and loads from there.
pub(crate) fn open_files(source: &Source, files: &[(&str, &[u8])]) -> Result<Loaded, LoadError> {
    let folder = tempfile::tempdir().unwrap();
    for (name, content) in files {
        std::fs::write(folder.path().join(name), content).unwrap();
    }
    open_in(folder.path(), source)
}

pub(crate) fn open_file(name: &str, content: impl AsRef<[u8]>) -> Result<Loaded, LoadError> {
    open_files(&Source::new(name), &[(name, content.as_ref())])
}

#[track_caller]
pub(crate) fn assert_refused(result: Result<Loaded, LoadError>, words: &[&str]) {
    let message = result.unwrap_err().to_string();
    assert!(words.iter().all(|word| message.contains(word)), "{message}");
}

#[track_caller]
pub(crate) fn assert_near(value: f64, expected: f64, tolerance: f64) {
    assert!(
        (value - expected).abs() <= tolerance,
        "{value} is not {expected} ± {tolerance}"
    );
}
