//! A bounded queue from the workers to a reader that comes by on a timer.

use std::sync::Mutex;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use tokio::sync::mpsc;

use super::{Count, lock};

/// Each item counts as at least this many bytes.
const MIN_COST: usize = 512;

pub(super) struct Tap<T> {
    sender: mpsc::Sender<T>,
    /// Only the reader takes this lock. It never waits on the queue, so sending wakes nobody.
    receiver: Mutex<mpsc::Receiver<T>>,
    allowance: usize,
    spent: AtomicUsize,
}

impl<T> Tap<T> {
    /// It takes about `allowance` bytes between two drains.
    pub(super) fn new(allowance: usize) -> Self {
        let (sender, receiver) = mpsc::channel(2 * allowance / MIN_COST);
        Self {
            sender,
            receiver: Mutex::new(receiver),
            allowance,
            spent: AtomicUsize::new(0),
        }
    }

    /// Makes the item only if there is room for it, and otherwise counts it as `missed`.
    pub(super) fn offer(&self, bytes: usize, missed: &Count, make: impl FnOnce() -> T) {
        if self.spent.load(Relaxed) >= self.allowance {
            return missed.add(1);
        }
        self.spent.fetch_add(bytes.max(MIN_COST), Relaxed);
        if self.sender.try_send(make()).is_err() {
            missed.add(1);
        }
    }

    pub(super) fn drain(&self) -> Vec<T> {
        let mut receiver = lock(&self.receiver);
        let items = std::iter::from_fn(|| receiver.try_recv().ok()).collect();
        self.spent.store(0, Relaxed);
        items
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn past_its_allowance_nothing_is_made_until_it_is_drained() {
        let (tap, missed, mut made) = (Tap::new(2048), Count::default(), 0);
        for item in 0..5 {
            tap.offer(1024, &missed, || {
                made += 1;
                item
            });
        }
        assert_eq!((made, missed.get(), tap.drain()), (2, 3, vec![0, 1]));
        tap.offer(1 << 20, &missed, || 9);
        assert_eq!(tap.drain(), [9]);
    }
}
