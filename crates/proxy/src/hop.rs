//! From a URI to the ways of reaching it, in the order to try them (RFC 3263 §4).

use std::net::{IpAddr, SocketAddr};
use std::sync::Arc;

use geosip_sip::{Host, Scheme, SipUri, Transport, Uri};
use smallvec::{SmallVec, smallvec};

use crate::{Flow, Id};

/// Says whether a request may go to an address, given the host that led to it.
pub type Guard = Arc<dyn Fn(&str, IpAddr) -> bool + Send + Sync>;

/// A name to resolve as RFC 3263 says.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Query {
    pub(crate) asker: Option<(Id, u64)>,
    pub host: Arc<str>,
    pub port: Option<u16>,
    /// `None` leaves it to NAPTR and SRV.
    pub transport: Option<Transport>,
    /// The host is that of a `pres:` URI (RFC 3861).
    pub presence: bool,
}

/// One answer to a [`Query`].
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Destination {
    pub transport: Transport,
    pub address: SocketAddr,
}

/// One way to reach a hop.
#[derive(Debug, Clone, PartialEq, Eq)]
pub(crate) struct Attempt {
    pub(crate) place: Place,
    pub(crate) turn: Turn,
}

/// When an attempt is made.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Turn {
    /// Whenever the one before it fails.
    Always,
    /// Only if the one before it could not be sent: it reaches the same element another way.
    Fallback,
    /// A fallback that gives up TLS.
    Downgrade,
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub(crate) enum Place {
    Address {
        destination: Destination,
        /// The name that led here.
        host: Option<Arc<str>>,
        /// Nothing asked for this transport, so a large request may move to TCP.
        movable: bool,
    },
    /// A flow that a peer opened, or that is known to work.
    Flow {
        flow: Flow,
        trusted: bool,
    },
    Name(Query),
}

pub(crate) type Attempts = SmallVec<[Attempt; 2]>;

/// What a request asks of its transport.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Security {
    /// Its Request-URI is a SIPS URI.
    pub(crate) requires_tls: bool,
    pub(crate) prefers_tls: bool,
    /// Delivery matters more than TLS (RFC 6881 §9.1).
    pub(crate) may_downgrade: bool,
}

/// The attempts for a URI, or none if we cannot reach its kind.
pub(crate) fn attempts(uri: &Uri<'_>, security: Security) -> Attempts {
    match (uri.sip(), uri.scheme()) {
        (Some(sip), _) => sip_attempts(&sip, security),
        (None, Scheme::Other) => presence_attempt(uri).into_iter().collect(),
        _ => Attempts::new(),
    }
}

fn sip_attempts(uri: &SipUri<'_>, security: Security) -> Attempts {
    let Ok(asked) = uri.transport() else {
        return Attempts::new();
    };
    let attempt = |turn, transport, port| Attempt {
        place: place(uri.target_host(), port, transport, false),
        turn,
    };
    let requires_tls = security.requires_tls || asked == Some(Transport::Tls);
    let tries_tls = requires_tls || security.prefers_tls && asked.is_none();
    if !tries_tls {
        return smallvec![attempt(Turn::Always, asked, uri.port)];
    }
    let mut attempts = smallvec![attempt(Turn::Always, Some(Transport::Tls), uri.port)];
    if security.may_downgrade || !requires_tls {
        let written = uri.params.value("transport").and_then(Transport::parse);
        let plain = written.filter(|&transport| transport != Transport::Tls);
        let port = uri.port.map(|port| match port {
            5061 if asked == Some(Transport::Tls) => 5060,
            port => port,
        });
        Attempts::push(&mut attempts, attempt(Turn::Downgrade, plain, port));
        // An element that is meant to speak TLS may have no UDP at all.
        if requires_tls && plain.is_none() {
            attempts.push(attempt(Turn::Fallback, Some(Transport::Tcp), port));
        }
    }
    attempts
}

fn presence_attempt(uri: &Uri<'_>) -> Option<Attempt> {
    let scheme = uri.as_str().split(':').next()?;
    let (_, domain) = uri.opaque().split(['?', ';']).next()?.rsplit_once('@')?;
    let (host, port) = Host::parse_with_port(domain).ok()?;
    scheme.eq_ignore_ascii_case("pres").then(|| Attempt {
        place: place(host, port, None, port.is_none()),
        turn: Turn::Always,
    })
}

fn place(host: Host<'_>, port: Option<u16>, asked: Option<Transport>, presence: bool) -> Place {
    let transport = asked.unwrap_or(Transport::Udp);
    match host {
        Host::Ip(ip) => Place::Address {
            destination: Destination {
                transport,
                address: (ip.to_canonical(), port.unwrap_or(transport.default_port())).into(),
            },
            host: None,
            movable: asked.is_none(),
        },
        Host::Name(name) => Place::Name(Query {
            asker: None,
            host: name.trim_end_matches('.').into(),
            port,
            transport: asked,
            presence,
        }),
    }
}

/// The attempts that an answer to `query` gives. `turn` is the turn that the query had.
pub(crate) fn resolved(
    query: &Query,
    turn: Turn,
    found: &[Destination],
    sec: Security,
) -> Attempts {
    let is_tls = |destination: &Destination| destination.transport == Transport::Tls;
    let mut attempts: Attempts = found
        .iter()
        // TLS has failed already, and an answer must not overrule a transport that was asked for.
        .filter(|found| turn != Turn::Downgrade || !is_tls(found))
        .filter(|found| query.transport.is_none_or(|asked| asked == found.transport))
        .map(|&destination| Attempt {
            place: Place::Address {
                destination,
                host: Some(query.host.clone()),
                movable: query.transport.is_none(),
            },
            turn: Turn::Always,
        })
        .collect();
    let only_tls = !found.is_empty() && found.iter().all(is_tls);
    if sec.may_downgrade && only_tls && query.transport.is_none() {
        let transport = Some(Transport::Udp);
        attempts.push(Attempt {
            place: Place::Name(Query {
                transport,
                ..query.clone()
            }),
            turn: Turn::Downgrade,
        });
    }
    attempts
}

impl Place {
    /// Whether this is the address at the far end of `flow`.
    pub(crate) fn is_at(&self, flow: Flow) -> bool {
        matches!(self, Self::Address { destination, .. }
            if destination.transport == flow.transport && destination.address == flow.remote)
    }
}
