//! `[hep]`: a copy of every SIP message for Homer or sngrep, as HEP version 3 over UDP.

use std::io;
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr};
use std::time::Duration;

use geosip_proxy::{Flow, Listener};
use tokio::net::UdpSocket;

use super::{Direction, Packet};
use crate::config::Hep;
use crate::server::Node;

const ROUND: Duration = Duration::from_millis(20);
/// The protocol type of a SIP payload.
const SIP: u8 = 1;

#[derive(Clone, Copy)]
enum Chunk {
    Family = 1,
    Protocol = 2,
    SourceV4 = 3,
    DestinationV4 = 4,
    SourceV6 = 5,
    DestinationV6 = 6,
    SourcePort = 7,
    DestinationPort = 8,
    Seconds = 9,
    Microseconds = 10,
    PayloadType = 11,
    CaptureId = 12,
    Password = 14,
    Payload = 15,
}

pub(super) async fn export(node: &Node) {
    let (tap, mut sites) = (&node.telemetry.hep, node.site.subscribe());
    let mut socket = None;
    loop {
        tokio::time::sleep(ROUND).await;
        let (packets, settings) = (tap.drain(), sites.borrow_and_update().config.hep.clone());
        let Some(settings) = settings else {
            drop(packets);
            let _ = sites.changed().await;
            continue;
        };
        for packet in packets {
            let local = local_address(&node.listeners, packet.flow);
            let sent = match encode(&packet, local, &settings) {
                Some(datagram) => send(&mut socket, &datagram, settings.collector.0)
                    .await
                    .ok(),
                None => None,
            };
            if sent.is_none() {
                node.telemetry.unsent.add(1);
            }
        }
    }
}

/// The socket is opened when it is first needed, and again for another collector.
async fn send(
    socket: &mut Option<(SocketAddr, UdpSocket)>,
    datagram: &[u8],
    collector: SocketAddr,
) -> io::Result<usize> {
    let (_, open) = match socket.take().filter(|(peer, _)| *peer == collector) {
        Some(open) => socket.insert(open),
        None => {
            let new = UdpSocket::bind((unspecified(collector), 0)).await?;
            new.connect(collector).await?;
            socket.insert((collector, new))
        }
    };
    open.send(datagram).await
}

/// Our end of a flow. A connection that we opened is shown with its listener's port.
fn local_address(listeners: &[Listener], flow: Flow) -> SocketAddr {
    let address = listeners.get(usize::from(flow.listener)).map(|listener| {
        let advertised = listener.advertise.parse().ok();
        let wildcard = listener.address.ip().is_unspecified();
        advertised.filter(|_| wildcard).unwrap_or(listener.address)
    });
    let same_family = address.filter(|address| address.is_ipv4() == flow.remote.is_ipv4());
    same_family.unwrap_or((unspecified(flow.remote), 0).into())
}

fn unspecified(like: SocketAddr) -> IpAddr {
    match like {
        SocketAddr::V4(_) => Ipv4Addr::UNSPECIFIED.into(),
        SocketAddr::V6(_) => Ipv6Addr::UNSPECIFIED.into(),
    }
}

/// `None` if the message is too long for HEP's 16-bit lengths.
fn encode(packet: &Packet, local: SocketAddr, settings: &Hep) -> Option<Vec<u8>> {
    let (source, destination) = match packet.direction {
        Direction::In => (packet.flow.remote, local),
        Direction::Out => (local, packet.flow.remote),
    };
    let mut out = Vec::with_capacity(packet.bytes.len() + 160);
    out.extend(b"HEP3\0\0");
    let mut put = |chunk: Chunk, value: &[u8]| {
        let length = u16::try_from(value.len() + 6).ok()?;
        // The first word is the vendor, and 0 is the generic set.
        out.extend(
            [0, chunk as u16, length]
                .map(u16::to_be_bytes)
                .as_flattened(),
        );
        out.extend(value);
        Some(())
    };
    // Linux's numbers for the address families, and IANA's for TCP and UDP.
    put(Chunk::Family, &[if source.is_ipv4() { 2 } else { 10 }])?;
    let is_stream = packet.flow.transport.is_stream();
    put(Chunk::Protocol, &[if is_stream { 6 } else { 17 }])?;
    for (address, v4, v6) in [
        (source, Chunk::SourceV4, Chunk::SourceV6),
        (destination, Chunk::DestinationV4, Chunk::DestinationV6),
    ] {
        match address.ip() {
            IpAddr::V4(ip) => put(v4, &ip.octets())?,
            IpAddr::V6(ip) => put(v6, &ip.octets())?,
        }
    }
    put(Chunk::SourcePort, &source.port().to_be_bytes())?;
    put(Chunk::DestinationPort, &destination.port().to_be_bytes())?;
    let (seconds, micros) = (packet.time.as_second(), packet.time.subsec_microsecond());
    put(Chunk::Seconds, &(seconds as u32).to_be_bytes())?;
    put(Chunk::Microseconds, &micros.to_be_bytes())?;
    put(Chunk::PayloadType, &[SIP])?;
    put(Chunk::CaptureId, &settings.capture_id.to_be_bytes())?;
    if let Some(password) = &settings.password {
        put(Chunk::Password, password.as_bytes())?;
    }
    put(Chunk::Payload, &packet.bytes)?;
    let length = u16::try_from(out.len()).ok()?;
    out[4..6].copy_from_slice(&length.to_be_bytes());
    Some(out)
}

#[cfg(test)]
mod tests {
    use geosip_sip::Transport;

    use super::*;
    use crate::config::Address;

    #[test]
    fn ipv6_has_its_own_chunks_and_no_length_wraps() {
        let (local, remote) = ("[::1]:5060".parse().unwrap(), "[::2]:5070".parse().unwrap());
        let settings = Hep {
            collector: Address(local),
            capture_id: 0,
            password: None,
        };
        let packet = |size| Packet {
            time: jiff::Timestamp::UNIX_EPOCH,
            direction: Direction::Out,
            flow: Flow {
                transport: Transport::Tls,
                listener: 0,
                remote,
            },
            bytes: vec![b'x'; size],
        };
        let datagram = encode(&packet(10), local, &settings).unwrap();
        assert_eq!((datagram[12], datagram[19]), (10, 6));
        assert_eq!(datagram[20..26], [0, 0, 0, 5, 0, 22]);
        assert_eq!((datagram[41], datagram[45], datagram[63]), (1, 6, 2));
        assert_eq!(encode(&packet(65_500), local, &settings), None);
        assert_eq!(encode(&packet(70_000), local, &settings), None);
    }
}
