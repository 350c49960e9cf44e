//! What `geosip route` and the console say about one input, as text and as JSON.

use std::fmt;
use std::net::SocketAddr;

use geosip_proxy::Forward;
use geosip_routing::{Action, Answer, Explanation, Lookup, Query};
use geosip_sip::{Message, StartLine};
use jiff::Timestamp;
use serde::Serialize;

use crate::offline::{self, Trace};
use crate::server::LookedUp;
use crate::site::Site;

/// A shape may touch thousands.
const MAX_CANDIDATES: usize = 10;

#[derive(Serialize)]
pub(crate) struct Report {
    input: String,
    pub(crate) source: Option<SocketAddr>,
    /// What saving had done to the file.
    pub(crate) mended: Vec<String>,
    #[serde(flatten)]
    result: Result,
    location: Option<String>,
    candidates: Vec<Share>,
    /// In the order in which they would be tried.
    targets: Vec<String>,
    lookups: Vec<LookupReport>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) message: Option<String>,
}

#[derive(Serialize)]
#[serde(untagged)]
enum Result {
    Decided(Box<Explanation>),
    /// The request never got to the router.
    Undecided {
        outcome: &'static str,
        status: Option<u16>,
        reason: Option<String>,
    },
}

#[derive(Serialize)]
struct Share {
    boundary: String,
    name: Option<String>,
    share: f64,
}

#[derive(Serialize)]
pub(crate) struct LookupReport {
    purpose: String,
    uri: String,
    result: String,
    milliseconds: Option<u64>,
}

impl LookupReport {
    pub(crate) fn new(lookup: &Lookup, result: Option<&LookedUp>) -> Self {
        let (Query::Dereference { uri, .. }
        | Query::Identify { url: uri, .. }
        | Query::Lost { url: uri, .. }) = &lookup.query;
        let text = match result.map(|result| (&result.cause, &result.answer)) {
            None => "not made; --lookups makes it".into(),
            Some((Some(cause), _)) => cause.clone(),
            Some((None, Answer::Mapping(mapping))) => {
                format!("mapped to {}", mapping.uris.join(", "))
            }
            Some((None, Answer::Identified { uris, .. })) if !uris.is_empty() => {
                format!("gave {}", uris.join(", "))
            }
            Some((None, Answer::NoMapping)) => "has no mapping for this location".into(),
            Some((None, _)) => "gave a location".into(),
        };
        Self {
            purpose: lookup.to_string(),
            uri: uri.clone(),
            result: text,
            milliseconds: result.map(|result| result.took.as_millis() as u64),
        }
    }
}

impl Report {
    pub(crate) fn new(
        input: String,
        site: &Site,
        trace: Trace,
        now: Timestamp,
        lookups: Vec<LookupReport>,
    ) -> Self {
        let located = trace.decision.as_ref().and_then(|d| d.location_offline());
        let candidates = located
            .iter()
            .flat_map(|located| site.router.candidates(located, now));
        let candidates = candidates.take(MAX_CANDIDATES).map(|candidate| Share {
            boundary: candidate.boundary.id().to_owned(),
            name: candidate.boundary.name().map(str::to_owned),
            share: candidate.share,
        });
        let targets = match trace.decision.as_ref().map(|decision| &decision.action) {
            Some(Action::Forward(plan)) => match &plan.forward {
                Forward::Retarget(retarget) => {
                    retarget.targets.iter().map(|t| t.uri.clone()).collect()
                }
                Forward::NextHop(uri) => vec![uri.clone()],
                Forward::AsAddressed => Vec::new(),
            },
            Some(Action::Reject(_)) | None => Vec::new(),
        };
        Self {
            input,
            source: None,
            mended: Vec::new(),
            location: located.map(|located| offline::describe(&located.place)),
            candidates: candidates.collect(),
            targets,
            lookups,
            result: match trace.decision {
                Some(decision) => Result::Decided(Box::new(decision.explanation)),
                None => Result::undecided(trace.message.as_deref()),
            },
            message: trace
                .message
                .map(|bytes| String::from_utf8_lossy(&bytes).into_owned()),
        }
    }
}

impl Result {
    fn undecided(sent: Option<&[u8]>) -> Self {
        let sent = sent.and_then(|bytes| Message::parse(bytes).ok());
        let (outcome, status, reason) = match sent.as_ref().map(Message::start_line) {
            Some(StartLine::Response { status, reason }) => {
                ("answered", Some(status), Some(reason.to_owned()))
            }
            Some(StartLine::Request { .. }) => ("relayed", None, None),
            None => (
                "dropped",
                None,
                Some("it is an ACK of no call, or has no Via to answer to".into()),
            ),
        };
        Self::Undecided {
            outcome,
            status,
            reason,
        }
    }
}

impl fmt::Display for Report {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:<10} {}", "input", printable(&self.input))?;
        rows(f, "from", self.source)?;
        rows(f, "mended", &self.mended)?;
        match &self.result {
            Result::Decided(explanation) => write!(f, "\n{explanation}")?,
            Result::Undecided {
                outcome,
                status,
                reason,
            } => {
                rows(f, "outcome", [outcome])?;
                match status.zip(reason.as_ref()) {
                    Some((status, reason)) => rows(f, "status", [format!("{status} {reason}")])?,
                    None => rows(f, "reason", reason)?,
                }
            }
        }
        rows(f, "location", &self.location)?;
        rows(
            f,
            "overlap",
            self.candidates.iter().map(
                |Share {
                     boundary,
                     name,
                     share,
                 }| {
                    let name = name
                        .as_ref()
                        .map(|name| format!(" ({name})"))
                        .unwrap_or_default();
                    format!("{:5.1}% {boundary}{name}", share * 100.0)
                },
            ),
        )?;
        rows(f, "fail-over", self.targets.iter().skip(1))?;
        rows(
            f,
            "look-ups",
            self.lookups.iter().map(|lookup| {
                let took = lookup
                    .milliseconds
                    .map(|ms| format!(" ({ms} ms)"))
                    .unwrap_or_default();
                format!(
                    "{}, {}: {}{took}",
                    lookup.purpose, lookup.uri, lookup.result
                )
            }),
        )?;
        if let Some(message) = &self.message {
            writeln!(f)?;
            message
                .lines()
                .try_for_each(|line| write!(f, "\n{}", printable(line)))?;
        }
        Ok(())
    }
}

/// A line for each item, with the label beside the first.
fn rows(
    f: &mut fmt::Formatter<'_>,
    mut label: &str,
    items: impl IntoIterator<Item: fmt::Display>,
) -> fmt::Result {
    let mut row = |item: String| {
        write!(
            f,
            "\n{:<10} {}",
            std::mem::take(&mut label),
            printable(&item)
        )
    };
    items.into_iter().try_for_each(|item| row(item.to_string()))
}

/// A caller's text must not drive the terminal.
fn printable(text: &str) -> String {
    text.replace(|c: char| c.is_control() && c != '\t', "\u{fffd}")
}
