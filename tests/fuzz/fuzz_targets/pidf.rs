//! Reading a PIDF-LO, mapping it, writing it and restamping it.
#![no_main]

use geosip_fuzz::check_document;
use geosip_location::Place;
use geosip_location::pidf::{self, Document, Stamp};

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let Ok(document) = pidf::parse(input) else {
        return;
    };
    check_document(&document);
    let written = pidf::write(pidf::ANONYMOUS, &document.locations);
    let again = pidf::parse(written.as_bytes()).unwrap();
    assert_eq!(shapes(&again), shapes(&document), "{written}");
    if let Ok(stamped) = pidf::restamp(input, Stamp::default_location("proxy.example.net", None)) {
        let stamped = pidf::parse(stamped.as_bytes()).unwrap();
        assert_eq!(shapes(&stamped), shapes(&document));
        assert!(
            stamped
                .locations
                .iter()
                .all(|location| location.is_default_or_derived())
        );
    }
});

/// In an order that does not depend on the elements that hold them.
fn shapes(document: &Document) -> Vec<String> {
    let shape = |location: &pidf::Location| match &location.place {
        Place::Geodetic(shape) => Some(format!("{:?}", shape.flattened()).replace("-0.0", "0.0")),
        Place::Civic(_) => None,
    };
    let mut shapes = Vec::from_iter(document.locations.iter().filter_map(shape));
    shapes.sort();
    shapes
}
