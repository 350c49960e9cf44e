//! A whole request, through the proxy and the router, with a script for the other parties.
#![no_main]

use geosip_fuzz::{Script, play};

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let (request, mut script) = Script::split(input);
    play(request, &mut script);
});
