//! The cost of one emergency INVITE with a location by value.

#![allow(clippy::unwrap_used)]

use std::hint::black_box;
use std::sync::Arc;

use criterion::{Criterion, criterion_group, criterion_main};
use geosip_boundary::Boundaries;
use geosip_proxy::Arrival;
use geosip_routing::{Answers, Outcome, Router, ServiceSettings, ServiceSetup, Setup, Step};
use geosip_sip::{Message, Transport};
use jiff::Timestamp;

const POINT: &str = r#"<gml:Point srsName="urn:ogc:def:crs:EPSG::4326"><gml:pos>41.26 -93.24</gml:pos></gml:Point>"#;
const CIRCLE: &str = r#"<gs:Circle xmlns:gs="http://www.opengis.net/pidflo/1.0" srsName="urn:ogc:def:crs:EPSG::4326">
<gml:pos>41.26 -93.24</gml:pos><gs:radius uom="urn:ogc:def:uom:EPSG::9001">35</gs:radius></gs:Circle>"#;

fn invite(shape: &str) -> String {
    let body = format!(
        r#"--cut
Content-Type: application/sdp

v=0
o=- 7 7 IN IP4 192.0.2.4
s=-
c=IN IP4 192.0.2.4
t=0 0
m=audio 30000 RTP/AVP 0
a=rtpmap:0 PCMU/8000

--cut
Content-Type: application/pidf+xml
Content-ID: <here@ua.example.org>

<?xml version="1.0" encoding="UTF-8"?>
<presence xmlns="urn:ietf:params:xml:ns:pidf" xmlns:dm="urn:ietf:params:xml:ns:pidf:data-model"
 xmlns:gp="urn:ietf:params:xml:ns:pidf:geopriv10" xmlns:bp="urn:ietf:params:xml:ns:pidf:geopriv10:basicPolicy"
 xmlns:gml="http://www.opengis.net/gml" entity="pres:ann@ua.example.org">
<dm:device id="handset"><gp:geopriv>
<gp:location-info>{shape}</gp:location-info>
<gp:usage-rules><bp:retransmission-allowed>true</bp:retransmission-allowed></gp:usage-rules>
<gp:method>GPS</gp:method>
</gp:geopriv><dm:deviceID>urn:uuid:7d2b6a0e-4c1f-4b57-9d0a-3f5e8c1a2b64</dm:deviceID></dm:device>
</presence>
--cut--
"#
    )
    .replace('\n', "\r\n");
    let head = format!(
        "INVITE urn:service:sos SIP/2.0
Via: SIP/2.0/UDP 192.0.2.4:5060;branch=z9hG4bK5f1c9a77;rport
Max-Forwards: 70
From: <sip:ann@ua.example.org>;tag=81c3
To: <urn:service:sos>
Call-ID: 6b1d0c52e7@192.0.2.4
CSeq: 1 INVITE
Contact: <sip:ann@192.0.2.4:5060>
Geolocation: <cid:here@ua.example.org>
Geolocation-Routing: yes
Accept: application/sdp, application/pidf+xml
Content-Type: multipart/mixed;boundary=cut
Content-Length: {}

",
        body.len()
    );
    head.replace('\n', "\r\n") + &body
}

/// 3,200 squares of half a degree.
fn router() -> Router {
    let square = |n: u32| {
        let (west, south) = (
            -110.0 + f64::from(n % 80) / 2.0,
            28.0 + f64::from(n / 80) / 2.0,
        );
        let (east, north) = (west + 0.5, south + 0.5);
        format!(
            r#"{{"type": "Feature", "properties": {{"id": "{n}", "uri": "sip:{n}@psap.example"}}, "geometry": {{"type": "Polygon",
            "coordinates": [[[{west},{south}], [{east},{south}], [{east},{north}], [{west},{north}], [{west},{south}]]]}}}}"#
        )
    };
    let features: Vec<_> = (0..3200).map(square).collect();
    let geojson = format!(
        r#"{{"type": "FeatureCollection", "features": [{}]}}"#,
        features.join(",")
    );
    let service = ServiceSetup {
        settings: ServiceSettings {
            name: "sos".into(),
            matches: vec!["urn:service:sos".into()],
            default_route: Some("sip:default@psap.example".into()),
            ..ServiceSettings::default()
        },
        boundaries: Arc::new(Boundaries::from_geojson(&geojson).unwrap()),
        default_location: None,
    };
    let setup = Setup {
        hostname: "proxy.example.net".into(),
        next_hop: None,
        public_url: None,
        secret: Vec::new(),
        services: vec![service],
        inserts: Vec::new(),
    };
    Router::new(setup).unwrap()
}

fn parse_and_decide(router: &Router, bytes: &[u8]) -> Step {
    let request = &Message::parse(bytes).unwrap();
    let arrival = Arrival {
        request,
        uri: request.essentials().unwrap().uri.unwrap(),
        source: ([192, 0, 2, 4], 5060).into(),
        transport: Transport::Udp,
        trusted: true,
        may_relay: true,
        routed_onward: false,
        addressed_to_us: false,
        in_emergency_call: false,
    };
    router.decide(&arrival, Timestamp::UNIX_EPOCH, 1, &Answers::new())
}

fn benches(criterion: &mut Criterion) {
    let (router, point) = (router(), invite(POINT));
    criterion.bench_function("sip_parse", |bencher| {
        bencher.iter(|| {
            Message::parse(black_box(point.as_bytes()))
                .unwrap()
                .essentials()
                .is_ok()
        });
    });
    for (name, request) in [
        ("decision/point", point),
        ("decision/circle", invite(CIRCLE)),
    ] {
        let step = parse_and_decide(&router, request.as_bytes());
        assert!(
            matches!(step, Step::Done(decision) if decision.explanation.outcome == Outcome::Boundary)
        );
        criterion.bench_function(name, |bencher| {
            bencher.iter(|| parse_and_decide(&router, black_box(request.as_bytes())));
        });
    }
}

criterion_group!(decision, benches);
criterion_main!(decision);
