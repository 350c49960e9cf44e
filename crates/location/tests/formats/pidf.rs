//! The document around a location.

use geosip_location::Quirk::*;
use geosip_location::pidf::{self, Error, Holder, UsageRules};
use geosip_location::{Place, Quirk, ShapeError, xml};
use jiff::Timestamp;

use crate::fixtures::*;

fn with_rules(rules: &str) -> String {
    bend(
        &document(POINT),
        "<gp:usage-rules/>",
        &format!("<gp:usage-rules>{rules}</gp:usage-rules>"),
    )
}

fn with_timestamp(text: &str, timestamp: &str) -> String {
    bend(
        text,
        "</status>",
        &format!("</status><timestamp>{timestamp}</timestamp>"),
    )
}

#[track_caller]
fn refused(text: &str, error: impl Into<Error>) {
    assert_eq!(pidf::parse(text.as_bytes()), Err(error.into()));
}

#[test]
fn legal_variations_are_not_quirks() {
    let clean = document(POINT);
    for text in [
        bend(&bend(&clean, "gp:", "ns2:"), "xmlns:gp", "xmlns:ns2"),
        document(&bend(
            &bend(POINT, "gml:", ""),
            "<Point",
            "<Point xmlns = 'http://www.opengis.net/gml'",
        )),
        bend(&clean, "><", "><!-- <gml:pos>1 2</gml:pos> --><?pi?>\r\n<"),
        format!("\u{feff}{clean}\r\n<!-- end -->"),
        clean.split_once('\n').unwrap().1.to_owned(),
        presence(&format!(
            r#"<dm:device id="d"><status>{}</status></dm:device>"#,
            geopriv(POINT)
        )),
        presence(&format!(
            "<tuple id='im'><status><basic>open</basic></status></tuple>{}<note/>",
            tuple(POINT)
        )),
    ] {
        assert_reads(&text, point(), &[]);
    }
}

#[test]
fn bent_documents_give_the_same_place() {
    let clean = document(POINT);
    let forms: [(String, &[Quirk]); 14] = [
        (
            bend(&clean, r#"xmlns:gp=""#, r#"xmlns:gp=" "#),
            &[NamespaceSpace],
        ),
        (
            bend(
                &bend(&clean, "<tuple", "<dm:tuple"),
                "</tuple",
                "</dm:tuple",
            ),
            &[WrongNamespace],
        ),
        (
            bend(&clean, "xmlns:gml=", "xmlns:unused="),
            &[WrongNamespace],
        ),
        (
            bend(&clean, "opengis.net/gml", "opengis.net/gml/3.2"),
            &[WrongNamespace],
        ),
        (bend(&clean, r#" id="t""#, ""), &[MissingId]),
        (
            bend(&clean, "pres:caller@example.net", ""),
            &[MissingEntity],
        ),
        (bend(&clean, "<gp:usage-rules/>", ""), &[MissingUsageRules]),
        (
            bend(
                &clean,
                "<gp:geopriv>",
                "<gp:geopriv><gp:method>GPS</gp:method>",
            ),
            &[ElementOrder],
        ),
        (presence(&(tuple("") + &tuple(POINT))), &[EmptyElement]),
        (
            presence(&format!("<tuple id='t'>{}</tuple>", geopriv(POINT))),
            &[MisplacedElement],
        ),
        (presence(&geopriv(POINT)), &[MisplacedElement]),
        (format!("\r\n{clean}"), &[StrayText]),
        (format!("{clean}\0--b--"), &[StrayText]),
        (bend(&clean, "caller@", "a&b@"), &[BareAmpersand]),
    ];
    for (text, tolerated) in forms {
        assert_reads(&text, point(), tolerated);
    }
    let fragment = bend(
        POINT,
        "<gml:Point",
        r#"<gml:Point xmlns:gml="http://www.opengis.net/gml""#,
    );
    assert_reads(
        &fragment,
        point(),
        &[MisplacedElement, MissingEntity, MissingUsageRules],
    );
}

#[test]
fn encodings() {
    let text = document(&bend(CIVIC, "TN", "Doña"));
    let latin = |text: &str| {
        text.chars()
            .map(|c| u8::try_from(c).unwrap())
            .collect::<Vec<_>>()
    };
    let utf16 = |text: &str, unit: fn(u16) -> [u8; 2]| {
        text.encode_utf16().flat_map(unit).collect::<Vec<_>>()
    };
    let forms: [(Vec<u8>, Option<&str>, &[Quirk]); 6] = [
        (
            utf16(
                &format!("\u{feff}{}", bend(&text, "UTF-8", "UTF-16")),
                u16::to_le_bytes,
            ),
            None,
            &[],
        ),
        (
            utf16(&bend(&text, "UTF-8", "UTF-16BE"), u16::to_be_bytes),
            None,
            &[],
        ),
        (utf16(&text, u16::to_le_bytes), None, &[UndeclaredEncoding]),
        (latin(&bend(&text, "UTF-8", "ISO-8859-1")), None, &[]),
        (latin(&text), Some("ISO-8859-1"), &[]),
        (latin(&text), None, &[UndeclaredEncoding]),
    ];
    for (bytes, charset, tolerated) in forms {
        let document = pidf::parse_labelled(&bytes, charset).unwrap();
        let expected = Place::Civic(address(&[("country", "US"), ("A1", "Doña")]));
        assert_eq!(
            (places(&document), document.quirks),
            (vec![expected], quirks(tolerated))
        );
    }
}

#[test]
fn civic_addresses() {
    let with = |fields: &str| document(&format!("<ca:civicAddress>{fields}</ca:civicAddress>"));
    assert_reads(&document(CIVIC), civic(), &[]);
    assert_reads(
        &bend(&document(CIVIC), "civicAddr\"", "civicLoc\""),
        civic(),
        &[OldCivicNamespace],
    );
    assert_reads(
        &with("<ca:RD>\n Old   Mill </ca:RD><ca:HNO/>"),
        address(&[("RD", "Old Mill")]),
        &[],
    );
    assert_reads(
        &with("<ca:NAM>A &amp; B&#233;</ca:NAM>"),
        address(&[("NAM", "A & Bé")]),
        &[],
    );
    assert_reads(
        &with("<ca:NAM>A&B & C</ca:NAM>"),
        address(&[("NAM", "A&B & C")]),
        &[BareAmpersand],
    );
    assert_reads(
        &with("<ca:NAM>A&nbsp;B</ca:NAM>"),
        address(&[("NAM", "A&nbsp;B")]),
        &[BareAmpersand],
    );
    assert_reads(
        &with("<ca:a1>TN</ca:a1>"),
        address(&[("A1", "TN")]),
        &[NameCase],
    );
    assert_reads(
        &with("<ca:ZIP>1</ca:ZIP>"),
        address(&[("ZIP", "1")]),
        &[UnknownCivicField],
    );
    assert_reads(
        &with("<ca:HNO>1</ca:HNO><ca:HNO>9</ca:HNO>"),
        address(&[("HNO", "1"), ("HNO", "9")]),
        &[RepeatedCivicField],
    );
    let extended = with(
        r#"<x:PC>7</x:PC><MP xmlns="urn:ietf:params:xml:ns:pidf:geopriv10:civicAddr:ext">12</MP>"#,
    );
    assert_reads(
        &extended,
        address(&[("{urn:example:vendor}PC", "7"), ("MP", "12")]),
        &[],
    );
    refused(&with("<ca:A1> </ca:A1>"), Error::EmptyAddress);
}

#[test]
fn rule_8_orders_elements_and_geodetic_leads_within_one() {
    let holder =
        |name: &str, content: String| format!(r#"<dm:{name} id="i">{content}</dm:{name}>"#);
    let text = presence(
        &[
            holder("person", geopriv(POINT)),
            tuple(&format!("{CIVIC}{POINT}")),
            holder("device", geopriv(CIVIC)),
            holder("device", geopriv(CIVIC) + &geopriv(POINT)),
        ]
        .concat(),
    );
    let order: Vec<_> = read(&text)
        .locations
        .iter()
        .map(|location| {
            (
                location.holder,
                matches!(location.place, Place::Geodetic(_)),
            )
        })
        .collect();
    use Holder::{Device, Person, Tuple};
    assert_eq!(
        order,
        [
            (Device, false),
            (Device, true),
            (Device, false),
            (Tuple, true),
            (Tuple, false),
            (Person, true)
        ]
    );
}

#[test]
fn a_bad_location_does_not_spoil_a_good_one() {
    let text = document(&(bend(POINT, "36.25", "north") + CIVIC));
    assert_reads(&text, civic(), &[UnreadableLocation]);
    assert_eq!(
        read(&text).unreadable,
        [ShapeError::NotANumber("a coordinate").into()]
    );
}

#[test]
fn shapes_inside_extensions_are_not_the_callers() {
    let relative = format!(
        r#"<relative-location xmlns="urn:ietf:params:xml:ns:pidf:geopriv10:relative"><offset>{POINT}</offset></relative-location>"#
    );
    refused(&document(&relative), Error::NoLocation);
    refused(
        &document(&bend(POINT, "gml:Point", "x:Point")),
        Error::NoLocation,
    );
    refused(
        &presence(&format!("<x:office>{}</x:office>", geopriv(POINT))),
        Error::NoLocation,
    );
}

#[test]
fn usage_rules() {
    let retransmission =
        |text: &str| format!("<bp:retransmission-allowed>{text}</bp:retransmission-allowed>");
    let forms: [(String, bool, &[Quirk]); 9] = [
        (String::new(), false, &[]),
        (retransmission("true\n "), true, &[]),
        (retransmission("1"), true, &[]),
        (retransmission("Yes"), true, &[RuleSpelling]),
        (retransmission("maybe"), false, &[UnreadableRule]),
        (retransmission(""), false, &[EmptyElement]),
        (
            retransmission("false") + &retransmission("true"),
            false,
            &[],
        ),
        (
            bend(&retransmission("true"), "bp:", "gp:"),
            true,
            &[RulesNamespace],
        ),
        (bend(&retransmission("true"), "bp:", "x:"), false, &[]),
    ];
    for (rules, allowed, tolerated) in forms {
        let document = read(&with_rules(&rules));
        assert_eq!(
            (
                document.locations[0].rules.retransmission_allowed,
                document.quirks
            ),
            (allowed, quirks(tolerated)),
            "{rules}"
        );
    }
    for (prefix, text, allowed) in [("gp", "yes", true), ("bp", "false", false)] {
        let document = read(&with_rules(&format!(
            "<{prefix}:routing-query-allowed>{text}</{prefix}:routing-query-allowed>"
        )));
        assert_eq!(
            (
                document.locations[0].rules.routing_query_allowed,
                document.quirks
            ),
            (Some(allowed), quirks(&[]))
        );
    }
}

#[test]
fn routing_queries_follow_the_drafts_table() {
    for (retransmission_allowed, routing_query_allowed, allowed) in [
        (false, None, false),
        (false, Some(false), false),
        (false, Some(true), true),
        (true, None, true),
        (true, Some(false), false),
        (true, Some(true), true),
    ] {
        let rules = UsageRules {
            retransmission_allowed,
            routing_query_allowed,
            retention_expiry: None,
        };
        assert_eq!(rules.allows_routing_query(), allowed);
    }
}

#[test]
fn retention() {
    let now = time("2031-03-25T12:00:00Z");
    let expiry = |date: &str| {
        with_rules(&format!(
            "<bp:retention-expiry>{date}</bp:retention-expiry>"
        ))
    };
    let stamped = |date| with_timestamp(&document(POINT), date);
    let forms: [(String, Timestamp, &[Quirk]); 9] = [
        (document(POINT), time("2031-03-26T12:00:00Z"), &[]),
        (
            stamped("2031-03-24T06:00:00.0-05:00"),
            time("2031-03-25T11:00:00Z"),
            &[],
        ),
        (
            stamped("2031-03-25T11:00:00"),
            time("2031-03-26T11:00:00Z"),
            &[DateWithoutZone],
        ),
        (
            stamped("2031-03-25 11:00"),
            time("2031-03-26T11:00:00Z"),
            &[DateSpelling],
        ),
        (
            stamped("soon"),
            time("2031-03-26T12:00:00Z"),
            &[UnreadableTimestamp],
        ),
        (stamped("9999-12-31T00:00:00Z"), Timestamp::MAX, &[]),
        (
            with_timestamp(&expiry("2040-01-01T00:00:00Z"), "2020-01-01T00:00:00Z"),
            time("2040-01-01T00:00:00Z"),
            &[],
        ),
        (
            bend(&expiry("2020-01-01T00:00:00Z"), "expiry", "expires"),
            time("2020-01-01T00:00:00Z"),
            &[RuleSpelling],
        ),
        (
            expiry("03/04/2040"),
            Timestamp::UNIX_EPOCH,
            &[UnreadableRule],
        ),
    ];
    for (text, until, tolerated) in forms {
        let document = read(&text);
        let location = &document.locations[0];
        assert_eq!(
            (
                location.retain_until(now),
                location.is_expired(now),
                document.quirks
            ),
            (until, until < now, quirks(tolerated)),
            "{text}"
        );
    }
}

#[test]
fn method_provider_and_entity() {
    let about = "<gp:method> derived </gp:method><gp:provided-by><x:carrier>Example Mobile</x:carrier></gp:provided-by></gp:geopriv>";
    let parsed = read(&bend(&document(POINT), "</gp:geopriv>", about));
    let location = &parsed.locations[0];
    assert_eq!(parsed.entity.as_deref(), Some("pres:caller@example.net"));
    assert_eq!(
        (location.method.as_deref(), location.provided_by.as_deref()),
        (Some("derived"), Some("Example Mobile"))
    );
    assert!(location.is_default_or_derived());
    assert!(!read(&document(POINT)).locations[0].is_default_or_derived());
}

#[test]
fn what_is_not_a_pidf_lo() {
    let clean = document(POINT);
    refused("", xml::Error::NotXml);
    refused("v=0\r\n", xml::Error::NotXml);
    refused("<garbled", xml::Error::Malformed { line: 1 });
    refused(
        &bend(&clean, "</status>", "</state>"),
        xml::Error::Malformed { line: 6 },
    );
    refused(&bend(&clean, "</presence>", ""), xml::Error::Truncated);
    refused(
        &bend(&clean, CRS, "srsName=EPSG:3857"),
        xml::Error::BadAttribute,
    );
    refused(
        &bend(
            &clean,
            "<presence",
            r#"<!DOCTYPE presence [<!ENTITY a "1">]><presence"#,
        ),
        xml::Error::Doctype,
    );
    refused("<html><body/></html>", Error::NotPidf);
    refused(&presence(""), Error::NoLocation);
}

#[test]
fn limits() {
    let nested =
        |depth: usize| presence(&(tuple(POINT) + &"<x:a>".repeat(depth) + &"</x:a>".repeat(depth)));
    assert_reads(&nested(xml::MAX_DEPTH - 1), point(), &[]);
    refused(&nested(xml::MAX_DEPTH), xml::Error::TooDeep);
    refused(
        &(document(POINT) + &" ".repeat(pidf::MAX_SIZE)),
        xml::Error::TooLarge {
            limit: pidf::MAX_SIZE,
        },
    );
    refused(
        &document(&"<x:a/>".repeat(xml::MAX_ELEMENTS)),
        xml::Error::TooManyElements {
            limit: xml::MAX_ELEMENTS,
        },
    );
    let declarations: String = (0..xml::MAX_NAMESPACES)
        .map(|n| format!(" xmlns:n{n}='urn:n'"))
        .collect();
    refused(
        &bend(
            &document(POINT),
            "<status",
            &format!("<status{declarations}"),
        ),
        xml::Error::TooManyNamespaces,
    );
    let many = read(&document(&(CIVIC.repeat(pidf::MAX_LOCATIONS) + POINT)));
    assert_eq!(
        (many.locations.len(), &many.locations[0].place),
        (pidf::MAX_LOCATIONS, &point().into())
    );
    assert_eq!(many.unreadable, [Error::TooManyLocations]);
}
