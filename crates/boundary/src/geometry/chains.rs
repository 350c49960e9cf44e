//! The edge index: each ring is a tree of chains of consecutive edges.
//!
//! Seen from outside its bounding box, a chain is the same as the straight chord between its
//! ends. So a query opens only the chains that come near it, however many vertices there are.

use std::cmp::Ordering;

use super::area;
use super::grid::{Bounds, Vertex};

const BRANCHES: usize = 4;
const MAX_LEAF_EDGES: usize = 16;

/// The vertices and chains of many rings, in two allocations.
#[derive(Debug, Default)]
pub(crate) struct Chains {
    vertices: Vec<Vertex>,
    chains: Vec<Chain>,
}

/// A run of edges. A whole ring is a chain that ends where it starts.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Chain {
    pub(crate) bounds: Bounds,
    /// Signed square metres between the chain and its chord: for a ring, its area.
    pub(crate) bulge: f32,
    first: u32,
    last: u32,
    branches: u32,
}

/// Where a point lies with respect to a ring.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Side {
    /// How often the ring winds counter-clockwise around it: 1 in a shell, -1 in a hole, else 0.
    Winding(i32),
    OnEdge,
}

impl Chain {
    const LEAF: u32 = u32::MAX;
    const UNSET: Self = Self {
        bounds: Bounds::EMPTY,
        bulge: 0.0,
        first: 0,
        last: 0,
        branches: Self::LEAF,
    };

    pub(crate) fn edge_count(&self) -> u32 {
        self.last - self.first
    }
}

impl Chains {
    /// Adds a ring that repeats its first vertex.
    pub(crate) fn push(&mut self, ring: &[Vertex]) -> Chain {
        let first = self.vertices.len();
        self.vertices.extend_from_slice(ring);
        self.build(first, self.vertices.len() - 1).0
    }

    /// The chain, and the area that it sweeps.
    fn build(&mut self, first: usize, last: usize) -> (Chain, f64) {
        let mut chain = Chain {
            first: first as u32,
            last: last as u32,
            ..Chain::UNSET
        };
        let mut swept = 0.0;
        if last - first <= MAX_LEAF_EDGES {
            chain.bounds = Bounds::around(self.path(&chain));
            swept = area::along(self.path(&chain));
        } else {
            let slot = self.chains.len();
            chain.branches = slot as u32;
            self.chains.resize(slot + BRANCHES, Chain::UNSET);
            let cut = |n: usize| first + (last - first) * n / BRANCHES;
            for n in 0..BRANCHES {
                let (branch, part) = self.build(cut(n), cut(n + 1));
                self.chains[slot + n] = branch;
                chain.bounds = chain.bounds.union(branch.bounds);
                swept += part;
            }
        }
        chain.bulge = (swept - area::along(&self.chord(&chain))) as f32;
        (chain, swept)
    }

    /// Moves the rings of `other` here, and renumbers `rings` to match.
    pub(crate) fn append(&mut self, other: &Self, rings: &mut [Chain]) {
        let (vertices, chains) = (self.vertices.len() as u32, self.chains.len() as u32);
        let moved = |chain: &Chain| Chain {
            first: chain.first + vertices,
            last: chain.last + vertices,
            branches: chain.branches.saturating_add(chains),
            ..*chain
        };
        self.vertices.extend_from_slice(&other.vertices);
        self.chains.extend(other.chains.iter().map(moved));
        rings.iter_mut().for_each(|ring| *ring = moved(ring));
    }

    pub(crate) fn shrink_to_fit(&mut self) {
        self.vertices.shrink_to_fit();
        self.chains.shrink_to_fit();
    }

    pub(crate) fn vertex_count(&self) -> usize {
        self.vertices.len()
    }

    pub(crate) fn path(&self, chain: &Chain) -> &[Vertex] {
        &self.vertices[chain.first as usize..=chain.last as usize]
    }

    pub(crate) fn chord(&self, chain: &Chain) -> [Vertex; 2] {
        [chain.first, chain.last].map(|index| self.vertices[index as usize])
    }

    /// `None` for a leaf.
    pub(crate) fn branches(&self, chain: &Chain) -> Option<&[Chain]> {
        self.chains.get(chain.branches as usize..)?.get(..BRANCHES)
    }

    pub(crate) fn side(&self, chain: &Chain, point: Vertex) -> Side {
        self.crossings(chain, point)
            .map_or(Side::OnEdge, Side::Winding)
    }

    /// Northward minus southward crossings of the ray east from `point`; `None` on an edge.
    fn crossings(&self, chain: &Chain, point: Vertex) -> Option<i32> {
        let rise =
            |from: Vertex, to: Vertex| i32::from(to.y > point.y) - i32::from(from.y > point.y);
        let Bounds { min, max } = chain.bounds;
        if point.y < min.y || point.y > max.y || point.x > max.x {
            return Some(0);
        }
        if point.x < min.x {
            let [from, to] = self.chord(chain);
            return Some(rise(from, to));
        }
        if let Some(branches) = self.branches(chain) {
            return branches
                .iter()
                .map(|branch| self.crossings(branch, point))
                .sum();
        }
        let mut sum = 0;
        for edge in self.path(chain).windows(2) {
            let (from, to) = (edge[0], edge[1]);
            if point.y < from.y.min(to.y) || point.y > from.y.max(to.y) {
                continue;
            }
            match point.side_of(from, to) {
                Ordering::Equal if Bounds::around(edge).contains(point) => return None,
                Ordering::Equal => {}
                Ordering::Greater => sum += rise(from, to).max(0),
                Ordering::Less => sum += rise(from, to).min(0),
            }
        }
        Some(sum)
    }

    /// Whether `test` holds for an edge of any leaf that `near` lets through at every level.
    pub(crate) fn any_edge(
        &self,
        chain: &Chain,
        near: &impl Fn(Bounds) -> bool,
        test: &mut impl FnMut(Vertex, Vertex) -> bool,
    ) -> bool {
        near(chain.bounds)
            && match self.branches(chain) {
                Some(branches) => branches
                    .iter()
                    .any(|branch| self.any_edge(branch, near, test)),
                None => self
                    .path(chain)
                    .windows(2)
                    .any(|edge| test(edge[0], edge[1])),
            }
    }

    /// Visits every two edges, one of each chain, whose boxes meet. Within one chain, each pair
    /// comes once. Stops, and returns true, as soon as `visit` does.
    pub(crate) fn any_edge_pair(
        &self,
        a: &Chain,
        b: &Chain,
        visit: &mut impl FnMut([Vertex; 2], [Vertex; 2]) -> bool,
    ) -> bool {
        if !a.bounds.intersects(b.bounds) {
            return false;
        }
        let same = a.first == b.first;
        match (self.branches(a), self.branches(b)) {
            (Some(branches), _) if same => (0..BRANCHES).any(|n| {
                branches[n..]
                    .iter()
                    .any(|later| self.any_edge_pair(&branches[n], later, visit))
            }),
            (Some(branches), _) if a.edge_count() >= b.edge_count() => branches
                .iter()
                .any(|branch| self.any_edge_pair(branch, b, visit)),
            (_, Some(branches)) => branches
                .iter()
                .any(|branch| self.any_edge_pair(a, branch, visit)),
            _ => self.path(a).windows(2).enumerate().any(|(n, edge)| {
                let bounds = Bounds::around(edge);
                bounds.intersects(b.bounds)
                    && self.path(b)[if same { n + 1 } else { 0 }..]
                        .windows(2)
                        .any(|other| {
                            bounds.intersects(Bounds::around(other))
                                && visit([edge[0], edge[1]], [other[0], other[1]])
                        })
            }),
        }
    }
}
