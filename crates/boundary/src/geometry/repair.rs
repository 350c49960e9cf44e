//! Turns the rings of a file into valid, oriented, indexed rings.

use std::cmp::Ordering;

use geo::bool_ops::FillRule;
use geo::orient::{Direction, Orient};
use geo::{BooleanOps, Coord, LineString, MultiPolygon, Polygon, Rect, Translate, unary_union};

use super::chains::{Chain, Chains, Side};
use super::grid::{self, Bounds, HALF_TURN, POLE, Vertex};
use super::{area, outline};

/// A shell and then its holes, as a file gave them.
pub(crate) type RawPolygon = Vec<Vec<Coord>>;

/// An edge across more longitude than this is taken to go the short way, over the antimeridian…
const MIN_JUMP: f64 = 1.5 * HALF_TURN;
/// …unless its ring is taller than this, as a box around most of the world is.
const MAX_JUMPING_HEIGHT: f64 = POLE;
/// A rebuilt area that differs by less than this fraction is the same area.
const SAME_AREA: f64 = 1e-6;

/// The rings of one boundary: each shell counter-clockwise, followed by its holes, clockwise.
#[derive(Default)]
pub(crate) struct Rings {
    pub(crate) chains: Chains,
    pub(crate) rings: Vec<Chain>,
}

/// What was wrong, and where.
pub(crate) struct Repair {
    pub(crate) fault: &'static str,
    pub(crate) at: Vertex,
}

impl Rings {
    /// From polygons in grid units, with longitudes from -360° to 360°.
    pub(crate) fn new(mut polygons: Vec<RawPolygon>) -> (Self, Vec<Repair>) {
        let mut repairs = Vec::new();
        let mut note = |fault, at| {
            if !repairs.iter().any(|repair: &Repair| repair.fault == fault) {
                repairs.push(Repair { fault, at });
            }
        };
        let mut beyond = None;
        for polygon in &mut polygons {
            polygon.retain(|ring| !ring.is_empty());
            for ring in polygon {
                ring.iter_mut().for_each(|point| {
                    *point = Coord {
                        x: point.x.round(),
                        y: point.y.round(),
                    }
                });
                if ring.first() != ring.last() {
                    note("a ring was not closed", Vertex::nearest(ring[0]));
                    ring.push(ring[0]);
                }
                if jumps_antimeridian(ring) {
                    for point in std::mem::take(ring) {
                        outline::continue_ring(ring, point);
                    }
                    outline::close(ring);
                }
                beyond = beyond.or(ring.iter().copied().find(|point| point.x.abs() > HALF_TURN));
            }
        }
        if let Some(point) = beyond {
            let at = Vertex::nearest(
                point
                    - Coord {
                        x: outline::whole_turns(point.x),
                        y: 0.0,
                    },
            );
            note("a ring ran past the antimeridian, and was cut there", at);
            return (Self::from_valid(&rebuild(&polygons)), repairs);
        }

        let mut given = Self::default();
        let mut shells = Vec::new();
        for polygon in &polygons {
            for (n, ring) in polygon.iter().enumerate() {
                if given.push(ring, n == 0) {
                    shells.push(n == 0);
                } else {
                    note(
                        "a ring had fewer than three corners, and was dropped",
                        Vertex::nearest(ring[0]),
                    );
                }
            }
        }
        let Some(doubt) = given.doubt(&shells) else {
            return (given, repairs);
        };
        let rebuilt = Self::from_valid(&rebuild(&polygons));
        match doubt {
            Doubt::Crossing(at) => note("rings crossed themselves or each other", at),
            Doubt::Nesting(at) => {
                note("a hole lay outside its shell, or a ring inside another", at)
            }
            // Rings may touch. That is a fault only if it changes what they cover.
            Doubt::Touch(_)
                if (rebuilt.area() - given.area()).abs() <= SAME_AREA * rebuilt.area()
                    && rebuilt.area() > 0.0 =>
            {
                return (given, repairs);
            }
            Doubt::Touch(at) => note("rings overlapped, or crossed at a vertex", at),
        }
        (rebuilt, repairs)
    }

    /// Square metres.
    pub(crate) fn area(&self) -> f64 {
        self.rings.iter().map(|ring| f64::from(ring.bulge)).sum()
    }

    fn from_valid(polygons: &MultiPolygon) -> Self {
        let mut rings = Self::default();
        for polygon in polygons {
            if rings.push(&polygon.exterior().0, true) {
                for hole in polygon.interiors() {
                    rings.push(&hole.0, false);
                }
            }
        }
        rings
    }

    /// False if the closed ring has too few corners to keep.
    fn push(&mut self, ring: &[Coord], shell: bool) -> bool {
        let mut vertices: Vec<_> = ring.iter().copied().map(Vertex::nearest).collect();
        vertices.dedup();
        if vertices.len() < 4 {
            return false;
        }
        if is_counter_clockwise(&vertices) != shell {
            vertices.reverse();
        }
        self.rings.push(self.chains.push(&vertices));
        true
    }

    /// `None` if the rings are plainly valid.
    fn doubt(&self, shells: &[bool]) -> Option<Doubt> {
        let mut order: Vec<usize> = (0..self.rings.len()).collect();
        order.sort_unstable_by_key(|&n| self.rings[n].bounds.min.x);
        let start = |n: usize| self.chains.chord(&self.rings[n])[0];
        let winding = |n: usize, of: usize| match self.chains.side(&self.rings[of], start(n)) {
            Side::Winding(winding) => winding,
            Side::OnEdge => 0,
        };
        let mut depths = vec![0; order.len()];
        let (mut crossing, mut touch) = (None, None);
        for (sorted, &n) in order.iter().enumerate() {
            let ring = &self.rings[n];
            let near = order[sorted..]
                .iter()
                .take_while(|&&m| self.rings[m].bounds.min.x <= ring.bounds.max.x);
            for &m in near.filter(|&&m| self.rings[m].bounds.intersects(ring.bounds)) {
                // Each edge meets the next one of its ring. Any more meetings are touches.
                let mut joints = if m == n { ring.edge_count() } else { 0 };
                let crossed = self
                    .chains
                    .any_edge_pair(ring, &self.rings[m], &mut |a, b| {
                        if joints > 0 && (a[1] == b[0] || b[1] == a[0]) {
                            joints -= 1;
                            return false;
                        }
                        match meeting(a, b) {
                            Some(Doubt::Touch(at)) => touch = touch.or(Some(Doubt::Touch(at))),
                            other => crossing = other,
                        }
                        crossing.is_some()
                    });
                if crossed {
                    return crossing;
                }
                if m != n {
                    depths[n] += winding(n, m);
                    depths[m] += winding(m, n);
                }
            }
        }
        let misplaced = (0..depths.len()).find(|&n| depths[n] != i32::from(!shells[n]));
        let flat = || {
            self.rings
                .iter()
                .position(|ring| ring.bulge == 0.0)
                .map(|n| Doubt::Touch(start(n)))
        };
        touch
            .or(misplaced.map(|n| Doubt::Nesting(start(n))))
            .or_else(flat)
    }
}

#[derive(Clone, Copy)]
enum Doubt {
    Crossing(Vertex),
    Touch(Vertex),
    Nesting(Vertex),
}

fn meeting(a: [Vertex; 2], b: [Vertex; 2]) -> Option<Doubt> {
    let sides =
        |ends: [Vertex; 2], line: [Vertex; 2]| ends.map(|end| end.side_of(line[0], line[1]));
    let (of_a, of_b) = (sides(a, b), sides(b, a));
    for (ends, sides, line) in [(a, of_a, b), (b, of_b, a)] {
        if let Some(n) =
            (0..2).find(|&n| sides[n] == Ordering::Equal && Bounds::around(&line).contains(ends[n]))
        {
            return Some(Doubt::Touch(ends[n]));
        }
    }
    (of_a[0] != of_a[1] && of_b[0] != of_b[1]).then(|| {
        let (step, other, offset) = (
            a[1].coord() - a[0].coord(),
            b[1].coord() - b[0].coord(),
            b[0].coord() - a[0].coord(),
        );
        let along =
            (offset.x * other.y - offset.y * other.x) / (step.x * other.y - step.y * other.x);
        Doubt::Crossing(Vertex::nearest(a[0].coord() + step * along))
    })
}

fn is_counter_clockwise(ring: &[Vertex]) -> bool {
    let trapezoid = |edge: &[Vertex]| {
        (i128::from(edge[0].x) - i128::from(edge[1].x))
            * (i128::from(edge[0].y) + i128::from(edge[1].y))
    };
    ring.windows(2).map(trapezoid).sum::<i128>() > 0
}

fn jumps_antimeridian(ring: &[Coord]) -> bool {
    // An edge from -180° to 180° is how a file draws a band or a cap around the earth.
    let jumps = |edge: &[Coord]| {
        let step = (edge[1].x - edge[0].x).abs();
        step > MIN_JUMP && step != 2.0 * HALF_TURN
    };
    ring.windows(2).any(jumps) && {
        let (south, north) = ring.iter().fold((POLE, -POLE), |(south, north), point| {
            (south.min(point.y), north.max(point.y))
        });
        north - south < MAX_JUMPING_HEIGHT
    }
}

/// Everything that a shell winds around, less its holes. A hole wholly outside counts as a shell.
fn rebuild(polygons: &[RawPolygon]) -> MultiPolygon {
    let mut parts = Vec::new();
    for polygon in polygons {
        let mut rings = polygon.iter().map(|ring| fill(ring));
        let Some(shell) = rings.next() else { continue };
        let holes: Vec<_> = rings.collect();
        if holes.is_empty() {
            parts.extend(shell);
            continue;
        }
        let holes = unary_union(&holes);
        let outside = holes.difference(&shell);
        let untouched = |piece: &Polygon| {
            let area = area::of_polygon(piece);
            holes
                .iter()
                .any(|hole| (area::of_polygon(hole) - area).abs() <= 1e-3 * area)
        };
        parts.extend(outside.into_iter().filter(untouched));
        parts.extend(shell.difference(&holes));
    }
    unary_union(&MultiPolygon(parts).orient(Direction::Default))
}

/// The inside of one closed ring, cut at the antimeridian and brought into range.
pub(crate) fn fill(ring: &[Coord]) -> MultiPolygon {
    let polygon = Polygon::new(LineString(ring.to_vec()), Vec::new());
    if ring.iter().all(|point| point.x.abs() <= HALF_TURN) {
        return polygon.union_with_fill_rule(&MultiPolygon::empty(), FillRule::NonZero);
    }
    let world = Rect::new((-HALF_TURN, -POLE), (HALF_TURN, POLE)).to_polygon();
    let pieces = [-2.0, 0.0, 2.0].map(|half_turns| {
        polygon
            .translate(half_turns * HALF_TURN, 0.0)
            .intersection_with_fill_rule(&world, FillRule::NonZero)
    });
    unary_union(&pieces)
}

/// Rings that are already valid, as geo's polygons in grid units.
pub(crate) fn polygons<'a>(
    chains: &Chains,
    rings: impl IntoIterator<Item = &'a Chain>,
) -> MultiPolygon {
    let mut polygons: Vec<Polygon> = Vec::new();
    for ring in rings {
        let line = grid::line_string(chains.path(ring));
        match polygons.last_mut() {
            Some(polygon) if ring.bulge < 0.0 => polygon.interiors_push(line),
            _ => polygons.push(Polygon::new(line, Vec::new())),
        }
    }
    MultiPolygon(polygons)
}
