//! Positions in whole ten-millionths of a degree (about 1 cm), so that predicates are exact.

use std::cmp::Ordering;

use geo::{Coord, LineString};
use geosip_location::Position;
use rstar::AABB;

pub(crate) const UNITS_PER_DEGREE: f64 = 1e7;
pub(crate) const HALF_TURN: f64 = 180.0 * UNITS_PER_DEGREE;
pub(crate) const POLE: f64 = 90.0 * UNITS_PER_DEGREE;
pub(crate) const RADIANS_PER_UNIT: f64 = std::f64::consts::PI / HALF_TURN;

/// `x` is the longitude and `y` the latitude.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Vertex {
    pub(crate) x: i32,
    pub(crate) y: i32,
}

impl Vertex {
    /// The vertex nearest to a point given in grid units.
    pub(crate) fn nearest(point: Coord) -> Self {
        Self {
            x: point.x.clamp(-HALF_TURN, HALF_TURN).round() as i32,
            y: point.y.clamp(-POLE, POLE).round() as i32,
        }
    }

    pub(crate) fn coord(self) -> Coord {
        Coord {
            x: self.x.into(),
            y: self.y.into(),
        }
    }

    /// `[longitude, latitude]`.
    pub(crate) fn degrees(self) -> [f64; 2] {
        [self.x, self.y].map(|units| f64::from(units) / UNITS_PER_DEGREE)
    }

    /// `Greater` if this vertex is to the left of the line from `a` to `b`.
    pub(crate) fn side_of(self, a: Self, b: Self) -> Ordering {
        // Each product is at most 360e7 × 180e7, which fits; their difference might not.
        let span = |from: i32, to: i32| i64::from(to) - i64::from(from);
        (span(a.x, b.x) * span(a.y, self.y)).cmp(&(span(a.y, b.y) * span(a.x, self.x)))
    }
}

/// A position in grid units.
pub(crate) fn coord(position: Position) -> Coord {
    Coord {
        x: position.lon(),
        y: position.lat(),
    } * UNITS_PER_DEGREE
}

/// A ring in grid units, for geo's algorithms.
pub(crate) fn line_string(ring: &[Vertex]) -> LineString {
    ring.iter().map(|vertex| vertex.coord()).collect()
}

/// A bounding box, edges included.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) struct Bounds {
    pub(crate) min: Vertex,
    pub(crate) max: Vertex,
}

impl Bounds {
    /// Contains nothing, and changes nothing in a union.
    pub(crate) const EMPTY: Self = Self {
        min: Vertex {
            x: i32::MAX,
            y: i32::MAX,
        },
        max: Vertex {
            x: i32::MIN,
            y: i32::MIN,
        },
    };

    pub(crate) fn around(vertices: &[Vertex]) -> Self {
        vertices.iter().fold(Self::EMPTY, |bounds, &vertex| {
            bounds.union(Self {
                min: vertex,
                max: vertex,
            })
        })
    }

    /// The smallest box on the grid that holds two points given in grid units.
    pub(crate) fn covering(a: Coord, b: Coord) -> Self {
        Self {
            min: Vertex::nearest(Coord {
                x: a.x.min(b.x).floor(),
                y: a.y.min(b.y).floor(),
            }),
            max: Vertex::nearest(Coord {
                x: a.x.max(b.x).ceil(),
                y: a.y.max(b.y).ceil(),
            }),
        }
    }

    pub(crate) fn union(self, other: Self) -> Self {
        Self {
            min: Vertex {
                x: self.min.x.min(other.min.x),
                y: self.min.y.min(other.min.y),
            },
            max: Vertex {
                x: self.max.x.max(other.max.x),
                y: self.max.y.max(other.max.y),
            },
        }
    }

    /// Meaningful only for boxes that intersect.
    pub(crate) fn intersection(self, other: Self) -> Self {
        Self {
            min: Vertex {
                x: self.min.x.max(other.min.x),
                y: self.min.y.max(other.min.y),
            },
            max: Vertex {
                x: self.max.x.min(other.max.x),
                y: self.max.y.min(other.max.y),
            },
        }
    }

    pub(crate) fn intersects(self, other: Self) -> bool {
        self.min.x <= other.max.x
            && other.min.x <= self.max.x
            && self.min.y <= other.max.y
            && other.min.y <= self.max.y
    }

    pub(crate) fn contains(self, vertex: Vertex) -> bool {
        self.intersects(Self {
            min: vertex,
            max: vertex,
        })
    }

    pub(crate) fn envelope(self) -> AABB<[f64; 2]> {
        AABB::from_corners(self.min.coord().into(), self.max.coord().into())
    }
}
