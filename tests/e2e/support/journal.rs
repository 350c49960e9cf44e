//! A list that one thread adds to, and another waits on.

use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError};
use std::time::Instant;

use super::PATIENCE;

/// Each entry can be taken once, in any order.
#[derive(Clone)]
pub(crate) struct Journal<T>(Arc<(Mutex<Entries<T>>, Condvar)>);

struct Entries<T> {
    all: Vec<T>,
    /// The indices of those not taken yet.
    fresh: Vec<usize>,
    ended: bool,
}

impl<T: Clone> Journal<T> {
    pub(crate) fn new() -> Self {
        let entries = Entries {
            all: Vec::new(),
            fresh: Vec::new(),
            ended: false,
        };
        Self(Arc::new((Mutex::new(entries), Condvar::new())))
    }

    pub(crate) fn push(&self, entry: T) {
        let mut entries = self.lock();
        let index = entries.all.len();
        entries.fresh.push(index);
        entries.all.push(entry);
        self.0.1.notify_all();
    }

    /// Nothing more will come, so nobody need wait.
    pub(crate) fn end(&self) {
        self.lock().ended = true;
        self.0.1.notify_all();
    }

    /// Waits for the first fresh entry that is wanted.
    pub(crate) fn take(&self, wanted: impl Fn(&T) -> bool) -> Option<T> {
        let (deadline, mut entries) = (Instant::now() + PATIENCE, self.lock());
        loop {
            let Entries { all, fresh, ended } = &mut *entries;
            if let Some(at) = fresh.iter().position(|&index| wanted(&all[index])) {
                return Some(all[fresh.remove(at)].clone());
            }
            if *ended {
                return None;
            }
            let left = deadline.checked_duration_since(Instant::now())?;
            entries = self.0.1.wait_timeout(entries, left).ok()?.0;
        }
    }

    /// Every entry so far, taken or not.
    pub(crate) fn all(&self) -> Vec<T> {
        self.lock().all.clone()
    }

    fn lock(&self) -> MutexGuard<'_, Entries<T>> {
        self.0.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
