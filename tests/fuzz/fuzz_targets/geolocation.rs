//! The location headers of an otherwise sound request, to an emergency and an ordinary service.
#![no_main]

use geosip_fuzz::{Script, play};

const BODY: &[u8] = include_bytes!("../seeds/pidf/point.xml");

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    for uri in ["urn:service:sos", "sip:taxi@proxy.example.net"] {
        let (headers, mut script) = Script::split(input);
        let head = format!(
            "INVITE {uri} SIP/2.0\r\nVia: SIP/2.0/UDP 192.0.2.10;branch=z9hG4bK1\r\n\
             From: <sip:ann@ua.example.org>;tag=1\r\nTo: <{uri}>\r\nCall-ID: c\r\nCSeq: 1 INVITE\r\n\
             Content-Type: application/pidf+xml\r\nContent-ID: <here@ua.example.org>\r\nGeolocation: "
        );
        play(
            &[head.as_bytes(), headers.trim_ascii_end(), b"\r\n\r\n", BODY].concat(),
            &mut script,
        );
    }
});
