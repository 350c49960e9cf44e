//! TLS, DNS, and the look-ups that go over HTTP.
//!
//! [`tls::Tls`], [`dns::Dns`] and [`Locator`] are cheap to build and to clone, need no runtime
//! until they are used, and may be shared between runtimes.

mod allow;
mod attempts;
pub mod dns;
mod failure;
mod host;
mod http;
mod in_flight;
mod locator;
mod lost;
mod race;
mod recent;
#[cfg(feature = "testing")]
pub mod testing;
pub mod tls;

pub use allow::{Allow, AllowError};
pub use failure::Failure;
pub use http::Guard;
pub use in_flight::Permit;
pub use locator::{DeviceLocation, Limits, Locator, Urgency, check_url};
pub use lost::Mapped;

use std::sync::{Mutex, MutexGuard, PoisonError};

/// Our locks guard caches and counts, which stay usable whatever became of another thread.
fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
