//! Shapes and boundaries in degrees, for maps and for LoST answers.

use geo::{Coord, InteriorPoint, LineString, MultiPolygon, Simplify};
use geosip_location::Shape;
use serde::Serialize;

use crate::geometry::chains::{Chain, Chains};
use crate::geometry::grid::{self, Bounds, Vertex};
use crate::geometry::outline::Footprint;
use crate::geometry::region::{self, Budget};
use crate::geometry::repair;
use crate::{Boundaries, Boundary};

/// Closed rings of `[longitude, latitude]`, as in GeoJSON: a counter-clockwise shell, then its holes.
pub type Polygon = Vec<Vec<[f64; 2]>>;

/// Simplifying starts with a tolerance of this many grid units (about a metre).
const FIRST_TOLERANCE: f64 = 100.0;
/// Steps spent on showing that a caller's polygon is simple, before it is drawn as it came.
const OUTLINE_BUDGET: usize = 1_000_000;

/// The ground that a shape covers, cut at the antimeridian. Empty for a point.
pub fn outline(shape: &Shape) -> Vec<Polygon> {
    let footprint = Footprint::of(shape);
    let ring = footprint.ring();
    if ring.len() < 4 {
        return Vec::new();
    }
    // Untangling costs as much as the ring has crossings, and a caller chooses that.
    if matches!(footprint, Footprint::Polygon(_))
        && region::is_simple(&ring, &mut Budget(OUTLINE_BUDGET)) != Some(true)
    {
        return vec![vec![
            ring.iter()
                .map(|&point| (point / grid::UNITS_PER_DEGREE).into())
                .collect(),
        ]];
    }
    in_degrees(&repair::fill(&ring))
}

impl Boundaries {
    /// A boundary of this set, with every vertex. Empty if it is only civic.
    pub fn polygons(&self, boundary: &Boundary) -> Vec<Polygon> {
        in_degrees(&repair::polygons(&self.chains, self.rings_of(boundary)))
    }

    /// A FeatureCollection for a map, simplified evenly to about `max_vertices`. Every boundary
    /// keeps at least its largest part; one that is only civic has a null geometry.
    ///
    /// The properties are `index`, `id`, `name`, `uris`, `service`, `effective` and `expires`.
    /// It reads every vertex several times, so call it off the call path and keep the result.
    pub fn to_geojson(&self, max_vertices: usize) -> String {
        let mut tolerance = if self.vertex_count() > max_vertices {
            FIRST_TOLERANCE
        } else {
            0.0
        };
        let whole = |boundary| repair::polygons(&self.chains, self.rings_of(boundary));
        let mut shapes: Vec<_> = self
            .iter()
            .map(|boundary| simplified(&whole(boundary), tolerance))
            .collect();
        let count = |shapes: &[MultiPolygon]| {
            shapes
                .iter()
                .map(geo::CoordsIter::coords_count)
                .sum::<usize>()
        };
        while count(&shapes) > max_vertices && tolerance < grid::HALF_TURN {
            // The count falls about as fast as the tolerance grows, or slower.
            tolerance *= (count(&shapes) as f64 / max_vertices.max(1) as f64).clamp(1.5, 8.0);
            shapes
                .iter_mut()
                .for_each(|shape| *shape = simplified(shape, tolerance));
        }
        // Digits finer than a tenth of the tolerance only make the text longer.
        let step = 10_f64.powi((tolerance.max(10.0).log10() as i32 - 1).min(3));
        let features = self.iter().zip(shapes).map(|(boundary, mut shape)| {
            geo::MapCoordsInPlace::map_coords_in_place(&mut shape, |point| Coord {
                x: (point.x / step).round() * step,
                y: (point.y / step).round() * step,
            });
            let properties = serde_json::json!({
                "index": boundary.index(),
                "id": boundary.id(),
                "name": boundary.name(),
                "uris": boundary.uris(),
                "service": boundary.service(),
                "effective": boundary.effective().map(|instant| instant.to_string()),
                "expires": boundary.expires().map(|instant| instant.to_string()),
            });
            Feature {
                properties,
                geometry: (!shape.0.is_empty()).then(|| Geometry::MultiPolygon(in_degrees(&shape))),
            }
        });
        feature_collection(features)
    }
}

#[derive(Serialize)]
#[serde(tag = "type")]
pub(crate) struct Feature {
    pub(crate) properties: serde_json::Value,
    pub(crate) geometry: Option<Geometry>,
}

#[derive(Serialize)]
#[serde(tag = "type", content = "coordinates")]
pub(crate) enum Geometry {
    Point([f64; 2]),
    MultiPolygon(Vec<Polygon>),
}

pub(crate) fn feature_collection(features: impl Iterator<Item = Feature>) -> String {
    let mut text = String::from(r#"{"type":"FeatureCollection","features":["#);
    for (n, feature) in features.enumerate() {
        text.push_str(if n == 0 { "\n" } else { ",\n" });
        // Strings and numbers always serialize.
        text.push_str(&serde_json::to_string(&feature).unwrap_or_default());
    }
    text + "\n]}\n"
}

/// From grid units.
pub(crate) fn in_degrees(polygons: &MultiPolygon) -> Vec<Polygon> {
    let ring = |ring: &LineString| {
        ring.coords()
            .map(|&point| Vertex::nearest(point).degrees())
            .collect()
    };
    polygons
        .iter()
        .map(|polygon| {
            [polygon.exterior()]
                .into_iter()
                .chain(polygon.interiors())
                .map(ring)
                .collect()
        })
        .collect()
}

/// A point inside a polygon that is given in grid units.
pub(crate) fn point_inside(polygon: &geo::Polygon) -> Option<[f64; 2]> {
    polygon
        .interior_point()
        .map(|point| Vertex::nearest(point.0).degrees())
}

/// A point inside the largest part of a boundary.
pub(crate) fn point_inside_rings(chains: &Chains, rings: &[Chain]) -> Option<[f64; 2]> {
    let parts = rings.chunk_by(|_, next| next.bulge < 0.0);
    let largest = parts.max_by(|a, b| a[0].bulge.total_cmp(&b[0].bulge))?;
    point_inside(repair::polygons(chains, largest).0.first()?)
}

/// Drops the vertices, holes and islands that are finer than `tolerance`.
fn simplified(shape: &MultiPolygon, tolerance: f64) -> MultiPolygon {
    let size = |ring: &LineString| {
        let bounds = ring.coords().fold(Bounds::EMPTY, |bounds, &point| {
            bounds.union(Bounds::covering(point, point))
        });
        let extent = bounds.max.coord() - bounds.min.coord();
        extent.x.max(extent.y)
    };
    let largest = shape
        .iter()
        .map(|polygon| size(polygon.exterior()))
        .fold(0.0, f64::max);
    let visible = |ring: &LineString| size(ring) >= (2.0 * tolerance).min(largest);
    let parts = shape
        .iter()
        .filter(|polygon| visible(polygon.exterior()))
        .map(|polygon| {
            let holes = polygon
                .interiors()
                .iter()
                .filter(|hole| visible(hole))
                .cloned()
                .collect();
            // A small boundary, such as a campus, keeps its form.
            geo::Polygon::new(polygon.exterior().clone(), holes)
                .simplify(tolerance.min(largest / 20.0))
        });
    parts.collect()
}
