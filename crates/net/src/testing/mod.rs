//! Loopback servers and throw-away certificates for tests.
//!
//! Each server runs on a thread of its own until it is dropped, so it suits plain and
//! asynchronous tests alike. A mistake in a test's set-up panics.
#![allow(clippy::expect_used, clippy::panic)]

mod certificates;
mod dns;
mod http;

use tokio::sync::oneshot;

pub use self::certificates::{Ca, Profile};
pub use self::dns::DnsServer;
pub use self::http::{HttpServer, Reply, Request};

/// Runs `server` until the returned value is dropped.
fn serve(server: impl Future<Output = ()> + Send + 'static) -> Running {
    let (stop, stopped) = oneshot::channel::<()>();
    let thread = std::thread::spawn(move || {
        let runtime = tokio::runtime::Builder::new_current_thread()
            .enable_all()
            .build();
        runtime.expect("a runtime").block_on(async {
            tokio::select! {
                () = server => {}
                _ = stopped => {}
            }
        });
    });
    Running(Some((stop, thread)))
}

struct Running(Option<(oneshot::Sender<()>, std::thread::JoinHandle<()>)>);

impl Drop for Running {
    fn drop(&mut self) {
        if let Some((stop, thread)) = self.0.take() {
            drop(stop);
            // A panic in the thread has already been printed.
            let _ = thread.join();
        }
    }
}
