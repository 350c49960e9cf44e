//! The shapes of RFC 5491, clean and bent.

use geosip_location::Quirk::*;
use geosip_location::{MAX_VERTICES, Place, Quirk, Shape, ShapeError, pidf};

use crate::fixtures::*;

const METRES: &str = "urn:ogc:def:uom:EPSG::9001";
const DEGREES: &str = "urn:ogc:def:uom:EPSG::9102";
const TRIANGLE: &str = "36 -87 36 -86 37 -86 36 -87";
const TRIANGLE_3D: &str = "36 -87 9 36 -86 9 37 -86 9 36 -87 9";

fn centered(name: &str, measures: &[(&str, &str)]) -> String {
    let (crs, altitude) = if matches!(name, "Sphere" | "Ellipsoid") {
        (CRS_3D, " 9")
    } else {
        (CRS, "")
    };
    let mut xml = format!("<gs:{name} {crs}><gml:pos>36.25 -86.75{altitude}</gml:pos>");
    for (tag, value) in measures {
        let unit = if tag.ends_with("Angle") || *tag == "orientation" {
            DEGREES
        } else {
            METRES
        };
        xml += &format!(r#"<gs:{tag} uom="{unit}">{value}</gs:{tag}>"#);
    }
    xml + &format!("</gs:{name}>")
}

fn circle(radius: &str) -> String {
    centered("Circle", &[("radius", radius)])
}

fn ellipse(orientation: &str) -> String {
    centered(
        "Ellipse",
        &[
            ("semiMajorAxis", "90"),
            ("semiMinorAxis", "40"),
            ("orientation", orientation),
        ],
    )
}

fn arc_band(inner: &str, start: &str, opening: &str) -> String {
    centered(
        "ArcBand",
        &[
            ("innerRadius", inner),
            ("outerRadius", "900"),
            ("startAngle", start),
            ("openingAngle", opening),
        ],
    )
}

fn polygon(list: &str) -> String {
    format!(
        "<gml:Polygon {CRS}><gml:exterior><gml:LinearRing><gml:posList>{list}</gml:posList></gml:LinearRing></gml:exterior></gml:Polygon>"
    )
}

fn prism(height: &str) -> String {
    format!(
        "<gs:Prism {CRS_3D}><gs:base>{}</gs:base>{height}</gs:Prism>",
        bend(&polygon(TRIANGLE_3D), CRS, "")
    )
}

fn pos(text: &str) -> String {
    bend(POINT, "36.25 -86.75", text)
}

fn ring() -> Vec<geosip_location::Position> {
    vec![at(36.0, -87.0), at(36.0, -86.0), at(37.0, -86.0)]
}

#[track_caller]
fn gives(gml: &str, shape: Shape, tolerated: &[Quirk]) {
    assert_reads(&document(gml), shape, tolerated);
}

#[track_caller]
fn refused(gml: &str, error: ShapeError) {
    assert_eq!(
        pidf::parse(document(gml).as_bytes()),
        Err(error.into()),
        "{gml}"
    );
}

#[test]
fn all_eight_shapes() {
    let (center, altitude) = (center(), Some(9.0));
    let (semi_major, semi_minor, orientation) = (90.0, 40.0, 30.0);
    gives(POINT, point(), &[]);
    gives(
        &bend(&pos("36.25 -86.75 9"), CRS, CRS_3D),
        Shape::Point { center, altitude },
        &[],
    );
    gives(
        &circle("5.5e1"),
        Shape::Circle {
            center,
            radius: 55.0,
        },
        &[],
    );
    gives(
        &ellipse("30"),
        Shape::Ellipse {
            center,
            semi_major,
            semi_minor,
            orientation,
        },
        &[],
    );
    let band = Shape::ArcBand {
        center,
        inner_radius: 100.0,
        outer_radius: 900.0,
        start_angle: 350.0,
        opening_angle: 120.0,
    };
    gives(&arc_band("100", "-10", "120"), band, &[]);
    gives(
        &centered("Sphere", &[("radius", "7")]),
        Shape::Sphere {
            center,
            altitude,
            radius: 7.0,
        },
        &[],
    );
    let axes = [
        ("semiMajorAxis", "90"),
        ("semiMinorAxis", "40"),
        ("verticalAxis", "3"),
        ("orientation", "30"),
    ];
    gives(
        &centered("Ellipsoid", &axes),
        Shape::Ellipsoid {
            center,
            altitude,
            semi_major,
            semi_minor,
            vertical: 3.0,
            orientation,
        },
        &[],
    );
    gives(&polygon(TRIANGLE), Shape::Polygon { ring: ring() }, &[]);
    gives(
        &prism(&format!(r#"<gs:height uom="{METRES}">3</gs:height>"#)),
        Shape::Prism {
            ring: ring(),
            altitude,
            height: 3.0,
        },
        &[],
    );
}

#[test]
fn spellings_of_a_position() {
    for text in [
        "\n +036.250\t-86.75 ",
        "3.625E1 -8.675e1",
        "36.<!-- a -->25<!-- b --> <!-- c -->-86.75",
        "<![CDATA[36.25]]>&#32;-86.75",
    ] {
        gives(&pos(text), point(), &[]);
    }
    for text in ["36.25,-86.75", "36.25, -86.75", "36.25 , -86.75"] {
        gives(&pos(text), point(), &[CommaInPosition]);
    }
    gives(
        &pos("36.25 -86.75 9"),
        Shape::Point {
            center: center(),
            altitude: Some(9.0),
        },
        &[WrongDimension],
    );
    gives(&bend(POINT, CRS, CRS_3D), point(), &[WrongDimension]);
    for text in [
        "36:15:00N 86:45:00W",
        "36.25N\n 86.75W",
        "36.25 N 86.75 W",
        "N36.25 W86.75",
        "86.75w 36.25n",
        "36:15.0N,86:45W",
        "36°15'00\"N 86°45′W",
        "36:15:00 -86:45:00",
        "36.25° −86.75°",
    ] {
        gives(
            &bend(&pos(text), "gml:pos", "gml:coordinates"),
            point(),
            &[GmlCoordinates, DegreeNotation],
        );
    }
    gives(
        &pos("0:30:00S 0:15E"),
        Shape::Point {
            center: at(-0.5, 0.25),
            altitude: None,
        },
        &[DegreeNotation],
    );
}

#[test]
fn a_position_is_never_guessed() {
    let not_a_number = ShapeError::NotANumber("a coordinate");
    for text in [
        "NaN inf",
        "unknown unknown",
        "1e999 0",
        "36.2.5 -86.75",
        "36° 15' -86°",
        "36:15:00:00 -86",
        "36.5:15 -86",
    ] {
        refused(&pos(text), not_a_number);
    }
    for text in ["36,25 -86,75", "36,25 -86", "36,25", "36.25 -86,75"] {
        refused(&pos(text), ShapeError::AmbiguousComma);
    }
    for text in [
        "36.25N -86.75W",
        "36.25N 86.75S",
        "86.75W 36.25",
        "36.25 86.75 9W",
    ] {
        refused(&pos(text), ShapeError::AmbiguousHemisphere);
    }
    refused(&pos("36.25"), ShapeError::WrongCount);
    refused(&pos("36 15 -86 45"), ShapeError::WrongCount);
    refused(
        &pos("-96.75 36.25"),
        ShapeError::OutOfRange("the latitude or longitude"),
    );
    refused(
        &pos("36:75:00N 86W"),
        ShapeError::OutOfRange("a count of minutes or seconds"),
    );
    refused(&pos(""), ShapeError::Missing("position"));
    refused(
        &pos("36 -86</gml:pos><gml:pos>37 -86"),
        ShapeError::Repeated("position"),
    );
    refused(
        &bend(POINT, "Point", "LineString"),
        ShapeError::UnknownShape,
    );
}

#[test]
fn reference_systems() {
    let named = |name: &str| bend(POINT, "urn:ogc:def:crs:EPSG::4326", name);
    for name in [
        "epsg:4326",
        "urn:ogc:def:crs:EPSG:6.6:4326",
        "urn:ogc:def:crs:EPSG:4326",
        "http://www.opengis.net/def/crs/EPSG/0/4326",
    ] {
        gives(&named(name), point(), &[CrsSpelling]);
    }
    gives(&bend(POINT, CRS, ""), point(), &[MissingCrs]);
    for name in [
        "urn:ogc:def:crs:EPSG::4267",
        "EPSG:14326",
        "urn:ogc:def:crs:OGC:1.3:CRS84",
        "http://www.opengis.net/gml/srs/epsg.xml#4326",
    ] {
        refused(&named(name), ShapeError::UnknownCrs);
    }
    refused(
        &bend(POINT, "<gml:pos>", r#"<gml:pos srsName="EPSG:3857">"#),
        ShapeError::UnknownCrs,
    );
    refused(
        &bend(&named("EPSG:3857"), "srsName", "gml:SRSName"),
        ShapeError::UnknownCrs,
    );
}

#[test]
fn units() {
    let with_radius = |radius| Shape::Circle {
        center: center(),
        radius,
    };
    gives(
        &bend(&circle("2"), METRES, "km"),
        with_radius(2000.0),
        &[UnitSpelling],
    );
    gives(
        &bend(&circle("1000"), "9001", "9002"),
        with_radius(304.8),
        &[UnitSpelling],
    );
    gives(
        &bend(&circle("2"), &format!(r#" uom="{METRES}""#), ""),
        with_radius(2.0),
        &[MissingUnit],
    );
    refused(
        &bend(&circle("2"), METRES, DEGREES),
        ShapeError::UnknownUnit("radius"),
    );
    refused(
        &bend(&ellipse("30"), DEGREES, "grad"),
        ShapeError::UnknownUnit("orientation"),
    );

    let document = read(&document(&bend(
        &arc_band("100", "1.5707963267948966", "6.2832"),
        "9102",
        "9101",
    )));
    let band = Shape::ArcBand {
        center: center(),
        inner_radius: 100.0,
        outer_radius: 900.0,
        start_angle: 90.0,
        opening_angle: 360.0,
    };
    assert_eq!(
        (places(&document), document.quirks),
        (vec![Place::Geodetic(band)], quirks(&[]))
    );

    let unitless = |gml: String| bend(&gml, &format!(r#" uom="{DEGREES}""#), "");
    let turned = Shape::Ellipse {
        center: center(),
        semi_major: 90.0,
        semi_minor: 40.0,
        orientation: 30.0,
    };
    gives(&unitless(ellipse("30")), turned, &[MissingUnit]);
    gives(&unitless(ellipse("1.5")), point(), &[MissingMeasure]);
    refused(
        &unitless(arc_band("100", "1.5", "90")),
        ShapeError::AmbiguousAngle("startAngle"),
    );
}

#[test]
fn missing_and_bad_measures() {
    gives(&centered("Circle", &[]), point(), &[MissingMeasure]);
    gives(&circle(" "), point(), &[EmptyElement, MissingMeasure]);
    gives(
        &centered("Ellipse", &[("semiMajorAxis", "9")]),
        point(),
        &[MissingMeasure],
    );
    gives(
        &prism(""),
        Shape::Polygon { ring: ring() },
        &[MissingMeasure],
    );
    let flat = Shape::Ellipse {
        center: center(),
        semi_major: 90.0,
        semi_minor: 40.0,
        orientation: 30.0,
    };
    let shuffled = [
        ("orientation", "30"),
        ("semiMinorAxis", "40"),
        ("semiMajorAxis", "90"),
    ];
    gives(
        &centered("Ellipsoid", &shuffled),
        flat,
        &[ElementOrder, MissingMeasure],
    );
    refused(&arc_band("", "0", "90"), ShapeError::Missing("innerRadius"));
    refused(
        &arc_band("901", "0", "90"),
        ShapeError::OutOfRange("innerRadius"),
    );
    refused(
        &arc_band("0", "0", "-90"),
        ShapeError::OutOfRange("openingAngle"),
    );
    refused(
        &arc_band("0", "0", "720"),
        ShapeError::OutOfRange("openingAngle"),
    );
    refused(&circle("-1"), ShapeError::OutOfRange("radius"));
    refused(&circle("NaN"), ShapeError::NotANumber("radius"));
}

#[test]
fn shapes_in_the_wrong_place() {
    gives(
        &bend(&circle("5"), "gs:", "gml:"),
        Shape::Circle {
            center: center(),
            radius: 5.0,
        },
        &[WrongNamespace],
    );
    gives(
        &format!("<gml:location>{POINT}</gml:location>"),
        point(),
        &[LocationWrapper],
    );
    gives(&bend(POINT, "Point", "point"), point(), &[NameCase]);
}

#[test]
fn rings() {
    let triangle = || Shape::Polygon { ring: ring() };
    let each = "<gml:pos>36 -87</gml:pos><gml:pos>36 -86</gml:pos><gml:pos>37 -86</gml:pos><gml:pos>36 -87</gml:pos>";
    gives(
        &bend(&polygon("@"), "<gml:posList>@</gml:posList>", each),
        triangle(),
        &[],
    );
    gives(
        &polygon("36 -87 36 -86 36 -86 37 -86 36 -87"),
        triangle(),
        &[],
    );
    gives(
        &polygon("36 -87 36 -86 37 -86"),
        triangle(),
        &[UnclosedRing],
    );
    gives(&polygon(TRIANGLE_3D), triangle(), &[WrongDimension]);
    gives(
        &bend(&polygon(TRIANGLE), CRS, CRS_3D),
        triangle(),
        &[WrongDimension],
    );
    gives(
        &bend(
            &polygon("36,-87 36,-86 37,-86 36,-87"),
            "posList",
            "coordinates",
        ),
        triangle(),
        &[GmlCoordinates],
    );
    gives(
        &bend(
            &polygon(TRIANGLE),
            "</gml:exterior>",
            "</gml:exterior><gml:interior/>",
        ),
        triangle(),
        &[InteriorRing],
    );
    refused(
        &polygon("10 12 11 10 13 11 11 13 11 11 12 11"),
        ShapeError::AmbiguousDimension,
    );
    refused(&polygon("36 -87 36 -86 36 -87"), ShapeError::TooFewVertices);
    refused(&polygon("36 -87 36 -86 37 -86 36"), ShapeError::WrongCount);
}

#[test]
fn size_limits() {
    gives(
        &circle("1000000"),
        Shape::Circle {
            center: center(),
            radius: 1e6,
        },
        &[],
    );
    refused(&circle("2000001"), ShapeError::TooLarge);
    refused(&polygon("0 0 0 40 5 40 0 0"), ShapeError::TooLarge);
    let across = vec![at(52.0, 179.5), at(52.0, -179.5), at(53.0, -179.5)];
    gives(
        &polygon("52 179.5 52 -179.5 53 -179.5 52 179.5"),
        Shape::Polygon { ring: across },
        &[],
    );
    let of = |count: usize| {
        polygon(
            &(0..count)
                .chain([0])
                .map(|n| format!("36.{n:04} -86.{} ", n % 7))
                .collect::<String>(),
        )
    };
    assert!(
        matches!(&places(&read(&document(&of(MAX_VERTICES))))[0], Place::Geodetic(Shape::Polygon { ring }) if ring.len() == MAX_VERTICES)
    );
    refused(&of(MAX_VERTICES + 1), ShapeError::TooManyVertices);
}

#[test]
fn a_loose_comma_and_seconds_without_minutes_are_not_guessed_at() {
    refused(&pos("36, 16 -86.78"), ShapeError::AmbiguousComma);
    refused(
        &pos("36°36\"N 86°45'W"),
        ShapeError::NotANumber("a coordinate"),
    );
}
