//! The rings of a polygon (RFC 5491 §5.2.2).

use super::coordinates::{self, Coordinate, Vertex};
use super::read::{position_elements, read_vertex};
use super::units::{Dimension, crs};
use super::{MAX_RADIUS, ShapeError};
use crate::xml::{Element, Ns};
use crate::{Position, Quirk};

const EARTH_RADIUS: f64 = 6_371_000.0;

/// A ring that does not repeat its first position.
pub(super) struct Ring {
    pub(super) positions: Vec<Position>,
    pub(super) altitude: Option<f64>,
}

/// `outerBoundaryIs` is the name in GML 2.
pub(super) fn exterior(polygon: Element<'_>) -> Result<Element<'_>, ShapeError> {
    let mut rings = polygon
        .children()
        .filter(|child| child.is(Ns::Gml, "exterior") || child.is(Ns::Gml, "outerBoundaryIs"));
    match (rings.next(), rings.next()) {
        (Some(ring), None) => Ok(ring),
        (Some(_), Some(_)) => Err(ShapeError::Repeated("exterior")),
        (None, _) => {
            polygon.note(Quirk::MisplacedElement);
            Ok(polygon)
        }
    }
}

pub(super) fn interiors(polygon: Element<'_>) -> impl Iterator<Item = Element<'_>> {
    polygon
        .children()
        .filter(|child| child.is(Ns::Gml, "interior") || child.is(Ns::Gml, "innerBoundaryIs"))
}

/// Reads the ring inside an `exterior` or `interior`.
pub(super) fn read_ring(holder: Element<'_>, dimension: Dimension) -> Result<Ring, ShapeError> {
    let ring = holder.child(Ns::Gml, "LinearRing").unwrap_or_else(|| {
        holder.note(Quirk::MisplacedElement);
        holder
    });
    let dimension = crs(ring)?.unwrap_or(dimension);
    let mut lists = position_elements(ring);
    let mut vertices = match (lists.next(), lists.next()) {
        (None, _) => return Err(ShapeError::Missing("position")),
        (Some(list), None) => read_list(list, dimension)?,
        _ => position_elements(ring)
            .map(|pos| read_vertex(pos, dimension))
            .collect::<Result<_, _>>()?,
    };
    if !is_closed(&vertices) {
        ring.note(Quirk::UnclosedRing);
    }
    vertices.dedup_by_key(|vertex| vertex.position);
    if is_closed(&vertices) {
        vertices.pop();
    }
    match vertices[..] {
        [first, _, _, ..] => Ok(Ring {
            positions: vertices.iter().map(|vertex| vertex.position).collect(),
            altitude: first.altitude,
        }),
        _ => Err(ShapeError::TooFewVertices),
    }
}

/// Cuts a list into pairs or triples. Where the label is wrong, only a closed ring can show it.
fn read_list(list: Element<'_>, dimension: Dimension) -> Result<Vec<Vertex>, ShapeError> {
    let dimension = crs(list)?.unwrap_or(dimension);
    let size = match list.attribute("srsDimension").as_deref() {
        Some("2") => 2,
        Some("3") => 3,
        _ => dimension as usize,
    };
    let coordinates = coordinates::read(list)?;
    let labelled = group(&coordinates, size);
    if labelled.as_ref().is_ok_and(|vertices| is_closed(vertices)) {
        if size != dimension as usize {
            list.note(Quirk::WrongDimension);
        }
        return labelled;
    }
    let plausible = |vertices: &Vec<Vertex>| {
        vertices.len() >= 3
            && (is_closed(vertices)
                || vertices
                    .windows(2)
                    .all(|pair| pair[0].altitude == pair[1].altitude))
    };
    let other_size = if size == 2 { 3 } else { 2 };
    match group(&coordinates, other_size).ok().filter(plausible) {
        Some(other) if is_closed(&other) => {
            list.note(Quirk::WrongDimension);
            Ok(other)
        }
        Some(other) if !is_too_large(other.iter().map(|vertex| vertex.position)) => {
            Err(ShapeError::AmbiguousDimension)
        }
        _ => labelled,
    }
}

fn group(coordinates: &[Coordinate], size: usize) -> Result<Vec<Vertex>, ShapeError> {
    if !coordinates.len().is_multiple_of(size) {
        return Err(ShapeError::WrongCount);
    }
    coordinates.chunks(size).map(Vertex::new).collect()
}

fn is_closed(vertices: &[Vertex]) -> bool {
    matches!(vertices, [first, .., last] if first.position == last.position)
}

/// Whether a vertex is further from the first than the widest circle is across.
pub(super) fn is_too_large(mut positions: impl Iterator<Item = Position>) -> bool {
    let Some(first) = positions.next() else {
        return false;
    };
    let (sin, cos) = first.lat().to_radians().sin_cos();
    let least_cosine = (2.0 * MAX_RADIUS / EARTH_RADIUS).cos();
    positions.any(|other| {
        let (other_sin, other_cos) = other.lat().to_radians().sin_cos();
        sin * other_sin + cos * other_cos * (other.lon() - first.lon()).to_radians().cos()
            < least_cosine
    })
}
