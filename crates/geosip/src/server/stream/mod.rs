//! TCP and TLS. Each connection is a task, so a slow peer stalls nobody else.

mod open;
mod pump;
mod registry;

use std::net::SocketAddr;
use std::rc::Rc;
use std::sync::atomic::{AtomicU64, AtomicUsize, Ordering};
use std::sync::{Arc, OnceLock};
use std::time::Instant;

use foldhash::HashMap;
use geosip_proxy::{Flow, Link, Source, TransportFault};
use geosip_sip::Transport;
use smallvec::SmallVec;
use tokio::sync::{Notify, mpsc};

pub(super) use open::spawn_acceptor;
pub(super) use registry::Registry;

use super::worker::Worker;

/// The most bytes that wait for a favoured peer, and for any other. Past it, we hang up.
const MAX_QUEUED: [usize; 2] = [16 << 20, 1 << 20];

/// The handle by which any worker writes to a connection.
pub(super) struct Connection {
    pub(super) flow: Flow,
    opener: Opener,
    /// The peer is trusted, or a request of ours needs it.
    favoured: bool,
    /// What the peer's certificate proved.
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

type Queue = mpsc::UnboundedReceiver<Outgoing>;

impl Connection {
    fn new(flow: Flow, opener: Opener, favoured: bool) -> (Arc<Self>, Queue) {
        let (queue, receiver) = mpsc::unbounded_channel();
        let connection = Self {
            flow,
            opener,
            favoured,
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

    /// If this loses the message, the connection is ending, and its end will be reported.
    fn write(&self, bytes: &[u8], connect_by: Option<Instant>) {
        let queued = self.queued_bytes.fetch_add(bytes.len(), Ordering::Relaxed);
        if queued > MAX_QUEUED[usize::from(!self.favoured)] {
            return self.hang_up.notify_one();
        }
        let bytes = bytes.to_vec();
        let _ = self.queue.send(Outgoing { bytes, connect_by });
    }
}

/// The connections that one worker has used.
#[derive(Default)]
pub(super) struct Connections(HashMap<(Transport, SocketAddr), SmallVec<[Known; 1]>>);

struct Known {
    connection: Arc<Connection>,
    carried_request: bool,
}

impl Connections {
    pub(super) fn remember(&mut self, connection: &Arc<Connection>) {
        let known = self.0.entry(key(connection.flow)).or_default();
        if !known.iter().any(|k| Arc::ptr_eq(&k.connection, connection)) {
            known.push(Known {
                connection: connection.clone(),
                carried_request: false,
            });
        }
    }

    /// Returns whether we had sent any request on it.
    pub(super) fn forget(&mut self, connection: &Arc<Connection>) -> bool {
        let Some(known) = self.0.get_mut(&key(connection.flow)) else {
            return false;
        };
        let index = known
            .iter()
            .position(|k| Arc::ptr_eq(&k.connection, connection));
        let carried_request = index.is_some_and(|index| known.remove(index).carried_request);
        if known.is_empty() {
            self.0.remove(&key(connection.flow));
        }
        carried_request
    }

    pub(super) fn send(
        &mut self,
        worker: &Rc<Worker>,
        flow: Flow,
        link: Link,
        bytes: &[u8],
    ) -> Result<(), TransportFault> {
        let (known, connect_by) = match &link {
            Link::Existing => (self.find(flow, |_| true).ok_or(TransportFault::Gone)?, None),
            Link::Reply(address) => match self.find(flow, |_| true) {
                Some(known) => (known, None),
                None => (
                    self.dial(
                        worker,
                        Flow {
                            remote: *address,
                            ..flow
                        },
                        None,
                        false,
                    ),
                    None,
                ),
            },
            Link::Dial {
                server_name,
                within,
            } => {
                let connect_by = within.map(|within| Instant::now() + within);
                (
                    self.dial(worker, flow, server_name.clone(), true),
                    connect_by,
                )
            }
        };
        known.carried_request |= !matches!(link, Link::Reply(_));
        known.connection.write(bytes, connect_by);
        Ok(())
    }

    fn find(&mut self, flow: Flow, suits: impl Fn(&Connection) -> bool) -> Option<&mut Known> {
        let known = self.0.get_mut(&key(flow))?;
        known.iter_mut().rfind(|known| suits(&known.connection))
    }

    /// A connection that suits, opened now if there is none.
    fn dial(
        &mut self,
        worker: &Rc<Worker>,
        flow: Flow,
        server_name: Option<Arc<str>>,
        favoured: bool,
    ) -> &mut Known {
        let opener = Opener::Us { server_name };
        let suits = |c: &Connection| flow.transport == Transport::Tcp || c.opener == opener;
        let known = self.0.entry(key(flow)).or_default();
        let index = known.iter().rposition(|known| suits(&known.connection));
        let index = index.unwrap_or_else(|| {
            let (connection, queue) = Connection::new(flow, opener, favoured);
            tokio::task::spawn_local(open::dial(worker.clone(), connection.clone(), queue));
            known.push(Known {
                connection,
                carried_request: false,
            });
            known.len() - 1
        });
        &mut known[index]
    }
}

fn key(flow: Flow) -> (Transport, SocketAddr) {
    (flow.transport, flow.remote)
}
