//! Letting messages gather when there are many, as a network card moderates its interrupts.
//!
//! A wake-up, with the cold caches after it, costs as much as the messages that it brings. So a
//! busy worker that runs out of work rests a moment before it asks for more. A quiet one never does.

use std::cell::Cell;
use std::time::{Duration, Instant};

/// The rate of messages is measured over this long.
const WINDOW: Duration = Duration::from_millis(100);
/// A rest that gathers fewer is not worth its delay.
const LEAST_GATHERED: f64 = 8.0;
/// More would save little, and Linux's default socket buffer holds only about three times this.
const MOST_GATHERED: f64 = 64.0;

thread_local! {
    /// Per thread, since the runtime's hook cannot reach the worker.
    static PACE: Cell<Pace> = Cell::new(Pace::new(Instant::now(), Duration::ZERO));
}

/// Sets the longest rest of this thread.
pub(super) fn allow(longest: Duration) {
    PACE.set(Pace::new(Instant::now(), longest));
}

pub(super) fn count_message() {
    PACE.with(|pace| pace.update(Pace::with_message));
}

/// For the runtime to call when it has nothing to run.
pub(super) fn rest() {
    let mut pace = PACE.get();
    let rest = pace.rest(Instant::now());
    PACE.set(pace);
    if let Some(rest) = rest {
        std::thread::sleep(rest);
    }
}

#[derive(Clone, Copy)]
struct Pace {
    longest: Duration,
    window_start: Instant,
    in_window: u32,
    /// What the last window called for.
    rest: Option<Duration>,
    /// A message has come since the last rest.
    worked: bool,
}

impl Pace {
    fn new(now: Instant, longest: Duration) -> Self {
        Self {
            longest,
            window_start: now,
            in_window: 0,
            rest: None,
            worked: false,
        }
    }

    fn with_message(self) -> Self {
        Self {
            in_window: self.in_window.saturating_add(1),
            worked: true,
            ..self
        }
    }

    fn rest(&mut self, now: Instant) -> Option<Duration> {
        let elapsed = now.saturating_duration_since(self.window_start);
        if elapsed >= WINDOW {
            let rate = f64::from(self.in_window) / elapsed.as_secs_f64();
            let gathered = rate * self.longest.as_secs_f64();
            self.rest = (gathered >= LEAST_GATHERED)
                .then(|| self.longest.mul_f64((MOST_GATHERED / gathered).min(1.0)));
            (self.window_start, self.in_window) = (now, 0);
        }
        self.rest.filter(|_| std::mem::take(&mut self.worked))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const LONGEST: Duration = Duration::from_millis(5);

    fn after(messages: u32, longest: Duration) -> (Pace, Instant) {
        let start = Instant::now();
        let pace = (0..messages).fold(Pace::new(start, longest), |pace, _| pace.with_message());
        (pace, start + WINDOW)
    }

    #[test]
    fn only_a_busy_worker_rests_and_a_flooded_one_for_less() {
        for (messages, longest, micros) in [
            (100, LONGEST, None),
            (600, LONGEST, Some(5000)),
            (6400, LONGEST, Some(1000)),
            (6400, Duration::ZERO, None),
        ] {
            let (mut pace, now) = after(messages, longest);
            assert_eq!(pace.rest(now), micros.map(Duration::from_micros));
        }
    }

    #[test]
    fn resting_ends_with_the_traffic() {
        let (mut pace, now) = after(600, LONGEST);
        assert_eq!(pace.rest(now), Some(LONGEST));
        assert_eq!(pace.rest(now + LONGEST), None);
        assert_eq!(pace.with_message().rest(now + LONGEST), Some(LONGEST));
        assert_eq!(pace.with_message().rest(now + WINDOW), None);
    }
}
