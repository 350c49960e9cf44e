//! A stream gives the same frames however it is cut.
#![no_main]

use geosip_sip::{Frame, Framer, FramingError, Message};

const MAX_SIZE: usize = 4096;

libfuzzer_sys::fuzz_target!(|stream: &[u8]| {
    let (whole, fault) = frames(stream, stream.len().max(1));
    for step in [1, 7 + stream.len() % 61] {
        let (cut, cut_fault) = frames(stream, step);
        assert_eq!(cut, whole);
        // A head that outgrows the limit is refused before its other faults can be seen.
        assert!(
            cut_fault == fault
                || fault.is_some() && cut_fault == Some(FramingError::TooLarge(None))
        );
    }
    let mut rest = stream;
    for frame in whole {
        let bytes;
        (bytes, rest) = rest.split_at(length(frame));
        match frame {
            Frame::Message(length) => {
                assert!(length <= MAX_SIZE);
                assert_eq!(Message::parse(bytes).unwrap().as_bytes(), bytes);
            }
            Frame::Blank(_) | Frame::Ping(_) => assert!(matches!(bytes, b"\n" | b"\r\n")),
        }
    }
});

fn length(frame: Frame) -> usize {
    let (Frame::Message(length) | Frame::Blank(length) | Frame::Ping(length)) = frame;
    length
}

fn frames(stream: &[u8], step: usize) -> (Vec<Frame>, Option<FramingError>) {
    let (mut framer, mut found, mut taken, mut arrived) = (Framer::new(MAX_SIZE), Vec::new(), 0, 0);
    loop {
        match framer.next_frame(&stream[taken..arrived]) {
            Ok(Some(frame)) => {
                assert!(length(frame) > 0);
                taken += length(frame);
                found.push(frame);
            }
            Ok(None) if arrived == stream.len() => return (found, None),
            Ok(None) => {
                assert!(arrived - taken <= MAX_SIZE, "the buffer has no bound");
                arrived = stream.len().min(arrived + step);
            }
            Err(fault) => return (found, Some(fault)),
        }
    }
}
