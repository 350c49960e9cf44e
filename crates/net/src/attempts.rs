//! The limit on dereferencing one URI again and again (RFC 6442 §4.4).

use std::collections::VecDeque;
use std::hash::{BuildHasher, RandomState};
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use crate::lock;
use crate::recent::Recent;

const WINDOW: Duration = Duration::from_secs(300);
/// Attempts this close together are counted as one group, which bounds the memory for a URI.
const GROUP: Duration = Duration::from_secs(10);
/// At least this many URIs are remembered, and at most twice as many.
const CAPACITY: usize = 16_384;

/// Counts the attempts on each URI in the last five minutes. Clones share the counts.
#[derive(Debug, Clone)]
pub(crate) struct Attempts {
    /// Only a keyed hash is kept: a URI may be long, and is a secret.
    hasher: RandomState,
    groups: Arc<Mutex<Recent<u64, VecDeque<Group>>>>,
}

#[derive(Debug)]
struct Group {
    first: Instant,
    last: Instant,
    count: u32,
}

impl Default for Attempts {
    fn default() -> Self {
        Self {
            hasher: RandomState::new(),
            groups: Arc::new(Mutex::new(Recent::new(CAPACITY))),
        }
    }
}

impl Attempts {
    /// Counts an attempt, unless the URI has had `limit` of them. A refusal is not counted.
    pub(crate) fn admit(&self, uri: &str, limit: u32, now: Instant) -> bool {
        let key = self.hasher.hash_one(uri);
        let mut all = lock(&self.groups);
        let mut groups = all.get(&key).map(std::mem::take).unwrap_or_default();
        groups.retain(|group| now.duration_since(group.last) < WINDOW);
        let admitted = groups.iter().map(|group| group.count).sum::<u32>() < limit;
        match groups.back_mut() {
            _ if !admitted => {}
            Some(group) if now.duration_since(group.first) < GROUP => {
                group.last = group.last.max(now);
                group.count += 1;
            }
            _ => {
                // Most URIs are used once.
                groups.reserve_exact(1);
                groups.push_back(Group {
                    first: now,
                    last: now,
                    count: 1,
                });
            }
        }
        all.insert(key, groups);
        admitted
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_window_slides_for_each_uri_and_refusals_do_not_extend_it() {
        let (attempts, start) = (Attempts::default(), Instant::now());
        let admit = |uri, second| {
            attempts
                .clone()
                .admit(uri, 2, start + Duration::from_secs(second))
        };
        assert!(admit("a", 0) && admit("a", 100));
        assert!(!admit("a", 101) && !admit("a", 299));
        assert!(admit("b", 299));
        assert!(admit("a", 300));
        assert!(!admit("a", 399));
        assert!(admit("a", 400));
    }

    #[test]
    fn no_five_minutes_ever_hold_more_than_the_limit() {
        let (attempts, start) = (Attempts::default(), Instant::now());
        let times = (0..2000).map(|second| start + Duration::from_secs(second));
        let admitted: Vec<_> = times.filter(|&now| attempts.admit("a", 25, now)).collect();
        assert!(admitted.len() >= 150);
        assert!(admitted.windows(26).all(|run| run[25] - run[0] >= WINDOW));
    }
}
