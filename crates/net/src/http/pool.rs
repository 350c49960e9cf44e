//! Idle connections. Callers choose the hosts, so the bound is on all of them together.

use std::collections::VecDeque;
use std::sync::Mutex;
use std::time::{Duration, Instant};

use url::Origin;

use super::Guard;
use super::connect::Sender;
use crate::lock;

const MAX_IDLE: usize = 128;
/// Short enough that a firewall on the way has not silently forgotten the connection.
const IDLE_LIFETIME: Duration = Duration::from_secs(30);

/// With the guard in the key, a caller never gets a connection that was opened unchecked.
pub(super) type Key = (Guard, Origin);

/// Oldest first.
#[derive(Debug, Default)]
pub(super) struct Pool(Mutex<VecDeque<Idle>>);

#[derive(Debug)]
struct Idle {
    key: Key,
    sender: Sender,
    since: Instant,
}

impl Pool {
    pub(super) fn take(&self, key: &Key) -> Option<Sender> {
        let now = Instant::now();
        let mut idle = lock(&self.0);
        idle.retain(|idle| now - idle.since < IDLE_LIFETIME && !idle.sender.is_closed());
        let newest = idle.iter().rposition(|idle| idle.key == *key)?;
        idle.remove(newest).map(|idle| idle.sender)
    }

    pub(super) fn put(&self, key: Key, sender: Sender) {
        let mut idle = lock(&self.0);
        if idle.len() >= MAX_IDLE {
            idle.pop_front();
        }
        let since = Instant::now();
        idle.push_back(Idle { key, sender, since });
    }
}
