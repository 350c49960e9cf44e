//! A router with two services over a west and an east boundary, and requests to put to it.

use std::sync::Arc;

use geosip_boundary::Boundaries;
use geosip_location::pidf;
use geosip_proxy::{Arrival, Forward, Plan, Rejection, Retarget};
use geosip_routing::*;
use geosip_sip::{Message, Name, Transport, Uri};
use jiff::Timestamp;

pub(crate) const SOS: &str = "urn:service:sos";
pub(crate) const TAXI: &str = "sip:taxi@proxy.example.net";
pub(crate) const CID: &str = "Geolocation: <cid:here@ua.example.org>";
pub(crate) const YES: &str = "Geolocation-Routing: yes";
pub(crate) const WEST: &str = "48.25 10.25";
pub(crate) const EAST: &str = "48.25 11.25";
pub(crate) const NOWHERE: &str = "-40.5 -120.5";
pub(crate) const SDP: &str = "Content-Type: application/sdp\r\n\r\nv=0\r\n";
const SEED: u128 = 0x0123_4567_89ab_cdef_0011_2233_4455_6677;

pub(crate) fn now() -> Timestamp {
    "2031-05-06T07:08:09Z".parse().unwrap()
}

pub(crate) fn boundaries() -> Arc<Boundaries> {
    let area = |west: u8, properties: &str| {
        let east = west + 1;
        format!(
            r#"{{"type": "Feature", "properties": {{{properties}}}, "geometry": {{"type": "Polygon",
            "coordinates": [[[{west},48], [{east},48], [{east},49], [{west},49], [{west},48]]]}}}}"#
        )
    };
    let features = [
        area(
            10,
            r#""id": "west", "uri": "sip:west@psap.example", "uri2": "sip:west-spare@psap.example""#,
        ),
        area(11, r#""id": "east", "uri": "sip:east@psap.example""#),
        area(
            11,
            r#""id": "fire", "uri": "sip:fire@psap.example", "ServiceURN": "urn:service:sos.fire""#,
        ),
        area(
            12,
            r#""id": "town", "uri": "sip:town@psap.example", "country": "DE", "A3": "Altdorf""#,
        ),
    ];
    let text = format!(
        r#"{{"type": "FeatureCollection", "features": [{}]}}"#,
        features.join(",")
    );
    Arc::new(Boundaries::from_geojson(&text).unwrap())
}

/// Reads `[[service]]` and `[[insert]]` tables. Every file that they name holds a point in the east.
pub(crate) fn setup(tables: &str) -> Setup {
    #[derive(serde::Deserialize)]
    struct Tables {
        #[serde(default)]
        service: Vec<ServiceSettings>,
        #[serde(default)]
        insert: Vec<InsertSettings>,
    }
    let tables: Tables = toml::from_str(tables).unwrap();
    let file = || {
        Pidf::at(EAST)
            .after("<timestamp>2001-01-01T00:00:00Z</timestamp>")
            .text()
            .into_bytes()
    };
    let service = |settings: ServiceSettings| ServiceSetup {
        default_location: settings.default_location.as_ref().map(|_| file()),
        boundaries: boundaries(),
        settings,
    };
    let insert = |settings: InsertSettings| InsertSetup {
        file: settings.file.as_ref().map(|_| file()),
        settings,
    };
    Setup {
        hostname: "proxy.example.net".into(),
        next_hop: None,
        public_url: Some("https://proxy.example.net:8443".into()),
        secret: b"a secret for tests".to_vec(),
        services: tables.service.into_iter().map(service).collect(),
        inserts: tables.insert.into_iter().map(insert).collect(),
    }
}

/// The tables of `sos` and `taxi`, with more keys for each. `taxi` may go on to further tables.
pub(crate) fn tables(sos: &str, taxi: &str) -> String {
    format!(
        "[[service]]\nname = 'sos'\nmatch = ['{SOS}', '911']\ndefault_route = 'sip:default@psap.example'\n{sos}\n\
         [[service]]\nname = 'taxi'\nmatch = ['taxi', 'urn:service:taxi']\n{taxi}"
    )
}

pub(crate) fn router(sos: &str, taxi: &str) -> Router {
    Router::new(setup(&tables(sos, taxi))).unwrap()
}

pub(crate) fn plain() -> Router {
    router("", "")
}

/// A PIDF-LO with no fault in it.
#[derive(Clone, Default)]
pub(crate) struct Pidf {
    location: String,
    rules: String,
    method: String,
    after: String,
    entity: String,
}

impl Pidf {
    pub(crate) fn of(location: &str) -> Self {
        Self {
            location: location.into(),
            entity: "pres:ann@ua.example.org".into(),
            ..Self::default()
        }
    }

    pub(crate) fn at(position: &str) -> Self {
        Self::of(&point(position))
    }

    pub(crate) fn rules(self, rules: &str) -> Self {
        Self {
            rules: rules.into(),
            ..self
        }
    }

    pub(crate) fn shareable(self) -> Self {
        self.rules("<bp:retransmission-allowed>true</bp:retransmission-allowed>")
    }

    pub(crate) fn expired(self) -> Self {
        self.rules("<bp:retention-expiry>2030-01-01T00:00:00Z</bp:retention-expiry>")
    }

    pub(crate) fn method(self, method: &str) -> Self {
        Self {
            method: format!("<gp:method>{method}</gp:method>"),
            ..self
        }
    }

    pub(crate) fn after(self, after: &str) -> Self {
        Self {
            after: after.into(),
            ..self
        }
    }

    pub(crate) fn entity(self, entity: &str) -> Self {
        Self {
            entity: entity.into(),
            ..self
        }
    }

    pub(crate) fn text(&self) -> String {
        let Self {
            location,
            rules,
            method,
            after,
            entity,
        } = self;
        format!(
            r#"<presence xmlns="urn:ietf:params:xml:ns:pidf" xmlns:gp="urn:ietf:params:xml:ns:pidf:geopriv10" xmlns:bp="urn:ietf:params:xml:ns:pidf:geopriv10:basicPolicy" xmlns:gml="http://www.opengis.net/gml" xmlns:gs="http://www.opengis.net/pidflo/1.0" entity="{entity}"><tuple id="a"><status><gp:geopriv><gp:location-info>{location}</gp:location-info><gp:usage-rules>{rules}</gp:usage-rules>{method}</gp:geopriv></status>{after}</tuple></presence>"#
        )
    }

    pub(crate) fn document(&self) -> pidf::Document {
        pidf::parse(self.text().as_bytes()).unwrap()
    }

    pub(crate) fn answer(&self) -> Answer {
        Answer::Location(self.document())
    }
}

pub(crate) fn point(position: &str) -> String {
    format!(
        r#"<gml:Point srsName="urn:ogc:def:crs:EPSG::4326"><gml:pos>{position}</gml:pos></gml:Point>"#
    )
}

pub(crate) fn part(id: &str, content: &str) -> String {
    format!("Content-Type: application/pidf+xml\r\nContent-ID: <{id}>\r\n\r\n{content}")
}

/// An INVITE from a trusted source that may relay.
#[derive(Clone)]
pub(crate) struct Request {
    pub(crate) text: String,
    pub(crate) source: &'static str,
    pub(crate) trusted: bool,
    pub(crate) may_relay: bool,
    pub(crate) in_emergency_call: bool,
    pub(crate) transport: Transport,
}

pub(crate) fn invite(uri: &str, lines: &[&str]) -> Request {
    let lines: String = lines.iter().map(|line| format!("{line}\r\n")).collect();
    let text = format!(
        "INVITE {uri} SIP/2.0\r\nVia: SIP/2.0/UDP 192.0.2.4;branch=z9hG4bKa\r\nFrom: <sip:ann@ua.example.org>;tag=1\r\n\
         To: <{uri}>\r\nCall-ID: c\r\nCSeq: 1 INVITE\r\nContact: <sip:phone7@192.0.2.4>\r\n{lines}\r\n"
    );
    Request {
        text,
        source: "192.0.2.4:5060",
        trusted: true,
        may_relay: true,
        in_emergency_call: false,
        transport: Transport::Udp,
    }
}

/// With a location by value, and permission to route by it.
pub(crate) fn located(uri: &str, position: &str) -> Request {
    invite(uri, &[CID, YES]).at(position)
}

impl Request {
    pub(crate) fn at(self, position: &str) -> Self {
        self.with(&Pidf::at(position))
    }

    pub(crate) fn with(self, pidf: &Pidf) -> Self {
        self.holding(&pidf.text())
    }

    pub(crate) fn holding(self, content: &str) -> Self {
        self.parts(&[SDP, &part("here@ua.example.org", content)])
    }

    pub(crate) fn parts(self, parts: &[&str]) -> Self {
        let parts: String = parts
            .iter()
            .map(|part| format!("--cut\r\n{part}\r\n"))
            .collect();
        self.body(
            "multipart/mixed;boundary=cut",
            &format!("{parts}--cut--\r\n"),
        )
    }

    pub(crate) fn body(mut self, content_type: &str, body: &str) -> Self {
        self.text.truncate(self.text.len() - 2);
        self.text += &format!(
            "Content-Type: {content_type}\r\nContent-Length: {}\r\n\r\n{body}",
            body.len()
        );
        self
    }

    pub(crate) fn replacing(self, old: &str, new: &str) -> Self {
        assert!(self.text.contains(old), "{old}");
        Self {
            text: self.text.replacen(old, new, 1),
            ..self
        }
    }

    pub(crate) fn stranger(self) -> Self {
        Self {
            source: "203.0.113.9:5060",
            trusted: false,
            may_relay: false,
            ..self
        }
    }

    pub(crate) fn arrive<T>(&self, action: impl FnOnce(&Arrival<'_>) -> T) -> T {
        let request = &Message::parse(self.text.as_bytes()).unwrap();
        let uri = Uri::parse(request.request_uri().unwrap()).unwrap();
        action(&Arrival {
            request,
            uri,
            source: self.source.parse().unwrap(),
            transport: self.transport,
            trusted: self.trusted,
            may_relay: self.may_relay,
            routed_onward: request.has(Name::Route),
            addressed_to_us: uri.as_str().ends_with("proxy.example.net"),
            in_emergency_call: self.in_emergency_call,
        })
    }

    pub(crate) fn step(&self, router: &Router, answers: &Answers) -> Step {
        self.arrive(|arrival| router.decide(arrival, now(), SEED, answers))
    }

    pub(crate) fn needs(&self, router: &Router, answers: &Answers) -> Vec<Lookup> {
        match self.step(router, answers) {
            Step::Need(needs) => needs,
            Step::Done(decision) => panic!("decided already:\n{}", decision.explanation),
        }
    }

    /// Decides with no look-up.
    pub(crate) fn to(&self, router: &Router) -> Routed {
        self.served(router, |query| panic!("a needless look-up: {query:?}"))
    }

    /// Decides, with `server` to answer each look-up.
    pub(crate) fn served(
        &self,
        router: &Router,
        mut server: impl FnMut(&Query) -> Answer,
    ) -> Routed {
        let (mut answers, mut asked) = (Answers::new(), Vec::new());
        loop {
            let needs = match self.step(router, &answers) {
                Step::Need(needs) => needs,
                Step::Done(decision) => {
                    return Routed {
                        request: self.text.clone(),
                        decision,
                        asked,
                    };
                }
            };
            assert!(!needs.is_empty());
            for lookup in needs {
                assert!(
                    answers.start(lookup.id),
                    "asked again after its answer: {lookup}"
                );
                answers.record(lookup.id, server(&lookup.query));
                asked.push(lookup.query);
            }
        }
    }
}

pub(crate) struct Routed {
    pub(crate) request: String,
    pub(crate) decision: Decision,
    pub(crate) asked: Vec<Query>,
}

impl Routed {
    pub(crate) fn why(&self) -> &Explanation {
        &self.decision.explanation
    }

    #[track_caller]
    pub(crate) fn plan(&self) -> &Plan {
        match &self.decision.action {
            Action::Forward(plan) => plan,
            Action::Reject(_) => panic!("refused:\n{}", self.why()),
        }
    }

    #[track_caller]
    pub(crate) fn rejection(&self) -> &Rejection {
        match &self.decision.action {
            Action::Reject(rejection) => rejection,
            Action::Forward(_) => panic!("forwarded:\n{}", self.why()),
        }
    }

    #[track_caller]
    pub(crate) fn retarget(&self) -> &Retarget {
        match &self.plan().forward {
            Forward::Retarget(retarget) => retarget,
            other => panic!("{other:?}"),
        }
    }

    /// The user parts of the targets.
    #[track_caller]
    pub(crate) fn targets(&self) -> Vec<&str> {
        let targets = self.retarget().targets.iter();
        targets
            .map(|target| target.uri.split([':', '@']).nth(1).unwrap())
            .collect()
    }

    #[track_caller]
    pub(crate) fn target(&self) -> &str {
        self.targets()[0]
    }

    /// The first error code of a 424.
    #[track_caller]
    pub(crate) fn error(&self) -> u16 {
        let rejection = self.rejection();
        assert_eq!(
            (rejection.status, self.why().outcome),
            (424, Outcome::BadLocation)
        );
        let code = rejection
            .headers
            .strip_prefix("Geolocation-Error: ")
            .unwrap()[..3]
            .parse()
            .unwrap();
        assert_eq!(self.why().error_code, Some(code));
        code
    }

    /// The request as a trusted hop gets it.
    #[track_caller]
    pub(crate) fn sent(&self) -> String {
        apply(&self.request, &self.plan().rewrite.edits)
    }

    #[track_caller]
    pub(crate) fn sent_outside(&self) -> String {
        let rewrite = &self.plan().rewrite;
        apply(
            &self.request,
            rewrite.untrusted_edits.as_ref().unwrap_or(&rewrite.edits),
        )
    }

    #[track_caller]
    pub(crate) fn locations(&self) -> Vec<String> {
        values(&self.sent(), Name::Geolocation)
    }

    pub(crate) fn tolerated(&self) -> Vec<&str> {
        self.why().tolerated().map(|finding| finding.code).collect()
    }

    pub(crate) fn fates(&self) -> Vec<&str> {
        self.why()
            .attempts()
            .iter()
            .map(|attempt| attempt.fate.name())
            .collect()
    }
}

pub(crate) fn apply(request: &str, edits: &geosip_sip::Edits) -> String {
    String::from_utf8(edits.apply(&Message::parse(request.as_bytes()).unwrap())).unwrap()
}

pub(crate) fn values(request: &str, name: Name) -> Vec<String> {
    let message = Message::parse(request.as_bytes()).unwrap();
    message.values(name).map(String::from).collect()
}

/// The body, which Content-Length must measure exactly.
pub(crate) fn body(request: &str) -> &str {
    let body = request.split_once("\r\n\r\n").unwrap().1;
    assert_eq!(
        values(request, Name::ContentLength),
        [body.len().to_string()]
    );
    body
}
