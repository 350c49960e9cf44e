//! Accepting HTTP connections, and the limits that keep slow clients from using them up.

use std::collections::HashMap;
use std::convert::Infallible;
use std::io;
use std::net::{IpAddr, SocketAddr};
use std::pin::pin;
use std::sync::Arc;
use std::time::Duration;

use hyper::server::conn::http1;
use hyper::service::service_fn;
use hyper_util::rt::{TokioIo, TokioTimer};
use socket2::{Domain, Socket, Type};
use tokio::io::{AsyncRead, AsyncWrite};
use tokio::net::{TcpListener, TcpStream};
use tokio::task::AbortHandle;
use tokio::time::{sleep, timeout};

use super::Endpoint;

/// For each listener.
const MAX_CONNECTIONS: usize = 256;
const MAX_HEAD: usize = 32 * 1024;
/// For a handshake, for the head of a request, for its body, and between requests.
pub(super) const PATIENCE: Duration = Duration::from_secs(10);
/// After this long a connection takes no more requests, and after twice this it is cut.
const LIFETIME: Duration = Duration::from_secs(120);
/// The pause when the process has run out of files.
const ACCEPT_PAUSE: Duration = Duration::from_millis(50);

pub(super) fn bind(address: SocketAddr) -> io::Result<std::net::TcpListener> {
    let socket = Socket::new(Domain::for_address(address), Type::STREAM, None)?;
    socket.set_nonblocking(true)?;
    socket.set_reuse_address(true)?;
    socket.bind(&address.into())?;
    socket.listen(1024)?;
    Ok(socket.into())
}

pub(super) async fn accept(listener: TcpListener, endpoint: Arc<Endpoint>) {
    let mut open: Vec<(IpAddr, AbortHandle)> = Vec::new();
    loop {
        let Ok((stream, peer)) = listener.accept().await else {
            sleep(ACCEPT_PAUSE).await;
            continue;
        };
        open.retain(|(_, task)| !task.is_finished());
        if open.len() >= MAX_CONNECTIONS {
            make_room(&mut open);
        }
        let task = tokio::spawn(serve(stream, endpoint.clone()));
        let source = geosip_proxy::source_group(peer.ip().to_canonical());
        open.push((source, task.abort_handle()));
        // A flood of connections must leave time to answer them.
        tokio::task::yield_now().await;
    }
}

/// The newcomer may be an answering point that needs a location, so it is not the one refused.
/// The source with the most connections loses its oldest.
fn make_room(open: &mut Vec<(IpAddr, AbortHandle)>) {
    let mut counts = HashMap::<IpAddr, usize>::new();
    for (source, _) in open.iter() {
        *counts.entry(*source).or_default() += 1;
    }
    let most = counts.values().max();
    let oldest = open
        .iter()
        .position(|(source, _)| counts.get(source) == most);
    if let Some(index) = oldest {
        open.remove(index).1.abort();
    }
}

async fn serve(stream: TcpStream, endpoint: Arc<Endpoint>) {
    let _ = stream.set_nodelay(true);
    let tls = {
        let site = endpoint.node.site();
        endpoint.speaks_tls(&site).then(|| site.tls.clone())
    };
    match tls {
        None => converse(stream, &endpoint).await,
        Some(tls) => {
            if let Ok(Ok(stream)) = timeout(PATIENCE, tls.accept_https(stream)).await {
                converse(stream, &endpoint).await;
            }
        }
    }
}

async fn converse(stream: impl AsyncRead + AsyncWrite + Unpin, endpoint: &Endpoint) {
    let service =
        service_fn(|request| async { Ok::<_, Infallible>(endpoint.answer(request).await) });
    let connection = http1::Builder::new()
        .timer(TokioTimer::new())
        .header_read_timeout(PATIENCE)
        .max_buf_size(MAX_HEAD)
        .half_close(true)
        .title_case_headers(true)
        .serve_connection(TokioIo::new(stream), service);
    let mut connection = pin!(connection);
    if timeout(LIFETIME, connection.as_mut()).await.is_err() {
        connection.as_mut().graceful_shutdown();
        let _ = timeout(LIFETIME, connection).await;
    }
}
