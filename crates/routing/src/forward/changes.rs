//! Our edits to a request, toward trusted hops and toward others.

use geosip_proxy::{Arrival, Rewrite};
use geosip_sip::{Edits, Name, Transport};
use jiff::Timestamp;

use super::body;
use super::i3::Identifiers;
use crate::config::Stored;
use crate::explain::{Carriage, Event};
use crate::request::{Conveyance, Flag, TrailingFlag, is_fully_qualified};
use crate::{Dialect, Explanation, Source};

/// A way to add a location to a request.
#[derive(Clone, Copy)]
pub(crate) enum Addition<'a> {
    Reference(&'a str),
    /// Only under the i3 profile: RFC 3261 §16.6 forbids a proxy to touch the body.
    Part(&'a Stored),
}

/// A location that we add.
struct Added<'a> {
    source: Source,
    uri: String,
    /// The content of its body part.
    part: Option<(&'a Stored, Timestamp)>,
}

pub(crate) struct Changes<'a> {
    arrival: &'a Arrival<'a>,
    conveyance: &'a Conveyance<'a>,
    hostname: &'a str,
    emergency: bool,
    added: Vec<Added<'a>>,
    /// The flag that goes with what we add.
    pub(crate) flag: Flag,
    pub(crate) used: Option<Source>,
    pub(crate) identifiers: Option<&'a Identifiers>,
    /// Toward untrusted hops.
    pub(crate) drop_location: bool,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Hop {
    Trusted,
    Untrusted,
}

impl<'a> Changes<'a> {
    pub(crate) fn new(
        arrival: &'a Arrival<'a>,
        conveyance: &'a Conveyance<'a>,
        hostname: &'a str,
        emergency: bool,
    ) -> Self {
        Self {
            arrival,
            conveyance,
            hostname,
            emergency,
            added: Vec::new(),
            flag: Flag::Absent,
            used: None,
            identifiers: None,
            drop_location: false,
        }
    }

    /// Notes what is removed on receipt.
    pub(crate) fn explain_cleaning(&self, explanation: &mut Explanation) {
        if !self.conveyance.bad_loc_src.is_empty() {
            explanation.note(Event::LocSrcRemoved);
        }
        if self.removes_identity(Hop::Trusted) {
            explanation.note(Event::IdentityRemoved);
        }
    }

    /// Returns the step to note.
    pub(crate) fn add(
        &mut self,
        source: Source,
        addition: Addition<'a>,
        now: Timestamp,
        seed: u128,
    ) -> Event {
        let (uri, part, carriage) = match addition {
            Addition::Reference(uri) => (uri.to_owned(), None, Carriage::Reference),
            Addition::Part(stored) => {
                let id = format!(
                    "cid:{}.{:016x}@{}",
                    source.name(),
                    seed as u64,
                    self.hostname
                );
                (id, Some((stored, now)), Carriage::BodyPart)
            }
        };
        self.added.push(Added { source, uri, part });
        Event::Added(source, carriage)
    }

    pub(crate) fn adds_location(&self) -> bool {
        !self.added.is_empty()
    }

    pub(crate) fn rewrite(&self) -> Rewrite {
        let differs = self.drop_location
            || self.adds_location()
            || !self.conveyance.good_loc_src.is_empty()
            || self.removes_identity(Hop::Untrusted) != self.removes_identity(Hop::Trusted);
        let has_location = self.conveyance.has_header
            || self.adds_location()
            || matches!(self.used, Some(Source::UnreferencedPart(_)));
        Rewrite {
            edits: self.edits(Hop::Trusted),
            untrusted_edits: differs.then(|| self.edits(Hop::Untrusted)),
            prefer_tls: has_location && self.arrival.transport == Transport::Tls,
        }
    }

    fn edits(&self, hop: Hop) -> Edits {
        let (request, conveyance) = (self.arrival.request, self.conveyance);
        let mut edits = Edits::new();
        // RFC 8787 §3, §4.
        let leaving = conveyance
            .good_loc_src
            .iter()
            .filter(|_| hop == Hop::Untrusted);
        for span in conveyance.bad_loc_src.iter().chain(leaving) {
            edits.remove(span.clone());
        }
        if self.removes_identity(hop) {
            for header in request.headers(Name::PAssertedIdentity) {
                edits.remove(request.span(header.line));
            }
        }
        if self.drop_location && hop == Hop::Untrusted {
            self.remove_location(&mut edits);
        } else {
            if let Some(Source::Header(index)) = self.used
                && let Some(at) = conveyance
                    .values
                    .get(usize::from(index))
                    .and_then(|value| value.mark_at)
            {
                edits.insert(at, &[";used-for-routing"]);
            }
            if self.adds_location() {
                self.add_locations(hop, &mut edits);
            }
        }
        if let Some(identifiers) = self.identifiers {
            identifiers.add_to(request, &mut edits);
        }
        edits
    }

    /// RFC 3325 §5. A PSAP gets whatever identity there is (RFC 6881 SP-33).
    fn removes_identity(&self, hop: Hop) -> bool {
        let request = self.arrival.request;
        request.has(Name::PAssertedIdentity)
            && !self.emergency
            && (!self.arrival.trusted || (hop == Hop::Untrusted && request.asks_privacy(&["id"])))
    }

    fn add_locations(&self, hop: Hop, edits: &mut Edits) {
        let request = self.arrival.request;
        let lines = || {
            request
                .headers(Name::Geolocation)
                .chain(request.headers(Name::Location))
                .map(|header| request.span(header.line))
        };
        let end = request.headers_span().end;
        let before_first = lines().map(|line| line.start).min().unwrap_or(end);
        let after_last = lines().map(|line| line.end).max().unwrap_or(end);
        // RFC 6442 §4.1 puts an added value last; i3 puts its default location first.
        let leads =
            |added: &&Added<'_>| added.source == Source::DefaultLocation && added.part.is_some();
        for added in self.added.iter().filter(leads) {
            edits.insert_header(before_first, "Geolocation", &[&self.value(added, hop)]);
        }
        for added in self.added.iter().filter(|added| !leads(added)) {
            let value = self.value(added, hop);
            match self.conveyance.trailing_flag {
                Some(TrailingFlag::Item(at)) => edits.insert(at, &[&value, ", "]),
                Some(TrailingFlag::Parameter(at)) => edits.insert(at, &[", ", &value]),
                None => edits.insert_header(after_last, "Geolocation", &[&value]),
            }
        }
        match self.flag {
            Flag::Absent => {}
            Flag::Yes => edits.insert_header(after_last, "Geolocation-Routing", &["yes"]),
            Flag::No => edits.insert_header(after_last, "Geolocation-Routing", &["no"]),
        }
        let parts = self.added.iter().filter_map(|added| {
            let (stored, now) = added.part?;
            Some((added.uri.strip_prefix("cid:")?, stored.text(now)))
        });
        body::add_parts(request, parts, edits);
    }

    fn value(&self, added: &Added<'_>, hop: Hop) -> String {
        let hostname = self.hostname;
        let mut value = format!("<{}>", added.uri);
        if self.conveyance.dialect == Dialect::Draft2010 {
            value += &format!(";inserted-by=\"{hostname}\"");
        }
        if hop == Hop::Trusted && is_fully_qualified(hostname) {
            value += &format!(";loc-src={hostname}");
        }
        if self.used == Some(added.source) {
            value += ";used-for-routing";
        }
        value
    }

    /// The flags stay: they also govern whatever is inserted further on (RFC 6442 §4.2.1).
    fn remove_location(&self, edits: &mut Edits) {
        let request = self.arrival.request;
        let mut keeps_flag =
            request.has(Name::GeolocationRouting) || request.has(Name::LocationRoutingAllowed);
        for name in [Name::Geolocation, Name::Location] {
            edits.remove_values(request, name, |_, item| {
                let is_flag = Conveyance::is_flag(item);
                keeps_flag |= is_flag;
                !is_flag
            });
        }
        if self.conveyance.flag == Flag::No && !keeps_flag {
            edits.append_header(request, "Geolocation", &["routing-allowed=no"]);
        }
        body::remove_locations(request, edits);
    }
}
