//! Saved requests and packet captures.
#![no_main]

use geosip_capture::Contents;

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    match geosip_capture::read(input) {
        Ok(Contents::Sip { requests, notes }) => {
            assert!(!requests.is_empty());
            assert!(notes.iter().all(|note| !note.to_string().is_empty()));
            for request in requests {
                assert!(!request.origin.to_string().is_empty());
                assert!(
                    request
                        .bytes
                        .windows(4)
                        .any(|word| word.eq_ignore_ascii_case(b"SIP/"))
                );
            }
        }
        Ok(Contents::Xml) => {}
        Err(error) => assert!(!error.to_string().is_empty()),
    }
});
