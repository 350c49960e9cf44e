//! LoST and HELD requests and responses.
#![no_main]

use geosip_fuzz::{check_document, check_place};
use geosip_location::{held, lost, pidf};

const LOCATION: &str = include_str!("../seeds/pidf/point.xml");

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    match lost::read_request(input) {
        Ok(lost::Request::FindService(query)) => {
            check_place(&query.place);
            let again = lost::read_request(query.write().as_bytes());
            assert!(
                matches!(again, Ok(lost::Request::FindService(_))),
                "{again:?}"
            );
        }
        Ok(_) => {}
        // Whatever of the request an error repeats stays text.
        Err(exception) => {
            let written = lost::Responder::new("lost.example.net").error(&exception);
            let read = lost::read_response(written.as_bytes());
            assert!(
                !matches!(
                    read,
                    Ok(lost::Response::Mappings(_)) | Err(lost::Error::Xml(_))
                ),
                "{written}"
            );
        }
    }
    if let Ok(lost::Response::Mappings(found)) = lost::read_response(input) {
        assert!(!found.mappings.is_empty());
        for uri in found.mappings.iter().flat_map(lost::Mapping::sip_uris) {
            assert!(uri.to_ascii_lowercase().starts_with("sip"));
        }
    }
    if let Ok(response) = held::read_response(input) {
        response.document.iter().for_each(check_document);
    }
    if let Ok(request) = held::Request::read(input) {
        held::Request::read(request.write().as_bytes()).unwrap();
    }
    let answer = held::answer(input, LOCATION);
    assert!(
        !matches!(
            held::read_response(answer.as_bytes()),
            Err(held::Error::Unusable(pidf::Error::Xml(_)))
        ),
        "{answer}"
    );
});
