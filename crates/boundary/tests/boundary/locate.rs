//! Points and shapes.

use geosip_boundary::{Boundaries, Boundary, outline};
use geosip_location::Shape;
use serde_json::json;

use crate::support::*;

fn west_and_east() -> Boundaries {
    boundaries(&[
        rectangle("west", [-97.0, 33.0, -96.0, 34.0]),
        rectangle("east", [-96.0, 33.0, -95.0, 34.0]),
    ])
}

fn share(boundaries: &Boundaries, shape: &Shape, id: &str) -> f64 {
    let candidates = boundaries.candidates(shape, None, now());
    candidates
        .iter()
        .find(|candidate| candidate.boundary.id() == id)
        .map_or(0.0, |candidate| candidate.share)
}

fn band(lon: f64, lat: f64, radii: [f64; 2], start_angle: f64, opening_angle: f64) -> Shape {
    Shape::ArcBand {
        center: position(lon, lat),
        inner_radius: radii[0],
        outer_radius: radii[1],
        start_angle,
        opening_angle,
    }
}

#[test]
fn boundaries_can_be_shared_between_threads() {
    let boundaries = west_and_east();
    let id = std::thread::scope(|scope| {
        scope
            .spawn(|| found(&boundaries, &point(-95.5, 33.5)))
            .join()
    });
    assert_eq!(id.unwrap(), "east");
}

#[test]
fn holes_and_parts_count() {
    let set = boundaries(&[feature(
        "a",
        json!([
            [ring([0.0, 0.0, 4.0, 4.0]), ring([1.0, 1.0, 2.0, 2.0])],
            [ring([9.0, 0.0, 10.0, 1.0])]
        ]),
    )]);
    for (lon, lat, id) in [
        (3.0, 3.0, "a"),
        (1.5, 1.5, ""),
        (9.5, 0.5, "a"),
        (6.0, 0.5, ""),
        (1.0, 1.5, "a"),
        (4.0, 4.0, "a"),
    ] {
        assert_eq!(found(&set, &point(lon, lat)), id, "{lon} {lat}");
    }
    assert_eq!(found(&set, &circle(1.5, 1.5, 1000.0)), "");
    assert_near(share(&set, &circle(1.0, 1.0, 1000.0), "a"), 0.75, 1e-3);
}

#[test]
fn the_area_is_that_of_the_ellipsoid() {
    let world = boundaries(&[rectangle("world", [-180.0, -90.0, 180.0, 90.0])]);
    assert_near(world.get(0).unwrap().area() / 1e6, 510_065_621.7, 300.0);
}

#[test]
fn ties_go_to_the_smaller_then_the_newer_then_the_lower_id_in_any_file_order() {
    let sides = [0.0, 0.0, 2.0, 2.0];
    let newer = with(rectangle("newer", sides), "Effective", "2029-01-01");
    let mut features = vec![
        rectangle("b", sides),
        rectangle("a", sides),
        newer,
        rectangle("small", [0.5, 0.5, 1.5, 1.5]),
    ];
    for expected in ["small", "newer", "a"] {
        let reversed: Vec<_> = features.iter().rev().cloned().collect();
        for shape in [
            point(1.0, 1.0),
            circle(1.0, 1.0, 50.0),
            polygon(&[[1.0, 1.0], [1.1, 1.0], [1.0, 1.1]]),
        ] {
            assert_eq!(found(&boundaries(&features), &shape), expected);
            assert_eq!(found(&boundaries(&reversed), &shape), expected);
        }
        features.pop();
    }
}

#[test]
fn a_shape_halved_by_a_border_is_a_tie() {
    for radius in [0.0, 1.0, 77.0, 5000.0] {
        assert_eq!(
            found(&west_and_east(), &circle(-96.0, 33.3, radius)),
            "east"
        );
    }
}

#[test]
fn no_point_is_lost_on_a_border_where_only_one_side_has_vertices() {
    let on_border = |t: f64| [t * 0.7, t * 0.3];
    let mut north: Vec<_> = (0..=13).map(|n| on_border(f64::from(n) / 13.0)).collect();
    north.extend([[0.0, 0.3], [0.0, 0.0]]);
    let pair = [
        feature("north", json!([north])),
        feature("south", json!([[[0, 0], [0.7, 0], [0.7, 0.3], [0, 0]]])),
    ];
    let mut nested = pair
        .clone()
        .map(|feature| with(feature, "ServiceURN", "urn:service:sos.fire"))
        .to_vec();
    nested.push(rectangle("parent", [-1.0, -1.0, 1.0, 1.0]));
    for set in [boundaries(&pair), boundaries(&nested)] {
        for n in 0..=9973 {
            let [lon, lat] = on_border(f64::from(n) / 9973.0);
            let id = set
                .locate(&point(lon, lat), Some("urn:service:sos.fire"), now())
                .map(Boundary::id);
            assert!(
                matches!(id, Some("north" | "south")),
                "{id:?} at {lon} {lat}"
            );
        }
    }
}

#[test]
fn a_circle_is_shared_as_its_segments_are() {
    // A chord at half the radius cuts off 1/3 - √3/4π of a circle. A degree here is 92,922 m.
    let shape = circle(-96.0 + 500.0 / 92_922.0, 33.5, 1000.0);
    assert_near(share(&west_and_east(), &shape, "west"), 0.1955, 5e-4);
    assert_near(share(&west_and_east(), &shape, "east"), 0.8045, 5e-4);
}

#[test]
fn overlap_decides_and_not_the_centre() {
    let set = west_and_east();
    assert_eq!(
        found(&set, &band(-96.001, 33.5, [500.0, 2000.0], 45.0, 90.0)),
        "east"
    );
    assert_eq!(
        found(&set, &band(-95.999, 33.5, [0.0, 2000.0], 225.0, 90.0)),
        "west"
    );
    assert_eq!(found(&set, &circle(-94.999, 33.5, 500.0)), "east");
    let needle = |orientation| Shape::Ellipse {
        center: position(-94.99, 33.5),
        semi_major: 2000.0,
        semi_minor: 0.0,
        orientation,
    };
    assert_eq!(
        (found(&set, &needle(90.0)), found(&set, &needle(0.0))),
        ("east", "")
    );
}

#[test]
fn a_full_band_leaves_out_its_middle() {
    let set = boundaries(&[rectangle("middle", [-0.001, -0.001, 0.001, 0.001])]);
    assert_eq!(
        found(&set, &band(0.0, 0.0, [500.0, 900.0], 17.0, 360.0)),
        ""
    );
    assert_eq!(
        found(&set, &band(0.0, 0.0, [0.0, 900.0], 17.0, 360.0)),
        "middle"
    );
}

#[test]
fn a_polygon_that_only_touches_is_not_inside() {
    assert_eq!(
        found(
            &west_and_east(),
            &polygon(&[[-95.0, 33.2], [-94.5, 33.3], [-95.0, 33.7]])
        ),
        ""
    );
}

#[test]
fn odd_polygons_still_route() {
    let set = west_and_east();
    let clockwise = polygon(&[[-96.1, 33.4], [-96.1, 33.6], [-95.7, 33.6], [-95.7, 33.4]]);
    assert_near(share(&set, &clockwise, "east"), 0.75, 1e-6);
    // Its two halves wind opposite ways, and their signed areas cancel.
    let bow_tie = polygon(&[[-96.1, 33.4], [-95.7, 33.6], [-95.7, 33.4], [-96.1, 33.6]]);
    assert_near(share(&set, &bow_tie, "east"), 0.625, 0.02);
    for flat in [
        &[[-95.5, 33.5]; 3][..],
        &[[-95.5, 33.1], [-95.5, 33.9]],
        &[[-95.1, 33.5], [-95.2, 33.5], [-95.3, 33.5]],
    ] {
        assert_eq!(found(&set, &polygon(flat)), "east");
    }
    assert_eq!(found(&set, &polygon(&[])), "");
}

#[test]
fn nonsense_sizes_neither_panic_nor_lose_the_caller() {
    let set = boundaries(&[rectangle("world", [-180.0, -90.0, 180.0, 90.0])]);
    let numbers = [
        f64::NAN,
        f64::INFINITY,
        -5.0,
        0.0,
        1e-300,
        0.06,
        360.0,
        1e300,
    ];
    for (lon, lat) in [(10.0, 10.0), (180.0, 0.0), (-180.0, 90.0), (0.0, -90.0)] {
        for (a, b) in numbers.into_iter().flat_map(|a| numbers.map(|b| (a, b))) {
            let ellipse = Shape::Ellipse {
                center: position(lon, lat),
                semi_major: a,
                semi_minor: b,
                orientation: a,
            };
            for shape in [ellipse, band(lon, lat, [a, b], b, a)] {
                assert_eq!(found(&set, &shape), "world", "{shape:?}");
                outline(&shape);
            }
        }
    }
}

#[test]
fn shapes_cross_the_antimeridian() {
    let set = boundaries(&[
        rectangle("asia", [179.0, 51.0, 180.0, 53.0]),
        rectangle("america", [-180.0, 51.0, -179.0, 52.0]),
    ]);
    assert_eq!(found(&set, &point(-180.0, 52.5)), "asia");
    assert_near(
        share(&set, &circle(180.0, 51.5, 3000.0), "america"),
        0.5,
        1e-6,
    );
    assert_eq!(
        found(&set, &band(179.999, 51.5, [500.0, 3000.0], 45.0, 90.0)),
        "america"
    );
    let across = polygon(&[[179.9, 51.4], [-179.7, 51.4], [-179.7, 51.6], [179.9, 51.6]]);
    assert_near(share(&set, &across, "america"), 0.75, 1e-6);
    assert_eq!(outline(&across).len(), 2);
}

#[test]
fn shapes_cover_the_poles() {
    for pole in [90.0_f64, -90.0] {
        let rim = 80_f64.copysign(pole);
        let set = boundaries(&[
            rectangle("quarter", [0.0, rim, 90.0, pole]),
            rectangle("half", [-180.0, rim, 0.0, pole]),
        ]);
        assert_eq!(found(&set, &point(135.0, pole)), "quarter");
        let square = polygon(&[45.0, 135.0, -135.0, -45.0].map(|lon| [lon, pole * 0.99]));
        for shape in [
            circle(20.0, pole, 50_000.0),
            band(20.0, pole, [10_000.0, 50_000.0], 0.0, 360.0),
            square,
        ] {
            assert_near(share(&set, &shape, "quarter"), 0.25, 1e-3);
            assert_near(share(&set, &shape, "half"), 0.5, 1e-3);
        }
        // Half a radius from the pole: a degree of latitude there is 111,694 m.
        let off_centre = circle(
            90.0,
            pole - (25_000.0 / 111_694.0_f64).copysign(pole),
            50_000.0,
        );
        assert_near(share(&set, &off_centre, "half"), 0.1955, 1e-3);
    }
}

#[test]
fn a_shape_too_intricate_to_measure_is_sampled() {
    let teeth = (0..3000).map(|n| {
        [
            if n % 2 == 0 { -96.4 } else { -95.1 },
            33.1 + f64::from(n) * 2e-4,
        ]
    });
    let comb: Vec<_> = teeth.chain([[-96.5, 33.8], [-96.5, 33.05]]).collect();
    assert_eq!(found(&west_and_east(), &polygon(&comb)), "west");
}

#[test]
fn sub_services_fall_back_to_their_parent() {
    let serving =
        |id, east, urn: &str| with(rectangle(id, [0.0, 0.0, east, 1.0]), "ServiceURN", urn);
    for psap in [
        "urn:emergency:service:sos.psap",
        "URN:NENA:service:sos.psap",
        "urn:service:sos",
    ] {
        let set = boundaries(&[
            serving("fire", 3.0, "urn:service:sos.fire"),
            serving("psap", 2.0, psap),
            rectangle("any", [0.0, 0.0, 4.0, 1.0]),
        ]);
        let id = |lon, urn| set.locate(&point(lon, 0.5), urn, now()).unwrap().id();
        assert_eq!(id(1.0, Some("urn:service:sos.fire")), "fire");
        assert_eq!(id(1.0, Some("URN:Services:SOS.Fire.wild;x=y")), "fire");
        assert_eq!(id(1.0, Some("urn:service:test.sos.fire")), "fire");
        assert_eq!(id(1.0, Some("urn:service:sos.firework")), "psap");
        assert_eq!(id(1.0, Some("urn:service:counseling")), "any");
        assert_eq!(id(2.5, Some("urn:service:sos")), "any");
        assert_eq!(id(2.5, None), "fire");
        assert_eq!(
            set.services(now()),
            [None, Some("urn:service:sos"), Some("urn:service:sos.fire")]
        );
        let mostly_outside = circle(3.001, 0.5, 500.0);
        let candidates = set.candidates(&mostly_outside, Some("urn:service:sos.fire"), now());
        assert_eq!(
            candidates
                .iter()
                .map(|candidate| candidate.boundary.id())
                .collect::<Vec<_>>(),
            ["fire", "any"]
        );
    }
}

#[test]
fn dates_act_at_their_instant() {
    let (sides, change) = ([0.0, 0.0, 1.0, 1.0], "2031-01-01T00:00:00-06:00");
    let set = boundaries(&[
        with(rectangle("old", sides), "EXPIRE", change),
        with(rectangle("new", sides), "effective", change),
    ]);
    for (instant, id) in [
        ("2031-01-01T05:59:59.999Z", "old"),
        ("2031-01-01T06:00:00Z", "new"),
    ] {
        let candidates = set.candidates(&circle(0.5, 0.5, 10.0), None, instant.parse().unwrap());
        assert_eq!(
            candidates
                .iter()
                .map(|candidate| candidate.boundary.id())
                .collect::<Vec<_>>(),
            [id]
        );
    }
}

#[test]
fn the_map_is_simplified_and_keeps_small_boundaries() {
    let disc = |radius| json!(outline(&circle(10.0, 50.0, radius)));
    let set = boundaries(&[
        feature("large", disc(500_000.0)),
        feature("small", disc(100.0)),
    ]);
    assert_eq!(set.polygons(set.get(1).unwrap())[0][0].len(), 65);
    let map = Boundaries::from_geojson(&set.to_geojson(60)).unwrap();
    assert!(map.vertex_count() <= 60);
    assert_eq!(
        (
            found(&map, &point(10.0, 50.0)),
            found(&map, &point(12.0, 50.0))
        ),
        ("small", "large")
    );
}
