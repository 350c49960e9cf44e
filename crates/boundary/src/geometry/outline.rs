//! Draws the shapes of RFC 5491 in metres on the ellipsoid, and gives their outlines on the grid.

use std::f64::consts::TAU;

use geo::Coord;
use geosip_location::{Position, Shape};

use super::area::{ECCENTRICITY_SQUARED, EQUATORIAL_RADIUS};
use super::grid::{self, HALF_TURN, POLE, RADIANS_PER_UNIT, UNITS_PER_DEGREE};

/// A shape with a smaller radius, in metres, is a point. No shape is drawn thinner than this.
const MIN_RADIUS: f64 = 0.05;
/// A larger radius is cut to this, just under a quarter meridian, so no shape holds both poles.
const MAX_RADIUS: f64 = 9_900_000.0;
const MIN_OPENING_DEGREES: f64 = 0.01;
const STEPS_PER_TURN: f64 = 64.0;
const RADIAL_STEPS: usize = 4;
/// A step across more longitude than this is halved: straight on the grid, it would stray.
const MAX_STEP: f64 = UNITS_PER_DEGREE;
const MAX_HALVINGS: u32 = 8;
/// A polygon with more vertices is thinned evenly, and its edges are halved only up to this.
const MAX_POLYGON_VERTICES: usize = 4096;

/// The 2-D form of a shape (RFC 7459 §5.3 drops the altitude).
pub(crate) enum Footprint<'a> {
    Point(Position),
    Ellipse {
        center: Position,
        major: f64,
        minor: f64,
        orientation: f64,
    },
    Band {
        center: Position,
        inner: f64,
        outer: f64,
        start: f64,
        opening: f64,
    },
    Polygon(&'a [Position]),
}

impl<'a> Footprint<'a> {
    pub(crate) fn of(shape: &'a Shape) -> Self {
        let radians = |degrees: f64| {
            if degrees.is_finite() {
                (degrees % 360.0).to_radians()
            } else {
                0.0
            }
        };
        let length = |metres: f64| {
            if metres > MIN_RADIUS {
                metres.min(MAX_RADIUS)
            } else {
                MIN_RADIUS
            }
        };
        let ellipse = |center, major: f64, minor: f64, orientation| {
            if major.max(minor) > MIN_RADIUS {
                Self::Ellipse {
                    center,
                    major: length(major),
                    minor: length(minor),
                    orientation: radians(orientation),
                }
            } else {
                Self::Point(center)
            }
        };
        match *shape {
            Shape::Point { center, .. } => Self::Point(center),
            Shape::Circle { center, radius } | Shape::Sphere { center, radius, .. } => {
                ellipse(center, radius, radius, 0.0)
            }
            Shape::Ellipse {
                center,
                semi_major,
                semi_minor,
                orientation,
            }
            | Shape::Ellipsoid {
                center,
                semi_major,
                semi_minor,
                orientation,
                ..
            } => ellipse(center, semi_major, semi_minor, orientation),
            Shape::ArcBand {
                center,
                inner_radius,
                outer_radius,
                start_angle,
                opening_angle,
            } => {
                let outer = length(outer_radius.max(inner_radius));
                if outer <= MIN_RADIUS {
                    return Self::Point(center);
                }
                let opening = if opening_angle.is_nan() {
                    360.0
                } else {
                    opening_angle
                };
                Self::Band {
                    center,
                    inner: inner_radius
                        .min(outer_radius)
                        .min(outer - MIN_RADIUS)
                        .max(0.0),
                    outer,
                    start: radians(start_angle),
                    opening: opening.clamp(MIN_OPENING_DEGREES, 360.0).to_radians(),
                }
            }
            Shape::Polygon { ref ring } | Shape::Prism { ref ring, .. } => Self::Polygon(ring),
        }
    }

    /// A centre, and a radius in metres that holds the whole shape.
    pub(crate) fn enclosing_circle(&self) -> Option<(Position, f64)> {
        match *self {
            Self::Ellipse {
                center,
                major,
                minor,
                ..
            } => Some((center, major.max(minor))),
            Self::Band { center, outer, .. } => Some((center, outer)),
            Self::Point(_) | Self::Polygon(_) => None,
        }
    }

    /// The point that stands for a shape with no area.
    pub(crate) fn middle(&self) -> Option<Coord> {
        match *self {
            Self::Point(center) | Self::Ellipse { center, .. } | Self::Band { center, .. } => {
                Some(grid::coord(center))
            }
            Self::Polygon(ring) => ring
                .iter()
                .map(|&position| Frame::at(position).origin)
                .reduce(|sum, point| blend(sum, 1.0, point, 1.0))
                .map(on_grid),
        }
    }

    /// One closed ring, in either direction; empty for a point. Longitudes run on past ±180°
    /// rather than jump, and a ring around a pole is closed along that pole.
    pub(crate) fn ring(&self) -> Vec<Coord> {
        let mut pen = Pen {
            ring: Vec::with_capacity(STEPS_PER_TURN as usize + 1),
            halvings: MAX_HALVINGS,
        };
        match *self {
            Self::Point(_) => {}
            Self::Ellipse {
                center,
                major,
                minor,
                orientation,
            } => {
                let frame = Frame::at(center);
                let (sin, cos) = orientation.sin_cos();
                let grow = equal_area_factor(TAU / STEPS_PER_TURN);
                pen.trace(STEPS_PER_TURN as usize, &|t| {
                    let (across, along) = (t * TAU).sin_cos();
                    let (across, along) = (across * minor * grow, along * major * grow);
                    frame.offset(along * sin + across * cos, along * cos - across * sin)
                });
            }
            Self::Band {
                center,
                inner,
                outer,
                start,
                opening,
            } => {
                let frame = Frame::at(center);
                let steps = (opening / TAU * STEPS_PER_TURN).ceil().max(8.0);
                let grow = equal_area_factor(opening / steps);
                let polar = |radius: f64, turned: f64| {
                    let (sin, cos) = (start + opening * turned).sin_cos();
                    frame.offset(radius * grow * sin, radius * grow * cos)
                };
                pen.trace(steps as usize, &|t| polar(outer, t));
                pen.trace(RADIAL_STEPS, &|t| polar(outer + (inner - outer) * t, 1.0));
                if inner > 0.0 {
                    pen.trace(steps as usize, &|t| polar(inner, 1.0 - t));
                }
                pen.trace(RADIAL_STEPS, &|t| polar(inner + (outer - inner) * t, 0.0));
            }
            Self::Polygon(ring) => {
                let thinned = ring.iter().step_by(ring.len() / MAX_POLYGON_VERTICES + 1);
                let corners: Vec<_> = thinned
                    .map(|&corner| (grid::coord(corner), Frame::at(corner).origin))
                    .collect();
                pen.halvings = (MAX_POLYGON_VERTICES / corners.len().max(1))
                    .max(1)
                    .ilog2()
                    .min(MAX_HALVINGS);
                for (from, to) in corners.iter().zip(corners.iter().cycle().skip(1)) {
                    pen.add(from.0);
                    let curve = |t| on_grid(blend(from.1, 1.0 - t, to.1, t));
                    pen.refine(&curve, (0.0, from.0), (1.0, to.0), pen.halvings);
                }
            }
        }
        close(&mut pen.ring);
        pen.ring
    }
}

/// Appends `point`, moved by whole turns to lie nearest to the end of the ring.
pub(crate) fn continue_ring(ring: &mut Vec<Coord>, mut point: Coord) {
    if let Some(last) = ring.last() {
        point.x += whole_turns(last.x - point.x);
    }
    if ring.last() != Some(&point) {
        ring.push(point);
    }
}

/// Returns to the first point, by way of the nearer pole if the ring has gone around the earth.
pub(crate) fn close(ring: &mut Vec<Coord>) {
    let Some(&first) = ring.first() else { return };
    continue_ring(ring, first);
    if let Some(&last) = ring.last().filter(|last| last.x != first.x) {
        let (south, north) = ring.iter().fold((POLE, -POLE), |(south, north), point| {
            (south.min(point.y), north.max(point.y))
        });
        let y = POLE.copysign(south + north);
        ring.extend([Coord { x: last.x, y }, Coord { x: first.x, y }, first]);
    }
}

/// The multiple of 360° nearest to `x`, in grid units.
pub(crate) fn whole_turns(x: f64) -> f64 {
    if x.abs() <= HALF_TURN {
        0.0
    } else {
        (x / (2.0 * HALF_TURN)).round() * (2.0 * HALF_TURN)
    }
}

/// Chords cut corners off an arc; a radius larger by this factor gives the area back.
fn equal_area_factor(step: f64) -> f64 {
    (step / step.sin()).sqrt()
}

struct Pen {
    ring: Vec<Coord>,
    halvings: u32,
}

impl Pen {
    /// Draws a curve from 0 up to, but without, its end at 1.
    fn trace(&mut self, steps: usize, curve: &impl Fn(f64) -> Coord) {
        let mut from = (0.0, curve(0.0));
        for step in 1..=steps {
            let t = step as f64 / steps as f64;
            let to = (t, curve(t));
            self.add(from.1);
            self.refine(curve, from, to, self.halvings);
            from = to;
        }
    }

    fn refine(
        &mut self,
        curve: &impl Fn(f64) -> Coord,
        from: (f64, Coord),
        to: (f64, Coord),
        halvings: u32,
    ) {
        let step = to.1.x - from.1.x;
        if halvings > 0 && (step - whole_turns(step)).abs() > MAX_STEP {
            let t = from.0.midpoint(to.0);
            let middle = (t, curve(t));
            self.refine(curve, from, middle, halvings - 1);
            self.add(middle.1);
            self.refine(curve, middle, to, halvings - 1);
        }
    }

    fn add(&mut self, point: Coord) {
        continue_ring(&mut self.ring, point);
    }
}

/// Earth-centred metres.
type Vector = [f64; 3];

/// The local directions and curvatures at a position.
struct Frame {
    origin: Vector,
    east: Vector,
    north: Vector,
    up: Vector,
    east_curvature: f64,
    north_curvature: f64,
}

impl Frame {
    fn at(position: Position) -> Self {
        let (sin_lat, cos_lat) = position.lat().to_radians().sin_cos();
        let (sin_lon, cos_lon) = position.lon().to_radians().sin_cos();
        let squash = 1.0 - ECCENTRICITY_SQUARED * sin_lat * sin_lat;
        let normal = EQUATORIAL_RADIUS / squash.sqrt();
        let up = [cos_lat * cos_lon, cos_lat * sin_lon, sin_lat];
        Self {
            origin: [
                normal * up[0],
                normal * up[1],
                normal * (1.0 - ECCENTRICITY_SQUARED) * up[2],
            ],
            east: [-sin_lon, cos_lon, 0.0],
            north: [-sin_lat * cos_lon, -sin_lat * sin_lon, cos_lat],
            up,
            east_curvature: normal.recip(),
            north_curvature: squash / (normal * (1.0 - ECCENTRICITY_SQUARED)),
        }
    }

    /// The point so many metres away, along the circle that fits the ellipsoid in that direction.
    /// It is far cheaper than a true geodesic, and has no special case at the poles.
    fn offset(&self, east: f64, north: f64) -> Coord {
        let square = east * east + north * north;
        if square < 1e-12 {
            return on_grid(self.origin);
        }
        let curvature =
            (east * east * self.east_curvature + north * north * self.north_curvature) / square;
        let angle = square.sqrt() * curvature;
        let (sin, cos) = angle.sin_cos();
        let level = blend(
            self.origin,
            1.0,
            blend(self.east, east, self.north, north),
            sin / angle,
        );
        on_grid(blend(level, 1.0, self.up, (cos - 1.0) / curvature))
    }
}

fn blend(a: Vector, of_a: f64, b: Vector, of_b: f64) -> Vector {
    std::array::from_fn(|axis| a[axis] * of_a + b[axis] * of_b)
}

/// Where the line from the earth's centre through a point meets the ellipsoid.
fn on_grid([x, y, z]: Vector) -> Coord {
    let from_axis = (x * x + y * y).sqrt();
    Coord {
        x: y.atan2(x),
        y: z.atan2((1.0 - ECCENTRICITY_SQUARED) * from_axis),
    } / RADIANS_PER_UNIT
}

#[cfg(test)]
mod tests {
    use geo::{Destination, Distance, Geodesic, Point};

    use super::*;

    #[test]
    fn offsets_follow_geodesics() {
        for (metres, tolerance) in [(100.0, 1e-3), (50_000.0, 0.01), (1e6, 50.0)] {
            for lat in [-89.9, -45.0, 0.0, 36.0, 71.0] {
                for bearing in [0.0_f64, 40.0, 90.0, 200.0, 315.0] {
                    let (sin, cos) = bearing.to_radians().sin_cos();
                    let ours = Frame::at(Position::new(lat, 179.5).unwrap())
                        .offset(metres * sin, metres * cos);
                    let exact = Geodesic.destination(Point::new(179.5, lat), bearing, metres);
                    let error = Geodesic.distance(Point(ours / UNITS_PER_DEGREE), exact);
                    assert!(
                        error < tolerance,
                        "{error} m at {lat}°, bearing {bearing}, {metres} m"
                    );
                }
            }
        }
    }
}
