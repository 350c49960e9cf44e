//! Writing shapes (RFC 5491 §5.2). Each declares the namespaces that it uses.

use super::units::{CRS_2D, CRS_3D, DEGREES, METRES};
use crate::xml::{Ns, Writer};
use crate::{Position, Shape};

const GML: (&str, &str) = ("xmlns:gml", Ns::Gml.uri());
const GEO_SHAPE: (&str, &str) = ("xmlns:gs", Ns::GeoShape.uri());

/// A 3-D shape whose altitude is unknown is written flat, as no altitude may be made up.
pub(crate) fn write_shape(xml: &mut Writer, shape: &Shape) {
    match *shape {
        Shape::Point { center, altitude } => {
            xml.element("gml:Point", &[GML, srs_name(altitude)], |xml| {
                xml.text("gml:pos", &[], &coordinates(center, altitude))
            });
        }
        Shape::Polygon { ref ring } => write_polygon(xml, ring, &[]),
        Shape::Circle { center, radius } => centered(
            xml,
            "gs:Circle",
            center,
            None,
            &[("gs:radius", METRES, radius)],
        ),
        Shape::Ellipse {
            center,
            semi_major,
            semi_minor,
            orientation,
        } => centered(
            xml,
            "gs:Ellipse",
            center,
            None,
            &[
                ("gs:semiMajorAxis", METRES, semi_major),
                ("gs:semiMinorAxis", METRES, semi_minor),
                ("gs:orientation", DEGREES, orientation),
            ],
        ),
        Shape::ArcBand {
            center,
            inner_radius,
            outer_radius,
            start_angle,
            opening_angle,
        } => centered(
            xml,
            "gs:ArcBand",
            center,
            None,
            &[
                ("gs:innerRadius", METRES, inner_radius),
                ("gs:outerRadius", METRES, outer_radius),
                ("gs:startAngle", DEGREES, start_angle),
                ("gs:openingAngle", DEGREES, opening_angle),
            ],
        ),
        Shape::Sphere { altitude: None, .. }
        | Shape::Ellipsoid { altitude: None, .. }
        | Shape::Prism { altitude: None, .. } => {
            write_shape(xml, &shape.flattened());
        }
        Shape::Sphere {
            center,
            altitude,
            radius,
        } => centered(
            xml,
            "gs:Sphere",
            center,
            altitude,
            &[("gs:radius", METRES, radius)],
        ),
        Shape::Ellipsoid {
            center,
            altitude,
            semi_major,
            semi_minor,
            vertical,
            orientation,
        } => centered(
            xml,
            "gs:Ellipsoid",
            center,
            altitude,
            &[
                ("gs:semiMajorAxis", METRES, semi_major),
                ("gs:semiMinorAxis", METRES, semi_minor),
                ("gs:verticalAxis", METRES, vertical),
                ("gs:orientation", DEGREES, orientation),
            ],
        ),
        Shape::Prism {
            ref ring,
            altitude,
            height,
        } => xml.element("gs:Prism", &[GEO_SHAPE, GML, srs_name(altitude)], |xml| {
            xml.element("gs:base", &[], |xml| {
                xml.element("gml:Polygon", &[], |xml| {
                    write_ring(xml, "gml:exterior", ring, altitude)
                })
            });
            xml.text("gs:height", &[("uom", METRES)], &height.to_string());
        }),
    }
}

pub(crate) fn write_polygon(xml: &mut Writer, exterior: &[Position], holes: &[Vec<Position>]) {
    xml.element("gml:Polygon", &[GML, srs_name(None)], |xml| {
        write_ring(xml, "gml:exterior", exterior, None);
        for hole in holes {
            write_ring(xml, "gml:interior", hole, None);
        }
    });
}

fn centered(
    xml: &mut Writer,
    name: &str,
    center: Position,
    altitude: Option<f64>,
    measures: &[(&str, &str, f64)],
) {
    xml.element(name, &[GEO_SHAPE, GML, srs_name(altitude)], |xml| {
        xml.text("gml:pos", &[], &coordinates(center, altitude));
        for (name, unit, value) in measures {
            xml.text(name, &[("uom", unit)], &value.to_string());
        }
    });
}

fn write_ring(xml: &mut Writer, name: &str, ring: &[Position], altitude: Option<f64>) {
    let closing = ring.first().filter(|first| Some(*first) != ring.last());
    let list: Vec<_> = ring
        .iter()
        .chain(closing)
        .map(|position| coordinates(*position, altitude))
        .collect();
    xml.element(name, &[], |xml| {
        xml.element("gml:LinearRing", &[], |xml| {
            xml.text("gml:posList", &[], &list.join(" "))
        })
    });
}

fn srs_name(altitude: Option<f64>) -> (&'static str, &'static str) {
    ("srsName", if altitude.is_some() { CRS_3D } else { CRS_2D })
}

fn coordinates(position: Position, altitude: Option<f64>) -> String {
    let (lat, lon) = (position.lat(), position.lon());
    altitude.map_or_else(
        || format!("{lat} {lon}"),
        |altitude| format!("{lat} {lon} {altitude}"),
    )
}
