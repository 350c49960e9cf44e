//! The indexes against plain scans with geo's algorithms, on seeded random input.

use std::f64::consts::TAU;

use fastrand::Rng;
use geo::{Area, BooleanOps, Intersects, LineString, MultiPolygon, Point, Polygon};
use geosip_boundary::{Boundaries, audit, outline};
use serde_json::json;

use crate::support::*;

/// A jagged ring around a centre, on a grid of 2⁻⁷ degrees that both sides represent exactly.
fn jagged(rng: &mut Rng, [lon, lat]: [f64; 2], radius: f64, corners: u32) -> Vec<[f64; 2]> {
    let corner = |n| {
        let (sin, cos) = (f64::from(n) / f64::from(corners) * TAU).sin_cos();
        let distance = radius * (0.6 + 0.4 * rng.f64());
        [lon + distance * cos, lat + distance * sin]
            .map(|degrees| (degrees * 128.0).round() / 128.0)
    };
    let mut ring: Vec<_> = (0..corners).map(corner).collect();
    ring.push(ring[0]);
    ring
}

fn plain(rings: &[Vec<[f64; 2]>]) -> Polygon {
    Polygon::new(
        rings[0].clone().into(),
        rings[1..].iter().cloned().map(LineString::from).collect(),
    )
}

/// Overlapping polygons with holes, near the equator where degrees are nearly square.
fn scatter(rng: &mut Rng) -> (Boundaries, Vec<Polygon>) {
    let (mut features, mut polygons) = (Vec::new(), Vec::new());
    for id in 0..12 {
        let center = [rng.f64() * 12.0, rng.f64() * 2.0 - 1.0];
        let corners = rng.u32(8..150);
        let rings = [
            jagged(rng, center, 1.5, corners),
            jagged(rng, center, 0.5, 20),
        ];
        features.push(feature(&id.to_string(), json!(rings)));
        polygons.push(plain(&rings));
    }
    (boundaries(&features), polygons)
}

#[test]
fn points_agree_with_a_plain_scan() {
    let mut hits = 0;
    for seed in 0..10 {
        let mut rng = Rng::with_seed(seed);
        let (set, polygons) = scatter(&mut rng);
        for _ in 0..1500 {
            // On the same grid, so that many are level with a vertex and some are on an edge.
            let (lon, lat) = (
                f64::from(rng.i32(-200..1700)) / 128.0,
                f64::from(rng.i32(-320..320)) / 128.0,
            );
            let mut indexed: Vec<_> = set
                .candidates(&point(lon, lat), None, now())
                .iter()
                .map(|found| found.boundary.index())
                .collect();
            indexed.sort_unstable();
            let scanned: Vec<_> = (0..polygons.len())
                .filter(|&n| polygons[n].intersects(&Point::new(lon, lat)))
                .collect();
            assert_eq!(indexed, scanned, "seed {seed}: {lon} {lat}");
            hits += scanned.len();
        }
    }
    assert!(hits > 5000);
}

#[test]
fn shares_agree_with_clipping_every_polygon() {
    let mut split = 0;
    for seed in 0..8 {
        let mut rng = Rng::with_seed(seed);
        let (set, polygons) = scatter(&mut rng);
        for n in 0..30 {
            let (center, size) = ([rng.f64() * 12.0, rng.f64() * 2.0 - 1.0], rng.f64());
            let shape = if n % 2 == 0 {
                circle(center[0], center[1], 100.0 + size.powi(3) * 2e5)
            } else {
                polygon(&jagged(&mut rng, center, 0.3 + size, 12))
            };
            let ground: MultiPolygon = outline(&shape).iter().map(|rings| plain(rings)).collect();
            let candidates = set.candidates(&shape, None, now());
            for (index, polygon) in polygons.iter().enumerate() {
                let share = candidates
                    .iter()
                    .find(|found| found.boundary.index() == index)
                    .map_or(0.0, |found| found.share);
                assert_near(
                    share,
                    ground.intersection(polygon).unsigned_area() / ground.unsigned_area(),
                    1e-3,
                );
                split += usize::from(share > 0.01 && share < 0.99);
            }
            // `locate` skips boundaries by their bounds, and must not skip the best.
            let chosen = set
                .locate(&shape, None, now())
                .map(|boundary| boundary.index());
            assert_eq!(
                chosen,
                candidates.first().map(|first| first.boundary.index())
            );
            assert!(
                candidates
                    .iter()
                    .all(|other| other.share <= candidates[0].share + 1e-5),
                "seed {seed}: {shape:?}"
            );
        }
    }
    assert!(split > 200);
}

#[test]
fn the_audit_finds_the_overlaps_that_clipping_does() {
    for seed in 0..4 {
        let (set, polygons) = scatter(&mut Rng::with_seed(seed));
        let report = audit(&set, Vec::new(), now(), &mut |_| {});
        for (a, b) in (0..polygons.len()).flat_map(|b| (0..b).map(move |a| (a, b))) {
            let is_pair = |finding: &&geosip_boundary::Finding| {
                finding.kind == geosip_boundary::FindingKind::Overlap
                    && finding.ids == [a.to_string(), b.to_string()]
            };
            let reported = report
                .findings
                .iter()
                .find(is_pair)
                .and_then(|finding| finding.area_m2)
                .unwrap_or(0.0);
            let clipped =
                polygons[a].intersection(&polygons[b]).unsigned_area() * 111_319.5 * 110_574.3;
            assert_near(reported, clipped, clipped * 2e-3 + 1.0);
        }
    }
}

#[test]
fn tangled_rings_are_repaired_to_what_they_wind_around() {
    for seed in 0..300 {
        let mut rng = Rng::with_seed(seed);
        // So few places that edges overlap and cross at vertices.
        let mut ring: Vec<[f64; 2]> = (0..rng.u32(4..9))
            .map(|_| [rng.u8(..4).into(), rng.u8(..4).into()])
            .collect();
        ring.push(ring[0]);
        let set = boundaries(&[
            feature("tangle", json!([ring])),
            rectangle("far", [9.0, 9.0, 10.0, 10.0]),
        ]);
        for _ in 0..40 {
            let (x, y) = (rng.f64() * 3.0, rng.f64() * 3.0);
            let crossing = |edge: &[[f64; 2]]| {
                let ([x0, y0], [x1, y1]) = (edge[0], edge[1]);
                let rise = i32::from(y1 > y) - i32::from(y0 > y);
                if rise != 0 && x0 + (x1 - x0) * (y - y0) / (y1 - y0) > x {
                    rise
                } else {
                    0
                }
            };
            let inside = ring.windows(2).map(crossing).sum::<i32>() != 0;
            assert_eq!(
                found(&set, &point(x, y)) == "tangle",
                inside,
                "{ring:?} at {x} {y}"
            );
        }
    }
}
