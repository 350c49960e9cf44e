//! All the response contexts, found by id, by transaction key or by deadline.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::time::Instant;

use foldhash::HashMap;
use slab::Slab;

use crate::admission::{Admission, Charge};
use crate::context::Context;

/// How many slots are searched for one that can be given up.
const EVICTION_SEARCH: usize = 4096;

/// Names a request for as long as the proxy holds it.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Id {
    pub(crate) slot: u32,
    serial: u32,
}

/// The fields that match a request to its server transaction, hashed with a secret.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) struct TransactionKey(pub(crate) u64);

#[derive(Debug)]
struct Entry {
    context: Context,
    key: Option<TransactionKey>,
    charge: Option<Charge>,
    /// Its live entry in the timer heap. Others are stale, and are skipped when they come up.
    wakes: Option<Instant>,
}

#[derive(Debug, Default)]
pub(crate) struct Table {
    entries: Slab<Box<Entry>>,
    by_key: HashMap<TransactionKey, u32>,
    timers: BinaryHeap<Reverse<(Instant, Id)>>,
    serial: u32,
    eviction_hand: usize,
    pub(crate) admission: Admission,
}

impl Table {
    /// The id that the next context gets.
    pub(crate) fn next_id(&self) -> Id {
        Id {
            slot: self.entries.vacant_key() as u32,
            serial: self.serial,
        }
    }

    /// Takes in a context made with [`Self::next_id`], unless it has already ended.
    pub(crate) fn insert(
        &mut self,
        context: Context,
        key: Option<TransactionKey>,
        charge: Option<Charge>,
    ) {
        self.serial = self.serial.wrapping_add(1);
        if context.is_finished() {
            return;
        }
        let id = context.id;
        self.by_key.extend(key.map(|key| (key, id.slot)));
        charge.into_iter().for_each(|c| self.admission.add(c));
        self.entries.insert(Box::new(Entry {
            context,
            key,
            charge,
            wakes: None,
        }));
        self.update(id, |_| ());
    }

    /// Changes a context, then sets its timer or drops it if it has ended.
    pub(crate) fn update<T>(
        &mut self,
        id: Id,
        change: impl FnOnce(&mut Context) -> T,
    ) -> Option<T> {
        let entry = self.entries.get_mut(id.slot as usize);
        let entry = entry.filter(|entry| entry.context.id == id)?;
        let result = change(&mut entry.context);
        if entry.context.is_finished() {
            self.remove(id.slot as usize);
        } else if let Some(deadline) = entry.context.deadline()
            && entry.wakes.is_none_or(|wakes| deadline < wakes)
        {
            entry.wakes = Some(deadline);
            self.timers.push(Reverse((deadline, id)));
        }
        Some(result)
    }

    pub(crate) fn get(&self, slot: u32) -> Option<&Context> {
        self.entries.get(slot as usize).map(|entry| &entry.context)
    }

    pub(crate) fn find(&self, key: TransactionKey) -> Option<Id> {
        Some(self.get(*self.by_key.get(&key)?)?.id)
    }

    pub(crate) fn next_deadline(&self) -> Option<Instant> {
        self.timers.peek().map(|Reverse((at, _))| *at)
    }

    /// The next context whose time has come.
    pub(crate) fn pop_due(&mut self, now: Instant) -> Option<Id> {
        while self.next_deadline()? <= now {
            let Reverse((at, id)) = self.timers.pop()?;
            if let Some(entry) = self.entries.get_mut(id.slot as usize)
                && entry.context.id == id
                && entry.wakes.take_if(|wakes| *wakes == at).is_some()
            {
                return Some(id);
            }
        }
        None
    }

    /// Drops one context that only waits for retransmissions; from `only`'s source, if given.
    pub(crate) fn evict_settled(&mut self, only: Option<Charge>) -> bool {
        let slots = self.entries.capacity();
        for _ in 0..EVICTION_SEARCH.min(slots) {
            self.eviction_hand = (self.eviction_hand + 1) % slots;
            if let Some(entry) = self.entries.get(self.eviction_hand)
                && let Some(charge) = entry.charge
                && entry.context.is_settled()
                && only.is_none_or(|only| only.shares_source(charge))
            {
                self.remove(self.eviction_hand);
                return true;
            }
        }
        false
    }

    pub(crate) fn len(&self) -> usize {
        self.entries.len()
    }

    pub(crate) fn contexts(&self) -> impl Iterator<Item = &Context> {
        self.entries.iter().map(|(_, entry)| &entry.context)
    }

    fn remove(&mut self, slot: usize) {
        let Some(entry) = self.entries.try_remove(slot) else {
            return;
        };
        if let Some(key) = entry.key {
            self.by_key.remove(&key);
        }
        if let Some(charge) = entry.charge {
            self.admission.release(charge);
        }
    }
}
