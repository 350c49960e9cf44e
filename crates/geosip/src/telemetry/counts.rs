//! Counters that one thread writes and any may read. Every label has a fixed set of values.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use geosip_proxy::{Cause, Event};
use geosip_routing::{Explanation, Outcome};

use crate::server::{LookedUp, LookupKind};

/// The Geolocation-Error codes of every dialect.
pub(super) const ERROR_CODES: [u16; 8] = [100, 200, 201, 202, 300, 401, 402, 500];
/// The lowest status of a refusal.
pub(super) const FIRST_REFUSAL: usize = 400;
pub(super) const CAUSES: [&str; 5] = [
    "status",
    "silent",
    "unanswered",
    "unreachable",
    "unresolved",
];
pub(super) const LOOKUP_KINDS: [LookupKind; 4] = [
    LookupKind::Http,
    LookupKind::Sip,
    LookupKind::Identity,
    LookupKind::Lost,
];
/// Upper bounds in seconds. The encoder writes the last as `+Inf`.
pub(super) const BUCKETS: [f64; 12] = [
    0.001,
    0.005,
    0.01,
    0.025,
    0.05,
    0.1,
    0.25,
    0.5,
    1.0,
    2.0,
    5.0,
    f64::MAX,
];

/// With one writer, adding needs no locked instruction.
#[derive(Default)]
pub(crate) struct Count(AtomicU64);

impl Count {
    pub(crate) fn add(&self, amount: u64) {
        self.set(self.get().wrapping_add(amount));
    }

    pub(crate) fn set(&self, value: u64) {
        self.0.store(value, Relaxed);
    }

    pub(super) fn get(&self) -> u64 {
        self.0.load(Relaxed)
    }
}

/// Aligned, so that two workers never write to one cache line.
#[derive(Default)]
#[repr(align(128))]
pub(crate) struct WorkerCounts {
    pub(crate) transactions: Count,
    pub(crate) connection_failures: Count,
    pub(crate) dns_failures: Count,
    /// By direction, then UDP, TCP and TLS.
    pub(super) messages: [[Count; 3]; 2],
    pub(super) refusals: Refusals,
    /// By [`CAUSES`]: the failures that left something else to try.
    pub(super) failovers: [Count; CAUSES.len()],
    /// By [`CAUSES`]: those that did not.
    pub(super) exhausted: [Count; CAUSES.len()],
    pub(super) downgrades: Count,
    /// What the console's recorder had no room for.
    pub(super) unrecorded: Count,
    /// What the HEP export had no room for.
    pub(super) unexported: Count,
    /// By [`LOOKUP_KINDS`], then success and failure.
    pub(super) lookups: [[Histogram; 2]; LOOKUP_KINDS.len()],
}

/// By status, from [`FIRST_REFUSAL`].
pub(super) struct Refusals(pub(super) [Count; 300]);

impl Default for Refusals {
    fn default() -> Self {
        Self(std::array::from_fn(|_| Count::default()))
    }
}

#[derive(Default)]
pub(super) struct Histogram {
    pub(super) buckets: [Count; BUCKETS.len()],
    pub(super) microseconds: Count,
}

#[repr(align(128))]
pub(super) struct ServiceCounts {
    /// Empty for requests that reach no service.
    pub(super) name: String,
    pub(super) outcomes: [Count; Outcome::ALL.len()],
    pub(super) errors: [Count; ERROR_CODES.len()],
}

impl WorkerCounts {
    pub(super) fn lookup(&self, result: &LookedUp) {
        let kind = LOOKUP_KINDS.iter().position(|&kind| kind == result.kind);
        let seconds = result.took.as_secs_f64();
        let bucket = BUCKETS.iter().position(|&bound| seconds <= bound);
        if let Some((kind, bucket)) = kind.zip(bucket) {
            let histogram = &self.lookups[kind][usize::from(result.cause.is_some())];
            histogram.buckets[bucket].add(1);
            histogram.microseconds.add(result.took.as_micros() as u64);
        }
    }

    pub(super) fn event(&self, event: &Event) {
        let count = match *event {
            Event::Refused { status, .. } => {
                let index = usize::from(status).checked_sub(FIRST_REFUSAL);
                index.and_then(|index| self.refusals.0.get(index))
            }
            Event::Failed { cause, last, .. } => {
                let counts = if last {
                    &self.exhausted
                } else {
                    &self.failovers
                };
                counts.get(match cause {
                    Cause::Status(_) => 0,
                    Cause::Silent => 1,
                    Cause::Unanswered => 2,
                    Cause::Unreachable => 3,
                    Cause::Unresolved => 4,
                })
            }
            Event::Downgraded { .. } => Some(&self.downgrades),
        };
        if let Some(count) = count {
            count.add(1);
        }
    }
}

impl ServiceCounts {
    pub(super) fn new(name: &str) -> Self {
        Self {
            name: name.to_owned(),
            outcomes: Default::default(),
            errors: Default::default(),
        }
    }

    pub(super) fn decision(&self, why: &Explanation) {
        self.outcomes[why.outcome as usize].add(1);
        let error = why.error_code;
        if let Some(index) = error.and_then(|code| ERROR_CODES.iter().position(|&c| c == code)) {
            self.errors[index].add(1);
        }
    }
}
