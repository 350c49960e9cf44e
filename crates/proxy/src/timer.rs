//! The timer values of RFC 3261 §17, and the retransmission schedule.

use std::time::{Duration, Instant};

/// The round-trip estimate.
pub(crate) const T1: Duration = Duration::from_millis(500);
/// The longest retransmission interval, but for INVITE.
pub(crate) const T2: Duration = Duration::from_secs(4);
/// How long a message may linger in the network: Timers I and K.
pub(crate) const T4: Duration = Duration::from_secs(5);
/// 64·T1: Timers B, D, F, H, J, L and M.
pub(crate) const TIMEOUT: Duration = Duration::from_secs(32);
/// It must be over three minutes (RFC 3261 §16.6).
pub(crate) const TIMER_C: Duration = Duration::from_secs(181);
/// When a client's Timer E reaches T2, and a 100 is due to a non-INVITE (RFC 4320 §4.1).
pub(crate) const LATE_TRYING: Duration = Duration::from_millis(3500);

/// Timer A, E or G.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Backoff {
    pub(crate) due: Instant,
    interval_ms: u16,
}

impl Backoff {
    pub(crate) fn start(now: Instant) -> Self {
        Self {
            due: now + T1,
            interval_ms: T1.as_millis() as u16,
        }
    }

    /// Whether it is due; if so, the next interval is twice as long, up to `cap`.
    pub(crate) fn fire(&mut self, now: Instant, cap: Duration) -> bool {
        if now < self.due {
            return false;
        }
        self.interval_ms = self
            .interval_ms
            .saturating_mul(2)
            .min(cap.as_millis() as u16);
        self.due = now + Duration::from_millis(self.interval_ms.into());
        true
    }

    /// Makes every later interval T2.
    pub(crate) fn slow_down(&mut self) {
        self.interval_ms = T2.as_millis() as u16;
    }
}

/// The earlier of two deadlines, either of which may be unset.
pub(crate) fn earliest(a: Option<Instant>, b: Option<Instant>) -> Option<Instant> {
    match (a, b) {
        (Some(a), Some(b)) => Some(a.min(b)),
        _ => a.or(b),
    }
}

/// Whether a deadline is set and has come; if so, it is cleared.
pub(crate) fn take_due(deadline: &mut Option<Instant>, now: Instant) -> bool {
    deadline.take_if(|at| *at <= now).is_some()
}
