//! A cheap outer bound of a round shape, to show that no border comes near it.

use geo::Coord;

use super::area::{ECCENTRICITY_SQUARED, EQUATORIAL_RADIUS};
use super::chains::{Chain, Chains};
use super::grid::{Bounds, HALF_TURN, POLE, RADIANS_PER_UNIT, Vertex};

/// An upright ellipse on the grid.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Reach {
    center: Coord,
    radii: Coord,
    /// The reciprocals of `radii`.
    scale: Coord,
}

impl Reach {
    pub(crate) fn in_units(center: Vertex, radius: f64) -> Self {
        Self::new(
            center.coord(),
            Coord {
                x: radius,
                y: radius,
            },
        )
    }

    /// Holds every point within `metres`. `None` if it would pass a pole or the antimeridian.
    pub(crate) fn in_metres(center: Vertex, metres: f64) -> Option<Self> {
        let center = center.coord();
        let angle = metres / (EQUATORIAL_RADIUS * RADIANS_PER_UNIT) + 1.0;
        let y = angle / (1.0 - ECCENTRICITY_SQUARED);
        let farthest = center.y.abs() + y;
        let x = angle / (farthest * RADIANS_PER_UNIT).cos();
        (farthest < POLE && center.x.abs() + x < HALF_TURN)
            .then(|| Self::new(center, Coord { x, y }))
    }

    fn new(center: Coord, radii: Coord) -> Self {
        Self {
            center,
            radii,
            scale: Coord {
                x: radii.x.recip(),
                y: radii.y.recip(),
            },
        }
    }

    pub(crate) fn bounds(&self) -> Bounds {
        Bounds::covering(self.center - self.radii, self.center + self.radii)
    }

    /// Whether an edge of the ring comes within reach.
    pub(crate) fn touches(&self, chains: &Chains, ring: &Chain) -> bool {
        let within = |point: Coord| point.x * point.x + point.y * point.y <= 1.0;
        let near = |bounds: Bounds| {
            let (min, max) = (self.local(bounds.min), self.local(bounds.max));
            within(Coord {
                x: min.x.max(-max.x).max(0.0),
                y: min.y.max(-max.y).max(0.0),
            })
        };
        chains.any_edge(ring, &near, &mut |from, to| {
            let from = self.local(from);
            let step = self.local(to) - from;
            let along = -(from.x * step.x + from.y * step.y) / (step.x * step.x + step.y * step.y);
            within(from + step * along.clamp(0.0, 1.0))
        })
    }

    /// In the frame where the reach is the unit circle.
    fn local(&self, vertex: Vertex) -> Coord {
        let offset = vertex.coord() - self.center;
        Coord {
            x: offset.x * self.scale.x,
            y: offset.y * self.scale.y,
        }
    }
}
