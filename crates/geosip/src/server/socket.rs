//! Opening the listeners.

use std::io;
use std::net::{SocketAddr, TcpListener};

use anyhow::Context;
use geosip_proxy::Listener;
use geosip_sip::Transport;
use nix::sys::resource::{Resource, getrlimit, setrlimit};
use nix::sys::socket::{setsockopt, sockopt};
use socket2::{Domain, Type};

use super::udp;
use crate::config::Listen;

/// Holds a burst of some thousand requests. The kernel may grant less: see `net.core.rmem_max`.
const UDP_BUFFER: usize = 4 << 20;
const BACKLOG: i32 = 4096;

pub(super) enum Socket {
    Udp(udp::Socket),
    Stream(TcpListener),
}

/// UDP is opened first, so that whoever can connect knows that all of them are open.
pub(super) fn bind_all(
    listens: &[Listen],
    hostname: &str,
) -> anyhow::Result<(Vec<Socket>, Vec<Listener>)> {
    let mut bound = Vec::new();
    for listen in listens {
        let (transport, address) = (listen.transport, listen.address);
        let socket = bind(transport, address)
            .with_context(|| format!("server.listen: cannot listen on {transport}:{address}"))?;
        let local = socket.local_addr()?.as_socket().unwrap_or(address);
        bound.push((socket, listen.bound_to(local, hostname)));
    }
    let open = |(socket, listener): (socket2::Socket, Listener)| {
        let socket = match listener.transport {
            Transport::Udp => Socket::Udp(udp::Socket::new(socket.into())?),
            Transport::Tcp | Transport::Tls => {
                let name = format!("{}:{}", listener.transport, listener.address);
                (socket.listen(BACKLOG))
                    .with_context(|| format!("server.listen: cannot listen on {name}"))?;
                Socket::Stream(socket.into())
            }
        };
        Ok((socket, listener))
    };
    bound.into_iter().map(open).collect()
}

fn bind(transport: Transport, address: SocketAddr) -> io::Result<socket2::Socket> {
    let kind = if transport.is_stream() {
        Type::STREAM
    } else {
        Type::DGRAM
    };
    let socket = socket2::Socket::new(Domain::for_address(address), kind, None)?;
    socket.set_nonblocking(true)?;
    if address.is_ipv6() {
        socket.set_only_v6(true)?;
    }
    if transport.is_stream() {
        socket.set_reuse_address(true)?;
    } else {
        socket.set_recv_buffer_size(UDP_BUFFER)?;
        socket.set_send_buffer_size(UDP_BUFFER)?;
        // This passes the system's limit, and works only with CAP_NET_ADMIN.
        let _ = setsockopt(&socket, sockopt::RcvBufForce, &UDP_BUFFER);
        // ICMP errors make a call fail over at once (RFC 3261 §18.4).
        match address {
            SocketAddr::V4(_) => setsockopt(&socket, sockopt::Ipv4RecvErr, &true)?,
            SocketAddr::V6(_) => setsockopt(&socket, sockopt::Ipv6RecvErr, &true)?,
        }
    }
    socket.bind(&address.into())?;
    Ok(socket)
}

/// Raises the limit on open files as far as it goes, and returns it.
pub(super) fn raise_file_limit() -> usize {
    let (soft, hard) = getrlimit(Resource::RLIMIT_NOFILE).unwrap_or((1024, 1024));
    let raised = setrlimit(Resource::RLIMIT_NOFILE, hard, hard);
    usize::try_from(raised.map_or(soft, |()| hard)).unwrap_or(usize::MAX)
}
