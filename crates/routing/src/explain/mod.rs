//! Why a request went where it did. Nothing here holds coordinates, addresses or location URIs.

mod attempt;
mod forms;
mod note;
mod show;

use std::sync::Arc;

use geosip_location::Quirks;
use smallvec::SmallVec;

pub use attempt::{Attempt, Cause, Fate, Source};
pub use forms::Finding;
pub(crate) use forms::{Form, Forms};
pub use note::Note;
pub(crate) use note::{Carriage, Event, LostResult};

use crate::{Dialect, Permission, named_enum};

named_enum! {
    /// How a request was decided.
    Outcome {
        /// Its location lies in a local boundary.
        Boundary = "boundary",
        /// The LoST server mapped its location.
        Lost = "lost",
        /// It went by the service's default location.
        DefaultLocation = "default_location",
        DefaultRoute = "default_route",
        /// By its Route, `next_hop` or its Request-URI.
        Relayed = "relayed",
        /// 424.
        BadLocation = "bad_location",
        /// 480: it came with no location header.
        NoLocation = "no_location",
        /// 403.
        Forbidden = "forbidden",
        /// 404.
        NotFound = "not_found",
        /// 416.
        UnsupportedScheme = "unsupported_scheme",
    }
}

/// The reasons for a decision. It serializes to stable JSON, and displays as several lines.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Explanation {
    pub service: Option<Arc<str>>,
    pub emergency: bool,
    pub outcome: Outcome,
    /// `None` if the request has neither a location header nor a flag.
    pub dialect: Option<Dialect>,
    /// `None` if the request was not to be mapped.
    pub permission: Option<Permission>,
    /// The id of the boundary or of the LoST mapping. It is text from outside: escape it.
    pub boundary: Option<String>,
    /// The first target, or `next_hop`.
    pub target: Option<String>,
    /// Of our own final response.
    pub status: Option<u16>,
    /// The first Geolocation-Error code, in our 424 or for the final response.
    pub error_code: Option<u16>,
    attempts: SmallVec<[Attempt; 2]>,
    steps: SmallVec<[Note; 5]>,
    pub(crate) forms: Forms,
    pub(crate) quirks: Quirks,
}

impl Explanation {
    /// Each location and what became of it, in the order in which they were to be tried.
    pub fn attempts(&self) -> &[Attempt] {
        &self.attempts
    }

    /// What was done, in order.
    pub fn steps(&self) -> &[Note] {
        &self.steps
    }

    /// What was unusual in the headers, and in the locations that were read.
    pub fn tolerated(&self) -> impl Iterator<Item = Finding> + use<> {
        self.forms
            .findings()
            .chain(self.quirks.iter().map(Finding::from))
    }

    pub(crate) fn new() -> Self {
        Self {
            service: None,
            emergency: false,
            outcome: Outcome::Relayed,
            dialect: None,
            permission: None,
            boundary: None,
            target: None,
            status: None,
            error_code: None,
            attempts: SmallVec::new(),
            steps: SmallVec::new(),
            forms: Forms::default(),
            quirks: Quirks::NONE,
        }
    }

    pub(crate) fn note(&mut self, event: Event) {
        self.steps.push(Note(event));
    }

    /// Of several failures within one document, the first stands.
    pub(crate) fn set_fate(&mut self, source: Source, fate: Fate) {
        match self
            .attempts
            .iter_mut()
            .find(|attempt| attempt.source == source)
        {
            Some(attempt) if attempt.fate == Fate::NotNeeded || fate == Fate::Used => {
                attempt.fate = fate
            }
            Some(_) => {}
            None => self.attempts.push(Attempt { source, fate }),
        }
    }

    pub(crate) fn fail(&mut self, source: Source, cause: Cause) {
        self.set_fate(source, Fate::Failed(cause));
        self.note(Event::Failed(source, cause));
    }
}
