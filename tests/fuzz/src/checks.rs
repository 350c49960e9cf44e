//! What must hold of a location that was read, and of a request that was forwarded.

use geosip_location::mime::Body;
use geosip_location::pidf::{self, Document};
use geosip_location::{MAX_RADIUS, MAX_VERTICES, Place, Position, Shape};
use geosip_routing::Explanation;
use geosip_sip::{Message, Name};

use crate::site::{BOUNDARIES, NOW, Site};

/// The headers that forwarding may add, change or remove.
const EDITED: [Name; 11] = [
    Name::Via,
    Name::Route,
    Name::RecordRoute,
    Name::MaxForwards,
    Name::HistoryInfo,
    Name::ContentLength,
    Name::Geolocation,
    Name::Location,
    Name::GeolocationRouting,
    Name::PAssertedIdentity,
    Name::CallInfo,
];

pub fn check_document(document: &Document) {
    assert!((1..=pidf::MAX_LOCATIONS).contains(&document.locations.len()));
    for location in &document.locations {
        check_place(&location.place);
        assert!(
            location
                .confidence
                .is_none_or(|percent| (0.0..=100.0).contains(&percent))
        );
    }
}

/// Every figure is finite and in range, and mapping agrees with the list of candidates.
pub fn check_place(place: &Place) {
    let shape = match place {
        Place::Geodetic(shape) => shape,
        Place::Civic(address) => {
            BOUNDARIES.locate_civic(address, None, NOW);
            return assert!(address.fields().next().is_some());
        }
    };
    let position = |at: Position| assert!(at.lat().abs() <= 90.0 && at.lon().abs() <= 180.0);
    let length = |metres: f64| assert!((0.0..=MAX_RADIUS).contains(&metres), "{shape:?}");
    let angle = |degrees: f64| assert!((0.0..=360.0).contains(&degrees), "{shape:?}");
    match shape.flattened() {
        Shape::Point { center, .. } => position(center),
        Shape::Polygon { ring } => {
            assert!((3..=MAX_VERTICES).contains(&ring.len()), "{shape:?}");
            ring.into_iter().for_each(position);
        }
        Shape::Circle { center, radius } => {
            position(center);
            length(radius);
        }
        Shape::Ellipse {
            center,
            semi_major,
            semi_minor,
            orientation,
        } => {
            position(center);
            [semi_major, semi_minor].into_iter().for_each(length);
            angle(orientation);
        }
        Shape::ArcBand {
            center,
            inner_radius,
            outer_radius,
            start_angle,
            opening_angle,
        } => {
            position(center);
            [inner_radius, outer_radius - inner_radius, outer_radius]
                .into_iter()
                .for_each(length);
            [start_angle, opening_angle].into_iter().for_each(angle);
        }
        solid => panic!("not flat: {solid:?}"),
    }
    if let Shape::Point { altitude, .. }
    | Shape::Sphere { altitude, .. }
    | Shape::Ellipsoid { altitude, .. }
    | Shape::Prism { altitude, .. } = shape
    {
        assert!(altitude.is_none_or(f64::is_finite));
    }
    let candidates = BOUNDARIES.candidates(shape, None, NOW);
    assert!(
        candidates
            .iter()
            .all(|candidate| (0.0..=1.001).contains(&candidate.share)),
        "{shape:?}"
    );
    let best = candidates.first().map(|candidate| candidate.boundary.id());
    assert_eq!(
        BOUNDARIES
            .locate(shape, None, NOW)
            .map(|boundary| boundary.id()),
        best,
        "{shape:?}"
    );
}

/// Compares what went to a hop with what came. `decision` is `None` within a dialog.
pub(crate) fn check_forwarded(
    site: &Site,
    decision: Option<&Explanation>,
    received: &Message<'_>,
    sent: &Message<'_>,
    trusted_path: bool,
    trusted_hop: bool,
) {
    let service = decision.and_then(|decision| decision.service.as_deref());
    let may_add_part = site.is_i3 && service == Some("sos");
    let may_drop = site.drops_location && !trusted_hop && service != Some("sos");
    let same_body = sent.body() == received.body();
    assert!(same_body || may_add_part || may_drop, "the body changed");
    let described_alike = same_body && !may_drop;
    assert_eq!(
        untouched(sent, described_alike),
        untouched(received, described_alike)
    );
    let count = |message: &Message<'_>, name| message.values(name).count();
    assert_eq!(count(sent, Name::Via), count(received, Name::Via) + 1);
    assert!(
        count(sent, Name::CallInfo)
            <= count(received, Name::CallInfo) + 2 * usize::from(may_add_part)
    );
    assert!(count(sent, Name::PAssertedIdentity) <= count(received, Name::PAssertedIdentity));
    if received.has(Name::GeolocationRouting) {
        assert!(
            sent.headers(Name::GeolocationRouting)
                .eq(received.headers(Name::GeolocationRouting)),
            "a flag changed"
        );
    }
    for header in sent
        .headers(Name::Geolocation)
        .chain(sent.headers(Name::Location))
    {
        for source in parameters(header.value, "loc-src") {
            assert!(
                trusted_hop,
                "loc-src toward an untrusted hop: {:?}",
                header.line
            );
            assert!(
                trusted_path || source.contains("=proxy.example.net"),
                "an untrusted loc-src: {:?}",
                header.line
            );
        }
    }
    if may_drop && service.is_some() {
        let body = body_of(sent);
        assert!(
            body.is_none_or(|body| body.pidf_parts().all(|part| part.read_pidf().is_err())),
            "a location was not dropped"
        );
    } else if !same_body
        && may_add_part
        && let Some(old) = body_of(received)
    {
        let new = body_of(sent).expect("our part made the body unreadable");
        let readable = |body: &Body<'_>| {
            body.pidf_parts()
                .filter(|part| part.read_pidf().is_ok())
                .count()
        };
        assert!(readable(&new) > readable(&old), "a location was lost");
    }
}

fn body_of<'a>(message: &'a Message<'_>) -> Option<Body<'a>> {
    Body::parse(
        message.header(Name::ContentType),
        message.header(Name::ContentId),
        message.body(),
    )
    .ok()
}

/// The lines that must pass byte for byte, in order.
fn untouched(message: &Message<'_>, with_body_headers: bool) -> Vec<String> {
    let describes_body = |name: &str| name.starts_with("content-") || name == "c" || name == "e";
    message
        .all_headers()
        .filter(|header| !EDITED.contains(&header.name))
        .filter(|header| {
            with_body_headers || !describes_body(&header.name_text().to_ascii_lowercase())
        })
        .map(|header| message.raw(header.line).escape_ascii().to_string())
        .collect()
}

/// The parameters with this name. It shares no code with the parser under test.
fn parameters(value: &str, name: &str) -> Vec<String> {
    let (mut plain, mut closer, mut escaped) = (String::new(), None, false);
    for c in value.chars() {
        match (closer, c) {
            _ if escaped => escaped = false,
            (Some('"'), '\\') => escaped = true,
            (Some(end), _) => closer = (c != end).then_some(end),
            (None, '"' | '<') => {
                closer = Some(if c == '<' { '>' } else { '"' });
                plain.push('_');
            }
            (None, _) => plain.push(c.to_ascii_lowercase()),
        }
    }
    let all = plain.split(',').flat_map(|item| item.split(';').skip(1));
    all.filter(|parameter| parameter.split('=').next().unwrap().trim_ascii() == name)
        .map(String::from)
        .collect()
}
