//! What a decision may need from the network, and what comes back.

use std::fmt;
use std::net::IpAddr;
use std::time::Duration;

use geosip_location::Place;
use geosip_location::lost::CallIds;
use geosip_location::pidf::Document;
use geosip_sip::{Scheme, Uri};
use jiff::Timestamp;

use crate::{Source, named_enum, strip_prefix_ignore_case};

/// One thing to ask a server. Its `Display` is safe to log; its fields are not.
#[derive(Debug, Clone, PartialEq)]
pub struct Lookup {
    pub id: LookupId,
    pub query: Query,
}

/// Names a look-up among those of one request. It is the same each time that it is asked for.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub struct LookupId(pub(crate) Purpose);

#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) enum Purpose {
    Dereference(Source),
    Identify,
    /// With the location's place in its document.
    Lost(Source, usize),
}

#[derive(Debug, Clone, PartialEq)]
pub enum Query {
    /// Fetch a location URI, and answer with [`Answer::Location`].
    Dereference {
        uri: String,
        protocol: Protocol,
        /// The caller chose the URI, so `dereference.allow` applies.
        guarded: bool,
        /// Ask for `emergencyRouting`, and do not limit the attempts.
        emergency: bool,
    },
    /// Ask the operator's HELD server for a location URI (RFC 6155), and answer with
    /// [`Answer::Identified`]. There is at least one of `address` and `uri`.
    Identify {
        url: String,
        address: Option<IpAddr>,
        uri: Option<String>,
        /// Ask for the location itself as well. Without it, ask only for `locationURI`.
        with_location: bool,
        emergency: bool,
    },
    /// Send `findService` (RFC 5222), and answer with [`Answer::Mapping`] or [`Answer::NoMapping`].
    Lost {
        url: String,
        /// The service URN.
        service: String,
        place: Place,
        /// No copy of the place may be kept past this time.
        retain_until: Timestamp,
        /// Under the i3 profile.
        ids: Option<CallIds>,
        timeout: Duration,
        emergency: bool,
    },
}

/// How a location URI is fetched (RFC 6442 §4.6).
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Protocol {
    /// `http` and `https`.
    Http,
    /// `sip`, `sips` and `pres`.
    Sip,
}

/// The result of a look-up. One of the wrong kind counts as [`Failure::Unusable`].
#[derive(Debug, Clone, PartialEq)]
pub enum Answer {
    Location(Document),
    Identified {
        /// The location URIs, best first.
        uris: Vec<String>,
        document: Option<Document>,
    },
    Mapping(Mapping),
    /// The LoST server works, but answered with an error such as `notFound`.
    NoMapping,
    Failed(Failure),
}

/// A LoST mapping.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct Mapping {
    /// Of any scheme, in the server's order.
    pub uris: Vec<String>,
    /// The `sourceId`.
    pub id: Option<String>,
    /// It came with the warning `defaultMappingReturned`.
    pub is_default: bool,
    /// `None` for `NO-CACHE` and `NO-EXPIRATION`.
    pub expires: Option<Timestamp>,
}

named_enum! {
    /// Why a look-up gave nothing.
    Failure {
        /// No address, no connection, or a TLS fault.
        Unreachable = "unreachable",
        /// An error, a document that cannot be read, or one that is too large.
        Unusable = "unusable",
        TimedOut = "timed_out",
        /// 401, 403 or 603.
        Denied = "denied",
        /// By `dereference.allow`.
        Barred = "barred",
        /// By `dereference.max_attempts`.
        AttemptsUsedUp = "attempts_used_up",
        /// Too many look-ups are in flight.
        Overloaded = "overloaded",
        /// The decision is made offline.
        NotPerformed = "not_performed",
    }
}

/// The look-ups of one request: those that were started, and their results so far.
#[derive(Debug, Clone, Default)]
pub struct Answers {
    entries: Vec<(LookupId, Option<Answer>)>,
}

impl Answers {
    /// None yet. It allocates nothing.
    pub fn new() -> Self {
        Self::default()
    }

    /// Notes that a look-up is under way. `false` if it was started before.
    pub fn start(&mut self, id: LookupId) -> bool {
        let is_new = self.entries.iter().all(|(other, _)| *other != id);
        if is_new {
            self.entries.push((id, None));
        }
        is_new
    }

    /// Records a result. The first for each look-up stands.
    pub fn record(&mut self, id: LookupId, answer: Answer) {
        self.start(id);
        if let Some((_, slot)) = self.entries.iter_mut().find(|(other, _)| *other == id) {
            slot.get_or_insert(answer);
        }
    }

    pub(crate) fn get(&self, purpose: Purpose) -> Option<&Answer> {
        self.entries
            .iter()
            .find(|(id, _)| id.0 == purpose)?
            .1
            .as_ref()
    }
}

impl Answer {
    /// What went wrong, given that this is not the answer that was wanted.
    pub(crate) fn failure(&self) -> Failure {
        match self {
            Self::Failed(failure) => *failure,
            _ => Failure::Unusable,
        }
    }
}

impl Lookup {
    pub(crate) fn new(purpose: Purpose, query: Query) -> Self {
        Self {
            id: LookupId(purpose),
            query,
        }
    }
}

impl Protocol {
    /// `None` for a malformed URI, or a scheme that we cannot fetch.
    pub(crate) fn of(uri: &str) -> Option<Self> {
        let has = |scheme| strip_prefix_ignore_case(uri, scheme).is_some();
        match Uri::parse(uri).ok()?.scheme() {
            Scheme::Sip | Scheme::Sips => Some(Self::Sip),
            _ if has("pres:") => Some(Self::Sip),
            _ => (has("http:") || has("https:")).then_some(Self::Http),
        }
    }
}

impl fmt::Display for Lookup {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.id.0 {
            Purpose::Dereference(source) => write!(f, "dereference of {source}"),
            Purpose::Identify => f.write_str("HELD query by identity"),
            Purpose::Lost(source, _) => write!(f, "LoST query for {source}"),
        }
    }
}

impl fmt::Display for Failure {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Unreachable => "the server is unreachable",
            Self::Unusable => "the server's answer is unusable",
            Self::TimedOut => "the server did not answer in time",
            Self::Denied => "the server denied access",
            Self::Barred => "dereference.allow bars the server",
            Self::AttemptsUsedUp => "the URI has had its dereference.max_attempts",
            Self::Overloaded => "too many look-ups are in flight",
            Self::NotPerformed => "the look-up was not performed",
        })
    }
}
