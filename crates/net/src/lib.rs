//! TLS, DNS, and the look-ups that go over HTTP.
//!
//! [`tls::Tls`] and [`dns::Dns`] are cheap to build and to clone, need no runtime until they are
//! used, and may be shared between runtimes.

mod allow;
pub mod dns;
mod host;
mod race;
mod recent;
#[cfg(feature = "testing")]
pub mod testing;
pub mod tls;

pub use allow::{Allow, AllowError};

use std::sync::{Mutex, MutexGuard, PoisonError};

/// Our locks guard caches and counts, which stay usable whatever became of another thread.
fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
