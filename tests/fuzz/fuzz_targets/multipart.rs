//! Finding and adding body parts. The input is a Content-Type line, a location URI line and a body.
#![no_main]

use geosip_fuzz::check_document;
use geosip_location::mime::{self, Body, NewPart};
use geosip_location::pidf;

const ADDED: NewPart<'_> = NewPart {
    content_type: pidf::MEDIA_TYPE,
    content_id: "added@proxy.example.net",
    content: include_bytes!("../seeds/pidf/point.xml"),
};

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let mut pieces = input.splitn(3, |&byte| byte == b'\n');
    let mut line = || String::from_utf8_lossy(pieces.next().unwrap_or_default()).replace('\r', "");
    let (content_type, uri) = (line(), line());
    let content_type = Some(content_type.trim_ascii()).filter(|text| !text.is_empty());
    let bytes = pieces.next().unwrap_or_default();
    let Ok(body) = Body::parse(content_type, None, bytes) else {
        return;
    };
    assert!(body.parts().count() <= mime::MAX_PARTS);
    let documents = Vec::from_iter(body.pidf_parts().flat_map(|part| part.read_pidf()));
    documents.iter().for_each(check_document);
    if let Ok(named) = body.resolve(&uri) {
        assert!(body.pidf_parts().any(|part| part.index() == named.index()));
    }
    if body
        .resolve("cid:added@proxy.example.net")
        .is_ok_and(|part| part.content_id().is_some())
    {
        return;
    }

    let extended = mime::add_part(content_type, &[], bytes, ADDED);
    assert!(!extended.content_type.contains(['\r', '\n']));
    // A body at the limit of parts or depth has no room for ours.
    let Ok(after) = Body::parse(Some(&extended.content_type), None, &extended.body) else {
        return;
    };
    let added = after.resolve("cid:added@proxy.example.net").unwrap();
    assert_eq!(added.content().unwrap(), ADDED.content);
    let kept = Vec::from_iter(after.pidf_parts().flat_map(|part| part.read_pidf()));
    for document in documents {
        assert!(
            kept.iter()
                .any(|other| other.locations == document.locations),
            "a location was lost"
        );
    }
});
