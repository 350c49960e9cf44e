//! Trying a request's locations in turn.
//!
//! The search starts afresh each time that a result comes. Up to the first result that is still
//! missing it takes the same course as before, which is what keeps it free of state.

use std::borrow::Cow;

use geosip_location::Quirk;
use geosip_location::lost::CallIds;
use geosip_location::pidf::{Document, Location};
use jiff::Timestamp;

use super::map::{LostBudget, kind_of};
use super::{Candidate, Content, Found};
use crate::explain::Event;
use crate::lookup::Purpose;
use crate::request::{Identities, Permit};
use crate::{Answer, Answers, Cause, Explanation, Fate, Located, Lookup, Query, Service, Source};

/// What does not change during a search.
pub(crate) struct Context<'a> {
    pub(crate) service: &'a Service,
    /// The service URN that boundaries and LoST are asked for.
    pub(crate) urn: Option<&'a str>,
    /// If the entity of a caller's document must be one of these.
    pub(crate) identities: Option<Identities<'a>>,
    pub(crate) ids: Option<&'a CallIds>,
    pub(crate) now: Timestamp,
    pub(crate) answers: &'a Answers,
}

pub(crate) struct Search<'a, 'e> {
    pub(super) context: Context<'a>,
    pub(super) explanation: &'e mut Explanation,
    pub(super) needs: Vec<Lookup>,
    /// A location that ranks above the present one is still on its way.
    pub(super) waiting: bool,
    pub(super) lost: LostBudget,
    pub(super) mappings: usize,
    /// The first default or expired LoST mapping.
    pub(super) weak: Option<Found<'a>>,
    /// The first location that gave no target.
    pub(super) unmapped: Option<Located>,
    postponed: Vec<Postponed>,
}

pub(crate) enum Searched<'a> {
    Found(Found<'a>),
    /// With the first location that could be read.
    Nothing(Option<Located>),
    /// The list lacks any look-up of the insertion, so it may be empty.
    Waiting(Vec<Lookup>),
}

/// What one location comes to.
pub(super) enum Tried<'a> {
    Mapped(Found<'a>),
    /// Nothing after it is looked at until the LoST server has answered.
    Asking,
    GivesWay,
}

struct Postponed {
    source: Source,
    index: usize,
    location: Location,
}

impl<'a, 'e> Search<'a, 'e> {
    pub(crate) fn new(_: &Permit, context: Context<'a>, explanation: &'e mut Explanation) -> Self {
        Self {
            context,
            explanation,
            needs: Vec::new(),
            waiting: false,
            lost: LostBudget::default(),
            mappings: 0,
            weak: None,
            unmapped: None,
            postponed: Vec::new(),
        }
    }

    pub(crate) fn run(mut self, candidates: &[Candidate<'a>]) -> Searched<'a> {
        for candidate in candidates {
            self.explanation.set_fate(candidate.source, Fate::NotNeeded);
        }
        let tried = first_to_stop(candidates, |candidate| self.try_candidate(candidate))
            .or_else(|| (!self.waiting).then(|| self.try_last_resorts()).flatten());
        match tried {
            _ if self.waiting => Searched::Waiting(self.needs),
            Some(Tried::Mapped(found)) => {
                let Located { source, place, .. } = &found.located;
                self.explanation.set_fate(*source, Fate::Used);
                self.explanation
                    .note(Event::Mapped(*source, kind_of(place)));
                Searched::Found(found)
            }
            _ => Searched::Nothing(self.unmapped),
        }
    }

    /// Derived locations, Default ones, a weak LoST mapping, then our default location.
    fn try_last_resorts(&mut self) -> Option<Tried<'a>> {
        let mut postponed = std::mem::take(&mut self.postponed);
        let is_default = |method: &str| method.eq_ignore_ascii_case("Default");
        postponed.sort_by_key(|entry| entry.location.method.as_deref().is_some_and(is_default));
        first_to_stop(&postponed, |entry| {
            self.map(entry.source, entry.index, &entry.location)
        })
        .or_else(|| self.weak.take().map(Tried::Mapped))
        .or_else(|| self.try_default_location())
        .or_else(|| self.weak.take().map(Tried::Mapped))
    }

    fn try_default_location(&mut self) -> Option<Tried<'a>> {
        let stored = self.context.service.default_location.as_ref()?;
        let locations = stored.document.locations.iter().enumerate();
        first_to_stop(locations, |(index, location)| {
            self.map(Source::DefaultLocation, index, location)
        })
    }

    fn try_candidate(&mut self, candidate: &Candidate<'a>) -> Tried<'a> {
        let source = candidate.source;
        if let Source::UnreferencedPart(_) = source {
            self.explanation.quirks |= Quirk::UnreferencedPart;
        }
        let checked = self.open(candidate).and_then(|document| match document {
            Some(document) => self.check(source, &document).map(|()| Some(document)),
            None => Ok(None),
        });
        match checked {
            Ok(Some(document)) => {
                let fetched = matches!(
                    candidate.content,
                    Content::Reference(..) | Content::Fetched(_)
                );
                let locations = document.locations.iter().enumerate();
                let tried = first_to_stop(locations, |(index, location)| {
                    self.try_location(source, index, location, fetched)
                });
                return tried.unwrap_or(Tried::GivesWay);
            }
            Ok(None) => self.waiting = true,
            Err(cause) => self.explanation.fail(source, cause),
        }
        Tried::GivesWay
    }

    /// `None` while it is being fetched.
    fn open(&mut self, candidate: &Candidate<'a>) -> Result<Option<Cow<'a, Document>>, Cause> {
        let (uri, protocol) = match candidate.content {
            Content::Part(part) => {
                return part
                    .read_pidf()
                    .map(|read| Some(Cow::Owned(read)))
                    .map_err(Cause::Unreadable);
            }
            Content::Document(document) | Content::Fetched(document) => {
                return Ok(Some(Cow::Borrowed(document)));
            }
            Content::Pending => return Ok(None),
            Content::Failed(cause) => return Err(cause),
            Content::Reference(uri, protocol) => (uri, protocol),
        };
        let purpose = Purpose::Dereference(candidate.source);
        match self.context.answers.get(purpose) {
            Some(Answer::Location(document)) => Ok(Some(Cow::Borrowed(document))),
            Some(other) => Err(Cause::Lookup(other.failure())),
            None => {
                let query = Query::Dereference {
                    uri: uri.to_owned(),
                    protocol,
                    guarded: !candidate.source.is_ours(),
                    emergency: self.context.service.is_emergency(),
                };
                self.needs.push(Lookup::new(purpose, query));
                Ok(None)
            }
        }
    }

    /// The service's demands on a caller's document.
    fn check(&mut self, source: Source, document: &Document) -> Result<(), Cause> {
        if source.is_ours() {
            return Ok(());
        }
        self.explanation.quirks |= document.quirks;
        if self.context.service.settings.strict
            && let Some(quirk) = document.quirks.iter().next()
        {
            return Err(Cause::Strict(quirk.code()));
        }
        match (&self.context.identities, &document.entity) {
            (None, _) => Ok(()),
            (Some(identities), Some(entity)) if identities.include(entity) => Ok(()),
            _ => Err(Cause::NotLinkable),
        }
    }

    fn try_location(
        &mut self,
        source: Source,
        index: usize,
        location: &Location,
        fetched: bool,
    ) -> Tried<'a> {
        if !self.context.service.is_emergency() && location.is_expired(self.context.now) {
            self.explanation.fail(source, Cause::Expired { fetched });
            return Tried::GivesWay;
        }
        // RFC 6881 SP-21.
        if location.is_default_or_derived() {
            self.explanation.note(Event::Postponed(source));
            self.postponed.push(Postponed {
                source,
                index,
                location: location.clone(),
            });
            return Tried::GivesWay;
        }
        self.map(source, index, location)
    }
}

fn first_to_stop<'a, T>(
    items: impl IntoIterator<Item = T>,
    attempt: impl FnMut(T) -> Tried<'a>,
) -> Option<Tried<'a>> {
    items
        .into_iter()
        .map(attempt)
        .find(|tried| !matches!(tried, Tried::GivesWay))
}
