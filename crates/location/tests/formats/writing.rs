//! Writing and restamping a PIDF-LO.

use geosip_location::Shape;
use geosip_location::pidf::{self, Location, Stamp};

use crate::fixtures::*;

fn as_default(text: &str) -> String {
    pidf::restamp(
        text.as_bytes(),
        Stamp::default_location("proxy.example.net", Some(time("2031-03-25T12:00:00Z"))),
    )
    .unwrap()
}

#[track_caller]
fn assert_marked(text: &str, original: &str) {
    let document = read(text);
    assert_eq!(places(&document), places(&read(original)));
    for location in document.locations {
        let marks = (
            location.method.as_deref(),
            location.provided_by.as_deref(),
            location.timestamp,
        );
        assert_eq!(
            marks,
            (
                Some("Default"),
                Some("proxy.example.net"),
                Some(time("2031-03-25T12:00:00Z"))
            ),
            "{text}"
        );
    }
}

#[test]
fn text_stays_text() {
    let hostile = r#""/><gml:pos>1 2</gml:pos>&amp;]]>"#;
    let location = Location {
        method: Some(hostile.into()),
        provided_by: Some(hostile.into()),
        ..Location::new(address(&[("NAM", hostile)]))
    };
    let document = read(&pidf::write(hostile, std::slice::from_ref(&location)));
    assert_eq!(
        (document.entity.as_deref(), document.locations),
        (Some(hostile), vec![location])
    );
    let written = pidf::write(
        "e",
        &[Location::new(address(&[
            ("RD", "a\r\n--b\0"),
            ("<x", "1"),
            ("{urn:a}<x", "2"),
        ]))],
    );
    assert_reads(&written, address(&[("RD", "a --b\u{fffd}")]), &[]);
}

#[test]
fn civic_fields_are_written_in_schema_order() {
    let written = pidf::write(
        "e",
        &[Location::new(address(&[
            ("{urn:a}gate", "4"),
            ("mp", "7"),
            ("hno", "1"),
            ("country", "US"),
        ]))],
    );
    assert_reads(
        &written,
        address(&[
            ("country", "US"),
            ("HNO", "1"),
            ("MP", "7"),
            ("{urn:a}gate", "4"),
        ]),
        &[],
    );
}

#[test]
fn no_altitude_is_made_up() {
    let written = pidf::write(
        "e",
        &[Location::new(Shape::Sphere {
            center: center(),
            altitude: None,
            radius: 5.0,
        })],
    );
    assert_reads(
        &written,
        Shape::Circle {
            center: center(),
            radius: 5.0,
        },
        &[],
    );
}

#[test]
fn a_default_location_is_marked_in_every_element() {
    let device = format!(
        r#"<dm:device id="d">{}<dm:deviceID>mac:0</dm:deviceID></dm:device>"#,
        geopriv(POINT)
    );
    let original = presence(
        &(tuple(&format!(
            "{CIVIC}{POINT}<x:door>Ring twice</x:door><!-- kept -->"
        )) + &device),
    );
    let marked = as_default(&original);
    assert_marked(&marked, &original);
    assert_eq!(read(&marked).quirks, quirks(&[]));
    assert!(marked.contains("<x:door>Ring twice</x:door><!-- kept -->"));
    assert_eq!(
        (
            marked.matches(">Default<").count(),
            marked.matches("<timestamp").count()
        ),
        (2, 2)
    );
}

#[test]
fn old_marks_are_replaced_and_providers_kept() {
    for provider in ["<x:who>Campus</x:who>", "Campus"] {
        let about = format!(
            "<gp:method>Manual</gp:method><gp:provided-by>{provider}</gp:provided-by></gp:geopriv></status><timestamp>2001-01-01T00:00:00Z</timestamp>"
        );
        let original = bend(&document(POINT), "</gp:geopriv></status>", &about);
        let marked = as_default(&original);
        assert_marked(&marked, &original);
        assert!(
            marked.contains(">Campus<") && !marked.contains("Manual") && !marked.contains("2001")
        );
        assert_eq!(read(&marked).quirks, quirks(&[]));
    }
}

#[test]
fn fragments_and_misplaced_locations_are_marked_too() {
    let info = format!("<gp:location-info>{POINT}</gp:location-info>");
    for original in [
        POINT.to_owned(),
        presence(&geopriv(POINT)),
        presence(&info),
        presence(&format!("<tuple>{info}</tuple>")),
    ] {
        assert_marked(&as_default(&original), &original);
    }
}

#[test]
fn an_empty_stamp_only_recodes() {
    let text = document(&bend(CIVIC, "TN", "Doña"));
    let latin: Vec<_> = bend(&text, "UTF-8", "ISO-8859-1")
        .chars()
        .map(|c| u8::try_from(c).unwrap())
        .collect();
    assert_eq!(pidf::restamp(&latin, Stamp::default()), Ok(text));
    assert_eq!(
        pidf::restamp(presence("").as_bytes(), Stamp::default()),
        Err(pidf::Error::NoLocation)
    );
}
