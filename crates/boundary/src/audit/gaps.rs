//! Ground between neighbours that none of them covers.

use std::collections::{BTreeMap, BTreeSet};

use geo::bool_ops::FillRule;
use geo::{BooleanOps, BoundingRect, Coord, LineString, MultiPolygon, Polygon, Rect, unary_union};
use rstar::RTree;

use super::{METRES_PER_UNIT, MIN_WIDTH, is_significant, on_ground};
use crate::boundaries::Ring;
use crate::finding::Meter;
use crate::geometry::chains::{Chains, Side};
use crate::geometry::grid::{Bounds, RADIANS_PER_UNIT, Vertex};
use crate::geometry::reach::Reach;
use crate::{Boundaries, Boundary, Finding, FindingKind};

/// Neighbours that face each other within this many metres were probably meant to meet.
const STRIP_WIDTH: f64 = 250.0;
/// A long straight edge is no shore, so it looks farther: this part of its length, up to a limit.
const STRIP_WIDTH_PER_LENGTH: f64 = 0.05;
const MAX_STRIP_WIDTH: f64 = 2000.0;
/// A long edge is probed about this often, in metres, and at most this many times.
const PROBE_SPACING: f64 = 250.0;
const MAX_PROBES: f64 = 64.0;
/// Two corners that merely come close are not a strip, which is this much longer than wide.
const MIN_STRIP_ASPECT: f64 = 4.0;
/// geo's overlay rounds to about a billionth of the extent: this many grid units for the world.
const OVERLAY_ROUNDING: f64 = 16.0;

/// An edge that no neighbour shares. Its boundary lies to the left.
#[derive(Clone, Copy)]
struct FreeEdge {
    from: Vertex,
    to: Vertex,
    boundary: u32,
}

pub(super) fn find(
    boundaries: &Boundaries,
    members: &[&Boundary],
    meter: &mut Meter<'_>,
    findings: &mut Vec<Finding>,
) {
    let mut is_member = vec![false; boundaries.len()];
    members
        .iter()
        .for_each(|member| is_member[member.index()] = true);
    let layer = Layer {
        boundaries,
        is_member,
    };
    meter.set(0, 100);
    let edges = layer.free_edges(members, meter);
    let mut enclosed = BTreeMap::<_, Vec<Polygon>>::new();
    for gap in holes(&edges).into_iter().filter(is_significant) {
        // A hole within one boundary was drawn on purpose.
        let ids = layer.neighbours(&gap);
        if ids.len() > 1 {
            enclosed.entry(ids).or_default().push(gap);
        }
    }
    let known = Enclosed::new(enclosed.values().flatten());
    for (ids, ground) in enclosed {
        let finding = Finding::new(
            FindingKind::Gap,
            &ids,
            "they enclose ground that none of them covers",
        );
        findings.push(on_ground(finding, &MultiPolygon(ground)));
    }
    meter.set(70, 100);
    for ((a, b), ground) in layer.strips(&edges, &known, meter) {
        let ids = [a, b].map(|index| boundaries.list[index as usize].id());
        findings.push(on_ground(
            Finding::new(
                FindingKind::Gap,
                &ids,
                "a narrow strip between them is not covered",
            ),
            &ground,
        ));
    }
    meter.set(100, 100);
}

/// The boundaries for one service.
struct Layer<'a> {
    boundaries: &'a Boundaries,
    is_member: Vec<bool>,
}

impl Layer<'_> {
    /// Sorted by their start. Shared edges cancel, which leaves far less to overlay.
    fn free_edges(&self, members: &[&Boundary], meter: &mut Meter<'_>) -> Vec<FreeEdge> {
        let mut edges = Vec::new();
        for member in members {
            for ring in self.boundaries.rings_of(member) {
                let path = self.boundaries.chains.path(ring);
                edges.extend(path.windows(2).map(|edge| FreeEdge {
                    from: edge[0],
                    to: edge[1],
                    boundary: member.index,
                }));
            }
        }
        let ends = |edge: &FreeEdge| (edge.from.min(edge.to), edge.from.max(edge.to));
        edges.sort_unstable_by_key(|edge| (ends(edge), edge.from, edge.boundary));
        meter.set(20, 100);
        let mut free = Vec::new();
        for same in edges.chunk_by(|a, b| ends(a) == ends(b)) {
            let forward = same.partition_point(|edge| edge.from < edge.to);
            let pairs = forward.min(same.len() - forward);
            free.extend_from_slice(&same[pairs..same.len() - pairs]);
        }
        free.sort_unstable_by_key(|edge| (edge.from, edge.to, edge.boundary));
        meter.set(30, 100);
        free
    }

    /// The ids of the boundaries along a gap's edges.
    fn neighbours(&self, gap: &Polygon) -> Vec<&str> {
        let mut found = BTreeSet::new();
        for edge in gap
            .exterior()
            .lines()
            .chain(gap.interiors().iter().flat_map(LineString::lines))
        {
            let reach = Reach::in_units(
                Vertex::nearest((edge.start + edge.end) / 2.0),
                OVERLAY_ROUNDING,
            );
            self.boundaries.visit_touching(reach, |boundary| {
                if self.is_member[boundary.index()] {
                    found.insert(boundary.index());
                }
            });
        }
        found
            .into_iter()
            .map(|index| self.boundaries.list[index].id())
            .collect()
    }

    /// Gaps that are open at an end, found by probing outward from each free edge.
    fn strips(
        &self,
        edges: &[FreeEdge],
        enclosed: &Enclosed,
        meter: &mut Meter<'_>,
    ) -> Vec<((u32, u32), MultiPolygon)> {
        let mut pieces = BTreeMap::<_, (Vec<Polygon>, f64, f64)>::new();
        for (n, edge) in edges.iter().enumerate() {
            meter.set(70 + (30 * n / edges.len()) as u64, 100);
            let (from, step) = (edge.from.coord(), edge.to.coord() - edge.from.coord());
            let squeeze = ((from.y + step.y / 2.0) * RADIANS_PER_UNIT).cos().max(0.01);
            let length = (step.x * squeeze).hypot(step.y) * METRES_PER_UNIT;
            let reach = (length * STRIP_WIDTH_PER_LENGTH).clamp(STRIP_WIDTH, MAX_STRIP_WIDTH);
            let outward = Coord {
                x: step.y / squeeze,
                y: -step.x * squeeze,
            } * (reach / length);
            let count = (length / PROBE_SPACING).ceil().min(MAX_PROBES);
            for probe in 0..count as u32 {
                let [start, middle, end] =
                    [0.0, 0.5, 1.0].map(|part| from + step * ((f64::from(probe) + part) / count));
                let Some((other, part)) = self.probe(edge, middle, outward) else {
                    continue;
                };
                let (across, width) = (outward * part, reach * part);
                let inside = Vertex::nearest(middle + across / 2.0);
                // Each strip is met from both sides, and counted from one.
                if other > edge.boundary
                    && width >= MIN_WIDTH
                    && !self.covers(inside)
                    && !enclosed.contains(inside)
                {
                    let (ground, total_length, area) =
                        pieces.entry((edge.boundary, other)).or_default();
                    ground.push(Polygon::new(
                        LineString(vec![start, start + across, end + across, end]),
                        Vec::new(),
                    ));
                    *total_length += length / count;
                    *area += width * length / count;
                }
            }
        }
        pieces.retain(|_, (_, length, area)| *length >= MIN_STRIP_ASPECT * *area / *length);
        let merged = |ground: &[Polygon]| {
            unary_union(ground)
                .into_iter()
                .filter(is_significant)
                .collect::<MultiPolygon>()
        };
        pieces
            .into_iter()
            .map(|(pair, (ground, ..))| (pair, merged(&ground)))
            .filter(|(_, ground)| !ground.0.is_empty())
            .collect()
    }

    /// The first boundary whose edge a ray meets, and how far along the ray, from 0 to 1.
    fn probe(&self, origin: &FreeEdge, start: Coord, ray: Coord) -> Option<(u32, f64)> {
        let bounds = Bounds::covering(start, start + ray);
        let cross = |a: Coord, b: Coord| a.x * b.y - a.y * b.x;
        let mut first: Option<(u32, f64)> = None;
        self.boundaries.visit_rings(bounds, |boundary, ring| {
            if !self.is_member[boundary.index()] {
                return;
            }
            self.boundaries.chains.any_edge(
                ring,
                &|chain: Bounds| chain.intersects(bounds),
                &mut |from, to| {
                    let (offset, step) = (from.coord() - start, to.coord() - from.coord());
                    let (on_ray, on_edge) = (
                        cross(offset, step) / cross(ray, step),
                        cross(offset, ray) / cross(ray, step),
                    );
                    let is_origin = (from, to) == (origin.from, origin.to);
                    if !is_origin
                        && (0.0..=1.0).contains(&on_edge)
                        && on_ray >= -1e-9
                        && on_ray < first.map_or(1.0, |(_, part)| part)
                    {
                        first = Some((boundary.index, on_ray));
                    }
                    false
                },
            );
        });
        first
    }

    fn covers(&self, point: Vertex) -> bool {
        self.boundaries
            .covers(point, |boundary| self.is_member[boundary.index()])
    }
}

/// The gaps already found, indexed by their boxes.
struct Enclosed(RTree<Ring>, Chains);

impl Enclosed {
    fn new<'a>(gaps: impl Iterator<Item = &'a Polygon>) -> Self {
        let mut chains = Chains::default();
        let rings = gaps.map(|gap| {
            let vertices: Vec<_> = gap
                .exterior()
                .coords()
                .copied()
                .map(Vertex::nearest)
                .collect();
            Ring {
                chain: chains.push(&vertices),
                boundary: 0,
            }
        });
        Self(RTree::bulk_load(rings.collect()), chains)
    }

    fn contains(&self, point: Vertex) -> bool {
        let mut near = self
            .0
            .locate_in_envelope_intersecting(Bounds::around(&[point]).envelope());
        near.any(|ring| self.1.side(&ring.chain, point) != Side::Winding(0))
    }
}

/// The uncovered ground that the edges enclose.
fn holes(edges: &[FreeEdge]) -> Vec<Polygon> {
    // As many edges leave each vertex as reach it, so any walk along unused edges closes.
    let mut used = vec![false; edges.len()];
    let mut loops = Vec::new();
    for first in 0..edges.len() {
        let mut path = vec![edges[first].from.coord()];
        let mut next = Some(first).filter(|&n| !used[n]);
        while let Some(n) = next {
            used[n] = true;
            let end = edges[n].to;
            path.push(end.coord());
            let leaving = edges.partition_point(|edge| edge.from < end)..edges.len();
            next = leaving
                .take_while(|&n| edges[n].from == end)
                .find(|&n| !used[n]);
        }
        if path.len() > 3 {
            loops.push(Polygon::new(LineString(path), Vec::new()));
        }
    }
    let covered = MultiPolygon(loops);
    let Some(extent) = covered.bounding_rect() else {
        return Vec::new();
    };
    let margin = Coord { x: 100.0, y: 100.0 } * OVERLAY_ROUNDING;
    let frame = Rect::new(extent.min() - margin, extent.max() + margin).to_polygon();
    let is_outside = |piece: &Polygon| {
        piece
            .exterior()
            .coords()
            .any(|point| point.x < extent.min().x - margin.x / 2.0)
    };
    frame
        .difference_with_fill_rule(&covered, FillRule::NonZero)
        .into_iter()
        .filter(|piece| !is_outside(piece))
        .collect()
}
