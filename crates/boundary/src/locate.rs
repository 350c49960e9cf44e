//! Finds the boundary for a geodetic location.

use std::cmp::Reverse;
use std::collections::BTreeMap;

use geo::Coord;
use geosip_location::Shape;
use jiff::Timestamp;
use smallvec::SmallVec;

use crate::geometry::area;
use crate::geometry::chains::Side;
use crate::geometry::grid::{self, Bounds, HALF_TURN, POLE, Vertex};
use crate::geometry::outline::Footprint;
use crate::geometry::reach::Reach;
use crate::geometry::region::{self, Budget, Region};
use crate::{Boundaries, Boundary, service};

/// A point in no boundary still finds one this near, in grid units (about 3 cm). Rounding opens
/// cracks of that size where only one of two neighbours has a vertex on their border.
const EDGE_TOLERANCE: f64 = 3.0;
/// Overlaps that differ by less than this fraction are a tie.
const TIE: f64 = 1e-6;
/// A shape is measured only if this share of it would stand out from rounding.
const RESOLUTION: f64 = 0.01;
/// Steps of exact measuring for one call, past which the shape is sampled instead.
const CALL_BUDGET: usize = 1_000_000;
/// The same for a list of every share, which no call waits for.
const LISTING_BUDGET: usize = 20 * CALL_BUDGET;
const SAMPLES: usize = 1024;

/// A boundary that a location overlaps.
#[derive(Debug, Clone, Copy)]
pub struct Candidate<'a> {
    /// The boundary.
    pub boundary: &'a Boundary,
    /// The part of the location's area that lies in it, from 0 to 1. For a point, 1.
    pub share: f64,
}

#[derive(Clone, Copy)]
struct Hit<'a> {
    boundary: &'a Boundary,
    /// See [`service::fit`].
    fit: usize,
    share: f64,
}

type Hits<'a> = SmallVec<[Hit<'a>; 4]>;

#[derive(Clone, Copy, PartialEq)]
enum Want {
    /// Boundaries that cannot win may be left out.
    Best,
    All,
}

impl Boundaries {
    /// The boundary that contains a point, or that overlaps a shape most.
    ///
    /// Only boundaries in service at `now` count. The closest fit to the `service` URN comes
    /// first; with `None`, URNs are ignored. Ties go to the smaller boundary, then the later
    /// Effective date, then the lower id.
    pub fn locate(
        &self,
        shape: &Shape,
        service: Option<&str>,
        now: Timestamp,
    ) -> Option<&Boundary> {
        best(&self.hits(shape, Want::Best, &fit_for(service, now)))
    }

    /// Every boundary that [`Self::locate`] weighs: its choice first, then the others by fit and
    /// share. A large shape costs more here than there, so keep this off the call path.
    pub fn candidates(
        &self,
        shape: &Shape,
        service: Option<&str>,
        now: Timestamp,
    ) -> Vec<Candidate<'_>> {
        let chosen = self.locate(shape, service, now).map(Boundary::index);
        let mut hits = self.hits(shape, Want::All, &fit_for(service, now));
        hits.sort_by_key(|hit| {
            (
                Some(hit.boundary.index()) != chosen,
                Reverse((hit.fit, hit.share.to_bits())),
                hit.boundary.rank,
            )
        });
        hits.iter()
            .map(|hit| Candidate {
                boundary: hit.boundary,
                share: hit.share.min(1.0),
            })
            .collect()
    }

    fn hits(&self, shape: &Shape, want: Want, fit: &impl Fit) -> Hits<'_> {
        let footprint = Footprint::of(shape);
        if let Footprint::Point(position) = footprint {
            return self.at_point(grid::coord(position), fit);
        }
        if let Some((center, radius)) = footprint.enclosing_circle() {
            let center = Vertex::nearest(grid::coord(center));
            if let Some(hits) =
                Reach::in_metres(center, radius).and_then(|reach| self.if_clear(center, reach, fit))
            {
                return hits;
            }
        }
        let ring = footprint.ring();
        let region = Region::new(&ring);
        let mut budget = Budget(if want == Want::Best {
            CALL_BUDGET
        } else {
            LISTING_BUDGET
        });
        // Only a caller's own polygon can cross itself, and then its signed areas would cancel.
        let simple = !matches!(footprint, Footprint::Polygon(_))
            || region::is_simple(&ring, &mut budget) == Some(true);
        let measured = (simple && region.exceeds_noise(region.area() * RESOLUTION))
            .then(|| self.measure(&region, want, fit, &mut budget));
        measured
            .flatten()
            .unwrap_or_else(|| match (region.samples(SAMPLES), footprint.middle()) {
                (samples, Some(middle)) if samples.is_empty() => self.at_point(middle, fit),
                (samples, _) => self.count(&samples, fit),
            })
    }

    fn at_point(&self, point: Coord, fit: &impl Fit) -> Hits<'_> {
        let point = Vertex::nearest(point);
        let mut hits = self.containing(point, fit);
        if f64::from(point.x).abs() == HALF_TURN {
            hits.extend(self.containing(
                Vertex {
                    x: -point.x,
                    ..point
                },
                fit,
            ));
        }
        if f64::from(point.y).abs() == POLE {
            let end = |x| Coord {
                x,
                y: point.y.into(),
            };
            self.visit_rings(
                Bounds::covering(end(-HALF_TURN), end(HALF_TURN)),
                |boundary, _| {
                    hits.extend(fit(boundary).map(|fit| Hit {
                        boundary,
                        fit,
                        share: 1.0,
                    }));
                },
            );
        }
        // A crack between two boundaries must not send the call to a parent service either.
        if hits.is_empty() || self.has_sub_services {
            self.visit_touching(Reach::in_units(point, EDGE_TOLERANCE), |boundary| {
                let closer =
                    |fit: &usize| hits.iter().all(|hit| hit.fit < *fit || hit.share == 0.0);
                hits.extend(fit(boundary).filter(closer).map(|fit| Hit {
                    boundary,
                    fit,
                    share: 0.0,
                }));
            });
            hits.iter_mut().for_each(|hit| hit.share = 1.0);
        }
        if hits.len() > 1 {
            hits.sort_unstable_by_key(|hit| hit.boundary.index);
            hits.dedup_by_key(|hit| hit.boundary.index);
        }
        hits
    }

    /// Visits a boundary once for each of its rings that has an edge within reach.
    pub(crate) fn visit_touching<'a>(&'a self, reach: Reach, mut visit: impl FnMut(&'a Boundary)) {
        self.visit_rings(reach.bounds(), |boundary, ring| {
            if reach.touches(&self.chains, ring) {
                visit(boundary);
            }
        });
    }

    /// Whether a point lies in any of the boundaries that count.
    pub(crate) fn covers(&self, point: Vertex, counts: impl Fn(&Boundary) -> bool) -> bool {
        !self
            .containing(point, &|boundary: &Boundary| counts(boundary).then_some(0))
            .is_empty()
    }

    fn containing(&self, point: Vertex, fit: &impl Fit) -> Hits<'_> {
        let mut windings = Windings::default();
        self.visit_rings(Bounds::around(&[point]), |boundary, ring| {
            windings.add(boundary, self.chains.side(ring, point))
        });
        windings.inside(fit)
    }

    /// The boundaries at `center`, if no border that counts comes within reach.
    fn if_clear(&self, center: Vertex, reach: Reach, fit: &impl Fit) -> Option<Hits<'_>> {
        let mut windings = Windings::default();
        let mut clear = true;
        self.visit_rings(reach.bounds(), |boundary, ring| {
            if clear {
                clear = !reach.touches(&self.chains, ring) || fit(boundary).is_none();
                windings.add(boundary, self.chains.side(ring, center));
            }
        });
        clear.then(|| windings.inside(fit))
    }

    /// Exact shares, or `None` if they would cost more than the budget.
    fn measure(
        &self,
        region: &Region,
        want: Want,
        fit: &impl Fit,
        budget: &mut Budget,
    ) -> Option<Hits<'_>> {
        let boxes = region.bounds();
        let mut rings = Vec::new();
        for (n, &bounds) in boxes.iter().enumerate() {
            self.visit_rings(bounds, |boundary, ring| {
                if !boxes[..n]
                    .iter()
                    .any(|earlier| earlier.intersects(ring.bounds))
                {
                    rings.push((boundary, ring));
                }
            });
        }
        rings.sort_by_key(|(boundary, _)| boundary.index);

        // A boundary's share is at most its area, and at most the area its boxes have in common
        // with the shape's. Taken largest first, most boundaries under a big shape are never measured.
        let mut groups = Vec::new();
        for group in rings.chunk_by(|a, b| a.0.index == b.0.index) {
            let boundary = group[0].0;
            let Some(fit) = fit(boundary) else { continue };
            let common = |ring: Bounds| {
                boxes
                    .iter()
                    .filter(move |ours| ours.intersects(ring))
                    .map(move |ours| area::of_bounds(ours.intersection(ring)))
            };
            let most = group
                .iter()
                .flat_map(|(_, ring)| common(ring.bounds))
                .sum::<f64>()
                .min(boundary.area);
            groups.push((
                Hit {
                    boundary,
                    fit,
                    share: most.abs() / region.area(),
                },
                group,
            ));
        }
        groups.sort_unstable_by_key(|(most, _)| {
            (
                Reverse((most.fit, most.share.to_bits())),
                most.boundary.index,
            )
        });

        let mut hits = Hits::new();
        let mut lead = (0, 0.0);
        for (most, group) in groups {
            if want == Want::Best && (most.fit, most.share * (1.0 + 2.0 * TIE)) < lead {
                break;
            }
            let overlap: Option<f64> = group
                .iter()
                .map(|(_, ring)| region.overlap(&self.chains, ring, budget))
                .sum();
            let share = overlap? / region.area();
            if region.exceeds_noise(share * region.area()) {
                hits.push(Hit { share, ..most });
                if (most.fit, share) > lead {
                    lead = (most.fit, share);
                }
            }
        }
        Some(hits)
    }

    /// Shares estimated from points spread evenly over the shape.
    fn count(&self, samples: &[Vertex], fit: &impl Fit) -> Hits<'_> {
        let mut tally = BTreeMap::new();
        for hit in samples
            .iter()
            .flat_map(|&sample| self.containing(sample, fit))
        {
            tally
                .entry(hit.boundary.index)
                .or_insert(Hit { share: 0.0, ..hit })
                .share += 1.0 / samples.len() as f64;
        }
        tally.into_values().collect()
    }
}

/// Says how closely a boundary fits a request, or that it does not count.
pub(crate) trait Fit: Fn(&Boundary) -> Option<usize> {}

impl<T: Fn(&Boundary) -> Option<usize>> Fit for T {}

pub(crate) fn fit_for(service: Option<&str>, now: Timestamp) -> impl Fit {
    let wanted = service.map(service::canonical);
    move |boundary: &Boundary| {
        service::fit(boundary.service(), wanted.as_deref()).filter(|_| boundary.is_in_service(now))
    }
}

fn best<'a>(hits: &[Hit<'a>]) -> Option<&'a Boundary> {
    let lead = hits
        .iter()
        .max_by_key(|hit| (hit.fit, hit.share.to_bits()))?;
    let tied = hits
        .iter()
        .filter(|hit| hit.fit == lead.fit && hit.share >= lead.share * (1.0 - TIE));
    tied.map(|hit| hit.boundary)
        .min_by_key(|boundary| boundary.rank)
}

/// Sums, for each boundary, what its rings say of one point.
#[derive(Default)]
struct Windings<'a>(SmallVec<[(&'a Boundary, Side); 4]>);

impl<'a> Windings<'a> {
    fn add(&mut self, boundary: &'a Boundary, side: Side) {
        if side == Side::Winding(0) {
            return;
        }
        match (
            self.0
                .iter_mut()
                .find(|(seen, _)| seen.index == boundary.index),
            side,
        ) {
            (Some((_, Side::Winding(sum))), Side::Winding(winding)) => *sum += winding,
            (Some((_, sum)), _) => *sum = Side::OnEdge,
            (None, _) => self.0.push((boundary, side)),
        }
    }

    fn inside(&self, fit: &impl Fit) -> Hits<'a> {
        let inside = self
            .0
            .iter()
            .filter(|(_, side)| !matches!(side, Side::Winding(..=0)));
        inside
            .filter_map(|&(boundary, _)| {
                Some(Hit {
                    boundary,
                    fit: fit(boundary)?,
                    share: 1.0,
                })
            })
            .collect()
    }
}
