//! TCP and TLS. Each connection is a task, so a slow peer stalls nobody else.

mod known;
mod open;
mod pump;
mod registry;

use std::sync::atomic::{AtomicBool, AtomicU64, AtomicUsize, Ordering};
use std::sync::{Arc, OnceLock};
use std::time::Instant;

use geosip_proxy::{Flow, Source};
use tokio::sync::{Notify, mpsc};

pub(super) use known::Connections;
pub(super) use open::spawn_acceptor;
pub(super) use registry::Registry;

/// The most bytes that wait for a favoured peer, and for any other. Past it, we hang up.
const MAX_QUEUED: [usize; 2] = [16 << 20, 1 << 20];
/// What an entry of the queue costs besides its bytes, so that tiny ones count too.
const ENTRY_COST: usize = 64;

/// The handle by which any worker writes to a connection.
pub(super) struct Connection {
    pub(super) flow: Flow,
    opener: Opener,
    /// The peer is trusted, or a request of ours needs it.
    favoured: AtomicBool,
    /// An emergency request has come on it.
    urgent: AtomicBool,
    /// What the peer's certificate proved, if it has one. It is set once the connection is up.
    names: OnceLock<Vec<String>>,
    queue: mpsc::UnboundedSender<Outgoing>,
    queued_bytes: AtomicUsize,
    /// By the registry's clock.
    last_active: AtomicU64,
    hang_up: Notify,
}

#[derive(Debug, Clone, PartialEq, Eq)]
enum Opener {
    Peer,
    Us { server_name: Option<Arc<str>> },
}

struct Outgoing {
    bytes: Vec<u8>,
    /// It is dropped if the connection is not up by then.
    connect_by: Option<Instant>,
}

impl Outgoing {
    fn cost(&self) -> usize {
        self.bytes.len() + ENTRY_COST
    }
}

type Queue = mpsc::UnboundedReceiver<Outgoing>;

impl Connection {
    fn new(flow: Flow, opener: Opener, favoured: bool) -> (Arc<Self>, Queue) {
        let (queue, receiver) = mpsc::unbounded_channel();
        let connection = Self {
            flow,
            opener,
            favoured: favoured.into(),
            urgent: false.into(),
            names: OnceLock::new(),
            queue,
            queued_bytes: AtomicUsize::new(0),
            last_active: AtomicU64::new(0),
            hang_up: Notify::new(),
        };
        (Arc::new(connection), receiver)
    }

    pub(super) fn source(&self) -> Source<'_> {
        Source {
            flow: self.flow,
            tls_names: self.names.get().map_or(&[], Vec::as_slice),
        }
    }

    pub(super) fn note_emergency(&self) {
        self.urgent.store(true, Ordering::Relaxed);
    }

    fn is_favoured(&self) -> bool {
        self.favoured.load(Ordering::Relaxed)
    }

    fn is_up(&self) -> bool {
        self.names.get().is_some() && !self.has_ended()
    }

    /// This holds a moment before the workers hear of it.
    fn has_ended(&self) -> bool {
        self.queue.is_closed()
    }

    /// If this loses the message, the connection is ending, and its end will be reported.
    fn write(&self, bytes: &[u8], connect_by: Option<Instant>) {
        let bytes = bytes.to_vec();
        let outgoing = Outgoing { bytes, connect_by };
        let queued = self
            .queued_bytes
            .fetch_add(outgoing.cost(), Ordering::Relaxed);
        if queued > MAX_QUEUED[usize::from(!self.is_favoured())] {
            return self.hang_up.notify_one();
        }
        let _ = self.queue.send(outgoing);
    }
}
