//! The RFCs' own examples, against a table of what each says.

use std::collections::HashMap;
use std::path::Path;

use geosip_location::pidf::{self, Location, UsageRules};
use geosip_location::{Place, Position, Shape};

use crate::fixtures::*;

#[test]
#[ignore = "needs ../shared"]
fn shared_pidf_examples_read_as_the_table_says() {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("../../../shared/vectors/pidf");
    let table = std::fs::read_to_string(folder.join("expected.tsv")).unwrap();
    let rows: Vec<Vec<_>> = table
        .lines()
        .skip(1)
        .map(|line| line.split('\t').collect())
        .collect();
    assert!(rows.len() > 30);
    for rows in rows.chunk_by(|one, other| one[0] == other[0]) {
        let file = rows[0][0];
        let parsed = pidf::parse(&std::fs::read(folder.join(file)).unwrap());
        if rows[0][2] == "none" {
            assert_eq!(parsed, Err(pidf::Error::NoLocation), "{file}");
            continue;
        }
        // The table lists the selected element first.
        let mut locations = parsed
            .unwrap_or_else(|error| panic!("{file}: {error}"))
            .locations
            .into_iter();
        for row in rows {
            for (kind, values) in row[2].split('+').zip(row[3].split(" || ")) {
                check(&locations.next().unwrap(), kind, values, row);
            }
        }
        assert_eq!(locations.next(), None, "{file}");
    }
}

fn pairs(text: &str) -> impl Iterator<Item = (&str, &str)> {
    text.split("; ").filter_map(|pair| pair.split_once('='))
}

fn check(location: &Location, kind: &str, values: &str, row: &[&str]) {
    let file = row[0];
    let given = |column: usize| Some(row[column]).filter(|cell| *cell != "-");
    match &location.place {
        Place::Civic(address) => {
            let expected =
                values.replace("{urn:ietf:params:xml:ns:pidf:geopriv10:civicAddr:ext}", "");
            assert_eq!(
                (kind, address.fields().collect::<Vec<_>>()),
                ("civic", pairs(&expected).collect()),
                "{file}"
            );
        }
        Place::Geodetic(shape) => {
            let listed = pairs(values)
                .filter(|(name, _)| *name != "srs")
                .flat_map(|(_, value)| value.split([' ', ',']));
            let expected: Vec<f64> = listed
                .filter_map(|number| number.trim_end_matches(char::is_alphabetic).parse().ok())
                .collect();
            let numbers = numbers(shape);
            assert_eq!(
                (shape.name(), numbers.len()),
                (kind, expected.len()),
                "{file}"
            );
            assert!(
                numbers
                    .iter()
                    .zip(expected)
                    .all(|(one, other)| (one - other).abs() < 1e-6),
                "{file}: {shape:?}"
            );
            assert_eq!(
                location.confidence,
                given(9).map(|cell| cell.split(' ').next().unwrap().parse().unwrap()),
                "{file}"
            );
        }
    }
    let rules: HashMap<_, _> = pairs(row[4]).collect();
    let expected = UsageRules {
        retransmission_allowed: matches!(
            rules.get("retransmission-allowed"),
            Some(&("yes" | "true"))
        ),
        retention_expiry: rules.get("retention-expiry").map(|date| time(date)),
        routing_query_allowed: None,
    };
    assert_eq!(
        (
            location.rules,
            location.method.as_deref(),
            location.timestamp
        ),
        (expected, given(7), given(8).map(time)),
        "{file}"
    );
    let holder = given(5).map_or("other", |cell| cell.split('#').next().unwrap());
    assert_eq!(
        format!("{:?}", location.holder).to_lowercase(),
        holder,
        "{file}"
    );
}

/// In the table's order.
fn numbers(shape: &Shape) -> Vec<f64> {
    let vertex = |position: &Position, altitude: Option<f64>| {
        [position.lat(), position.lon()]
            .into_iter()
            .chain(altitude)
            .collect::<Vec<_>>()
    };
    let closed = |ring: &[Position], altitude| {
        ring.iter()
            .chain(ring.first())
            .flat_map(|position| vertex(position, altitude))
            .collect()
    };
    let (positions, measures) = match *shape {
        Shape::Point { center, altitude } => (vertex(&center, altitude), vec![]),
        Shape::Polygon { ref ring } => (closed(ring, None), vec![]),
        Shape::Circle { center, radius } => (vertex(&center, None), vec![radius]),
        Shape::Ellipse {
            center,
            semi_major,
            semi_minor,
            orientation,
        } => (
            vertex(&center, None),
            vec![semi_major, semi_minor, orientation],
        ),
        Shape::ArcBand {
            center,
            inner_radius,
            outer_radius,
            start_angle,
            opening_angle,
        } => (
            vertex(&center, None),
            vec![inner_radius, outer_radius, start_angle, opening_angle],
        ),
        Shape::Sphere {
            center,
            altitude,
            radius,
        } => (vertex(&center, altitude), vec![radius]),
        Shape::Ellipsoid {
            center,
            altitude,
            semi_major,
            semi_minor,
            vertical,
            orientation,
        } => (
            vertex(&center, altitude),
            vec![semi_major, semi_minor, vertical, orientation],
        ),
        Shape::Prism {
            ref ring,
            altitude,
            height,
        } => (closed(ring, altitude), vec![height]),
    };
    [positions, measures].concat()
}
