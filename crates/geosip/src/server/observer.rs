//! Where a worker reports what it does. Nothing here may block, or show a location unasked.

use std::fmt::Display;
use std::sync::Arc;
use std::time::{Duration, Instant};

use geosip_proxy::{Arrival, Event, Flow};
use geosip_routing::Decision;
use geosip_sip::{Name, StartLine};
use jiff::Timestamp;
use tracing::{debug, field, info, warn};

use super::LookedUp;
use crate::site::Site;
pub(super) use crate::telemetry::Direction;
use crate::telemetry::{Reporter, Telemetry};

/// The most lines a second about faults that a stranger can cause at will.
const MAX_COMPLAINTS: u32 = 20;
/// A caller's text is cut to this many characters.
const MAX_TEXT: usize = 128;

pub(super) struct Observer {
    reporter: Reporter,
    second: Instant,
    complaints: u32,
}

impl Observer {
    pub(super) fn new(telemetry: &Arc<Telemetry>, site: &Site) -> Self {
        Self {
            reporter: Reporter::new(telemetry.clone(), site),
            second: Instant::now(),
            complaints: 0,
        }
    }

    /// Takes up a reloaded site.
    pub(super) fn follow(&mut self, site: &Site) {
        self.reporter.follow(site);
    }

    /// `skipped` is the first target, if it is down and has been put last.
    pub(super) fn decision(
        &mut self,
        site: &Site,
        arrival: &Arrival<'_>,
        decision: &Decision,
        skipped: Option<&str>,
    ) {
        self.reporter.decision(arrival, decision, skipped);
        let why = &decision.explanation;
        let method = match arrival.request.start_line() {
            StartLine::Request { method, .. } => method,
            StartLine::Response { .. } => "",
        };
        let shown = site
            .config
            .log
            .locations
            .then(|| decision.location(Timestamp::now()));
        let failed = why
            .attempts()
            .iter()
            .find(|attempt| matches!(attempt.fate, geosip_routing::Fate::Failed(_)));
        let tolerated: Vec<_> = why.tolerated().map(|finding| finding.code).collect();
        info!(
            call_id = call_id(arrival),
            method = clip(method),
            source = %arrival.source,
            service = why.service.as_deref(),
            outcome = why.outcome.name(),
            boundary = why.boundary.as_deref(),
            target = why.target.as_deref(),
            down = skipped,
            status = why.status,
            error_code = why.error_code,
            cause = failed.map(|attempt| attempt.fate.to_string()),
            tolerated = (!tolerated.is_empty()).then(|| tolerated.join(",")),
            location = shown.flatten().map(|located| crate::offline::describe(&located.place)),
            "decision"
        );
    }

    pub(super) fn lookup(&mut self, arrival: &Arrival<'_>, result: &LookedUp) {
        self.reporter.lookup(arrival, result);
        let (call_id, kind) = (call_id(arrival), result.kind.name());
        let ms = result.took.as_millis() as u64;
        match &result.cause {
            Some(cause) => warn!(call_id, kind, ms, cause, "a look-up failed"),
            None => debug!(call_id, kind, ms, "a look-up succeeded"),
        }
    }

    pub(super) fn event(&mut self, call_id: &str, event: &Event) {
        self.reporter.event(call_id, event);
        let call_id = clip(call_id);
        match event {
            Event::Refused { status, reason } if self.may_complain() => {
                info!(call_id, status, reason, "refused");
            }
            Event::Refused { .. } => {}
            Event::Failed {
                target,
                cause,
                last,
            } => {
                warn!(
                    call_id,
                    target,
                    cause = cause.to_string(),
                    last,
                    "a target failed"
                );
            }
            Event::Downgraded { target } => {
                warn!(
                    call_id,
                    target, "TLS failed, so the request goes without it"
                );
            }
        }
    }

    /// A message as it is on the wire.
    pub(super) fn message(&mut self, direction: Direction, flow: Flow, bytes: &[u8]) {
        self.reporter.message(direction, flow, bytes);
        let (transport, peer) = (flow.transport.as_str(), field::display(flow.remote));
        debug!(?direction, transport, peer, bytes = bytes.len(), "message");
    }

    /// How many transactions the worker holds now.
    pub(super) fn transactions(&mut self, count: usize) {
        self.reporter.counts().transactions.set(count as u64);
    }

    pub(super) fn connection_failure(&mut self, flow: Flow, cause: &dyn Display) {
        self.reporter.counts().connection_failures.add(1);
        if self.may_complain() {
            let (transport, peer) = (flow.transport.as_str(), field::display(flow.remote));
            warn!(
                transport,
                peer,
                cause = cause.to_string(),
                "a connection failed"
            );
        }
    }

    /// The host is left out, since a location URI may have named it.
    pub(super) fn dns_failure(&mut self, cause: &dyn Display) {
        self.reporter.counts().dns_failures.add(1);
        if self.may_complain() {
            warn!(cause = cause.to_string(), "a name did not resolve");
        }
    }

    fn may_complain(&mut self) -> bool {
        if self.second.elapsed() >= Duration::from_secs(1) {
            if self.complaints > MAX_COMPLAINTS {
                warn!(
                    lines = self.complaints - MAX_COMPLAINTS,
                    "more faults were not logged"
                );
            }
            (self.second, self.complaints) = (Instant::now(), 0);
        }
        self.complaints = self.complaints.saturating_add(1);
        self.complaints <= MAX_COMPLAINTS
    }
}

fn call_id<'a>(arrival: &Arrival<'a>) -> &'a str {
    clip(arrival.request.header(Name::CallId).unwrap_or_default())
}

fn clip(text: &str) -> &str {
    &text[..text.floor_char_boundary(MAX_TEXT)]
}
