//! A checked `[[service]]`.

use std::collections::BTreeSet;
use std::sync::Arc;
use std::time::Duration;

use geosip_boundary::{Boundaries, Boundary};
use geosip_location::Place;
use geosip_location::pidf::{Location, Stamp};
use geosip_proxy::Timeouts;
use geosip_sip::Uri;
use jiff::Timestamp;

use super::matching::{SOS, is_test};
use super::{Problems, Profile, ServiceSettings, ServiceSetup, Stored, is_sos, service_urn};
use crate::request::is_fully_qualified;
use crate::router::Node;

const LOST_TIMEOUT: Duration = Duration::from_secs(1);

/// Something that is reached by a URI and routed by location.
#[derive(Debug)]
pub struct Service {
    pub(crate) name: Arc<str>,
    /// The keys that an emergency service ignores are cleared.
    pub(crate) settings: ServiceSettings,
    pub(crate) default_location: Option<Stored>,
    emergency: bool,
    urn: Option<String>,
    boundaries: Arc<Boundaries>,
}

impl Service {
    pub fn name(&self) -> &str {
        &self.name
    }

    pub fn is_emergency(&self) -> bool {
        self.emergency
    }

    /// The URN that stands for its dial strings. An emergency service always has one.
    pub fn urn(&self) -> Option<&str> {
        self.urn.as_deref()
    }

    pub fn boundaries(&self) -> &Arc<Boundaries> {
        &self.boundaries
    }

    pub fn default_route(&self) -> Option<&str> {
        self.settings.default_route.as_deref()
    }

    /// How often its targets are to be probed, if at all.
    pub fn probe_interval(&self) -> Option<Duration> {
        self.settings.probe_interval.map(Duration::from)
    }

    /// The table that it was made from.
    pub fn settings(&self) -> &ServiceSettings {
        &self.settings
    }

    pub(crate) fn is_i3(&self) -> bool {
        self.settings.profile == Some(Profile::I3)
    }

    /// The local boundary that serves a place.
    pub(crate) fn locate(
        &self,
        place: &Place,
        urn: Option<&str>,
        now: Timestamp,
    ) -> Option<&Boundary> {
        match place {
            Place::Geodetic(shape) => self.boundaries.locate(shape, urn, now),
            Place::Civic(address) => self.boundaries.locate_civic(address, urn, now),
        }
    }

    pub(crate) fn lost_timeout(&self) -> Duration {
        self.settings
            .lost_timeout
            .map_or(LOST_TIMEOUT, Duration::from)
    }

    pub(crate) fn timeouts(&self) -> Timeouts {
        let defaults = Timeouts::default();
        Timeouts {
            answer: self
                .settings
                .answer_timeout
                .map_or(defaults.answer, Duration::from),
            ring: self
                .settings
                .ring_timeout
                .map_or(defaults.ring, Duration::from),
        }
    }

    pub(crate) fn new(setup: ServiceSetup, node: &Node, problems: &mut Problems) -> Self {
        let settings = setup.settings;
        let urns = || {
            settings
                .matches
                .iter()
                .filter_map(|entry| service_urn(entry))
        };
        let matches_sos = urns().any(|urn| is_sos(&urn));
        let emergency = settings.emergency.unwrap_or(matches_sos);
        if matches_sos && !emergency {
            problems.warn(
                "emergency",
                "sos calls can be refused for their location; remove `emergency = false`",
            );
        }
        let is_emergency_number = |entry: &String| ["911", "112", "999", "000"].contains(&&**entry);
        if settings.emergency.is_none()
            && !emergency
            && settings.matches.iter().any(is_emergency_number)
        {
            problems.warn("emergency", "this is an ordinary service, which may refuse a call for its location; add \"urn:service:sos\" to `match`, or set the key");
        }
        // A real call to a dial string must never leave as a test call.
        let first = || urns().find(|urn| !(emergency && is_test(urn)));
        let urn = settings.urn.clone().or_else(|| first().map(String::from));
        let mut service = Self {
            name: settings.name.as_str().into(),
            urn: urn.or_else(|| emergency.then(|| SOS.to_owned())),
            settings,
            default_location: None,
            emergency,
            boundaries: setup.boundaries,
        };
        service.check_values(problems);
        service.check_mapping(problems);
        match emergency {
            true => {
                service.adopt_emergency_rules(setup.default_location.as_deref(), node, problems)
            }
            false => service.check_ordinary(problems),
        }
        service
    }

    fn check_values(&self, problems: &mut Problems) {
        let settings = &self.settings;
        if settings.name.trim().is_empty() || settings.name.contains(char::is_control) {
            problems.error(
                "name",
                "it is empty or holds a control character; write one like \"sos\"",
            );
        }
        if settings.matches.is_empty() {
            problems.error(
                "match",
                "nothing can reach this service; add a service URN or a number",
            );
        }
        if let Some(route) = &settings.default_route {
            problems.require_sip_uri("default_route", route);
        }
        if let Some(urn) = &settings.urn
            && (Uri::parse(urn).is_err() || service_urn(urn).is_none())
        {
            problems.error(
                "urn",
                format!("{urn:?} is not a URN; write one like \"{SOS}\""),
            );
        }
        for host in settings
            .prefer_loc_src
            .iter()
            .filter(|host| !is_fully_qualified(host))
        {
            problems.error("prefer_loc_src", format!("{host:?} can never be a loc-src; write a full host name like \"edge.example.net\""));
        }
        let spans = [
            ("lost_timeout", settings.lost_timeout),
            ("answer_timeout", settings.answer_timeout),
            ("ring_timeout", settings.ring_timeout),
            ("probe_interval", settings.probe_interval),
        ];
        for (key, span) in spans {
            if span.is_some_and(|span| span.0 < Duration::from_millis(1)) {
                problems.error(
                    key,
                    "it must be at least \"1ms\"; leave the key out for the default",
                );
            }
        }
    }

    fn check_mapping(&self, problems: &mut Problems) {
        match &self.settings.lost {
            Some(url) => {
                problems.require_http_url("lost", url);
                if self.urn.is_none() {
                    problems.error(
                        "lost",
                        "a LoST query names a service URN; add `urn = \"urn:service:…\"`",
                    );
                }
            }
            None if !self.boundaries.is_empty() => {
                if let Some(urn) = self.urn().filter(|urn| !self.boundaries.serves(urn)) {
                    problems.warn("boundaries", format!("each has a ServiceURN other than {urn}, so no request for it is mapped; mend that field or `urn`"));
                }
            }
            None if self.default_route().is_some() => {
                problems.warn("boundaries", "there are none, so every request goes to default_route; add a boundary file or `lost`");
            }
            None => problems.error(
                "boundaries",
                "no request could be routed; add a boundary file, `lost` or `default_route`",
            ),
        }
    }

    /// Whether no boundary, of any date, holds a document's location.
    fn cannot_map(&self, stored: &Stored) -> bool {
        let boundaries = &self.boundaries;
        let dates = boundaries
            .iter()
            .map(|boundary| boundary.effective().unwrap_or(Timestamp::MIN));
        let dates: BTreeSet<_> = dates.collect();
        let is_held = |location: &Location| {
            dates
                .iter()
                .any(|&date| self.locate(&location.place, None, date).is_some())
        };
        self.settings.lost.is_none()
            && !boundaries.is_empty()
            && !stored.document.locations.iter().any(is_held)
    }

    fn check_ordinary(&self, problems: &mut Problems) {
        if self.settings.default_location.is_some() {
            problems.warn(
                "default_location",
                "it is ignored, as only an emergency service has one; remove it",
            );
        }
        if self.settings.strict && self.default_route().is_some() {
            problems.warn("strict", "a faulty location goes to default_route and gets no 424; remove default_route to refuse it");
        }
    }

    fn adopt_emergency_rules(
        &mut self,
        default_location: Option<&[u8]>,
        node: &Node,
        problems: &mut Problems,
    ) {
        if self.default_route().is_none() {
            problems.error("default_route", "an emergency service needs one, for calls that cannot be mapped; add `default_route = \"sip:…\"`");
        }
        let settings = &mut self.settings;
        let ordinary_only = [
            ("strict", &mut settings.strict),
            (
                "require_linkable_identity",
                &mut settings.require_linkable_identity,
            ),
            (
                "drop_location_to_untrusted",
                &mut settings.drop_location_to_untrusted,
            ),
        ];
        for (key, flag) in ordinary_only {
            if std::mem::take(flag) {
                problems.warn(
                    key,
                    "it is ignored, as it applies only to an ordinary service; remove it",
                );
            }
        }
        let key = "default_location";
        if settings.default_location.is_none() && default_location.is_none() {
            return problems.warn(key, "calls with no usable location go on without one (RFC 6881 SP-22); name a PIDF-LO file");
        }
        let stamp = Stamp::default_location(&node.hostname, None);
        self.default_location = Stored::new(key, default_location, stamp, node, problems);
        if self
            .default_location
            .as_ref()
            .is_some_and(|stored| self.cannot_map(stored))
        {
            problems.warn(key, "it lies in no boundary, so its calls go to default_route; check that latitude comes first");
        }
        if node.public_url.is_none() && !self.is_i3() {
            problems.warn(key, "calls are routed by it, but it cannot be added to them; add [location_server] or `profile = \"i3\"`");
        }
    }
}
