//! Keeps answers for their TTL, and past it while the name servers fail (RFC 8767).

use std::sync::{Arc, Mutex};
use std::time::Duration;

use hickory_resolver::proto::rr::{Name, RData, RecordType};
use tokio::sync::Semaphore;
use tokio::time::{Instant, sleep};

use super::DnsError;
use super::upstream::{Answer, Upstream};
use crate::lock;
use crate::recent::Recent;

/// How long a call waits for one answer.
const WAIT: Duration = Duration::from_secs(1);
/// The same, when an expired answer can stand in.
const WAIT_WITH_STALE: Duration = Duration::from_millis(400);
/// How long past its TTL an answer can stand in.
const MAX_STALE: Duration = Duration::from_secs(86_400);
/// How long after a failure the same question is not asked again.
const RETRY_AFTER: Duration = Duration::from_secs(5);
/// How long after a failure an expired answer is given at once, while the question is asked again.
const OUTAGE: Duration = Duration::from_secs(30);
const CAPACITY: usize = 4096;
/// Queries that stay open after their call has stopped waiting.
const MAX_LATE_QUERIES: usize = 64;

type Key = (Name, RecordType);
type Outcome = Result<Arc<[RData]>, DnsError>;

#[derive(Debug)]
pub(super) struct Cache {
    entries: Mutex<Recent<Key, Entry>>,
    late_queries: Arc<Semaphore>,
}

#[derive(Debug)]
struct Entry {
    outcome: Outcome,
    ask_again: Instant,
    usable_until: Instant,
    /// When the expired answer last had to stand in.
    stood_in: Option<Instant>,
}

impl Default for Cache {
    fn default() -> Self {
        Self {
            entries: Mutex::new(Recent::new(CAPACITY)),
            late_queries: Arc::new(Semaphore::new(MAX_LATE_QUERIES)),
        }
    }
}

impl Cache {
    /// The records, from the cache or the name servers. `give_up` can end the wait early.
    pub(super) async fn get(
        self: &Arc<Self>,
        upstream: &Arc<Upstream>,
        name: &Name,
        kind: RecordType,
        give_up: impl Future<Output = ()>,
    ) -> Outcome {
        let key = (name.clone(), kind);
        let now = Instant::now();
        let wait = match lock(&self.entries).get(&key) {
            Some(entry) if now < entry.ask_again => return entry.outcome.clone(),
            Some(entry) if now < entry.usable_until => match entry.stood_in {
                Some(then) if now - then < OUTAGE => Duration::ZERO,
                _ => WAIT_WITH_STALE,
            },
            _ => WAIT,
        };
        let mut query = Box::pin({
            let (cache, upstream, key) = (self.clone(), upstream.clone(), key.clone());
            async move {
                match upstream.ask(&key.0, key.1).await {
                    Ok(answer) => cache.answered(key, answer),
                    Err(error) => cache.failed(key, error),
                }
            }
        });
        tokio::select! {
            biased;
            outcome = &mut query => return outcome,
            () = sleep(wait) => {}
            () = give_up => {}
        }
        let outcome = self.failed(key, DnsError::TimedOut);
        if let Ok(permit) = self.late_queries.clone().try_acquire_owned() {
            tokio::spawn(async move { drop((query.await, permit)) });
        }
        outcome
    }

    fn answered(&self, key: Key, answer: Answer) -> Outcome {
        let expires = Instant::now() + answer.ttl;
        let entry = Entry {
            outcome: Ok(answer.records.clone()),
            ask_again: expires,
            usable_until: expires + MAX_STALE,
            stood_in: None,
        };
        lock(&self.entries).insert(key, entry);
        Ok(answer.records)
    }

    fn failed(&self, key: Key, error: DnsError) -> Outcome {
        let now = Instant::now();
        let mut entries = lock(&self.entries);
        if let Some(entry) = entries.get(&key).filter(|entry| now < entry.usable_until) {
            // Another query may have renewed it meanwhile.
            if entry.ask_again <= now {
                (entry.ask_again, entry.stood_in) = (now + RETRY_AFTER, Some(now));
            }
            return entry.outcome.clone();
        }
        let entry = Entry {
            outcome: Err(error.clone()),
            ask_again: now + RETRY_AFTER,
            usable_until: now,
            stood_in: None,
        };
        entries.insert(key, entry);
        Err(error)
    }
}
