//! The cost of a location by value: finding its part, and reading a 1 KB document.

use std::hint::black_box;

use criterion::{Criterion, criterion_group, criterion_main};
use geosip_location::CivicAddress;
use geosip_location::mime::{Body, Error, Part};
use geosip_location::pidf::{self, Location};

const HANDSET: &str = include_str!("handset.xml");

fn parse(criterion: &mut Criterion) {
    let mut address = CivicAddress::default();
    for (name, value) in [
        ("country", "US"),
        ("A1", "TN"),
        ("A3", "Nashville"),
        ("RD", "Mill"),
        ("STS", "St"),
        ("HNO", "12"),
        ("FLR", "3"),
        ("PC", "37201"),
    ] {
        address.push(name, value);
    }
    let civic = pidf::write("pres:desk@example.net", &[Location::new(address)]);
    for (name, document) in [("pidf/circle", HANDSET), ("pidf/civic", &civic)] {
        assert!(pidf::parse(document.as_bytes()).is_ok());
        criterion.bench_function(name, |bencher| {
            bencher.iter(|| pidf::parse(black_box(document.as_bytes())))
        });
    }
}

fn find(body: &[u8]) -> Result<Part<'_>, Error> {
    Body::parse(Some("multipart/mixed;boundary=part"), None, body)?
        .resolve("cid:loc@mobile.example.net")
}

fn resolve(criterion: &mut Criterion) {
    let body = format!(
        "--part\r\nContent-Type: application/sdp\r\n\r\nv=0\r\no=- 1 1 IN IP4 192.0.2.1\r\ns=-\r\n\
         c=IN IP4 192.0.2.1\r\nt=0 0\r\nm=audio 40000 RTP/AVP 0\r\n\r\n\
         --part\r\nContent-Type: application/pidf+xml\r\nContent-ID: <loc@mobile.example.net>\r\n\r\n\
         {HANDSET}\r\n--part--\r\n"
    );
    assert!(find(body.as_bytes()).is_ok());
    criterion.bench_function("mime/resolve", |bencher| {
        bencher.iter(|| find(black_box(body.as_bytes())))
    });
}

criterion_group!(benches, parse, resolve);
criterion_main!(benches);
