//! What the proxy tells the routing policy about a request, and what it is told to do.

use std::net::SocketAddr;
use std::time::Duration;

use geosip_sip::{Edits, Message, Transport, Uri};

use crate::Id;

/// Decides where requests go.
pub trait Policy {
    /// Decides for a request outside any dialog. After `None`, the proxy holds the request until
    /// [`crate::Proxy::reconsider`] brings a verdict.
    fn decide(&mut self, id: Id, arrival: &Arrival<'_>) -> Option<Verdict>;

    /// The changes to a request that is only passed on.
    fn clean(&self, arrival: &Arrival<'_>) -> Rewrite;

    /// Whether a request may use the capacity that is kept for emergencies.
    fn is_urgent(&self, arrival: &Arrival<'_>) -> bool;
}

/// Forward the request, or refuse it.
pub type Verdict = Result<Plan, Rejection>;

/// A valid request that has opened a transaction, or an ACK for a 2xx.
#[derive(Debug, Clone, Copy)]
pub struct Arrival<'a> {
    pub request: &'a Message<'a>,
    /// The Request-URI, put right if a strict router displaced it (RFC 3261 §16.4).
    pub uri: Uri<'a>,
    pub source: SocketAddr,
    pub transport: Transport,
    /// The source is in the trust domain.
    pub trusted: bool,
    /// The source may send through us to anywhere.
    pub may_relay: bool,
    /// A Route is left once ours are taken off.
    pub routed_onward: bool,
    /// The Request-URI's host is one of our names or addresses.
    pub addressed_to_us: bool,
    /// It came by our signed Record-Route of an emergency call.
    pub in_emergency_call: bool,
}

/// How to forward a request.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Plan {
    pub forward: Forward,
    /// Tried if the hop that the request names is unreachable, silent, out of service or a loop.
    pub last_resort: Option<Box<Retarget>>,
    pub rewrite: Rewrite,
    /// Any failure but a challenge moves on to the next target, and TLS may be given up.
    pub emergency: bool,
    /// A 424 from downstream is about a location that we added, and never goes upstream.
    pub owns_424: bool,
    pub final_headers: Option<FinalHeaders>,
}

impl Plan {
    /// Passes a request on by its Route or Request-URI.
    pub fn as_addressed(rewrite: Rewrite) -> Self {
        Self {
            forward: Forward::AsAddressed,
            last_resort: None,
            rewrite,
            emergency: false,
            owns_424: false,
            final_headers: None,
        }
    }
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Forward {
    /// By its Route, else by its Request-URI.
    AsAddressed,
    /// Unchanged, to this SIP URI.
    NextHop(String),
    /// To targets of our choosing. Any Route beyond us is dropped.
    Retarget(Retarget),
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Retarget {
    /// Tried in order.
    pub targets: Vec<Target>,
    pub placement: Placement,
    pub timeouts: Timeouts,
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Target {
    /// A SIP or SIPS URI.
    pub uri: String,
    /// A Reason header value (RFC 3326) for its History-Info entry: why it was chosen.
    pub reason: Option<String>,
}

/// Where a target is written.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Placement {
    RequestUri,
    /// In a new top Route. The Request-URI is replaced if one is given.
    Route {
        request_uri: Option<String>,
    },
}

/// How long a target is waited for while there is another to try.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Timeouts {
    /// For any response.
    pub answer: Duration,
    /// For a final response.
    pub ring: Duration,
}

impl Default for Timeouts {
    fn default() -> Self {
        Self {
            answer: Duration::from_secs(2),
            ring: Duration::from_secs(30),
        }
    }
}

/// The policy's changes to a request. They leave alone what the proxy edits: the Request-URI,
/// Via, Route, Record-Route, Max-Forwards and History-Info.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct Rewrite {
    pub edits: Edits,
    /// Used instead of `edits` on a branch toward an untrusted hop.
    pub untrusted_edits: Option<Edits>,
    /// The request holds a location that arrived over TLS.
    pub prefer_tls: bool,
}

/// Geolocation-Error lines for the final response, unless that is a 424 from downstream.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct FinalHeaders {
    /// Whole lines, each with its CRLF.
    pub lines: String,
    /// They are left out if the response has a Geolocation-Error already.
    pub only_if_absent: bool,
}

/// A final response of our own.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Rejection {
    pub status: u16,
    /// Whole lines, each with its CRLF.
    pub headers: String,
}
