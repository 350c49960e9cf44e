//! Reading the eight shapes (RFC 5491 §5.2).

use super::coordinates::{self, Vertex};
use super::ring::{Ring, exterior, interiors, is_too_large, read_ring};
use super::units::{self, Dimension, crs};
use super::{MAX_VERTICES, ShapeError};
use crate::xml::{Element, Ns};
use crate::{Position, Quirk, Shape};

type Reader = fn(Element<'_>, Dimension) -> Result<Shape, ShapeError>;

const SHAPES: [(Ns, &str, Dimension, Reader); 8] = [
    (Ns::Gml, "Point", Dimension::Two, point),
    (Ns::GeoShape, "Circle", Dimension::Two, circle),
    (Ns::GeoShape, "Ellipse", Dimension::Two, ellipse),
    (Ns::GeoShape, "Ellipsoid", Dimension::Three, ellipsoid),
    (Ns::GeoShape, "Sphere", Dimension::Three, sphere),
    (Ns::GeoShape, "ArcBand", Dimension::Two, arc_band),
    (Ns::Gml, "Polygon", Dimension::Two, polygon),
    (Ns::GeoShape, "Prism", Dimension::Three, prism),
];

/// Whether the element is meant as a shape, be it one that we do not know.
pub(crate) fn is_shape(element: Element<'_>) -> bool {
    matches!(element.ns(), Ns::Gml | Ns::GeoShape)
        || SHAPES.iter().any(|(_, name, ..)| element.is_named(name))
}

pub(crate) fn read_shape(element: Element<'_>) -> Result<Shape, ShapeError> {
    let (.., usual, read) = SHAPES
        .iter()
        .find(|(ns, name, ..)| element.is(*ns, name))
        .ok_or(ShapeError::UnknownShape)?;
    let dimension = crs(element)?.unwrap_or_else(|| {
        element.note(Quirk::MissingCrs);
        *usual
    });
    read(element, dimension)
}

/// The exterior and the holes of a polygon that is a service boundary, and so of any size.
pub(crate) fn read_area(
    polygon: Element<'_>,
) -> Result<(Vec<Position>, Vec<Vec<Position>>), ShapeError> {
    let dimension = crs(polygon)?.unwrap_or(Dimension::Two);
    let read = |ring| read_ring(ring, dimension).map(|ring| ring.positions);
    Ok((
        read(exterior(polygon)?)?,
        interiors(polygon).map(read).collect::<Result<_, _>>()?,
    ))
}

fn point(shape: Element<'_>, dimension: Dimension) -> Result<Shape, ShapeError> {
    let Vertex { position, altitude } = Centered::new(shape, dimension)?.center;
    Ok(Shape::Point {
        center: position,
        altitude,
    })
}

fn circle(shape: Element<'_>, dimension: Dimension) -> Result<Shape, ShapeError> {
    let mut shape = Centered::new(shape, dimension)?;
    Ok(match shape.length("radius")? {
        Some(radius) => Shape::Circle {
            center: shape.center.position,
            radius,
        },
        None => shape.center_alone(),
    })
}

fn sphere(shape: Element<'_>, dimension: Dimension) -> Result<Shape, ShapeError> {
    let mut shape = Centered::new(shape, dimension)?;
    Ok(match shape.length("radius")? {
        Some(radius) => Shape::Sphere {
            center: shape.center.position,
            altitude: shape.center.altitude,
            radius,
        },
        None => shape.center_alone(),
    })
}

fn ellipse(shape: Element<'_>, dimension: Dimension) -> Result<Shape, ShapeError> {
    let mut shape = Centered::new(shape, dimension)?;
    let measures = (
        shape.length("semiMajorAxis")?,
        shape.length("semiMinorAxis")?,
        shape.orientation()?,
    );
    let (Some(semi_major), Some(semi_minor), Some(orientation)) = measures else {
        return Ok(shape.center_alone());
    };
    Ok(Shape::Ellipse {
        center: shape.center.position,
        semi_major,
        semi_minor,
        orientation,
    })
}

fn ellipsoid(shape: Element<'_>, dimension: Dimension) -> Result<Shape, ShapeError> {
    let mut shape = Centered::new(shape, dimension)?;
    let Vertex {
        position: center,
        altitude,
    } = shape.center;
    let axes = (
        shape.length("semiMajorAxis")?,
        shape.length("semiMinorAxis")?,
        shape.length("verticalAxis")?,
    );
    Ok(match (axes, shape.orientation()?) {
        ((Some(semi_major), Some(semi_minor), Some(vertical)), Some(orientation)) => {
            Shape::Ellipsoid {
                center,
                altitude,
                semi_major,
                semi_minor,
                vertical,
                orientation,
            }
        }
        ((Some(semi_major), Some(semi_minor), None), Some(orientation)) => {
            shape.element.note(Quirk::MissingMeasure);
            Shape::Ellipse {
                center,
                semi_major,
                semi_minor,
                orientation,
            }
        }
        _ => shape.center_alone(),
    })
}

/// The centre of an arc band is the antenna, not the caller, so no measure may be missing.
fn arc_band(shape: Element<'_>, dimension: Dimension) -> Result<Shape, ShapeError> {
    let mut shape = Centered::new(shape, dimension)?;
    let mut required = |name| shape.measure(name)?.ok_or(ShapeError::Missing(name));
    let inner_radius = units::length(required("innerRadius")?, "innerRadius")?;
    let outer_radius = units::length(required("outerRadius")?, "outerRadius")?;
    let start_angle = bearing(units::angle(required("startAngle")?, "startAngle")?);
    let opening_angle = units::angle(required("openingAngle")?, "openingAngle")?;
    if inner_radius > outer_radius {
        return Err(ShapeError::OutOfRange("innerRadius"));
    }
    if opening_angle < 0.0 {
        return Err(ShapeError::OutOfRange("openingAngle"));
    }
    Ok(Shape::ArcBand {
        center: shape.center.position,
        inner_radius,
        outer_radius,
        start_angle,
        opening_angle,
    })
}

fn polygon(shape: Element<'_>, dimension: Dimension) -> Result<Shape, ShapeError> {
    Ok(Shape::Polygon {
        ring: outline(shape, dimension)?.positions,
    })
}

fn prism(shape: Element<'_>, dimension: Dimension) -> Result<Shape, ShapeError> {
    let base = shape
        .child(Ns::GeoShape, "base")
        .and_then(|base| base.child(Ns::Gml, "Polygon"));
    let base = base.ok_or(ShapeError::Missing("base"))?;
    let Ring {
        positions: ring,
        altitude,
    } = outline(base, crs(base)?.unwrap_or(dimension))?;
    Ok(match only(shape.all(Ns::GeoShape, "height"), "height")? {
        Some(height) => Shape::Prism {
            ring,
            altitude,
            height: units::length(height, "height")?,
        },
        None => {
            shape.note(Quirk::MissingMeasure);
            Shape::Polygon { ring }
        }
    })
}

fn outline(polygon: Element<'_>, dimension: Dimension) -> Result<Ring, ShapeError> {
    if interiors(polygon).next().is_some() {
        polygon.note(Quirk::InteriorRing);
    }
    let ring = read_ring(exterior(polygon)?, dimension)?;
    if ring.positions.len() > MAX_VERTICES {
        return Err(ShapeError::TooManyVertices);
    }
    if is_too_large(ring.positions.iter().copied()) {
        return Err(ShapeError::TooLarge);
    }
    Ok(ring)
}

/// A shape that is a centre followed by measures, which are asked for in the schema's order.
struct Centered<'a> {
    element: Element<'a>,
    center: Vertex,
    previous: Element<'a>,
}

impl<'a> Centered<'a> {
    fn new(element: Element<'a>, dimension: Dimension) -> Result<Self, ShapeError> {
        let pos =
            only(position_elements(element), "position")?.ok_or(ShapeError::Missing("position"))?;
        Ok(Self {
            element,
            center: read_vertex(pos, dimension)?,
            previous: pos,
        })
    }

    fn measure(&mut self, name: &'static str) -> Result<Option<Element<'a>>, ShapeError> {
        let measure = only(self.element.all(Ns::GeoShape, name), name)?;
        if let Some(measure) = measure {
            measure.expect_after(self.previous);
            self.previous = measure;
        }
        Ok(measure)
    }

    fn length(&mut self, name: &'static str) -> Result<Option<f64>, ShapeError> {
        self.measure(name)?
            .map(|measure| units::length(measure, name))
            .transpose()
    }

    /// One whose unit is in doubt counts as missing: the centre is still good.
    fn orientation(&mut self) -> Result<Option<f64>, ShapeError> {
        match self
            .measure("orientation")?
            .map(|measure| units::angle(measure, "orientation"))
        {
            None | Some(Err(ShapeError::AmbiguousAngle(_))) => Ok(None),
            Some(angle) => Ok(Some(bearing(angle?))),
        }
    }

    fn center_alone(&self) -> Shape {
        self.element.note(Quirk::MissingMeasure);
        Shape::Point {
            center: self.center.position,
            altitude: self.center.altitude,
        }
    }
}

fn bearing(degrees: f64) -> f64 {
    if (0.0..360.0).contains(&degrees) {
        degrees
    } else {
        (degrees + 360.0) % 360.0
    }
}

/// The one element with a value. An empty one is absent, and two that differ are ambiguous.
fn only<'a>(
    elements: impl Iterator<Item = Element<'a>>,
    name: &'static str,
) -> Result<Option<Element<'a>>, ShapeError> {
    let mut found: Option<Element<'a>> = None;
    for element in elements {
        match found {
            _ if element.text().is_empty() => element.note(Quirk::EmptyElement),
            Some(first) if first.text() != element.text() => {
                return Err(ShapeError::Repeated(name));
            }
            _ => found = Some(element),
        }
    }
    Ok(found)
}

/// The children that hold coordinates.
pub(super) fn position_elements(parent: Element<'_>) -> impl Iterator<Item = Element<'_>> {
    parent.children().filter(|child| {
        let old = child.is(Ns::Gml, "coordinates");
        if old {
            child.note(Quirk::GmlCoordinates);
        }
        old || child.is(Ns::Gml, "pos") || child.is(Ns::Gml, "posList")
    })
}

pub(super) fn read_vertex(pos: Element<'_>, dimension: Dimension) -> Result<Vertex, ShapeError> {
    let dimension = crs(pos)?.unwrap_or(dimension);
    let coordinates = coordinates::read(pos)?;
    let vertex = Vertex::new(&coordinates)?;
    if coordinates.len() != dimension as usize {
        pos.note(Quirk::WrongDimension);
    }
    Ok(vertex)
}
