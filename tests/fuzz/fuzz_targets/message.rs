//! Reading a SIP message, and editing it.
#![no_main]

use geosip_sip::{Address, Edits, Message, Name, Response, Uri, Via, syntax};

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let Ok(message) = Message::parse(input) else {
        return;
    };
    read_every_value(&message);
    let Ok(parts) = message.essentials() else {
        return;
    };
    let regular = message.regularized();
    let regular = Message::parse(regular.as_deref().unwrap_or(input)).unwrap();
    assert!(regular.regularized().is_none());
    assert_eq!(regular.essentials().unwrap().cseq.number, parts.cseq.number);
    assert_eq!(
        (regular.body(), regular.all_headers().count()),
        (message.body(), message.all_headers().count())
    );
    edit(&regular, input.len());
    if regular.method().is_some() {
        respond(&regular);
    }
});

fn read_every_value(message: &Message<'_>) {
    let mut edits = Edits::new();
    for header in message.all_headers() {
        edits.replace(message.span(header.value), &[message.raw(header.value)]);
        for value in syntax::list(header.value) {
            let uri = Address::parse(value).and_then(|address| address.parsed_uri());
            // Whatever passes for a URI may be written into a header.
            for uri in uri.into_iter().chain(Uri::parse(value)) {
                assert!(!uri.as_str().contains(['\r', '\n', ' ', '<', '>']));
                assert!(uri.as_str().starts_with(uri.without_headers()));
            }
            assert!(Via::parse(value).is_none_or(|via| value.contains(via.sent_by)));
            assert!(!syntax::quote(&syntax::unquote(value)).contains(['\r', '\n']));
            assert_eq!(syntax::unescape(&syntax::escape(value)), value);
        }
    }
    assert_eq!(edits.apply(message), message.as_bytes());
}

/// The bits of `choice` say which Route values go.
fn edit(message: &Message<'_>, choice: usize) {
    if message.all_headers().count() + 2 > geosip_sip::MAX_HEADERS {
        return;
    }
    let removed = |index: usize| choice >> (index % 8) & 1 == 1;
    let mut edits = Edits::new();
    edits.remove_values(message, Name::Route, |index, _| removed(index));
    edits.append_header(message, "Timestamp", &["1"]);
    edits.replace_body(message, b"new");
    let bytes = edits.apply(message);
    let edited = Message::parse(&bytes).unwrap();
    edited.essentials().unwrap();
    let routes = message.values(Name::Route).enumerate();
    let kept = routes
        .filter(|(index, _)| !removed(*index))
        .map(|(_, value)| value);
    assert_eq!(
        Vec::from_iter(edited.values(Name::Route)),
        Vec::from_iter(kept)
    );
    assert!(edited.headers(Name::Other).eq(message.headers(Name::Other)));
    assert_eq!(
        edited.headers(Name::Timestamp).count(),
        message.headers(Name::Timestamp).count() + 1
    );
    assert_eq!((edited.body(), edited.as_bytes()), (&b"new"[..], &*bytes));
}

fn respond(request: &Message<'_>) {
    let mut bytes = Vec::new();
    Response::new(404).write(request, None, &mut bytes);
    let response = Message::parse(&bytes).unwrap();
    let (asked, answered) = (
        request.essentials().unwrap(),
        response.essentials().unwrap(),
    );
    assert_eq!(
        (asked.call_id, asked.cseq),
        (answered.call_id, answered.cseq)
    );
    assert!(response.values(Name::Via).eq(request.values(Name::Via)));
    assert!(!response.has(Name::Other) && response.body().is_empty());
}
