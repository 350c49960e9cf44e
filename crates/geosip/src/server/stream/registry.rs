//! The bound on open connections.
//!
//! Whether a connection brings an emergency call cannot be known when it opens, so none is
//! refused: the one that has been quiet longest makes room. The lock is taken only to open and
//! to close.

use std::net::IpAddr;
use std::sync::atomic::Ordering;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Instant;

use foldhash::HashMap;

use super::Connection;

/// One source outside the trust domain may hold this fraction of all connections.
const SOURCE_SHARE: usize = 10;
const MIN_PER_SOURCE: usize = 2;

pub(in crate::server) struct Registry {
    epoch: Instant,
    /// Half of the open files that the process may have; look-ups need the rest.
    ceiling: usize,
    open: Mutex<Open>,
}

#[derive(Default)]
struct Open {
    by_source: HashMap<IpAddr, Vec<Arc<Connection>>>,
    count: usize,
}

impl Registry {
    pub(in crate::server) fn new(file_limit: usize) -> Self {
        Self {
            epoch: Instant::now(),
            ceiling: file_limit / 2,
            open: Mutex::default(),
        }
    }

    pub(super) fn add(&self, connection: &Arc<Connection>, limit: usize) {
        self.touch(connection, Instant::now());
        let (limit, source) = (limit.min(self.ceiling), source_of(connection));
        let mut open = self.lock();
        let own = open.by_source.get(&source).map_or(&[][..], Vec::as_slice);
        let share = (limit / SOURCE_SHARE).max(MIN_PER_SOURCE);
        let surplus = if !connection.is_favoured() && own.len() >= share {
            least_needed(own.iter())
        } else if open.count >= limit {
            least_needed(open.by_source.values().flatten())
        } else {
            None
        };
        if let Some(surplus) = surplus {
            open.remove(&surplus);
            surplus.hang_up.notify_one();
        }
        open.by_source
            .entry(source)
            .or_default()
            .push(connection.clone());
        open.count += 1;
    }

    pub(in crate::server) fn count(&self) -> usize {
        self.lock().count
    }

    pub(super) fn remove(&self, connection: &Arc<Connection>) {
        self.lock().remove(connection);
    }

    pub(super) fn touch(&self, connection: &Connection, now: Instant) {
        let micros = now.saturating_duration_since(self.epoch).as_micros();
        connection
            .last_active
            .store(micros as u64, Ordering::Relaxed);
    }

    fn lock(&self) -> MutexGuard<'_, Open> {
        self.open.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Open {
    fn remove(&mut self, connection: &Arc<Connection>) {
        let source = source_of(connection);
        let Some(own) = self.by_source.get_mut(&source) else {
            return;
        };
        if let Some(index) = own.iter().position(|other| Arc::ptr_eq(other, connection)) {
            own.swap_remove(index);
            self.count -= 1;
        }
        if own.is_empty() {
            self.by_source.remove(&source);
        }
    }
}

fn least_needed<'a>(among: impl Iterator<Item = &'a Arc<Connection>>) -> Option<Arc<Connection>> {
    let need = |c: &&Arc<Connection>| {
        let urgent = c.urgent.load(Ordering::Relaxed);
        (
            c.is_favoured(),
            urgent,
            c.last_active.load(Ordering::Relaxed),
        )
    };
    among.min_by_key(need).cloned()
}

fn source_of(connection: &Connection) -> IpAddr {
    geosip_proxy::source_group(connection.flow.remote.ip())
}
