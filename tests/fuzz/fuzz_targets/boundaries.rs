//! Boundaries from GeoJSON and CSV, with ring repair.
#![no_main]

use geosip_boundary::Boundaries;
use geosip_location::{Position, Shape};
use jiff::Timestamp;

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let text = String::from_utf8_lossy(input);
    let read = match text.starts_with('{') {
        true => Boundaries::from_geojson(&text),
        false => Boundaries::from_csv(&text),
    };
    let Ok(boundaries) = read else { return };
    for uri in boundaries.iter().flat_map(|boundary| boundary.uris()) {
        assert!(
            !uri.is_empty() && !uri.contains(char::is_control),
            "{uri:?}"
        );
    }
    let center = Position::new(48.5, 11.0).unwrap();
    for radius in [0.0, 1e3, 1e6] {
        for candidate in boundaries.candidates(
            &Shape::Circle { center, radius },
            None,
            Timestamp::UNIX_EPOCH,
        ) {
            assert!((0.0..=1.001).contains(&candidate.share));
        }
    }
});
