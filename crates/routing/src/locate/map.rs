//! From one location to its targets, by LoST or by the local boundaries.

use geosip_boundary::Boundary;
use geosip_location::Place;
use geosip_location::pidf::Location;
use geosip_sip::Uri;

use super::search::{Search, Tried};
use crate::explain::{Event, LostResult};
use crate::lookup::Purpose;
use crate::{Answer, Cause, Fate, Located, Lookup, Mapping, Query, Source};

/// The most locations of a caller that are mapped for one request.
pub const MAX_MAPPINGS: usize = 32;
/// The most LoST queries for one request, which bounds its wait. None follows one that failed.
pub const MAX_LOST_QUERIES: usize = 3;
/// The most URIs of a LoST mapping that are tried.
const MAX_LOST_URIS: usize = 8;

/// A location, and who serves it.
pub(crate) struct Found<'a> {
    pub(crate) located: Located,
    pub(crate) via: Via<'a>,
}

#[derive(Clone, Copy)]
pub(crate) enum Via<'a> {
    Boundary(&'a Boundary),
    Lost(&'a Mapping),
}

#[derive(Default)]
pub(super) struct LostBudget {
    asked: usize,
    failed: bool,
}

impl<'a> Via<'a> {
    pub(crate) fn id(self) -> Option<&'a str> {
        match self {
            Self::Boundary(boundary) => Some(boundary.id()),
            Self::Lost(mapping) => mapping.id.as_deref(),
        }
    }

    /// Best first, and never none.
    pub(crate) fn uris(self) -> impl Iterator<Item = &'a str> {
        let (local, lost): (&[String], &[String]) = match self {
            Self::Boundary(boundary) => (boundary.uris(), &[]),
            Self::Lost(mapping) => (&[], &mapping.uris),
        };
        let of_scheme = move |secure| {
            let fits = move |uri: &&String| {
                Uri::parse(uri)
                    .ok()
                    .and_then(|uri| uri.sip())
                    .is_some_and(|sip| sip.secure == secure)
            };
            lost.iter().filter(fits)
        };
        let lost = of_scheme(true).chain(of_scheme(false)).take(MAX_LOST_URIS);
        local.iter().chain(lost).map(String::as_str)
    }
}

impl<'a> Search<'a, '_> {
    /// `index` is the location's place in its document.
    pub(super) fn map(&mut self, source: Source, index: usize, location: &Location) -> Tried<'a> {
        self.mappings += 1;
        if self.mappings > MAX_MAPPINGS && !source.is_ours() {
            self.explanation
                .set_fate(source, Fate::Failed(Cause::OverLimit));
            return Tried::GivesWay;
        }
        let mut cause = Cause::NoBoundary;
        // A location that may never be needed is not sent anywhere.
        if let Some(url) = self
            .context
            .service
            .settings
            .lost
            .as_deref()
            .filter(|_| !self.waiting)
        {
            let Some((result, mapping)) =
                self.ask_lost(url, Purpose::Lost(source, index), location)
            else {
                self.waiting = true;
                return Tried::Asking;
            };
            self.explanation.note(Event::Lost(source, result));
            let found = mapping.map(|mapping| Found {
                located: self.located(source, location),
                via: Via::Lost(mapping),
            });
            match (result, found) {
                (LostResult::Mapped, Some(found)) => return Tried::Mapped(found),
                (LostResult::Forbidden, _) => cause = Cause::QueryForbidden,
                (_, found) => self.weak = self.weak.take().or(found),
            }
        }
        let service = self.context.service;
        let boundary = service.locate(&location.place, self.context.urn, self.context.now);
        let located = self.located(source, location);
        if let Some(boundary) = boundary {
            return Tried::Mapped(Found {
                located,
                via: Via::Boundary(boundary),
            });
        }
        self.unmapped.get_or_insert(located);
        self.explanation.fail(source, cause);
        Tried::GivesWay
    }

    /// `None` until the server has answered.
    fn ask_lost(
        &mut self,
        url: &str,
        purpose: Purpose,
        location: &Location,
    ) -> Option<(LostResult, Option<&'a Mapping>)> {
        let (service, now) = (self.context.service, self.context.now);
        if !service.is_emergency() && !location.rules.allows_routing_query() {
            return Some((LostResult::Forbidden, None));
        }
        // The last query is kept for the default location, so a caller cannot use them all up.
        let is_default = matches!(purpose, Purpose::Lost(Source::DefaultLocation, _));
        let reserved = usize::from(service.default_location.is_some() && !is_default);
        if self.lost.failed || self.lost.asked + reserved >= MAX_LOST_QUERIES {
            return Some((LostResult::Skipped, None));
        }
        self.lost.asked += 1;
        let Some(answer) = self.context.answers.get(purpose) else {
            let query = Query::Lost {
                url: url.to_owned(),
                service: self.context.urn.unwrap_or_default().to_owned(),
                place: location.place.clone(),
                retain_until: location.retain_until(now),
                ids: self.context.ids.cloned(),
                timeout: service.lost_timeout(),
                emergency: service.is_emergency(),
            };
            self.needs.push(Lookup::new(purpose, query));
            return None;
        };
        Some(match answer {
            Answer::Mapping(mapping) if Via::Lost(mapping).uris().next().is_some() => {
                let weak =
                    mapping.is_default || mapping.expires.is_some_and(|expires| expires <= now);
                (
                    if weak {
                        LostResult::Weak
                    } else {
                        LostResult::Mapped
                    },
                    Some(mapping),
                )
            }
            Answer::Mapping(_) | Answer::NoMapping => (LostResult::NoMapping, None),
            other => {
                self.lost.failed = true;
                (LostResult::Failed(other.failure()), None)
            }
        })
    }

    fn located(&self, source: Source, location: &Location) -> Located {
        Located {
            place: location.place.clone(),
            source,
            retain_until: location.retain_until(self.context.now),
            service: self.context.service.name.clone(),
            urn: self.context.urn.map(String::from),
        }
    }
}

pub(super) fn kind_of(place: &Place) -> &'static str {
    match place {
        Place::Geodetic(shape) => shape.name(),
        Place::Civic(_) => "civic address",
    }
}
