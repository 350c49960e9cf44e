//! Ways to keep one silent server from using up a call's time.

use std::pin::pin;
use std::time::Duration;

use futures_util::future::{Either, select};
use futures_util::stream::{FuturesUnordered, StreamExt};
use tokio::time::timeout;

/// The first success among `attempts`, or else the first error (`None` if there was no attempt).
/// Each starts when an earlier one fails, or after `stagger` (RFC 8305 §5).
pub(crate) async fn first_success<T, E, F: Future<Output = Result<T, E>>>(
    attempts: Vec<F>,
    stagger: Duration,
) -> Result<T, Option<E>> {
    let mut running = FuturesUnordered::new();
    let mut first_error = None;
    for attempt in attempts {
        running.push(attempt);
        match timeout(stagger, running.next()).await {
            Ok(Some(Ok(value))) => return Ok(value),
            Ok(Some(Err(error))) => first_error = first_error.or(Some(error)),
            Ok(None) | Err(_) => {}
        }
    }
    while let Some(result) = running.next().await {
        match result {
            Ok(value) => return Ok(value),
            Err(error) => first_error = first_error.or(Some(error)),
        }
    }
    Err(first_error)
}

/// The outcome of `first` if it has one, else that of `second`. When `first` is slow the two run
/// side by side, so that their time-outs do not add up.
pub(crate) async fn prefer<T>(
    first: impl Future<Output = Option<T>>,
    second: impl Future<Output = T>,
    head_start: Duration,
) -> T {
    let (mut first, second) = (pin!(first), pin!(second));
    match timeout(head_start, &mut first).await {
        Ok(Some(value)) => value,
        Ok(None) => second.await,
        Err(_) => match select(first, second).await {
            Either::Left((Some(value), _)) => value,
            Either::Left((None, second)) => second.await,
            Either::Right((fallback, first)) => first.await.unwrap_or(fallback),
        },
    }
}

#[cfg(test)]
mod tests {
    use tokio::time::{Instant, sleep};

    use super::*;

    const STEP: Duration = Duration::from_millis(100);

    async fn after<T>(millis: u64, value: T) -> T {
        sleep(Duration::from_millis(millis)).await;
        value
    }

    async fn timed<T>(future: impl Future<Output = T>) -> (T, u128) {
        let start = Instant::now();
        (future.await, start.elapsed().as_millis())
    }

    #[tokio::test(start_paused = true)]
    async fn a_silent_attempt_costs_one_stagger_and_a_failed_one_nothing() {
        let race = |a, b| timed(first_success::<u8, u8, _>(vec![a, b], STEP));
        assert_eq!(
            race(after(9000, Ok(1)), after(10, Ok(2))).await,
            (Ok(2), 110)
        );
        assert_eq!(race(after(5, Err(1)), after(10, Ok(2))).await, (Ok(2), 15));
        assert_eq!(
            race(after(500, Ok(1)), after(10, Err(2))).await,
            (Ok(1), 500)
        );
        assert_eq!(
            race(after(5, Err(1)), after(5, Err(2))).await,
            (Err(Some(1)), 10)
        );
    }

    #[tokio::test(start_paused = true)]
    async fn preference_holds_when_slow_and_time_outs_overlap() {
        assert_eq!(
            timed(prefer(after(900, Some(1)), after(1, 2), STEP)).await,
            (1, 900)
        );
        assert_eq!(
            timed(prefer(after(1000, None), after(1000, 2), STEP)).await,
            (2, 1100)
        );
        assert_eq!(
            timed(prefer(after(10, None), after(10, 2), STEP)).await,
            (2, 20)
        );
    }
}
