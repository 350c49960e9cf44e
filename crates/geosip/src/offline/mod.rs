//! Deciding with no call: the same proxy and the same router, with no SIP socket.

mod report;

use std::net::{Ipv4Addr, SocketAddr};
use std::time::Instant;

use geosip_location::{Place, Position, Shape};
use geosip_proxy::{
    Arrival, Destination, Flow, Id, Outbox, Output, Policy, Proxy, Rewrite, Shard, Verdict,
};
use geosip_routing::{Action, Answer, Answers, Decision, Failure, Lookup, Service, Step, Subject};
use geosip_sip::{Host, Message, Transport};
use jiff::Timestamp;

pub(crate) use report::{LookupReport, Report};

use crate::site::Site;

/// Stands for a host whose address is not known offline. It is reserved for documentation.
const UNKNOWN_HOST: SocketAddr =
    SocketAddr::new(std::net::IpAddr::V4(Ipv4Addr::new(203, 0, 113, 255)), 5060);

/// Makes a look-up, or declines to.
pub(crate) type LookUp<'a> = dyn FnMut(&Lookup) -> Answer + 'a;

/// What the proxy would do with a request.
pub(crate) struct Trace {
    /// `None` if the proxy dealt with the request before it got to the router.
    pub(crate) decision: Option<Decision>,
    /// The request as it would be forwarded, or our final response.
    pub(crate) message: Option<Vec<u8>>,
}

pub(crate) fn no_lookups(_: &Lookup) -> Answer {
    Answer::Failed(Failure::NotPerformed)
}

/// Where a saved request seems to have come from, by its top Via.
pub(crate) fn apparent_source(request: &Message<'_>) -> (Transport, SocketAddr) {
    let Some(via) = request.top_via() else {
        return (Transport::Udp, UNKNOWN_HOST);
    };
    let received = via.params.value("received").and_then(|ip| ip.parse().ok());
    let ip = match (received, via.host) {
        (Some(ip), _) | (None, Host::Ip(ip)) => ip,
        (None, Host::Name(_)) => UNKNOWN_HOST.ip(),
    };
    let transport = via.transport.unwrap_or(Transport::Udp);
    (
        transport,
        (ip, via.port.unwrap_or(transport.default_port())).into(),
    )
}

pub(crate) fn trace_request(
    site: &Site,
    request: &Message<'_>,
    (transport, remote): (Transport, SocketAddr),
    now: Timestamp,
    look_up: &mut LookUp<'_>,
) -> Trace {
    let (listeners, clock) = (site.listeners(), Instant::now());
    let listener = listeners.iter().position(|l| l.transport == transport);
    let flow = Flow {
        transport,
        listener: listener.unwrap_or(0) as u8,
        remote,
    };
    let seed = fastrand::u128(..).to_le_bytes();
    let mut proxy = Proxy::new(clock, site.proxy_settings(listeners), Shard::WHOLE, &seed);
    let mut policy = Immediate {
        site,
        now,
        look_up,
        decision: None,
    };
    proxy.handle_message(clock, flow.into(), request, &mut policy);
    let (mut outbox, mut message) = (Outbox::default(), None);
    proxy.swap_outbox(&mut outbox);
    while !outbox.is_empty() {
        let (buffer, outputs) = outbox.drain();
        for output in outputs {
            match output {
                // The 100 comes first, so the last one is the one that matters.
                Output::Transmit(transmit) => message = Some(buffer[transmit.bytes].to_vec()),
                Output::Resolve(query) => {
                    let found = Destination {
                        transport: query.transport.unwrap_or(Transport::Udp),
                        address: UNKNOWN_HOST,
                    };
                    proxy.handle_resolved(clock, &query, &[found]);
                }
                _ => {}
            }
        }
        proxy.swap_outbox(&mut outbox);
    }
    let decision = policy.decision;
    Trace { decision, message }
}

/// Decides for a location that comes with no request.
pub(crate) fn decide_location(
    site: &Site,
    service: &Service,
    subject: Subject<'_>,
    now: Timestamp,
    look_up: &mut LookUp<'_>,
) -> Decision {
    conclude(look_up, |answers| {
        site.router.decide_location(service, subject, now, answers)
    })
}

fn conclude(look_up: &mut LookUp<'_>, decide: impl Fn(&Answers) -> Step) -> Decision {
    let mut answers = Answers::new();
    loop {
        match decide(&answers) {
            Step::Done(decision) => return decision,
            Step::Need(lookups) => lookups
                .iter()
                .for_each(|l| answers.record(l.id, look_up(l))),
        }
    }
}

struct Immediate<'a, 'b> {
    site: &'a Site,
    now: Timestamp,
    look_up: &'a mut LookUp<'b>,
    decision: Option<Decision>,
}

impl Policy for Immediate<'_, '_> {
    fn decide(&mut self, _: Id, arrival: &Arrival<'_>) -> Option<Verdict> {
        let (router, now, seed) = (&self.site.router, self.now, fastrand::u128(..));
        let decision = conclude(self.look_up, |answers| {
            router.decide(arrival, now, seed, answers)
        });
        Some(match self.decision.insert(decision).action.clone() {
            Action::Forward(plan) => Ok(plan),
            Action::Reject(rejection) => Err(rejection),
        })
    }

    fn clean(&self, arrival: &Arrival<'_>) -> Rewrite {
        self.site.router.clean(arrival)
    }

    fn is_urgent(&self, arrival: &Arrival<'_>) -> bool {
        self.site.router.is_urgent(arrival)
    }
}

/// A location in a line of words.
pub(crate) fn describe(place: &Place) -> String {
    let at = |center: &Position| format!("{},{}", center.lat(), center.lon());
    let shape = match place {
        Place::Geodetic(shape) => shape,
        Place::Civic(address) => {
            let fields = address
                .fields()
                .map(|(name, value)| format!("{name}={value}"));
            return fields
                .collect::<Vec<_>>()
                .join(", ")
                .replace(char::is_control, " ");
        }
    };
    let extent = match shape {
        Shape::Point { center, .. } => format!("at {}", at(center)),
        Shape::Circle { center, radius } | Shape::Sphere { center, radius, .. } => {
            format!("at {}, radius {radius} m", at(center))
        }
        Shape::Ellipse {
            center,
            semi_major,
            semi_minor,
            ..
        }
        | Shape::Ellipsoid {
            center,
            semi_major,
            semi_minor,
            ..
        } => {
            format!(
                "at {}, semi-axes {semi_major} m and {semi_minor} m",
                at(center)
            )
        }
        Shape::ArcBand {
            center,
            inner_radius,
            outer_radius,
            ..
        } => {
            format!(
                "around {}, from {inner_radius} m to {outer_radius} m",
                at(center)
            )
        }
        Shape::Polygon { ring } | Shape::Prism { ring, .. } => {
            let first = ring.first().map(at).unwrap_or_default();
            format!("of {} vertices, the first at {first}", ring.len())
        }
    };
    format!("{} {extent}", shape.name())
}
