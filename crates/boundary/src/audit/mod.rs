//! Looks for faults in a set of boundaries, for `geosip check`.

mod gaps;
mod overlaps;

use std::collections::BTreeMap;
use std::fmt;

use geo::MultiPolygon;
use jiff::Timestamp;
use serde::Serialize;

use crate::export::{self, Feature, Geometry};
use crate::finding::Meter;
use crate::geometry::area;
use crate::{Boundaries, Boundary, Finding, FindingKind, Progress};

/// Smaller overlaps and gaps, in square metres, are not reported.
const MIN_AREA: f64 = 1.0;
/// Nor are those thinner than this on average, in metres: they come of rounding to the grid.
const MIN_WIDTH: f64 = 0.03;
/// Metres in a grid unit of latitude, about.
const METRES_PER_UNIT: f64 = 0.011_113;
/// The text of a report lists this many findings of each kind.
const MAX_LISTED: usize = 20;

/// Every finding about a set of boundaries, by kind and then largest first.
#[derive(Debug, Clone, Default, PartialEq, Serialize)]
pub struct Report {
    /// The findings.
    pub findings: Vec<Finding>,
}

/// Adds expired features, overlaps and gaps to the `findings` that loading gave.
///
/// Boundaries are compared with those for the same service. Overlaps that will begin at a later
/// Effective date are included; gaps are those at `now`.
pub fn audit(
    boundaries: &Boundaries,
    mut findings: Vec<Finding>,
    now: Timestamp,
    progress: &mut dyn FnMut(Progress<'_>),
) -> Report {
    for boundary in boundaries.iter() {
        let detail = match (boundary.effective, boundary.expires) {
            (_, Some(expires)) if expires <= now => format!("it expired at {expires}"),
            (Some(effective), Some(expires)) if expires <= effective => {
                format!("it expires at {expires}, before it takes effect")
            }
            _ => continue,
        };
        let position =
            export::point_inside_rings(&boundaries.chains, boundaries.rings_of(boundary));
        findings.push(
            Finding::new(FindingKind::Expired, &[boundary.id()], detail)
                .placed(boundary.area, position),
        );
    }

    let layers = Layers::new(boundaries);
    let are_rivals = |a: &Boundary, b: &Boundary| {
        layers.of(a) == layers.of(b)
            && !a.is_expired(now)
            && !b.is_expired(now)
            && a.shares_time_with(b)
    };
    overlaps::find(
        boundaries,
        &are_rivals,
        &mut Meter::new("finding overlaps", progress),
        &mut findings,
    );
    let get = |index: u32| &boundaries.list[index as usize];
    for (a, b) in boundaries
        .civic
        .ties(|a, b| get(a).uris != get(b).uris && are_rivals(get(a), get(b)))
    {
        findings.push(Finding::new(
            FindingKind::Overlap,
            &[get(a).id(), get(b).id()],
            "both claim the same addresses",
        ));
    }

    let mut current = BTreeMap::<_, Vec<&Boundary>>::new();
    for boundary in boundaries
        .iter()
        .filter(|boundary| boundary.is_current(now) && !boundary.rings.is_empty())
    {
        current
            .entry(layers.of(boundary))
            .or_default()
            .push(boundary);
    }
    for (service, members) in current.iter().filter(|(_, members)| members.len() > 1) {
        let stage = service.map_or("finding gaps".to_owned(), |service| {
            format!("finding gaps in {service}")
        });
        gaps::find(
            boundaries,
            members,
            &mut Meter::new(stage, progress),
            &mut findings,
        );
    }

    findings.sort_by(|a, b| {
        a.kind.cmp(&b.kind).then(
            b.area_m2
                .unwrap_or(0.0)
                .total_cmp(&a.area_m2.unwrap_or(0.0)),
        )
    });
    Report { findings }
}

/// Groups boundaries by service. Those with no URN compete with a top-level service in look-ups,
/// so they join its group.
struct Layers<'a> {
    top_level: Option<&'a str>,
}

impl<'a> Layers<'a> {
    fn new(boundaries: &'a Boundaries) -> Self {
        Self {
            top_level: boundaries
                .iter()
                .filter_map(Boundary::service)
                .find(|urn| !urn.contains('.')),
        }
    }

    fn of<'b>(&self, boundary: &'b Boundary) -> Option<&'b str>
    where
        'a: 'b,
    {
        boundary.service().or(self.top_level)
    }
}

impl Report {
    /// The findings as a FeatureCollection for a GIS: overlaps and gaps as polygons, the others
    /// as points. The properties are `kind`, `ids`, `detail`, `area_m2`, `lat` and `lon`.
    pub fn to_geojson(&self) -> String {
        export::feature_collection(self.findings.iter().map(|finding| Feature {
            properties: serde_json::json!({
                "kind": finding.kind,
                "ids": finding.ids.join(", "),
                "detail": finding.detail,
                "area_m2": finding.area_m2,
                "lat": finding.position.map(|[_, lat]| lat),
                "lon": finding.position.map(|[lon, _]| lon),
            }),
            geometry: if finding.polygons.is_empty() {
                finding.position.map(Geometry::Point)
            } else {
                Some(Geometry::MultiPolygon(finding.polygons.clone()))
            },
        }))
    }
}

/// A line for each of the largest findings of each kind; with `{:#}`, for every finding.
impl fmt::Display for Report {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let limit = if formatter.alternate() {
            usize::MAX
        } else {
            MAX_LISTED
        };
        for group in self.findings.chunk_by(|a, b| a.kind == b.kind) {
            for finding in group.iter().take(limit) {
                writeln!(formatter, "{finding}")?;
            }
            if group.len() > limit {
                writeln!(
                    formatter,
                    "{}: and {} more",
                    group[0].kind,
                    group.len() - limit
                )?;
            }
        }
        Ok(())
    }
}

/// Whether a piece of ground, in grid units, is more than rounding noise.
fn is_significant(polygon: &geo::Polygon) -> bool {
    let perimeter: f64 = polygon
        .exterior()
        .lines()
        .map(|edge| edge.dx().hypot(edge.dy()))
        .sum();
    area::of_polygon(polygon) >= MIN_AREA.max(MIN_WIDTH * perimeter * METRES_PER_UNIT / 2.0)
}

/// Gives a finding its ground, its area, and a point inside the largest piece.
fn on_ground(finding: Finding, ground: &MultiPolygon) -> Finding {
    let largest = ground
        .iter()
        .max_by(|a, b| area::of_polygon(a).total_cmp(&area::of_polygon(b)));
    let finding = finding.placed(
        ground.iter().map(area::of_polygon).sum(),
        largest.and_then(export::point_inside),
    );
    Finding {
        polygons: export::in_degrees(ground),
        ..finding
    }
}
