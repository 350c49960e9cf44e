//! Accepting and dialling connections, and reporting their end.

use std::io;
use std::net::SocketAddr;
use std::rc::Rc;
use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::time::{Duration, Instant};

use anyhow::{anyhow, bail};
use geosip_net::tls::Session;
use geosip_proxy::{Flow, TransportFault};
use geosip_sip::Transport;
use socket2::{SockRef, TcpKeepalive};
use tokio::net::{TcpListener, TcpSocket, TcpStream};
use tokio::task::spawn_local;
use tokio::time::{sleep, sleep_until, timeout};

use super::pump::pump;
use super::{Connection, Opener, Outgoing, Queue};
use crate::server::worker::{Input, Worker};

/// A connection that lasted this long had worked: its end is no sign of a dead peer.
const STALE_AFTER: Duration = Duration::from_secs(1);
/// The pause after `accept` fails, as it does while there are no file descriptors.
const ACCEPT_PAUSE: Duration = Duration::from_millis(50);
/// Keeps a firewall from forgetting a quiet connection to a target, and finds a dead one before
/// a call does.
const KEEPALIVE: TcpKeepalive = TcpKeepalive::new()
    .with_time(Duration::from_secs(15))
    .with_interval(Duration::from_secs(5));
/// A target that acknowledges nothing for this long is dialled anew. The kernel alone would let
/// calls vanish into the old connection for a quarter of an hour.
const DEAD_AFTER: Duration = Duration::from_secs(32);

enum Stream {
    Plain(TcpStream),
    Secure(Box<Session<TcpStream>>),
}

/// Makes `worker` one of those that accept on a listener.
pub(in crate::server) fn spawn_acceptor(
    worker: &Rc<Worker>,
    listener: u8,
    socket: &std::net::TcpListener,
) -> io::Result<()> {
    let (worker, socket) = (worker.clone(), TcpListener::from_std(socket.try_clone()?)?);
    let transport = worker.node.listeners[usize::from(listener)].transport;
    spawn_local(async move {
        loop {
            let Ok((stream, remote)) = socket.accept().await else {
                sleep(ACCEPT_PAUSE).await;
                continue;
            };
            let flow = Flow {
                transport,
                listener,
                remote,
            };
            let favoured = worker.site().favours(remote.ip());
            let (connection, queue) = Connection::new(flow, Opener::Peer, favoured);
            spawn_local(accept(worker.clone(), connection, queue, stream));
        }
    });
    Ok(())
}

async fn accept(worker: Rc<Worker>, connection: Arc<Connection>, queue: Queue, stream: TcpStream) {
    let handshake = async {
        stream.set_nodelay(true)?;
        if connection.flow.transport == Transport::Tcp {
            return Ok((Stream::Plain(stream), Vec::new(), queue));
        }
        let tls = worker.site().tls.clone();
        let session = Box::new(tls.accept(stream).await?);
        if let Some(fault) = &session.fault {
            let cause =
                format!("its certificate is not believed, so it goes on as a stranger: {fault}");
            worker.complain(connection.flow, &cause);
        }
        let trusted = &worker.site().config.trust.tls_names;
        if trusted.iter().any(|name| session.identities.matches(name)) {
            connection.favoured.store(true, Ordering::Relaxed);
        }
        Ok((Stream::Secure(session), Vec::new(), queue))
    };
    live(&worker, &connection, Box::pin(handshake)).await;
}

pub(super) async fn dial(worker: Rc<Worker>, connection: Arc<Connection>, mut queue: Queue) {
    let handshake = async {
        let mut backlog = Vec::new();
        let stream = tokio::select! {
            // After a pause of ours, a connection that is up must not count as slow.
            biased;
            stream = connect(&worker, &connection) => stream?,
            () = hold(&worker, &connection, &mut queue, &mut backlog) => bail!("it was slow to connect"),
        };
        Ok((stream, backlog, queue))
    };
    live(&worker, &connection, Box::pin(handshake)).await;
}

async fn connect(worker: &Worker, connection: &Connection) -> anyhow::Result<Stream> {
    let remote = connection.flow.remote;
    let socket = match remote {
        SocketAddr::V4(_) => TcpSocket::new_v4()?,
        SocketAddr::V6(_) => TcpSocket::new_v6()?,
    };
    // Peers trust us by the listener's address, so connect from it.
    let local = worker.node.listeners[usize::from(connection.flow.listener)].address;
    let fits = local.is_ipv4() == remote.is_ipv4()
        && local.ip().is_loopback() == remote.ip().is_loopback();
    if fits && !local.ip().is_unspecified() {
        socket.bind((local.ip(), 0).into())?;
    }
    let stream = socket.connect(remote).await?;
    stream.set_nodelay(true)?;
    SockRef::from(&stream).set_tcp_keepalive(&KEEPALIVE)?;
    SockRef::from(&stream).set_tcp_user_timeout(Some(DEAD_AFTER))?;
    if connection.flow.transport == Transport::Tcp {
        return Ok(Stream::Plain(stream));
    }
    let name = connection
        .server_name()
        .map_or_else(|| remote.ip().to_string(), |name| name.to_string());
    let tls = worker.site().tls.clone();
    Ok(Stream::Secure(Box::new(tls.connect(stream, &name).await?)))
}

/// Holds messages while connecting, and gives up those that will not wait.
/// Returns once that leaves none.
async fn hold(
    worker: &Rc<Worker>,
    connection: &Connection,
    queue: &mut Queue,
    backlog: &mut Vec<Outgoing>,
) {
    let mut deadline: Option<Instant> = None;
    loop {
        tokio::select! {
            biased;
            Some(outgoing) = queue.recv() => {
                deadline = deadline.into_iter().chain(outgoing.connect_by).min();
                backlog.push(outgoing);
            }
            () = sleep_until(deadline.unwrap_or_else(Instant::now).into()), if deadline.is_some() => {
                deadline = None;
                backlog.extend(std::iter::from_fn(|| queue.try_recv().ok()));
                for dropped in backlog.extract_if(.., |outgoing| outgoing.connect_by.is_some()) {
                    connection.queued_bytes.fetch_sub(dropped.cost(), Ordering::Relaxed);
                }
                let Flow { transport, remote, .. } = connection.flow;
                let slow = TransportFault::Slow;
                worker.drive(|proxy, now| proxy.handle_transport_fault(now, transport, remote, &slow));
                if backlog.is_empty() && queue.is_empty() {
                    return;
                }
            }
            else => return,
        }
    }
}

/// A connection's whole life.
async fn live(
    worker: &Rc<Worker>,
    connection: &Arc<Connection>,
    handshake: impl Future<Output = anyhow::Result<(Stream, Vec<Outgoing>, Queue)>>,
) {
    let limits = worker.site().config.limits.clone();
    worker.node.connections.add(connection, limits.connections);
    let mut opened = None;
    let serve = async {
        let handshake = timeout(limits.stall_timeout.0, handshake).await;
        let (stream, backlog, queue) =
            handshake.map_err(|_| anyhow!("it did not open in time"))??;
        opened = Some(Instant::now());
        match stream {
            Stream::Plain(mut stream) => {
                let _ = connection.names.set(Vec::new());
                pump(worker, connection, &limits, stream.split(), backlog, queue).await
            }
            Stream::Secure(session) => {
                let _ = connection.names.set(session.identities.names().to_vec());
                let halves = tokio::io::split(session.stream);
                pump(worker, connection, &limits, halves, backlog, queue).await
            }
        }
    };
    let ended = tokio::select! {
        ended = serve => ended,
        () = connection.hang_up.notified() => Err(anyhow!("we hung up: it read too slowly, or its room was needed")),
    };
    if let Err(cause) = ended {
        worker.complain(connection.flow, &cause);
    }
    let fault = match opened {
        Some(opened) => TransportFault::Closed {
            stale: opened.elapsed() > STALE_AFTER,
        },
        None => TransportFault::Unreachable {
            server_name: connection.server_name().cloned(),
        },
    };
    worker.node.connections.remove(connection);
    worker.forget(connection, &fault);
    worker.flush();
    for inbox in worker.other_inboxes().filter(|_| opened.is_some()) {
        let _ = inbox
            .send(Input::Closed(connection.clone(), fault.clone()))
            .await;
    }
}

impl Connection {
    fn server_name(&self) -> Option<&Arc<str>> {
        match &self.opener {
            Opener::Us { server_name } => server_name.as_ref(),
            Opener::Peer => None,
        }
    }
}

impl Worker {
    fn complain(&self, flow: Flow, cause: &dyn std::fmt::Display) {
        let observer = &mut self.state.borrow_mut().decider.observer;
        observer.connection_failure(flow, cause);
    }
}
