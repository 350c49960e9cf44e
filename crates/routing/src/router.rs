//! The checked configuration, and the questions that need no decision.

use geosip_boundary::Candidate;
use geosip_location::Place;
use geosip_proxy::{Arrival, Rewrite};
use geosip_sip::{Address, Host, Name, Uri};
use jiff::Timestamp;

use crate::config::{EntryError, Match, Matcher, Problems, Rule, Supply, is_sos, service_urn};
use crate::forward::{Changes, i3};
use crate::request::{Conveyance, is_fully_qualified};
use crate::{ConfigError, Located, Problem, Service, Setup};

/// Decides where requests go. It never changes, so threads share it and a reload replaces it.
#[derive(Debug)]
pub struct Router {
    pub(crate) hostname: String,
    pub(crate) next_hop: Option<String>,
    pub(crate) rules: Vec<Rule>,
    services: Vec<Service>,
    matcher: Matcher,
    warnings: Vec<Problem>,
}

/// What the tables need to know of this proxy while they are checked.
pub(crate) struct Node {
    pub(crate) hostname: String,
    pub(crate) public_url: Option<String>,
    pub(crate) secret: Vec<u8>,
}

impl Router {
    /// Checks the configuration, and reports all its errors at once.
    pub fn new(setup: Setup) -> Result<Self, ConfigError> {
        let mut problems = Problems::default();
        check_server(&setup, &mut problems);
        let node = Node {
            hostname: setup.hostname,
            public_url: setup.public_url,
            secret: setup.secret,
        };
        let (mut services, mut matcher) = (Vec::<Service>::new(), Matcher::default());
        for service in setup.services {
            problems.enter(format!("service[{}]", service.settings.name.escape_debug()));
            let service = Service::new(service, &node, &mut problems);
            register(&service, &services, &mut matcher, &mut problems);
            services.push(service);
        }
        let rule = |(rule, number)| {
            problems.enter(format!("insert[{number}]"));
            Rule::new(rule, &services, &node, &mut problems)
        };
        let rules = setup.inserts.iter().zip(1..).filter_map(rule).collect();
        Ok(Self {
            warnings: problems.finish()?,
            hostname: node.hostname,
            next_hop: setup.next_hop,
            rules,
            services,
            matcher,
        })
    }

    /// What works, but is probably not what the operator wants.
    pub fn warnings(&self) -> &[Problem] {
        &self.warnings
    }

    /// In the order of the configuration.
    pub fn services(&self) -> &[Service] {
        &self.services
    }

    /// The service with this name.
    pub fn service(&self, name: &str) -> Option<&Service> {
        self.services.iter().find(|service| service.name() == name)
    }

    /// The service that a Request-URI, such as a service URN, reaches.
    pub fn service_for(&self, uri: &str) -> Option<&Service> {
        Some(self.find(&Uri::parse(uri).ok()?)?.0)
    }

    /// The PIDF-LO that the location server is to serve at a path, stamped with `now`.
    ///
    /// Paths end in `/location/TOKEN`. Whoever knows one may have the document: do not log it.
    pub fn document(&self, path: &str, now: Timestamp) -> Option<String> {
        let (_, token) = path.rsplit_once("/location/")?;
        let defaults = self
            .services
            .iter()
            .filter_map(|service| service.default_location.as_ref());
        let files = self.rules.iter().filter_map(|rule| match &rule.supply {
            Supply::File(stored) => Some(stored),
            _ => None,
        });
        Some(
            defaults
                .chain(files)
                .find(|stored| stored.has_token(token))?
                .text(now),
        )
    }

    /// The local boundaries that a location touches, best first. Keep this off the call path.
    pub fn candidates(&self, located: &Located, now: Timestamp) -> Vec<Candidate<'_>> {
        let Some(service) = self.service(&located.service) else {
            return Vec::new();
        };
        let (boundaries, urn) = (service.boundaries(), located.urn.as_deref());
        match &located.place {
            Place::Geodetic(shape) => boundaries.candidates(shape, urn, now),
            Place::Civic(address) => {
                let boundary = boundaries.locate_civic(address, urn, now);
                Vec::from_iter(boundary.map(|boundary| Candidate {
                    boundary,
                    share: 1.0,
                }))
            }
        }
    }

    /// Whether a new request may use the reserve that is kept under overload.
    pub fn is_urgent(&self, arrival: &Arrival<'_>) -> bool {
        self.is_emergency(&arrival.uri)
            || (arrival.trusted
                && i3::has_priority(arrival.request)
                && self.services.iter().any(Service::is_i3))
    }

    /// The changes to a request that is relayed without a decision, such as one in a dialog.
    pub fn clean(&self, arrival: &Arrival<'_>) -> Rewrite {
        let request = arrival.request;
        let drops_location = |service: &Service| service.settings.drop_location_to_untrusted;
        let concerned = [Name::Geolocation, Name::Location, Name::PAssertedIdentity];
        if !concerned.iter().any(|&name| request.has(name))
            && !self.services.iter().any(drops_location)
        {
            return Rewrite::default();
        }
        // Within a dialog, only To still says what was dialled; From does on the way back.
        let dialled = [Name::To, Name::From].into_iter().filter_map(|name| {
            let uri = Address::parse(request.header(name)?)?.parsed_uri()?;
            Some(self.find(&uri)?.0)
        });
        let conveyance = Conveyance::read(request, arrival.trusted);
        let emergency = arrival.in_emergency_call || self.is_emergency(&arrival.uri);
        let mut changes = Changes::new(arrival, &conveyance, &self.hostname, emergency);
        changes.drop_location = !emergency
            && dialled.clone().any(drops_location)
            && !dialled.clone().any(Service::is_emergency);
        changes.rewrite()
    }

    pub(crate) fn find<'a>(&self, uri: &Uri<'a>) -> Option<(&Service, Match<'a>)> {
        let found = self.matcher.find(uri)?;
        Some((self.services.get(found.service)?, found))
    }

    /// An sos URN is an emergency call even where we have no service for it and only relay it.
    pub(crate) fn is_emergency(&self, uri: &Uri<'_>) -> bool {
        match self.find(uri) {
            Some((service, _)) => service.is_emergency(),
            None => service_urn(uri.as_str()).is_some_and(|urn| is_sos(&urn)),
        }
    }
}

fn check_server(setup: &Setup, problems: &mut Problems) {
    let hostname = &setup.hostname;
    problems.enter("server");
    if Host::parse(hostname).is_none() {
        problems.error(
            "hostname",
            format!("{hostname:?} is not a host name; write one like \"proxy.example.net\""),
        );
    } else if !is_fully_qualified(hostname) {
        problems.warn("hostname", "locations that we add get no loc-src (RFC 8787 §4); write a full name like \"proxy.example.net\"");
    }
    if let Some(next_hop) = &setup.next_hop {
        problems.require_sip_uri("next_hop", next_hop);
    }
    if let Some(url) = &setup.public_url {
        if setup.secret.is_empty() {
            problems.error(
                "secret_file",
                "it is empty, so location URLs could be guessed; delete it to have one made",
            );
        }
        problems.enter("location_server");
        problems.require_http_url("public_url", url);
    }
}

fn register(
    service: &Service,
    earlier: &[Service],
    matcher: &mut Matcher,
    problems: &mut Problems,
) {
    if earlier.iter().any(|other| other.name == service.name) {
        problems.error("name", "another service has this name; rename one");
    }
    for entry in &service.settings.matches {
        let message = match matcher.add(entry, earlier.len(), service.is_emergency()) {
            Ok(()) => continue,
            Err(EntryError::Malformed) => {
                format!(
                    "{entry:?} cannot be matched; write a service URN, a user part or number, a whole sip: URI, or \"*\""
                )
            }
            Err(EntryError::Taken(other)) => {
                let other = earlier.get(other).map(Service::name).unwrap_or_default();
                format!("{entry:?} also belongs to service {other:?}; remove it from one")
            }
        };
        problems.error("match", message);
    }
}
