//! The other ends: phones, answering points and presence servers, over UDP, TCP and TLS.

use std::collections::HashSet;
use std::net::{IpAddr, Ipv4Addr, SocketAddr, UdpSocket};
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, LazyLock, Mutex};

use geosip_net::tls::{Session, Tls, TlsFiles};
use socket2::{Domain, SockRef, Socket, Type};
use tokio::io::{AsyncRead, AsyncReadExt, AsyncWrite, AsyncWriteExt};
use tokio::net::{TcpListener, TcpSocket, TcpStream};
use tokio::runtime::Handle;
use tokio::sync::mpsc;
use tokio::task::JoinSet;

use super::{Daemon, HOSTNAME, Journal, PATIENCE, Sip};

/// One thread serves the sockets of all peers.
static RUNTIME: LazyLock<Handle> = LazyLock::new(|| {
    let mut builder = tokio::runtime::Builder::new_current_thread();
    let runtime = builder.enable_all().build().unwrap();
    let handle = runtime.handle().clone();
    std::thread::spawn(move || runtime.block_on(std::future::pending::<()>()));
    handle
});

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Transport {
    Udp,
    Tcp,
    Tls,
}

impl Transport {
    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::Udp => "udp",
            Self::Tcp => "tcp",
            Self::Tls => "tls",
        }
    }
}

/// A SIP element with one port for datagrams and connections.
pub(crate) struct Peer {
    pub(crate) address: SocketAddr,
    udp: Arc<UdpSocket>,
    tls: Option<Tls>,
    inbox: Journal<Sip>,
    tasks: Mutex<JoinSet<()>>,
    /// Keeps the TCP port, listening or not.
    tcp: Socket,
}

/// A connection, or a pair of UDP addresses, as one peer sees it.
#[derive(Clone)]
pub(crate) struct Line {
    pub(crate) transport: Transport,
    pub(crate) remote: SocketAddr,
    /// What this end writes in Via and Contact.
    pub(crate) sent_by: String,
    /// Tells connections apart.
    pub(crate) id: usize,
    /// What the other end's certificate proved.
    pub(crate) names: Vec<String>,
    wire: Wire,
    inbox: Journal<Sip>,
    signs: Journal<Sign>,
}

#[derive(Clone)]
enum Wire {
    Datagrams(Arc<UdpSocket>),
    /// `None` closes our half.
    Stream(mpsc::UnboundedSender<Option<Vec<u8>>>),
}

#[derive(Clone, Copy, PartialEq)]
enum Sign {
    Pong,
    Closed,
}

/// A port that refuses datagrams and connections, and that no other test can take.
pub(crate) struct ClosedPort {
    pub(crate) address: SocketAddr,
    _sockets: (UdpSocket, Socket),
}

impl ClosedPort {
    pub(crate) fn on(ip: &str) -> Self {
        let (udp, tcp) = bind(ip.parse().unwrap());
        let address = udp.local_addr().unwrap();
        // Connected to itself, it answers everyone else with ICMP.
        udp.connect(address).unwrap();
        let _sockets = (udp, tcp);
        Self { address, _sockets }
    }

    pub(crate) fn new() -> Self {
        Self::on("127.0.0.1")
    }
}

fn bind(ip: IpAddr) -> (UdpSocket, Socket) {
    assert!(ip.is_loopback());
    loop {
        let udp = UdpSocket::bind((ip, 0)).unwrap();
        let address = udp.local_addr().unwrap();
        let tcp = Socket::new(Domain::for_address(address), Type::STREAM, None).unwrap();
        if tcp.bind(&address.into()).is_ok() {
            // A server of the test's may now listen here, but no stranger is given the port.
            tcp.set_reuse_address(true).unwrap();
            return (udp, tcp);
        }
    }
}

impl Peer {
    /// UDP and TCP on 127.0.0.1.
    pub(crate) fn new() -> Self {
        Self::on("127.0.0.1")
    }

    pub(crate) fn on(ip: &str) -> Self {
        Self::bound(ip.parse().unwrap(), None).accepting()
    }

    /// UDP and TLS on 127.0.0.1.
    pub(crate) fn with_tls(files: &TlsFiles) -> Self {
        let tls = Tls::load(files).unwrap();
        Self::bound(Ipv4Addr::LOCALHOST.into(), Some(tls)).accepting()
    }

    /// It refuses connections.
    pub(crate) fn udp_only() -> Self {
        Self::bound(Ipv4Addr::LOCALHOST.into(), None)
    }

    /// Connections to it open, and then nobody reads or writes.
    pub(crate) fn mute_on_tcp() -> Self {
        let peer = Self::udp_only();
        peer.tcp.listen(16).unwrap();
        peer
    }

    /// Connections to it hang, as behind a firewall that drops them.
    pub(crate) fn firewalled_on_tcp() -> Self {
        let peer = Self::udp_only();
        peer.tcp.listen(0).unwrap();
        // This fills its queue, even once closed.
        std::net::TcpStream::connect(peer.address).unwrap();
        peer
    }

    fn bound(ip: IpAddr, tls: Option<Tls>) -> Self {
        let (udp, tcp) = bind(ip);
        SockRef::from(&udp).set_recv_buffer_size(4 << 20).unwrap();
        udp.set_nonblocking(true).unwrap();
        let peer = Self {
            address: udp.local_addr().unwrap(),
            udp: Arc::new(udp),
            tls,
            inbox: Journal::new(),
            tasks: Mutex::default(),
            tcp,
        };
        let (socket, line) = (peer.udp.try_clone().unwrap(), peer.udp_line(peer.address));
        peer.spawn(read_datagrams(socket, line));
        peer
    }

    fn accepting(self) -> Self {
        self.tcp.listen(1024).unwrap();
        self.tcp.set_nonblocking(true).unwrap();
        let (socket, tls) = (self.tcp.try_clone().unwrap(), self.tls.clone());
        let blank = self.udp_line(self.address);
        self.spawn(async move {
            let listener = TcpListener::from_std(socket.into()).unwrap();
            let mut connections = JoinSet::new();
            while let Ok((stream, remote)) = listener.accept().await {
                let (line, tls) = (blank.clone(), tls.clone());
                let line = Line { remote, ..line };
                stream.set_nodelay(true).unwrap();
                connections.spawn(async move {
                    match tls {
                        None => line.over(stream, Transport::Tcp).1.await,
                        Some(tls) => {
                            if let Ok(session) = tls.accept(stream).await {
                                line.over_tls(session).1.await;
                            }
                        }
                    }
                });
            }
        });
        self
    }

    fn spawn(&self, task: impl Future<Output = ()> + Send + 'static) {
        self.tasks.lock().unwrap().spawn_on(task, &RUNTIME);
    }

    fn udp_line(&self, remote: SocketAddr) -> Line {
        Line {
            transport: Transport::Udp,
            remote,
            sent_by: self.address.to_string(),
            id: 0,
            names: Vec::new(),
            wire: Wire::Datagrams(self.udp.clone()),
            inbox: self.inbox.clone(),
            signs: Journal::new(),
        }
    }

    pub(crate) fn uri(&self) -> String {
        format!("sip:psap@{}", self.address)
    }

    pub(crate) fn port(&self) -> u16 {
        self.address.port()
    }

    /// A line to the daemon's first listener of this transport and of our address family.
    pub(crate) fn dial(&self, daemon: &Daemon, transport: Transport) -> Line {
        let mut addresses = daemon.addresses(transport);
        let address = addresses.find(|address| address.is_ipv4() == self.address.is_ipv4());
        self.dial_address(address.unwrap(), transport)
    }

    pub(crate) fn dial_address(&self, remote: SocketAddr, transport: Transport) -> Line {
        let line = self.udp_line(remote);
        if transport == Transport::Udp {
            return line;
        }
        let opened = async {
            let socket = Socket::new(Domain::for_address(remote), Type::STREAM, None).unwrap();
            socket.set_nonblocking(true).unwrap();
            let socket = TcpSocket::from_std_stream(socket.into());
            socket.bind((self.address.ip(), 0).into()).unwrap();
            let stream = socket.connect(remote).await.unwrap();
            stream.set_nodelay(true).unwrap();
            if transport == Transport::Tcp {
                let (line, task) = line.over(stream, transport);
                self.spawn(task);
                return line;
            }
            let session = self.tls.as_ref().unwrap().connect(stream, HOSTNAME).await;
            let (line, task) = line.over_tls(session.unwrap());
            self.spawn(task);
            line
        };
        RUNTIME.block_on(async { tokio::time::timeout(PATIENCE, opened).await.unwrap() })
    }

    /// Waits for a request of the same call as `sent`.
    #[track_caller]
    pub(crate) fn gets(&self, method: &str, sent: &Sip) -> Sip {
        let wanted = |m: &Sip| m.is_request(method) && m.call_id() == sent.call_id();
        wait(&self.inbox, method, wanted)
    }

    #[track_caller]
    pub(crate) fn gets_any(&self, method: &str) -> Sip {
        wait(&self.inbox, method, |m| m.is_request(method))
    }

    /// All that has come so far, in order, but for repeated datagrams.
    pub(crate) fn received(&self) -> Vec<Sip> {
        self.inbox.all()
    }

    pub(crate) fn has_seen(&self, sent: &Sip) -> bool {
        (self.received().iter()).any(|m| m.call_id() == sent.call_id())
    }
}

#[track_caller]
fn wait(inbox: &Journal<Sip>, what: &str, wanted: impl Fn(&Sip) -> bool) -> Sip {
    let Some(message) = inbox.take(wanted) else {
        let came = inbox.all().into_iter().rev().take(12);
        let came: Vec<_> = came.map(|message| message.start).collect();
        panic!("no {what} came; the latest were {came:#?}");
    };
    message
}

async fn read_datagrams(socket: UdpSocket, line: Line) {
    let socket = tokio::net::UdpSocket::from_std(socket).unwrap();
    let (mut buffer, mut seen) = (vec![0; 65_535], HashSet::new());
    while let Ok((length, remote)) = socket.recv_from(&mut buffer).await {
        let (bytes, line) = (&buffer[..length], line.clone());
        if seen.insert(bytes.to_vec())
            && let Some((message, _)) = Sip::parse(bytes, &Line { remote, ..line })
        {
            message.line.inbox.clone().push(message);
        }
    }
}

impl Line {
    /// Waits for a message to this line's peer, on any of its lines.
    #[track_caller]
    pub(crate) fn wait(&self, what: &str, wanted: impl Fn(&Sip) -> bool) -> Sip {
        wait(&self.inbox, what, wanted)
    }

    pub(crate) fn write(&self, bytes: impl Into<Vec<u8>>) {
        match &self.wire {
            Wire::Datagrams(socket) => drop(socket.send_to(&bytes.into(), self.remote).unwrap()),
            Wire::Stream(queue) => drop(queue.send(Some(bytes.into()))),
        }
    }

    /// Closes our half.
    pub(crate) fn shut_down(&self) {
        if let Wire::Stream(queue) = &self.wire {
            let _ = queue.send(None);
        }
    }

    /// Closes our half, and waits for the other.
    #[track_caller]
    pub(crate) fn close(&self) {
        self.shut_down();
        self.expect_close();
    }

    #[track_caller]
    pub(crate) fn expect_close(&self) {
        let closed = self.signs.take(|sign| *sign == Sign::Closed);
        assert!(closed.is_some(), "the connection stayed open");
    }

    #[track_caller]
    pub(crate) fn expect_pong(&self) {
        let pong = self.signs.take(|sign| *sign == Sign::Pong);
        assert!(pong.is_some(), "no CRLF came");
    }

    pub(crate) fn is_closed(&self) -> bool {
        self.signs.all().contains(&Sign::Closed)
    }

    pub(crate) fn pongs(&self) -> usize {
        let signs = self.signs.all().into_iter();
        signs.filter(|sign| *sign == Sign::Pong).count()
    }

    fn over_tls(mut self, session: Session<TcpStream>) -> (Self, impl Future<Output = ()>) {
        self.names = session.identities.names().to_vec();
        self.over(session.stream, Transport::Tls)
    }

    /// The line, and the task that serves it.
    fn over<S: AsyncRead + AsyncWrite>(
        mut self,
        stream: S,
        transport: Transport,
    ) -> (Self, impl Future<Output = ()> + use<S>) {
        static NEXT_ID: AtomicUsize = AtomicUsize::new(1);
        let (queue, mut queued) = mpsc::unbounded_channel();
        (self.transport, self.wire) = (transport, Wire::Stream(queue));
        (self.id, self.signs) = (NEXT_ID.fetch_add(1, Ordering::Relaxed), Journal::new());
        let (line, (reader, mut writer)) = (self.clone(), tokio::io::split(stream));
        let write = async move {
            while let Some(Some(bytes)) = queued.recv().await {
                let _ = writer.write_all(&bytes).await;
                let _ = writer.flush().await;
            }
            let _ = writer.shutdown().await;
            std::future::pending().await
        };
        let serve = async move {
            tokio::select! {
                () = write => {}
                () = line.read_stream(reader) => {}
            }
            line.signs.push(Sign::Closed);
        };
        (self, serve)
    }

    async fn read_stream(&self, mut reader: impl AsyncRead + Unpin) {
        let mut buffer = Vec::with_capacity(16_384);
        while let Ok(1..) = reader.read_buf(&mut buffer).await {
            loop {
                if buffer.starts_with(b"\r\n") {
                    self.signs.push(Sign::Pong);
                    buffer.drain(..2);
                } else if let Some((message, length)) = Sip::parse(&buffer, self) {
                    self.inbox.push(message);
                    buffer.drain(..length);
                } else if buffer.first().is_some_and(u8::is_ascii_control) {
                    // A TLS handshake on a plain port.
                    return;
                } else {
                    break;
                }
            }
        }
    }
}
