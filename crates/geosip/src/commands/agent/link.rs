//! The one flow to a proxy that carries a whole test call.

use std::io;
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr};
use std::pin::pin;
use std::time::Instant;

use anyhow::Context;
use geosip_net::tls::Tls;
use geosip_sip::{Frame, Framer, Message, Transport};
use tokio::io::{AsyncRead, AsyncReadExt, AsyncWrite, AsyncWriteExt};
use tokio::net::{TcpSocket, UdpSocket};
use tokio::time::sleep_until;

use super::{Caller, Invitation, MAX_DATAGRAM_SIZE, MAX_MESSAGE_SIZE, Outcome, Timing};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Direction {
    Sent,
    Received,
}

pub(crate) struct Link {
    transport: Transport,
    local: SocketAddr,
    channel: Channel,
}

enum Channel {
    Datagrams(UdpSocket),
    Stream(Connection),
}

/// A byte stream, cut into messages.
pub(super) struct Connection {
    stream: Box<dyn Stream>,
    framer: Framer,
    buffer: Vec<u8>,
}

pub(super) trait Stream: AsyncRead + AsyncWrite + Unpin + Send {}
impl<S: AsyncRead + AsyncWrite + Unpin + Send> Stream for S {}

impl Link {
    pub(crate) async fn udp(remote: SocketAddr, source: Option<IpAddr>) -> anyhow::Result<Self> {
        let socket = UdpSocket::bind(source_for(remote, source)).await?;
        socket.connect(remote).await?;
        Ok(Self {
            transport: Transport::Udp,
            local: socket.local_addr()?,
            channel: Channel::Datagrams(socket),
        })
    }

    /// Over TLS if `tls` is given, with the name that the server's certificate must have.
    pub(crate) async fn stream(
        remote: SocketAddr,
        source: Option<IpAddr>,
        tls: Option<(&Tls, &str)>,
    ) -> anyhow::Result<Self> {
        let socket = match remote {
            SocketAddr::V4(_) => TcpSocket::new_v4()?,
            SocketAddr::V6(_) => TcpSocket::new_v6()?,
        };
        socket.bind(source_for(remote, source))?;
        let stream = socket.connect(remote).await?;
        stream.set_nodelay(true)?;
        let local = stream.local_addr()?;
        let (transport, connection) = match tls {
            None => (Transport::Tcp, Connection::new(stream)),
            Some((tls, name)) => {
                let session = tls.connect(stream, name).await?;
                (Transport::Tls, Connection::new(session.stream))
            }
        };
        let channel = Channel::Stream(connection);
        Ok(Self {
            transport,
            local,
            channel,
        })
    }

    /// Places a call and ends it: early, if `interrupt` comes. `watch` sees every message.
    pub(crate) async fn call(
        mut self,
        invitation: &Invitation,
        timing: Timing,
        interrupt: impl Future<Output = ()>,
        watch: &mut dyn FnMut(Direction, &[u8]),
    ) -> anyhow::Result<Outcome> {
        let origin = (self.transport, self.local);
        let mut caller = Caller::new(invitation, origin, timing, Instant::now());
        let carried = self.carry(&mut caller, interrupt, watch).await;
        let mut outcome = caller.into_outcome();
        match carried {
            Err(error) if outcome.response.is_none() => return Err(error),
            Err(error) => outcome.hang_up_fault = Some(format!("{error:#}")),
            Ok(()) => {}
        }
        Ok(outcome)
    }

    async fn carry(
        &mut self,
        caller: &mut Caller,
        interrupt: impl Future<Output = ()>,
        watch: &mut dyn FnMut(Direction, &[u8]),
    ) -> anyhow::Result<()> {
        let (mut interrupt, mut interrupted) = (pin!(interrupt), false);
        loop {
            while let Some(bytes) = caller.poll_transmit() {
                let sent = self.channel.send(&bytes).await;
                sent.with_context(|| format!("cannot send {} bytes", bytes.len()))?;
                watch(Direction::Sent, &bytes);
            }
            let Some(deadline) = caller.deadline() else {
                return Ok(());
            };
            tokio::select! {
                () = sleep_until(deadline.into()) => caller.handle_timeout(Instant::now()),
                () = &mut interrupt, if !interrupted => {
                    interrupted = true;
                    caller.handle_interrupt(Instant::now());
                }
                received = self.channel.receive() => {
                    let bytes = received?;
                    if let Ok(message) = Message::parse(&bytes) {
                        watch(Direction::Received, &bytes);
                        caller.handle_message(Instant::now(), &message);
                    }
                }
            }
        }
    }
}

impl Channel {
    async fn send(&mut self, bytes: &[u8]) -> io::Result<()> {
        match self {
            Self::Datagrams(socket) => socket.send(bytes).await.map(drop),
            Self::Stream(connection) => connection.send(bytes).await,
        }
    }

    async fn receive(&mut self) -> io::Result<Vec<u8>> {
        match self {
            Self::Datagrams(socket) => {
                let mut bytes = Vec::with_capacity(MAX_DATAGRAM_SIZE);
                socket.recv_buf(&mut bytes).await.map(|_| bytes)
            }
            Self::Stream(connection) => connection.receive().await,
        }
    }
}

impl Connection {
    pub(super) fn new(stream: impl Stream + 'static) -> Self {
        Self {
            stream: Box::new(stream),
            framer: Framer::new(MAX_MESSAGE_SIZE),
            buffer: Vec::new(),
        }
    }

    pub(super) async fn send(&mut self, bytes: &[u8]) -> io::Result<()> {
        self.stream.write_all(bytes).await?;
        self.stream.flush().await
    }

    /// The next message. Nothing is lost if this is cancelled.
    pub(super) async fn receive(&mut self) -> io::Result<Vec<u8>> {
        loop {
            match self
                .framer
                .next_frame(&self.buffer)
                .map_err(io::Error::other)?
            {
                Some(Frame::Message(length)) => return Ok(self.buffer.drain(..length).collect()),
                Some(Frame::Blank(length) | Frame::Ping(length)) => {
                    drop(self.buffer.drain(..length))
                }
                None if self.stream.read_buf(&mut self.buffer).await? > 0 => {}
                None => return Err(io::Error::other("the connection was closed")),
            }
        }
    }
}

fn source_for(remote: SocketAddr, chosen: Option<IpAddr>) -> SocketAddr {
    let any = match remote {
        SocketAddr::V4(_) => Ipv4Addr::UNSPECIFIED.into(),
        SocketAddr::V6(_) => Ipv6Addr::UNSPECIFIED.into(),
    };
    SocketAddr::new(chosen.unwrap_or(any), 0)
}
