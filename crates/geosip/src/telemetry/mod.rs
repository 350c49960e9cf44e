//! What the workers tell the admin listener and the HEP collector.
//!
//! A worker adds to counters of its own, and offers copies to [`Tap`]s that another thread empties
//! on a timer. It takes no lock for a call, never waits, and wakes nobody.

mod counts;
mod hep;
mod metrics;
mod recent;
mod redact;
mod tap;

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use geosip_proxy::{Arrival, Event, Flow};
use geosip_routing::{Decision, Explanation, Located};
use geosip_sip::{Name, Transport};
use jiff::Timestamp;
use serde::Serialize;

use counts::{Count, ServiceCounts, WorkerCounts};
pub(crate) use metrics::{MEDIA_TYPE as METRICS_TYPE, render as render_metrics};
pub(crate) use recent::Recent;
use tap::Tap;

use crate::server::{LookedUp, Node};
use crate::site::Site;

/// The bytes that the console's recorder takes in one round. Under load it misses messages,
/// so that it costs little.
const RECORDER_ALLOWANCE: usize = 256 << 10;
/// The same for the HEP export, which is meant to miss nothing.
const HEP_ALLOWANCE: usize = 16 << 20;
const RECORDER_ROUND: Duration = Duration::from_millis(200);

/// It lasts as long as the process, so its counts survive a reload.
pub(crate) struct Telemetry {
    pub(crate) reloads: Count,
    pub(crate) failed_reloads: Count,
    started: Timestamp,
    workers: Mutex<Vec<Arc<WorkerCounts>>>,
    /// One for each worker and service.
    services: Mutex<Vec<Arc<ServiceCounts>>>,
    recorder: Tap<Record>,
    hep: Tap<Packet>,
    /// Messages that the HEP export took, but could not send.
    unsent: Count,
    /// No worker takes this lock.
    recent: Mutex<Recent>,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Direction {
    In,
    Out,
}

/// A message as it was on the wire.
struct Packet {
    time: Timestamp,
    direction: Direction,
    flow: Flow,
    bytes: Vec<u8>,
}

enum Record {
    Message(Packet),
    Decision(Box<Decided>),
    Incident(String, Incident),
}

struct Decided {
    time: Timestamp,
    call_id: String,
    explanation: Explanation,
    /// The location and the request that brought it, if the console may show locations.
    shown: Option<(Located, Vec<u8>)>,
}

/// Something other than a message that happened in a call.
#[derive(Clone, Serialize)]
struct Incident {
    time: i64,
    kind: IncidentKind,
    text: String,
}

#[derive(Clone, Copy, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
enum IncidentKind {
    Lookup,
    Failover,
    Failure,
    Refusal,
    Downgrade,
}

/// One worker's end of the [`Telemetry`].
pub(crate) struct Reporter {
    telemetry: Arc<Telemetry>,
    counts: Arc<WorkerCounts>,
    services: Vec<Arc<ServiceCounts>>,
    records_calls: bool,
    records_locations: bool,
    exports: bool,
}

impl Default for Telemetry {
    fn default() -> Self {
        Self {
            reloads: Count::default(),
            failed_reloads: Count::default(),
            started: Timestamp::now(),
            workers: Mutex::default(),
            services: Mutex::default(),
            recorder: Tap::new(RECORDER_ALLOWANCE),
            hep: Tap::new(HEP_ALLOWANCE),
            unsent: Count::default(),
            recent: Mutex::default(),
        }
    }
}

impl Telemetry {
    /// The recent calls, holding nothing that `site` or the time no longer allows.
    pub(crate) fn recent(&self, site: &Site) -> MutexGuard<'_, Recent> {
        let (mut recent, admin) = (lock(&self.recent), site.config.admin.as_ref());
        for record in self.recorder.drain() {
            recent.record(record);
        }
        recent.missed = lock(&self.workers).iter().map(|w| w.unrecorded.get()).sum();
        let locations = admin.is_some_and(|admin| admin.locations);
        let calls = admin.map_or(0, |admin| admin.recent_calls);
        recent.trim(calls, locations, Timestamp::now());
        recent
    }
}

/// Empties the taps for ever. It sleeps while neither is in use.
pub(crate) async fn collect(node: Arc<Node>) {
    let record = async {
        let mut sites = node.site.subscribe();
        loop {
            tokio::time::sleep(RECORDER_ROUND).await;
            let idle = {
                let site = sites.borrow_and_update().clone();
                drop(node.telemetry.recent(&site));
                site.config.admin.is_none()
            };
            if idle {
                let _ = sites.changed().await;
            }
        }
    };
    tokio::join!(record, hep::export(&node));
}

impl Reporter {
    pub(crate) fn new(telemetry: Arc<Telemetry>, site: &Site) -> Self {
        let counts = Arc::<WorkerCounts>::default();
        lock(&telemetry.workers).push(counts.clone());
        let mut reporter = Self {
            telemetry,
            counts,
            services: Vec::new(),
            records_calls: false,
            records_locations: false,
            exports: false,
        };
        reporter.follow(site);
        reporter
    }

    /// Takes up a site's services and settings.
    pub(crate) fn follow(&mut self, site: &Site) {
        let names = site.router.services().iter().map(|service| service.name());
        for name in names.chain([""]) {
            if !self.services.iter().any(|known| known.name == name) {
                let counts = Arc::new(ServiceCounts::new(name));
                lock(&self.telemetry.services).push(counts.clone());
                self.services.push(counts);
            }
        }
        let admin = site.config.admin.as_ref();
        self.records_calls = admin.is_some_and(|admin| admin.recent_calls > 0);
        self.records_locations = admin.is_some_and(|admin| admin.locations);
        self.exports = site.config.hep.is_some();
    }

    pub(crate) fn counts(&self) -> &WorkerCounts {
        &self.counts
    }

    pub(crate) fn message(&self, direction: Direction, flow: Flow, bytes: &[u8]) {
        let transport = match flow.transport {
            Transport::Udp => 0,
            Transport::Tcp => 1,
            Transport::Tls => 2,
        };
        self.counts.messages[direction as usize][transport].add(1);
        let packet = || Packet {
            time: Timestamp::now(),
            direction,
            flow,
            bytes: bytes.to_vec(),
        };
        if self.records_calls {
            self.record(bytes.len(), || Record::Message(packet()));
        }
        if self.exports {
            self.telemetry
                .hep
                .offer(bytes.len(), &self.counts.unexported, packet);
        }
    }

    /// `down` is the first target, if it has been put last.
    pub(crate) fn decision(&self, arrival: &Arrival<'_>, decision: &Decision, down: Option<&str>) {
        let name = decision.explanation.service.as_deref().unwrap_or_default();
        if let Some(counts) = self.services.iter().find(|counts| counts.name == name) {
            counts.decision(&decision.explanation);
        }
        if !self.records_calls {
            return;
        }
        let request = arrival.request.as_bytes();
        self.record(request.len(), || {
            let time = Timestamp::now();
            let shown = decision.location(time).filter(|_| self.records_locations);
            Record::Decision(Box::new(Decided {
                time,
                call_id: call_id(arrival).to_owned(),
                explanation: decision.explanation.clone(),
                shown: shown.map(|located| (located.clone(), request.to_vec())),
            }))
        });
        if let Some(target) = down {
            self.incident(call_id(arrival), IncidentKind::Failover, || {
                format!("{target} is down, so it is tried last")
            });
        }
    }

    pub(crate) fn lookup(&self, arrival: &Arrival<'_>, result: &LookedUp) {
        self.counts.lookup(result);
        self.incident(call_id(arrival), IncidentKind::Lookup, || {
            let (kind, ms) = (result.kind.name(), result.took.as_millis());
            match &result.cause {
                Some(cause) => format!("{kind} look-up failed after {ms} ms: {cause}"),
                None => format!("{kind} look-up answered in {ms} ms"),
            }
        });
    }

    pub(crate) fn event(&self, call_id: &str, event: &Event) {
        self.counts.event(event);
        match event {
            Event::Refused { status, reason } => {
                self.incident(call_id, IncidentKind::Refusal, || {
                    format!("refused: {status} {reason}")
                });
            }
            Event::Failed {
                target,
                cause,
                last,
            } => {
                let kind = match last {
                    true => IncidentKind::Failure,
                    false => IncidentKind::Failover,
                };
                self.incident(call_id, kind, || format!("{target}: {cause}"));
            }
            Event::Downgraded { target } => {
                self.incident(call_id, IncidentKind::Downgrade, || {
                    format!("{target}: TLS failed, so the request goes without it")
                });
            }
        }
    }

    fn record(&self, bytes: usize, make: impl FnOnce() -> Record) {
        let missed = &self.counts.unrecorded;
        self.telemetry.recorder.offer(bytes, missed, make);
    }

    fn incident(&self, call_id: &str, kind: IncidentKind, text: impl FnOnce() -> String) {
        if self.records_calls {
            self.record(call_id.len(), || {
                let (time, text) = (Timestamp::now().as_millisecond(), text());
                Record::Incident(call_id.to_owned(), Incident { time, kind, text })
            });
        }
    }
}

fn call_id<'a>(arrival: &Arrival<'a>) -> &'a str {
    arrival.request.header(Name::CallId).unwrap_or_default()
}

/// What our locks guard stays whole if a holder panics.
pub(crate) fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
