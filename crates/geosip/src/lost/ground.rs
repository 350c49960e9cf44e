//! The ground on which a boundary wins: its own, less that of every boundary that beats it.

use std::cmp::Reverse;

use geo::{
    BooleanOps, BoundingRect, CoordsIter, InteriorPoint, Intersects, LineString, MultiPolygon,
    Polygon, Rect,
};
use geosip_boundary::{Boundaries, Boundary};
use geosip_location::lost::Region;
use geosip_location::{Place, Position, Shape};

use super::Contest;

/// The most vertices in an answer, which is about a megabyte. Parts that do not fit are left out,
/// since a simplified border would cross the real one.
const MAX_VERTICES: usize = 40_000;
/// The most vertices that are clipped for one boundary.
const BUDGET: usize = 4_000_000;
/// A piece that still has a hole after this many cuts is left out.
const MAX_CUTS: usize = 16;

/// The boxes around the parts of each boundary.
pub(super) struct Extents(Vec<Vec<Rect>>);

struct Budget(usize);

impl Extents {
    pub(super) fn of(boundaries: &Boundaries) -> Self {
        let boxes = |boundary| {
            let parts = shape_of(boundaries, boundary).into_iter();
            parts.filter_map(|part| part.bounding_rect()).collect()
        };
        Self(boundaries.iter().map(boxes).collect())
    }

    fn meet(&self, a: &Boundary, b: &Boundary) -> bool {
        let boxes = |of: &Boundary| self.0.get(of.index()).into_iter().flatten();
        boxes(a).any(|ours| boxes(b).any(|theirs| ours.intersects(theirs)))
    }
}

impl Budget {
    fn spend(&mut self, a: &MultiPolygon, b: &MultiPolygon) -> Option<()> {
        self.0 = self.0.checked_sub(a.coords_count() + b.coords_count())?;
        Some(())
    }
}

/// Polygons without holes, which the geodetic-2d profile lacks (RFC 5222 §12.2): a client that
/// ignored one would cache its ground too.
pub(super) fn won_by(boundary: &Boundary, contest: Contest<'_>, extents: &Extents) -> Vec<Region> {
    let Some(ground) = uncontested(boundary, contest, extents) else {
        return Vec::new();
    };
    let mut pieces = Vec::new();
    for part in ground {
        cut_open(part, MAX_CUTS, &mut pieces);
    }
    pieces.sort_by_key(|piece| Reverse(piece.0.len()));
    let mut room = MAX_VERTICES;
    let region = |ring: &LineString| {
        room = room.checked_sub(ring.0.len())?;
        let corners = ring.0.split_last()?.1.iter();
        let exterior =
            corners.map(|c| Position::new(c.y.clamp(-90.0, 90.0), c.x.clamp(-180.0, 180.0)));
        Some(Region::Polygon {
            exterior: exterior.collect::<Option<_>>()?,
            holes: Vec::new(),
        })
    };
    pieces.iter().filter_map(region).collect()
}

/// Of two boundaries, the same one wins wherever both lie. So asking at one point of each overlap
/// finds who beats this one, by the very rules that calls follow.
fn uncontested(
    boundary: &Boundary,
    contest: Contest<'_>,
    extents: &Extents,
) -> Option<MultiPolygon> {
    let mut ground = shape_of(contest.boundaries, boundary);
    let (mut settled, mut budget) = (vec![boundary.index()], Budget(BUDGET));
    let near = |rival: &&Boundary| extents.meet(boundary, rival);
    for rival in contest.rivals(boundary).filter(near) {
        let theirs = shape_of(contest.boundaries, rival);
        while !settled.contains(&rival.index()) {
            budget.spend(&ground, &theirs)?;
            let overlap = ground.intersection(&theirs);
            let mut winners = overlap.iter().filter_map(|piece| winner_in(piece, contest));
            let Some(winner) = winners.find(|winner| !settled.contains(&winner.index())) else {
                break;
            };
            let lost = shape_of(contest.boundaries, winner);
            budget.spend(&ground, &lost)?;
            ground = ground.difference(&lost);
            settled.push(winner.index());
        }
    }
    Some(ground)
}

fn winner_in<'a>(piece: &Polygon, contest: Contest<'a>) -> Option<&'a Boundary> {
    let point = piece.interior_point()?;
    contest.winner(&Place::Geodetic(Shape::Point {
        center: Position::new(point.y(), point.x())?,
        altitude: None,
    }))
}

/// Cuts from north to south through a hole, until none is left.
fn cut_open(polygon: Polygon, cuts: usize, pieces: &mut Vec<LineString>) {
    let holes = polygon
        .interiors()
        .iter()
        .filter_map(BoundingRect::bounding_rect);
    let mut middles: Vec<_> = holes.map(|hole| hole.center().x).collect();
    middles.sort_by(f64::total_cmp);
    let Some(&cut) = middles.get(middles.len() / 2) else {
        return pieces.push(polygon.into_inner().0);
    };
    let Some(bounds) = polygon.bounding_rect().filter(|_| cuts > 0) else {
        return;
    };
    for edge in [bounds.min().x, bounds.max().x] {
        let side = Rect::new((edge, bounds.min().y), (cut, bounds.max().y));
        for piece in polygon.intersection(&side.to_polygon()) {
            cut_open(piece, cuts - 1, pieces);
        }
    }
}

fn shape_of(boundaries: &Boundaries, boundary: &Boundary) -> MultiPolygon {
    let part = |rings: geosip_boundary::Polygon| {
        let mut rings = rings.into_iter().map(LineString::from);
        Some(Polygon::new(rings.next()?, rings.collect()))
    };
    boundaries
        .polygons(boundary)
        .into_iter()
        .filter_map(part)
        .collect()
}
