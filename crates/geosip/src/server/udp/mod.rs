//! Datagrams, many to a system call.

mod wildcard;

use std::io::{self, IoSlice, IoSliceMut};
use std::net::{SocketAddr, UdpSocket};
use std::ops::Range;
use std::os::fd::{AsRawFd, RawFd};
use std::rc::Rc;
use std::sync::Arc;
use std::time::Instant;

use geosip_proxy::{Flow, TransportFault};
use geosip_sip::Transport;
use nix::errno::Errno;
use nix::libc::{SO_EE_ORIGIN_ICMP, SO_EE_ORIGIN_ICMP6, sock_extended_err};
use nix::sys::socket::{
    ControlMessage, ControlMessageOwned, MsgFlags, MultiHeaders, SockaddrStorage,
};
use nix::sys::socket::{recvmmsg, recvmsg, sendmmsg, sendto, setsockopt, sockopt};
use smallvec::SmallVec;
use tokio::io::Interest;
use tokio::io::unix::AsyncFd;
use tokio::task::spawn_local;

use self::wildcard::LocalAddresses;
use super::worker::Worker;

const BATCH: usize = 32;
const MAX_DATAGRAM: usize = 65_535;
/// A send may fail for an earlier datagram's ICMP error, so it is tried this often.
const SEND_TRIES: u8 = 4;
/// Room for the control messages of one datagram or error.
const CONTROL_SIZE: usize = 256;

/// A listener.
pub(super) struct Socket {
    socket: UdpSocket,
    /// Present if it is bound to every address.
    wildcard: Option<Arc<LocalAddresses>>,
}

impl Socket {
    pub(super) fn new(socket: UdpSocket) -> io::Result<Self> {
        let address = socket.local_addr()?;
        let wildcard = address.ip().is_unspecified();
        match address {
            SocketAddr::V4(_) => setsockopt(&socket, sockopt::Ipv4PacketInfo, &wildcard)?,
            SocketAddr::V6(_) => setsockopt(&socket, sockopt::Ipv6RecvPacketInfo, &wildcard)?,
        }
        let wildcard = wildcard.then(|| Arc::new(LocalAddresses::new()));
        Ok(Self { socket, wildcard })
    }
}

/// Makes `worker` the reader of a listener.
pub(super) fn spawn_reader(
    worker: &Rc<Worker>,
    listener: u8,
    Socket { socket, wildcard }: &Socket,
) -> io::Result<()> {
    let interest = Interest::READABLE | Interest::ERROR;
    // tokio's own socket would also wake us after every send. This is deprecated for types that
    // might close their descriptor early, which a `UdpSocket` cannot.
    #[allow(deprecated)]
    let socket = Rc::new(AsyncFd::with_interest(socket.try_clone()?, interest)?);
    spawn_local(read_datagrams(
        worker.clone(),
        listener,
        socket.clone(),
        wildcard.clone(),
    ));
    spawn_local(read_errors(worker.clone(), socket));
    Ok(())
}

async fn read_datagrams(
    worker: Rc<Worker>,
    listener: u8,
    socket: Rc<AsyncFd<UdpSocket>>,
    wildcard: Option<Arc<LocalAddresses>>,
) {
    let mut buffer = vec![0; BATCH * MAX_DATAGRAM];
    let control = wildcard.as_ref().map(|_| vec![0; CONTROL_SIZE]);
    let mut headers = MultiHeaders::preallocate(BATCH, control);
    while let Ok(mut ready) = socket.readable().await {
        let received = match receive(
            socket.as_raw_fd(),
            &mut headers,
            &mut buffer,
            wildcard.as_deref(),
        ) {
            Ok(received) => received,
            Err(Errno::EAGAIN) => SmallVec::new(),
            // An ICMP error, which `read_errors` deals with.
            Err(_) => {
                tokio::task::yield_now().await;
                continue;
            }
        };
        let now = Instant::now();
        for (slot, &(length, remote)) in buffer.chunks(MAX_DATAGRAM).zip(&received) {
            let flow = remote.map(|remote| Flow {
                transport: Transport::Udp,
                listener,
                remote,
            });
            if let (Some(flow), Some(datagram)) = (flow, slot.get(..length)) {
                worker.receive_datagram(now, flow, datagram);
            }
        }
        worker.flush();
        // A short batch means an empty queue, which saves the call that would say so. If an
        // ICMP error cut the batch short, its own wake-up finds the socket still readable.
        if received.len() < BATCH {
            ready.clear_ready();
        } else {
            tokio::task::yield_now().await;
        }
    }
}

type Received = SmallVec<[(usize, Option<SocketAddr>); BATCH]>;

fn receive(
    socket: RawFd,
    headers: &mut MultiHeaders<SockaddrStorage>,
    buffer: &mut [u8],
    wildcard: Option<&LocalAddresses>,
) -> nix::Result<Received> {
    let mut chunks = buffer.chunks_mut(MAX_DATAGRAM);
    let mut slots = [(); BATCH].map(|()| [IoSliceMut::new(chunks.next().unwrap_or_default())]);
    let messages = recvmmsg(socket, headers, &mut slots, MsgFlags::MSG_DONTWAIT, None)?;
    let received = messages.map(|message| {
        let remote = message.address.and_then(to_address);
        if let (Some(wildcard), Some(remote)) = (wildcard, remote) {
            let controls = message.cmsgs().into_iter().flatten();
            controls.for_each(|control| wildcard.note(remote.ip(), &control));
        }
        (message.bytes, remote)
    });
    Ok(received.collect())
}

async fn read_errors(worker: Rc<Worker>, socket: Rc<AsyncFd<UdpSocket>>) {
    while let Ok(mut ready) = socket.ready(Interest::ERROR).await {
        match receive_error(socket.as_raw_fd()) {
            Ok(Some(remote)) => {
                let fault = TransportFault::Unreachable { server_name: None };
                worker.broadcast_fault(Transport::Udp, remote, &fault);
                tokio::task::coop::consume_budget().await;
            }
            Ok(None) => {}
            Err(_) => ready.clear_ready(),
        }
    }
}

/// The destination that the next queued error is about, if it says "unreachable".
fn receive_error(socket: RawFd) -> nix::Result<Option<SocketAddr>> {
    let mut control = vec![0; CONTROL_SIZE];
    let flags = MsgFlags::MSG_ERRQUEUE | MsgFlags::MSG_DONTWAIT;
    let message = recvmsg::<SockaddrStorage>(socket, &mut [], Some(&mut control), flags)?;
    let unreachable = message.cmsgs()?.any(|control| match control {
        ControlMessageOwned::Ipv4RecvErr(error, _) | ControlMessageOwned::Ipv6RecvErr(error, _) => {
            means_unreachable(&error)
        }
        _ => false,
    });
    Ok(message.address.and_then(to_address).filter(|_| unreachable))
}

/// An ICMP error about one datagram's size or hop count says nothing of its destination
/// (RFC 3261 §18.4).
fn means_unreachable(error: &sock_extended_err) -> bool {
    const SOURCE_QUENCH: u8 = 4;
    const TIME_EXCEEDED: u8 = 11;
    const TIME_EXCEEDED_V6: u8 = 3;
    match (error.ee_origin, error.ee_type) {
        (SO_EE_ORIGIN_ICMP, SOURCE_QUENCH | TIME_EXCEEDED) => false,
        (SO_EE_ORIGIN_ICMP6, TIME_EXCEEDED_V6) => false,
        _ => Errno::from_raw(error.ee_errno as i32) != Errno::EMSGSIZE,
    }
}

fn to_address(address: SockaddrStorage) -> Option<SocketAddr> {
    match (address.as_sockaddr_in(), address.as_sockaddr_in6()) {
        (Some(&v4), _) => Some(v4.into()),
        (_, v6) => Some((*v6?).into()),
    }
}

/// The datagrams of one flush.
pub(super) struct Batch {
    queued: Vec<(Flow, Range<usize>)>,
    headers: MultiHeaders<SockaddrStorage>,
}

impl Batch {
    pub(super) fn new() -> Self {
        Self {
            queued: Vec::new(),
            headers: MultiHeaders::preallocate(BATCH, None),
        }
    }

    pub(super) fn push(&mut self, flow: Flow, bytes: Range<usize>) {
        self.queued.push((flow, bytes));
    }

    /// Sends them all, in order. `unreachable` is told of each that the kernel refuses.
    pub(super) fn send<'a>(
        &mut self,
        buffer: &[u8],
        socket_of: impl Fn(u8) -> Option<&'a Socket>,
        mut unreachable: impl FnMut(SocketAddr),
    ) {
        let runs = self.queued.chunk_by(|a, b| a.0.listener == b.0.listener);
        for mut rest in runs.flat_map(|run| run.chunks(BATCH)) {
            let mut tries = 0;
            while let [(flow, _), later @ ..] = rest {
                let socket = socket_of(flow.listener).ok_or(Errno::EBADF);
                tries += 1;
                match socket.and_then(|socket| send(socket, &mut self.headers, rest, buffer)) {
                    Ok(sent) => rest = rest.get(sent.max(1)..).unwrap_or_default(),
                    Err(_) if tries < SEND_TRIES => continue,
                    // Lost as on a congested link, and sent again by its transaction.
                    Err(Errno::EAGAIN | Errno::ENOBUFS | Errno::ECONNREFUSED) => rest = later,
                    // The fault is this datagram's, and must not fail other calls to its address.
                    Err(Errno::EMSGSIZE) => rest = later,
                    Err(_) => {
                        unreachable(flow.remote);
                        rest = later;
                    }
                }
                tries = 0;
            }
        }
        self.queued.clear();
    }
}

/// Returns how many were sent.
fn send(
    Socket { socket, wildcard }: &Socket,
    headers: &mut MultiHeaders<SockaddrStorage>,
    datagrams: &[(Flow, Range<usize>)],
    buffer: &[u8],
) -> nix::Result<usize> {
    let (socket, flags) = (socket.as_raw_fd(), MsgFlags::MSG_DONTWAIT);
    // Each datagram of a wildcard listener may need its own source address.
    if let [(flow, bytes), rest @ ..] = datagrams
        && (rest.is_empty() || wildcard.is_some())
    {
        if let Some(local) = wildcard.as_ref().and_then(|w| w.toward(flow.remote.ip())) {
            match wildcard::send_from(socket, local, flow.remote, &buffer[bytes.clone()]) {
                // The address has left this host, or is one that only receives.
                Err(Errno::EINVAL | Errno::ENETUNREACH | Errno::EADDRNOTAVAIL) => {}
                sent => return sent.map(|_| 1),
            }
        }
        let address = SockaddrStorage::from(flow.remote);
        return sendto(socket, &buffer[bytes.clone()], &address, flags).map(|_| 1);
    }
    let slices = datagrams
        .iter()
        .map(|(_, bytes)| [IoSlice::new(&buffer[bytes.clone()])]);
    let slices: Vec<_> = slices.collect();
    let addresses = datagrams.iter().map(|(flow, _)| Some(flow.remote.into()));
    let addresses: SmallVec<[_; BATCH]> = addresses.collect();
    let no_controls: [ControlMessage<'_>; 0] = [];
    Ok(sendmmsg(socket, headers, &slices, addresses, no_controls, flags)?.count())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_an_icmp_error_about_the_destination_fails_calls() {
        for (ee_origin, ee_type, errno, unreachable) in [
            (SO_EE_ORIGIN_ICMP, 3, Errno::ECONNREFUSED, true),
            (SO_EE_ORIGIN_ICMP, 3, Errno::EHOSTUNREACH, true),
            (SO_EE_ORIGIN_ICMP, 3, Errno::EMSGSIZE, false),
            (SO_EE_ORIGIN_ICMP, 11, Errno::EHOSTUNREACH, false),
            (SO_EE_ORIGIN_ICMP6, 1, Errno::EHOSTUNREACH, true),
            (SO_EE_ORIGIN_ICMP6, 2, Errno::EMSGSIZE, false),
            (SO_EE_ORIGIN_ICMP6, 3, Errno::EHOSTUNREACH, false),
        ] {
            let error = sock_extended_err {
                ee_errno: errno as u32,
                ee_origin,
                ee_type,
                ee_code: 0,
                ee_pad: 0,
                ee_info: 0,
                ee_data: 0,
            };
            assert_eq!(means_unreachable(&error), unreachable, "{error:?}");
        }
    }
}
