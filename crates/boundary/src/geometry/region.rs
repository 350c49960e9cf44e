//! The area that a shape has in common with a ring.
//!
//! A region is a signed sum of the strips south of its edges. So the overlap of two regions is a
//! signed sum, over pairs of edges, of the strip south of both. Nothing is clipped, and there are
//! no special cases where edges touch or coincide.

use geo::{Coord, Intersects, Line};

use super::area;
use super::chains::{Chain, Chains};
use super::grid::{Bounds, HALF_TURN, Vertex};
use super::outline::whole_turns;

/// What measuring a pair of edges costs, against 1 for comparing two boxes.
const PAIR_COST: usize = 12;
const SAMPLE_COLUMNS: usize = 96;
/// Areas are differences of far larger strips, and rounding grows with those.
const RELATIVE_NOISE: f64 = 1e-14;
const MIN_NOISE: f64 = 1e-5;

/// Steps of work left. Counting steps, not time, gives the same answer on every machine.
pub(crate) struct Budget(pub(crate) usize);

impl Budget {
    fn spend(&mut self, steps: usize) -> Option<()> {
        self.0 = self.0.checked_sub(steps)?;
        Some(())
    }
}

/// A region as a set of directed edges, none of which crosses the antimeridian.
pub(crate) struct Region {
    edges: Vec<Edge>,
    /// Negative if the edges run clockwise.
    signed_area: f64,
    /// Square metres that rounding may add to any area measured against it.
    noise: f64,
}

#[derive(Clone, Copy)]
struct Edge {
    west: Coord,
    east: Coord,
    /// 1 if it runs west, else -1.
    sign: f64,
}

impl Region {
    /// From a closed ring in grid units, whose longitudes may run past ±180°.
    pub(crate) fn new(ring: &[Coord]) -> Self {
        let mut edges = Vec::with_capacity(ring.len());
        for pair in ring.windows(2) {
            let mut rest = Edge::new(pair[0], pair[1]);
            loop {
                let mut turns = whole_turns(rest.west.x);
                if rest.west.x - turns >= HALF_TURN && rest.east.x > rest.west.x {
                    turns += 2.0 * HALF_TURN;
                }
                let shift = Coord { x: turns, y: 0.0 };
                rest = Edge {
                    west: rest.west - shift,
                    east: rest.east - shift,
                    ..rest
                };
                if rest.east.x <= HALF_TURN {
                    edges.push(rest);
                    break;
                }
                let cut = rest.at(HALF_TURN);
                edges.push(Edge { east: cut, ..rest });
                rest.west = cut;
            }
        }
        let (mut signed_area, mut noise) = (0.0, MIN_NOISE);
        for edge in &edges {
            let swept = area::swept(edge.east, edge.west);
            signed_area += edge.sign * swept;
            noise += swept.abs() * RELATIVE_NOISE;
        }
        Self {
            edges,
            signed_area,
            noise,
        }
    }

    /// Square metres.
    pub(crate) fn area(&self) -> f64 {
        self.signed_area.abs()
    }

    /// Whether an overlap of so many square metres is more than rounding.
    pub(crate) fn exceeds_noise(&self, area: f64) -> bool {
        area > self.noise
    }

    /// One box around the region, or one on each side of the antimeridian.
    pub(crate) fn bounds(&self) -> Vec<Bounds> {
        let around = |keep: fn(&&Edge) -> bool| {
            self.edges
                .iter()
                .filter(keep)
                .map(|edge| Bounds::covering(edge.west, edge.east))
                .reduce(Bounds::union)
        };
        match (
            around(|edge| edge.west.x < 0.0),
            around(|edge| edge.east.x >= 0.0),
        ) {
            (Some(west), Some(east)) if west.max.x >= east.min.x => vec![west.union(east)],
            (west, east) => west.into_iter().chain(east).collect(),
        }
    }

    /// Square metres shared with a ring, negative for a hole; `None` once the budget is spent.
    pub(crate) fn overlap(
        &self,
        chains: &Chains,
        ring: &Chain,
        budget: &mut Budget,
    ) -> Option<f64> {
        Some(self.signed_overlap(chains, ring, budget)? * self.signed_area.signum())
    }

    /// The same, but a region that runs clockwise is a hole too.
    pub(crate) fn signed_overlap(
        &self,
        chains: &Chains,
        ring: &Chain,
        budget: &mut Budget,
    ) -> Option<f64> {
        budget.spend(self.edges.len())?;
        let mut stack = Vec::with_capacity(self.edges.len());
        stack.extend(self.edges.iter().filter(|edge| edge.spans(ring.bounds)));
        Walk {
            chains,
            stack,
            budget,
        }
        .chain(ring, 0)
    }

    /// About `count` points that each stand for the same area, by the even-odd rule.
    pub(crate) fn samples(&self, count: usize) -> Vec<Vertex> {
        let mut strips = Vec::new();
        let mut crossings = Vec::new();
        for bounds in self.bounds() {
            let west = f64::from(bounds.min.x);
            let width = (f64::from(bounds.max.x) - west) / SAMPLE_COLUMNS as f64;
            for column in 0..SAMPLE_COLUMNS {
                let x = west + (column as f64 + 0.5) * width;
                crossings.clear();
                crossings.extend(
                    self.edges
                        .iter()
                        .filter(|edge| edge.passes(x))
                        .map(|edge| edge.at(x).y),
                );
                crossings.sort_unstable_by(f64::total_cmp);
                for pair in crossings.chunks_exact(2) {
                    strips.push((x, pair[0], pair[1], area::of_band(pair[0], pair[1], width)));
                }
            }
        }
        let spacing = strips.iter().map(|strip| strip.3).sum::<f64>() / count as f64;
        let mut samples = Vec::with_capacity(count);
        let mut next = spacing / 2.0;
        for (x, south, north, area) in strips {
            while next < area && samples.len() < count {
                samples.push(Vertex::nearest(Coord {
                    x,
                    y: south + (north - south) * next / area,
                }));
                next += spacing;
            }
            next -= area;
        }
        samples
    }
}

/// Whether a closed ring stays clear of itself; `None` once the budget is spent.
pub(crate) fn is_simple(ring: &[Coord], budget: &mut Budget) -> Option<bool> {
    let mut edges: Vec<_> = ring
        .windows(2)
        .map(|pair| Edge::new(pair[0], pair[1]))
        .enumerate()
        .collect();
    edges.sort_unstable_by(|a, b| a.1.west.x.total_cmp(&b.1.west.x));
    for (sorted, (n, edge)) in edges.iter().enumerate() {
        for (m, other) in edges[sorted + 1..]
            .iter()
            .take_while(|(_, other)| other.west.x <= edge.east.x)
        {
            budget.spend(1)?;
            let adjacent = [1, edges.len() - 1].contains(&n.abs_diff(*m));
            if !adjacent && edge.south() <= other.north() && other.south() <= edge.north() {
                budget.spend(PAIR_COST)?;
                if Line::new(edge.west, edge.east).intersects(&Line::new(other.west, other.east)) {
                    return Some(false);
                }
            }
        }
    }
    Some(true)
}

/// A descent through a ring's chains. Each level pushes the edges that its branch still needs.
struct Walk<'a> {
    chains: &'a Chains,
    stack: Vec<&'a Edge>,
    budget: &'a mut Budget,
}

impl Walk<'_> {
    /// `stack[from..]` holds the region's edges that share a longitude with the chain.
    fn chain(&mut self, chain: &Chain, from: usize) -> Option<f64> {
        let edges = &self.stack[from..];
        self.budget.spend(edges.len() + 1)?;
        if !edges.iter().any(|edge| edge.touches(chain.bounds)) {
            // The box is wholly inside or outside, so the chain is its chord and its bulge.
            let middle = (chain.bounds.min.coord() + chain.bounds.max.coord()) / 2.0;
            let above = edges
                .iter()
                .filter(|edge| edge.passes(middle.x) && edge.at(middle.x).y > middle.y);
            let winding: f64 = above.map(|edge| edge.sign).sum();
            let [start, end] = self.chains.chord(chain);
            return Some(self.edge(start, end, from)? + winding * f64::from(chain.bulge));
        }
        let chains = self.chains;
        let Some(branches) = chains.branches(chain) else {
            return chains
                .path(chain)
                .windows(2)
                .map(|pair| self.edge(pair[0], pair[1], from))
                .sum();
        };
        let end = self.stack.len();
        let mut sum = 0.0;
        for branch in branches {
            self.budget.spend(end - from)?;
            for index in from..end {
                let edge = self.stack[index];
                if edge.spans(branch.bounds) {
                    self.stack.push(edge);
                }
            }
            sum += self.chain(branch, end)?;
            self.stack.truncate(end);
        }
        Some(sum)
    }

    fn edge(&mut self, start: Vertex, end: Vertex, from: usize) -> Option<f64> {
        let theirs = Edge::new(start.coord(), end.coord());
        self.budget.spend(self.stack.len() - from)?;
        let mut sum = 0.0;
        for ours in &self.stack[from..] {
            let (west, east) = (
                ours.west.x.max(theirs.west.x),
                ours.east.x.min(theirs.east.x),
            );
            if west < east {
                self.budget.spend(PAIR_COST)?;
                sum += ours.sign
                    * south_of_both(
                        [ours.at(west), ours.at(east)],
                        [theirs.at(west), theirs.at(east)],
                    );
            }
        }
        Some(sum * theirs.sign)
    }
}

/// The area from the equator to the more southerly of two edges over the same longitudes.
fn south_of_both(a: [Coord; 2], b: [Coord; 2]) -> f64 {
    let gaps = [a[0].y - b[0].y, a[1].y - b[1].y];
    let [west, east] = [0, 1].map(|end| if gaps[end] < 0.0 { a[end] } else { b[end] });
    if gaps[0] * gaps[1] >= 0.0 {
        return area::swept(east, west);
    }
    let crossing = a[0] + (a[1] - a[0]) * (gaps[0] / (gaps[0] - gaps[1]));
    area::swept(east, crossing) + area::swept(crossing, west)
}

impl Edge {
    fn new(from: Coord, to: Coord) -> Self {
        if to.x < from.x {
            Self {
                west: to,
                east: from,
                sign: 1.0,
            }
        } else {
            Self {
                west: from,
                east: to,
                sign: -1.0,
            }
        }
    }

    fn south(&self) -> f64 {
        self.west.y.min(self.east.y)
    }

    fn north(&self) -> f64 {
        self.west.y.max(self.east.y)
    }

    /// Only for an edge with some width.
    fn at(&self, x: f64) -> Coord {
        let along = (x - self.west.x) / (self.east.x - self.west.x);
        Coord {
            x,
            y: self.west.y + (self.east.y - self.west.y) * along,
        }
    }

    fn passes(&self, x: f64) -> bool {
        self.west.x <= x && x < self.east.x
    }

    fn spans(&self, bounds: Bounds) -> bool {
        self.west.x <= f64::from(bounds.max.x) && f64::from(bounds.min.x) <= self.east.x
    }

    /// Only for a box that the edge spans.
    fn touches(&self, bounds: Bounds) -> bool {
        let (min, max) = (bounds.min.coord(), bounds.max.coord());
        if self.south() > max.y || self.north() < min.y {
            return false;
        }
        if self.west.x == self.east.x {
            return true;
        }
        let (a, b) = (
            self.at(self.west.x.max(min.x)).y,
            self.at(self.east.x.min(max.x)).y,
        );
        a.min(b) <= max.y && a.max(b) >= min.y
    }
}
