//! Ground that two boundaries both cover.

use std::collections::BTreeMap;

use geo::{BooleanOps, Coord, MultiPolygon};

use super::{MIN_AREA, is_significant, on_ground};
use crate::finding::Meter;
use crate::geometry::chains::{Chain, Chains};
use crate::geometry::grid::Bounds;
use crate::geometry::region::{Budget, Region};
use crate::geometry::repair;
use crate::{Boundaries, Boundary, Finding, FindingKind};

pub(super) fn find(
    boundaries: &Boundaries,
    are_rivals: &impl Fn(&Boundary, &Boundary) -> bool,
    meter: &mut Meter<'_>,
    findings: &mut Vec<Finding>,
) {
    let chains = &boundaries.chains;
    for boundary in boundaries.iter() {
        // Measuring is far cheaper than drawing, and most neighbours only touch.
        let mut shared = BTreeMap::<u32, (f64, Bounds)>::new();
        for ring in boundaries.rings_of(boundary) {
            boundaries.visit_rings(ring.bounds, |other, theirs| {
                if other.index > boundary.index && are_rivals(boundary, other) {
                    let window = ring.bounds.intersection(theirs.bounds);
                    let (area, bounds) = shared.entry(other.index).or_insert((0.0, Bounds::EMPTY));
                    let region = Region::new(&near(chains, ring, window));
                    *area += region
                        .signed_overlap(chains, theirs, &mut Budget(usize::MAX))
                        .unwrap_or_default();
                    *bounds = bounds.union(window);
                }
            });
        }
        for (other, (_, window)) in shared
            .into_iter()
            .filter(|(_, (area, _))| *area >= MIN_AREA)
        {
            let other = &boundaries.list[other as usize];
            let [ours, theirs] = [boundary, other].map(|boundary| {
                repair::polygons(
                    chains,
                    boundaries
                        .rings_of(boundary)
                        .iter()
                        .filter(|ring| ring.bounds.intersects(window)),
                )
            });
            let ground: MultiPolygon = ours
                .intersection(&theirs)
                .into_iter()
                .filter(is_significant)
                .collect();
            if !ground.0.is_empty() {
                let order = |boundary: &Boundary| (boundary.uris.is_empty(), boundary.rank);
                let winner = if order(boundary) < order(other) {
                    boundary
                } else {
                    other
                };
                let detail = format!("a point there goes to {}", winner.id());
                findings.push(on_ground(
                    Finding::new(FindingKind::Overlap, &[boundary.id(), other.id()], detail),
                    &ground,
                ));
            }
        }
        meter.set(u64::from(boundary.index) + 1, boundaries.len() as u64);
    }
}

/// A ring that winds the same within `window`, with chords for the chains outside it.
fn near(chains: &Chains, ring: &Chain, window: Bounds) -> Vec<Coord> {
    fn follow(chains: &Chains, chain: &Chain, window: Bounds, path: &mut Vec<Coord>) {
        match chains.branches(chain) {
            _ if !chain.bounds.intersects(window) => path.push(chains.chord(chain)[1].coord()),
            Some(branches) => branches
                .iter()
                .for_each(|branch| follow(chains, branch, window, path)),
            None => path.extend(chains.path(chain)[1..].iter().map(|vertex| vertex.coord())),
        }
    }
    let mut path = vec![chains.chord(ring)[0].coord()];
    follow(chains, ring, window, &mut path);
    path
}
