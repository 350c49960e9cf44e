//! Parsing, editing and framing keep every byte that they should.
#![cfg(test)]

use geosip_sip::{Edits, Frame, Framer, FramingError, Message, Name};
use proptest::collection::vec;
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

fn header() -> impl Strategy<Value = Vec<u8>> {
    let name = prop_oneof!["Via", "v", "ROUTE", "Geolocation", "X-[a-z]{1,8}"];
    let byte = any::<u8>().prop_filter("a line end", |byte| !b"\r\n".contains(byte));
    (name, "[ \t]{0,2}:", vec(vec(byte, 0..24), 1..3)).prop_map(|(name, colon, lines)| {
        let value = lines.join(&b"\r\n "[..]);
        [name.as_bytes(), colon.as_bytes(), &value, b"\r\n"].concat()
    })
}

fn message() -> impl Strategy<Value = Vec<u8>> {
    let start = prop_oneof![
        "[A-Z]{1,9} urn:service:sos SIP/2\\.0",
        "SIP/2\\.0 [1-6]00 [a-zé ]{0,9}"
    ];
    (start, vec(header(), 0..12), vec(any::<u8>(), 0..64)).prop_map(|(start, headers, body)| {
        let length = format!("l:  {} \r\n\r\n", body.len());
        [
            start.as_bytes(),
            b"\r\n",
            &headers.concat(),
            length.as_bytes(),
            &body,
        ]
        .concat()
    })
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Default::default() })]

    #[test]
    fn parse_then_print_keeps_every_byte(bytes in message()) {
        let message = Message::parse(&bytes).unwrap();
        let mut printed = bytes[..message.headers_span().start].to_vec();
        let mut edits = Edits::new();
        for header in message.all_headers() {
            printed.extend(message.raw(header.line));
            edits.replace(message.span(header.value), &[message.raw(header.value)]);
        }
        printed.extend([b"\r\n", message.body()].concat());
        prop_assert_eq!(&printed, &bytes);
        prop_assert_eq!(edits.apply(&message), bytes);
    }

    #[test]
    fn removing_values_leaves_exactly_the_others(lines in vec(vec(any::<bool>(), 1..5), 1..4)) {
        let mut numbers = 0..;
        let mut text = "BYE sip:a SIP/2.0\r\n".to_owned();
        for line in &lines {
            let values: Vec<_> = line.iter().zip(&mut numbers).map(|(_, n)| format!("<sip:{n},>")).collect();
            text += &format!("Route: {}\r\nX: y\r\n", values.join(" ,\r\n "));
        }
        text += "\r\n";
        let (message, removed) = (Message::parse(text.as_bytes()).unwrap(), lines.concat());
        let mut edits = Edits::new();
        edits.remove_values(&message, Name::Route, |index, _| removed[index]);
        let bytes = edits.apply(&message);
        let edited = Message::parse(&bytes).unwrap();
        let kept = (0..removed.len()).filter(|&n| !removed[n]).map(|n| format!("<sip:{n},>"));
        prop_assert_eq!(edited.values(Name::Route).collect::<Vec<_>>(), kept.collect::<Vec<_>>());
        prop_assert_eq!(edited.headers(Name::Other).count(), lines.len());
        prop_assert!(edited.headers(Name::Route).all(|h| h.value.starts_with('<') && h.value.ends_with('>')));
    }

    #[test]
    fn a_stream_gives_the_same_messages_however_it_is_cut(messages in vec(message(), 1..4), step in 1..200_usize) {
        let (mut framer, mut buffer, mut found, mut pings) = (Framer::new(4096), Vec::new(), Vec::new(), 0);
        for piece in messages.join(&b"\r\n\r\n"[..]).chunks(step) {
            buffer.extend(piece);
            while let Some(frame) = framer.next_frame(&buffer).unwrap() {
                let (Frame::Message(length) | Frame::Blank(length) | Frame::Ping(length)) = frame;
                let taken: Vec<u8> = buffer.drain(..length).collect();
                found.extend(matches!(frame, Frame::Message(_)).then_some(taken));
                pings += usize::from(matches!(frame, Frame::Ping(_)));
            }
        }
        prop_assert_eq!(pings, messages.len() - 1);
        prop_assert_eq!(found, messages);
    }
}

#[test]
fn a_stream_that_cannot_be_followed_is_refused_at_once() {
    let head = |headers: &str| format!("INVITE sip:a SIP/2.0\r\n{headers}\r\n\r\n");
    let cases = [
        (
            head("l: 99999999999999999999999"),
            FramingError::TooLarge(Some(usize::MAX)),
        ),
        (head("l: 1000"), FramingError::TooLarge(Some(1033))),
        (head("l: -1"), FramingError::BadLength),
        (head("l: 1\r\nl: 2"), FramingError::BadLength),
        ("x".repeat(1001), FramingError::TooLarge(None)),
        ("GET / HTTP/1.1\r\n\r\n".into(), FramingError::NotSip),
        ("\x16\x03\x01".into(), FramingError::NotSip),
    ];
    for (text, error) in cases {
        assert_eq!(Framer::new(1000).next_frame(text.as_bytes()), Err(error));
    }
}

#[test]
fn a_splice_inside_a_removed_span_goes_with_it() {
    let message = Message::parse(b"BYE sip:a SIP/2.0\r\nTo: a\r\n\r\nbody").unwrap();
    let to = message.headers(Name::To).next().unwrap();
    let mut edits = Edits::new();
    edits.insert(message.span(to.value).end, &[";tag=1"]);
    edits.remove(message.span(to.line));
    edits.insert_header(message.span(to.line).start, "A", &["b"]);
    edits.replace_body(&message, b"new");
    assert_eq!(
        edits.apply(&message),
        b"BYE sip:a SIP/2.0\r\nA: b\r\nContent-Length: 3\r\n\r\nnew"
    );
}
