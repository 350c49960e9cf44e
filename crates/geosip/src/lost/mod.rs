//! The LoST server (RFC 5222). It maps as calls are mapped, by the local boundaries alone.

mod addresses;
mod coverage;
mod ground;

use std::collections::BTreeSet;

use geosip_boundary::{Boundaries, Boundary};
use geosip_location::Place;
use geosip_location::lost::{
    self, BoundaryForm, Exception, ExceptionKind, Expires, FindService, ListServices, Mapping,
    Request, Responder,
};
use geosip_proxy::Forward;
use geosip_routing::{Action, Outcome, Service, Subject};
use jiff::{SignedDuration, Timestamp};

pub(crate) use coverage::Coverage;
use coverage::{Covered, Profile};

use crate::offline;
use crate::site::Site;

/// How long a client may keep a mapping, and so how long a reload takes to reach it.
const LIFETIME: SignedDuration = SignedDuration::from_mins(5);
const MAX_URN: usize = 255;
const TEST: &str = "urn:service:test.";

/// Answers any query. Errors are LoST documents too.
pub(crate) fn answer(site: &Site, query: &[u8], now: Timestamp) -> String {
    let server = Server {
        site,
        now,
        name: &site.config.server.hostname,
    };
    let responder = Responder::new(server.name);
    let answer = lost::read_request(query).and_then(|request| match request {
        Request::FindService(query) => {
            let (mapping, warnings) = server.find(&query)?;
            Ok(responder.mappings(&query, mapping.as_slice(), &warnings))
        }
        Request::ListServices(query) => Ok(responder.services(&query, &server.list(&query)?)),
        Request::GetServiceBoundary { key } => {
            let covered = server.by_key(&key);
            Ok(responder.boundary(covered.as_ref().map_or(&[], |covered| &covered.regions)))
        }
    });
    answer.unwrap_or_else(|error| responder.error(&error))
}

struct Server<'a> {
    site: &'a Site,
    now: Timestamp,
    name: &'a str,
}

/// The boundaries that compete for one service URN at one time.
#[derive(Clone, Copy)]
struct Contest<'a> {
    boundaries: &'a Boundaries,
    urn: &'a str,
    now: Timestamp,
}

impl Server<'_> {
    fn find(&self, query: &FindService) -> Result<(Option<Mapping>, Vec<Exception>), Exception> {
        self.check_path(&query.path)?;
        let urn = query.service.to_ascii_lowercase();
        let service = self.service(&urn).ok_or_else(not_implemented)?;
        let contest = self.contest(service, &urn);
        let boundary = contest.winner(&query.place);
        let mut warnings = Vec::new();
        let mut mapping = Mapping {
            service: offered(service, boundary, &urn),
            service_number: dial_string(service),
            last_updated: self.site.loaded,
            source: self.name.to_owned(),
            ..Mapping::default()
        };
        if mapping.service != urn {
            let message = "a more general service stands in for the one asked for";
            warnings.push(Exception::new(ExceptionKind::ServiceSubstitution, message));
        }
        let Some(boundary) = boundary else {
            let message = "the location is in no service boundary";
            warnings.push(Exception::new(
                ExceptionKind::DefaultMappingReturned,
                message,
            ));
            mapping
                .uris
                .extend(self.default_target(service, &query.place));
            mapping.source_id = format!("{}-default", service.name());
            return Ok((Some(mapping).filter(|m| !m.uris.is_empty()), warnings));
        };
        let profile = match query.place {
            Place::Geodetic(_) => Profile::Geodetic,
            Place::Civic(_) => Profile::Civic,
        };
        let covered = self.covered(service, contest, boundary, profile);
        let end = self.now.checked_add(LIFETIME).unwrap_or(self.now);
        let number = boundary.service_number().map(String::from);
        let mapping = Mapping {
            uris: boundary.uris().to_vec(),
            display_name: boundary.name().map(String::from),
            service_number: number.or(mapping.service_number),
            boundary: covered.map(|covered| match query.boundary {
                BoundaryForm::Value => lost::Boundary::Value(covered.regions.clone()),
                BoundaryForm::Reference => lost::Boundary::Reference {
                    source: self.name.to_owned(),
                    key: covered.key.clone(),
                },
            }),
            expires: Expires::At(end.min(contest.next_change())),
            source_id: boundary.id().to_owned(),
            ..mapping
        };
        Ok((Some(mapping), warnings))
    }

    /// Where a call from a place in no boundary would go first.
    fn default_target(&self, service: &Service, place: &Place) -> Option<String> {
        let (subject, look_up) = (Subject::Place(place), &mut offline::no_lookups);
        let decision = offline::decide_location(self.site, service, subject, self.now, look_up);
        let target = match (decision.explanation.outcome, decision.action) {
            (Outcome::DefaultLocation, Action::Forward(plan)) => match plan.forward {
                Forward::Retarget(retarget) => retarget.targets.first().map(|t| t.uri.clone()),
                Forward::NextHop(_) | Forward::AsAddressed => None,
            },
            _ => None,
        };
        target.or_else(|| service.default_route().map(String::from))
    }

    /// The top-level services, or the children of one (§10, §11).
    fn list(&self, query: &ListServices) -> Result<Vec<String>, Exception> {
        self.check_path(&query.path)?;
        let parent = query.service.as_ref().map(|urn| urn.to_ascii_lowercase());
        let (mut listed, mut known) = (BTreeSet::new(), false);
        for service in self.site.router.services() {
            let own = service
                .boundaries()
                .services(self.now)
                .into_iter()
                .flatten();
            for urn in urns_of(service).chain(own.map(String::from)) {
                if !self.service(&urn).is_some_and(|s| std::ptr::eq(s, service)) {
                    continue;
                }
                known |= parent.as_ref().is_none_or(|parent| covers(parent, &urn));
                let is_here = |(_, place): &(String, Place)| {
                    let boundary = self.contest(service, &urn).winner(place);
                    (boundary.is_some() || service.default_route().is_some())
                        && offered(service, boundary, &urn) == urn
                };
                if query.location.as_ref().is_none_or(is_here) {
                    listed.extend(child_toward(parent.as_deref(), &urn).map(String::from));
                }
            }
        }
        match parent {
            Some(parent) if !known && self.service(&parent).is_none() => Err(not_implemented()),
            _ => Ok(listed.into_iter().collect()),
        }
    }

    /// A key says what it stands for, so any node with the same boundaries can answer for it.
    fn by_key(&self, key: &str) -> Option<std::sync::Arc<Covered>> {
        let (profile, index, urn) = coverage::read_key(key)?;
        let service = self.service(urn)?;
        let boundary = service.boundaries().get(index);
        let boundary = boundary.filter(|boundary| boundary.is_in_service(self.now))?;
        let covered = self.covered(service, self.contest(service, urn), boundary, profile);
        covered.filter(|covered| covered.key == key)
    }

    fn covered(
        &self,
        service: &Service,
        contest: Contest<'_>,
        boundary: &Boundary,
        profile: Profile,
    ) -> Option<std::sync::Arc<Covered>> {
        let map = self.site.maps.get(self.site.map_of(service)?)?;
        map.coverage.of(contest, boundary, profile)
    }

    /// The service that a call to `urn` would reach, or whose dial strings stand for it.
    fn service(&self, urn: &str) -> Option<&Service> {
        if !urn.starts_with("urn:") || urn.len() > MAX_URN {
            return None;
        }
        let router = &self.site.router;
        let stands_for = |service: &&Service| urns_of(service).any(|own| covers(&own, urn));
        let reached = router.service_for(urn);
        let by_dial_string = || router.services().iter().find(stands_for);
        let named = reached.filter(|service| stands_for(service) || service.is_emergency());
        named.or_else(by_dial_string).or(reached)
    }

    fn contest<'a>(&self, service: &'a Service, urn: &'a str) -> Contest<'a> {
        Contest {
            boundaries: service.boundaries(),
            urn,
            now: self.now,
        }
    }

    fn check_path(&self, path: &[String]) -> Result<(), Exception> {
        match path.iter().any(|via| via.eq_ignore_ascii_case(self.name)) {
            true => Err(Exception::new(
                ExceptionKind::Loop,
                "the query has been here before",
            )),
            false => Ok(()),
        }
    }
}

impl<'a> Contest<'a> {
    fn winner(&self, place: &Place) -> Option<&'a Boundary> {
        let (boundaries, urn) = (self.boundaries, Some(self.urn));
        match place {
            Place::Geodetic(shape) => boundaries.locate(shape, urn, self.now),
            Place::Civic(address) => boundaries.locate_civic(address, urn, self.now),
        }
    }

    /// The next Effective or Expire date of any boundary: a newcomer may take another's ground.
    fn next_change(&self) -> Timestamp {
        let dates = self
            .boundaries
            .iter()
            .flat_map(|b| [b.effective(), b.expires()]);
        let coming = dates.flatten().filter(|&date| date > self.now);
        coming.min().unwrap_or(Timestamp::MAX)
    }

    /// The others that are in service.
    fn rivals(&self, of: &Boundary) -> impl Iterator<Item = &'a Boundary> + use<'a> {
        let (index, now) = (of.index(), self.now);
        let all = self.boundaries.iter();
        all.filter(move |other| other.index() != index && other.is_in_service(now))
    }
}

/// The service that a mapping is really for (§5.4).
fn offered(service: &Service, boundary: Option<&Boundary>, wanted: &str) -> String {
    // A test call must not become a real one (RFC 6881 §15).
    if wanted.starts_with(TEST) {
        return wanted.to_owned();
    }
    let own = boundary.and_then(Boundary::service).map(String::from);
    let covering = own.into_iter().chain(urns_of(service));
    let closest = covering
        .filter(|urn| covers(urn, wanted))
        .max_by_key(String::len);
    closest.unwrap_or_else(|| wanted.to_owned())
}

/// The URNs in a service's configuration, in lower case.
fn urns_of(service: &Service) -> impl Iterator<Item = String> {
    let matches = service.settings().matches.iter().map(String::as_str);
    let entries = matches.chain(service.urn()).map(str::to_ascii_lowercase);
    entries.filter(|entry| entry.starts_with("urn:"))
}

fn dial_string(service: &Service) -> Option<String> {
    let mut matches = service.settings().matches.iter();
    let number = matches.find(|entry| entry.bytes().all(|byte| byte.is_ascii_digit()));
    number.cloned()
}

fn covers(parent: &str, urn: &str) -> bool {
    let rest = urn.strip_prefix(parent);
    rest.is_some_and(|rest| rest.is_empty() || rest.starts_with('.'))
}

/// The child of `parent` that `urn` is or lies under. With no parent, its top-level service.
fn child_toward<'a>(parent: Option<&str>, urn: &'a str) -> Option<&'a str> {
    let rest = match parent {
        Some(parent) => urn.strip_prefix(parent)?.strip_prefix('.')?,
        None => urn,
    };
    let below = rest.find('.').map_or(0, |dot| rest.len() - dot);
    urn.get(..urn.len() - below)
}

fn not_implemented() -> Exception {
    let message = "no service here has that URN";
    Exception::new(ExceptionKind::ServiceNotImplemented, message)
}
