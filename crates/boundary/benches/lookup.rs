//! Look-ups on generated boundaries, or on the file that `BENCH_BOUNDARIES` names.

#![allow(clippy::unwrap_used)]

use std::f64::consts::TAU;
use std::hint::black_box;
use std::path::Path;

use criterion::{Criterion, criterion_group, criterion_main};
use geosip_boundary::{Boundaries, Source};
use geosip_location::{CivicAddress, Position, Shape};
use jiff::Timestamp;

const SOS: Option<&str> = Some("urn:service:sos");
const NOW: Timestamp = Timestamp::constant(1_900_000_000, 0);
/// Enough places that the boundaries do not stay in the processor's nearest caches.
const PLACES: usize = 4096;
/// 3,249 cells of half a degree, about as many and as large as the US counties.
const CELLS_PER_SIDE: u32 = 57;

/// A grid of cells with winding borders, which neighbours share exactly.
fn generated(vertices_per_side: u32) -> Boundaries {
    let vertex = |column: u32, row: u32| {
        let [x, y] = [column, row].map(|step| f64::from(step) / f64::from(vertices_per_side));
        let wave = |t: f64| 0.03 * (t * TAU * 2.0).sin() + 0.004 * (t * TAU * 13.0).sin();
        format!(
            "[{:.6},{:.6}]",
            -110.0 + (x + wave(y)) / 2.0,
            22.0 + (y + wave(x)) / 2.0
        )
    };
    let cell = |id: u32| {
        let n = vertices_per_side;
        let (x, y) = (id % CELLS_PER_SIDE * n, id / CELLS_PER_SIDE * n);
        let ring: Vec<String> = (0..n)
            .map(|i| vertex(x + i, y))
            .chain((0..n).map(|i| vertex(x + n, y + i)))
            .chain((0..n).map(|i| vertex(x + n - i, y + n)))
            .chain((0..=n).map(|i| vertex(x, y + n - i)))
            .collect();
        let geometry = format!(
            r#"{{"type":"Polygon","coordinates":[[{}]]}}"#,
            ring.join(",")
        );
        format!(
            r#"{{"type":"Feature","properties":{{"uri":"sip:{id}@example.net"}},"geometry":{geometry}}}"#
        )
    };
    let cells: Vec<String> = (0..CELLS_PER_SIDE.pow(2)).map(cell).collect();
    let text = format!(
        r#"{{"type":"FeatureCollection","features":[{}]}}"#,
        cells.join(",")
    );
    Boundaries::from_geojson(&text).unwrap()
}

/// Places on the borders, and places inside that are at least 50 m from any.
fn places(boundaries: &Boundaries) -> (Vec<Position>, Vec<Position>) {
    let mut rng = fastrand::Rng::with_seed(1);
    let (mut borders, mut insides) = (Vec::new(), Vec::new());
    while insides.len() < PLACES {
        let polygons = boundaries.polygons(boundaries.get(rng.usize(..boundaries.len())).unwrap());
        let Some(polygon) = rng.choice(&polygons) else {
            continue;
        };
        let [a, b] = [(); 2].map(|()| *rng.choice(&polygon[0]).unwrap());
        let along = rng.f64();
        let center =
            Position::new(a[1] + (b[1] - a[1]) * along, a[0] + (b[0] - a[0]) * along).unwrap();
        let shares = boundaries.candidates(
            &Shape::Circle {
                center,
                radius: 51.0,
            },
            None,
            NOW,
        );
        if shares.first().is_some_and(|first| first.share == 1.0) {
            borders.push(Position::new(a[1], a[0]).unwrap());
            insides.push(center);
        }
    }
    (borders, insides)
}

/// 1,000 corners, every other one `inner` degrees from the centre and the rest 5°.
fn star(center: Position, inner: f64) -> Shape {
    let corner = |n: u32| {
        let (sin, cos) = (f64::from(n) * TAU / 1000.0).sin_cos();
        let radius = if n.is_multiple_of(2) { 5.0 } else { inner };
        Position::new(center.lat() + radius * sin, center.lon() + radius * cos)
    };
    Shape::Polygon {
        ring: (0..1000).filter_map(corner).collect(),
    }
}

fn bench_shapes(criterion: &mut Criterion, name: &str, boundaries: &Boundaries) {
    let (borders, insides) = places(boundaries);
    let mut group = criterion.benchmark_group(name);
    let mut bench = |name: &str, places: &[Position], shape: fn(Position) -> Shape| {
        let shapes: Vec<Shape> = places.iter().copied().map(shape).collect();
        let mut shapes = shapes.iter().cycle();
        group.bench_function(name, |bencher| {
            bencher.iter(|| boundaries.locate(black_box(shapes.next().unwrap()), SOS, NOW));
        });
    };
    bench("point", &insides, |center| Shape::Point {
        center,
        altitude: None,
    });
    bench("50 m circle inside", &insides, |center| Shape::Circle {
        center,
        radius: 50.0,
    });
    bench("500 m circle on a border", &borders, |center| {
        Shape::Circle {
            center,
            radius: 500.0,
        }
    });
    bench("1000 km circle", &insides, |center| Shape::Circle {
        center,
        radius: 1e6,
    });
    bench("1000-vertex disc", &insides[..64], |center| {
        star(center, 5.0)
    });
    bench("1000-vertex star", &insides[..64], |center| {
        star(center, 0.5)
    });
}

fn geodetic(criterion: &mut Criterion) {
    if let Some(file) = std::env::var_os("BENCH_BOUNDARIES") {
        let source = Source {
            uri_template: Some("sip:psap@example.net".into()),
            ..Source::new(file)
        };
        let loaded = geosip_boundary::load(&[source], Path::new(""), &|_| Ok(()), &mut |_| {});
        bench_shapes(criterion, "file", &loaded.unwrap().boundaries);
    } else {
        bench_shapes(criterion, "300 vertices each", &generated(75));
        bench_shapes(criterion, "3000 vertices each", &generated(750));
    }
}

fn civic(criterion: &mut Criterion) {
    let row = |n: u32| {
        let (town, road, low) = (n / 1000, n % 1000 / 10, n % 10 * 100);
        format!(
            "US,TN,Town {town},Road {road} St,{low}-{},sip:{n}@example.net\n",
            low + 99
        )
    };
    let rows: String = (0..100_000).map(row).collect();
    let table = Boundaries::from_csv(&format!("country,A1,A3,RD,HNO,uri\n{rows}")).unwrap();
    let mut address = CivicAddress::default();
    for (name, value) in [
        ("country", "US"),
        ("A1", "Tennessee"),
        ("A3", "town 42"),
        ("RD", "Road 7"),
        ("STS", "Street"),
        ("HNO", "512"),
    ] {
        address.push(name, value);
    }
    assert!(table.locate_civic(&address, SOS, NOW).is_some());
    criterion.bench_function("address in 100000 rows", |bencher| {
        bencher.iter(|| table.locate_civic(black_box(&address), SOS, NOW))
    });
}

criterion_group!(benches, geodetic, civic);
criterion_main!(benches);
