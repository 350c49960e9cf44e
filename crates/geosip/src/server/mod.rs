//! The running proxy: threads, sockets and look-ups around the pure core.
//!
//! Each worker is a thread with its own runtime and its own [`geosip_proxy::Proxy`], and owns the
//! calls whose Call-ID hashes to it. Whoever reads a message handles it at once if it is the
//! owner, and otherwise queues it for the owner. So a call stays in order, and needs no lock.

mod decider;
mod health;
mod lookup;
mod observer;
mod pace;
mod socket;
mod stream;
mod udp;
mod worker;

use std::sync::Arc;
use std::thread::JoinHandle;

use anyhow::Context;
use geosip_proxy::{Listener, Shard};
use geosip_routing::Query;
use tokio::sync::{mpsc, oneshot, watch};

pub(crate) use health::Health;
pub(crate) use lookup::{Kind as LookupKind, LookedUp};
use socket::Socket;
use worker::{Input, Worker};

use crate::config::random_bytes;
use crate::site::Site;
use crate::telemetry::Telemetry;

/// The most inputs that wait for one worker.
const MAX_QUEUED_INPUTS: usize = 8192;

/// A running proxy. Dropping it stops the workers.
pub(crate) struct Server {
    node: Arc<Node>,
    threads: Vec<JoinHandle<()>>,
}

/// What the workers, and whatever watches them, share.
pub(crate) struct Node {
    /// With the ports that they really have.
    pub(crate) listeners: Vec<Listener>,
    pub(crate) site: watch::Sender<Arc<Site>>,
    pub(crate) health: watch::Sender<Arc<Health>>,
    pub(crate) phase: watch::Sender<Phase>,
    pub(crate) telemetry: Arc<Telemetry>,
    /// One for each listener.
    sockets: Vec<Socket>,
    /// One for each worker.
    inboxes: Vec<mpsc::Sender<Input>>,
    connections: stream::Registry,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Phase {
    Serving,
    Draining,
    Stopped,
}

impl Server {
    /// Opens the SIP listeners and starts the workers.
    pub(crate) fn start(site: Arc<Site>) -> anyhow::Result<Self> {
        let server = &site.config.server;
        let (sockets, listeners) = socket::bind_all(&server.listen, &server.hostname)?;
        let count = server.workers.map_or_else(default_workers, usize::from);
        let channels = (0..count).map(|_| mpsc::channel(MAX_QUEUED_INPUTS));
        let (inboxes, receivers): (_, Vec<_>) = channels.unzip();
        let mut server = Self {
            node: Arc::new(Node {
                listeners,
                site: watch::Sender::new(site),
                health: watch::Sender::default(),
                phase: watch::Sender::new(Phase::Serving),
                telemetry: Arc::default(),
                sockets,
                inboxes,
                connections: stream::Registry::new(socket::raise_file_limit()),
            }),
            threads: Vec::new(),
        };
        for (index, inbox) in receivers.into_iter().enumerate() {
            let (node, seed) = (server.node.clone(), random_bytes()?);
            let (report, started) = std::sync::mpsc::channel();
            let work = move || Worker::run(node, Shard { index, count }, seed, inbox, &report);
            let thread = std::thread::Builder::new().name(format!("worker-{index}"));
            server.threads.push(thread.spawn(work)?);
            started.recv()?.context("cannot start a worker")?;
        }
        Ok(server)
    }

    pub(crate) fn node(&self) -> &Arc<Node> {
        &self.node
    }

    /// Whether a worker has ended without being told to.
    pub(crate) fn has_failed(&self) -> bool {
        self.threads.iter().any(JoinHandle::is_finished)
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        self.node.phase.send_replace(Phase::Stopped);
        for thread in self.threads.drain(..) {
            let _ = thread.join();
        }
    }
}

impl Node {
    /// The site that is serving now.
    pub(crate) fn site(&self) -> Arc<Site> {
        self.site.borrow().clone()
    }

    /// The SIP connections that are open.
    pub(crate) fn connections(&self) -> usize {
        self.connections.count()
    }

    /// The requests that wait for a final response.
    pub(crate) async fn unanswered(&self) -> usize {
        let mut total = 0;
        for inbox in &self.inboxes {
            let (reply, count) = oneshot::channel();
            let _ = inbox.send(Input::CountUnanswered(reply)).await;
            total += count.await.unwrap_or(0);
        }
        total
    }

    /// Ends the requests that wait for a final response, so that their callers can try elsewhere.
    pub(crate) async fn abandon(&self) {
        for inbox in &self.inboxes {
            let _ = inbox.send(Input::Abandon).await;
        }
    }

    /// Makes a look-up as for a call. It blocks, so it is not for use inside a runtime.
    pub(crate) fn look_up(&self, query: Query) -> Option<LookedUp> {
        let (reply, result) = oneshot::channel();
        let input = Input::LookUp(Box::new(query), reply);
        self.inboxes.first()?.blocking_send(input).ok()?;
        result.blocking_recv().ok()
    }
}

/// On two cores, handing messages between workers costs more than the second worker gives.
fn default_workers() -> usize {
    match std::thread::available_parallelism().map_or(1, usize::from) {
        ..=2 => 1,
        cores => cores.min(64),
    }
}
