//! History-Info (RFC 7044): which targets a request was given, and why it moved on.

use geosip_sip::{Address, Message, Name, Uri, syntax};

use super::Job;
use crate::{Cause, Forward, Placement, Target};

const ANONYMOUS: &str = "sip:anonymous@anonymous.invalid";
/// The most entries that are taken over from one failure response.
const MAX_ADOPTED: usize = 8;

/// A target that a request has been sent to.
#[derive(Debug)]
pub(super) struct Tried {
    pub(super) target: Target,
    pub(super) failure: Option<Cause>,
    pub(super) downgraded: bool,
    /// The entries of its last response. Those below its own are kept (§9.3).
    reported: Vec<String>,
}

impl Tried {
    pub(super) fn new(target: Target) -> Self {
        Self {
            target,
            failure: None,
            downgraded: false,
            reported: Vec::new(),
        }
    }

    pub(super) fn note_response(&mut self, response: &Message<'_>) {
        let entries = response.values(Name::HistoryInfo);
        let skipped = entries.clone().count().saturating_sub(MAX_ADOPTED);
        self.reported = entries.skip(skipped).map(str::to_owned).collect();
        self.failure = response.status().map(Cause::Status);
    }

    /// The Reason values for its entry, as URI headers (§10.2).
    fn reasons(&self) -> impl Iterator<Item = String> {
        let failure = self.failure.map(|cause| match cause {
            Cause::Status(status) => format!("SIP;cause={status}"),
            _ => format!("SIP;cause={};text=\"{cause}\"", cause.status()),
        });
        let reasons = failure.into_iter().chain(self.target.reason.clone());
        reasons.map(|reason| syntax::escape(&reason))
    }
}

/// RFC 7044 §9.4.
pub(super) fn is_wanted_in_responses(request: &Message<'_>) -> bool {
    let mut supported = request.values(Name::Supported);
    request.has(Name::HistoryInfo) || supported.any(|tag| tag.eq_ignore_ascii_case("histinfo"))
}

impl Job<'_> {
    /// The entries that we add toward a hop, if the request is retargeted.
    pub(super) fn history(&self, trusted: bool) -> Option<String> {
        let search = &self.open.search;
        let Forward::Retarget(retarget) = &search.plan.forward else {
            return None;
        };
        let mut entries = Entries {
            text: String::with_capacity(160),
            // RFC 7044 §10.1.2.
            anonymous: !trusted && self.request.asks_privacy(&["history", "header"]),
        };
        let received = self.parts.uri?.as_str();
        let mut parent = match last_entry(self.request) {
            Some((uri, index)) if uri.eq_ignore_ascii_case(received) => index.to_owned(),
            // An element before us changed the Request-URI and left no entry (§10.3).
            Some((_, index)) => entries.add(received, [], [index, ".0.1"].concat(), ""),
            None => entries.add(received, [], "1".to_owned(), ""),
        };
        if let Placement::Route {
            request_uri: Some(uri),
        } = &retarget.placement
            && uri != received
        {
            parent = entries.add(uri, [], [&parent, ".1"].concat(), &parent);
        }
        for (number, tried) in (1_usize..).zip(&search.tried) {
            let uri = Uri::parse(&tried.target.uri).map_or("", |uri| uri.without_headers());
            let index = [&parent, ".", itoa::Buffer::new().format(number)].concat();
            let index = entries.add(uri, tried.reasons(), index, &parent);
            entries.adopt(&tried.reported, &index);
        }
        Some(entries.text)
    }

    /// All entries so far: the request's, then ours.
    pub(super) fn history_for_responses(&self) -> Option<String> {
        let ours = self.history(self.context.upstream_trusted)?;
        let received = self.request.values(Name::HistoryInfo);
        Some(received.chain([&*ours]).collect::<Vec<_>>().join(", "))
    }
}

struct Entries {
    text: String,
    anonymous: bool,
}

impl Entries {
    /// Adds an entry, mapped from the one with index `from` if there is one. Returns `index`.
    fn add(
        &mut self,
        uri: &str,
        reasons: impl IntoIterator<Item = String>,
        index: String,
        from: &str,
    ) -> String {
        let comma = if self.text.is_empty() { "" } else { ", " };
        let uri = if self.anonymous { ANONYMOUS } else { uri };
        self.text.extend([comma, "<", uri]);
        for (count, reason) in reasons.into_iter().enumerate() {
            let joint = if count == 0 { "?" } else { "&" };
            self.text.extend([joint, "Reason=", &reason]);
        }
        self.text.extend([">;index=", &index]);
        if !from.is_empty() {
            self.text.extend([";mp=", from]);
        }
        index
    }

    fn adopt(&mut self, reported: &[String], parent: &str) {
        for entry in reported.iter().filter(|_| !self.anonymous) {
            let index = Address::parse(entry).and_then(index_of);
            let below = index.and_then(|index| index.strip_prefix(parent));
            if below.is_some_and(|rest| rest.starts_with('.')) {
                self.text.extend([", ", entry]);
            }
        }
    }
}

fn last_entry<'a>(request: &'a Message<'_>) -> Option<(&'a str, &'a str)> {
    let entry = Address::parse(request.values(Name::HistoryInfo).last()?)?;
    Some((entry.uri.split('?').next()?, index_of(entry)?))
}

fn index_of(entry: Address<'_>) -> Option<&str> {
    let index = entry.params.value("index")?;
    let well_formed = index.split('.').all(|n| syntax::number::<u32>(n).is_some());
    (well_formed && index.len() <= 128).then_some(index)
}
