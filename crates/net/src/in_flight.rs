//! The cap on look-ups in flight.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

/// One part in this many of the cap is for emergency requests only.
const RESERVE_DIVISOR: usize = 4;

/// Clones share the count, so it holds across a reload.
#[derive(Debug, Clone, Default)]
pub(crate) struct InFlight(Arc<AtomicUsize>);

/// A place among the look-ups in flight, held until it is dropped.
#[derive(Debug)]
#[must_use]
pub struct Permit(Arc<AtomicUsize>);

impl InFlight {
    pub(crate) fn acquire(&self, cap: usize, emergency: bool) -> Option<Permit> {
        let cap = if emergency {
            cap
        } else {
            cap - cap / RESERVE_DIVISOR
        };
        let one_more = |count| (count < cap).then_some(count + 1);
        self.0
            .fetch_update(Ordering::Relaxed, Ordering::Relaxed, one_more)
            .ok()?;
        Some(Permit(self.0.clone()))
    }

    pub(crate) fn count(&self) -> usize {
        self.0.load(Ordering::Relaxed)
    }
}

impl Drop for Permit {
    fn drop(&mut self) {
        self.0.fetch_sub(1, Ordering::Relaxed);
    }
}
