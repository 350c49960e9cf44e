//! What the console's map draws. All of it is too slow for the listener's own thread.

use geosip_boundary::{Report, audit, outline};
use geosip_location::{Place, Shape};
use geosip_routing::Located;
use hyper::body::Bytes;
use jiff::Timestamp;
use serde_json::{Value, json};

use crate::offline;
use crate::site::{Map, Site};

/// A map is simplified to about this many vertices, which a browser pans smoothly.
const MAX_MAP_VERTICES: usize = 120_000;
/// The candidates for a location are drawn exactly, while they fit in this many.
const MAX_EXACT_VERTICES: usize = 60_000;
const MAX_CANDIDATES: usize = 10;
/// Of each kind, largest first.
const MAX_FINDINGS: usize = 100;

pub(super) fn boundaries(map: &Map) -> Bytes {
    let draw = || map.boundaries.to_geojson(MAX_MAP_VERTICES).into();
    map.drawn.get_or_init(draw).clone()
}

pub(super) fn findings(map: &Map) -> Bytes {
    let draw = || {
        let (loaded, now) = (map.findings.clone(), Timestamp::now());
        let all = audit(&map.boundaries, loaded, now, &mut |_| {}).findings;
        let kinds = all.chunk_by(|a, b| a.kind == b.kind);
        let largest = kinds.flat_map(|kind| kind.iter().take(MAX_FINDINGS));
        let findings = largest.cloned().collect();
        let (total, listed) = (all.len(), Report { findings }.to_geojson());
        format!(r#"{{"total":{total},"listed":{listed}}}"#).into()
    };
    map.audited.get_or_init(draw).clone()
}

/// A location, and the share of it that lies in each local boundary.
pub(super) fn location(site: &Site, located: &Located, now: Timestamp) -> Value {
    let mut room = MAX_EXACT_VERTICES;
    let candidates = site.router.candidates(located, now);
    let listed = candidates.iter().take(MAX_CANDIDATES).map(|candidate| {
        let boundary = candidate.boundary;
        let holds_it = |map: &&Map| {
            (map.boundaries.get(boundary.index())).is_some_and(|own| std::ptr::eq(own, boundary))
        };
        let map = site.maps.iter().find(holds_it);
        let exact = map.and_then(|map| {
            let polygons = map.boundaries.polygons(boundary);
            room = room.checked_sub(polygons.iter().flatten().map(Vec::len).sum())?;
            Some(polygons)
        });
        json!({
            "index": boundary.index(),
            "id": boundary.id(),
            "name": boundary.name(),
            "share": candidate.share,
            "polygons": exact,
        })
    });
    let shape = match &located.place {
        Place::Geodetic(shape) => Some(shape),
        Place::Civic(_) => None,
    };
    json!({
        "text": offline::describe(&located.place),
        "center": shape.and_then(center),
        "polygons": shape.map(outline).unwrap_or_default(),
        "candidates": listed.collect::<Value>(),
        "touched": candidates.len(),
    })
}

/// As `[longitude, latitude]`.
fn center(shape: &Shape) -> Option<[f64; 2]> {
    match shape {
        Shape::Point { center, .. }
        | Shape::Circle { center, .. }
        | Shape::Ellipse { center, .. }
        | Shape::ArcBand { center, .. }
        | Shape::Sphere { center, .. }
        | Shape::Ellipsoid { center, .. } => Some([center.lon(), center.lat()]),
        Shape::Polygon { .. } | Shape::Prism { .. } => None,
    }
}
