//! Sending from the address at which a peer reached a wildcard listener (RFC 3581 §4).
//!
//! On a host with a second or a floating address the kernel may choose another, and a NAT or a
//! firewall would then drop the datagram.

use std::hash::BuildHasher;
use std::io::IoSlice;
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr};
use std::os::fd::RawFd;
use std::sync::{Mutex, MutexGuard, PoisonError};

use nix::libc::{in_addr, in_pktinfo, in6_addr, in6_pktinfo};
use nix::sys::socket::{ControlMessage, ControlMessageOwned, MsgFlags, SockaddrStorage, sendmsg};

/// A peer that loses its slot to another gets the kernel's choice, until it sends again.
const SLOTS: usize = 32_768;

/// Our address, for each peer that has lately sent to us. Each slot has its own lock, so workers
/// meet only over one peer.
pub(super) struct LocalAddresses {
    hasher: foldhash::fast::RandomState,
    slots: Box<[Mutex<Option<Entry>>]>,
}

#[derive(Clone, Copy)]
struct Entry {
    remote: IpAddr,
    local: IpAddr,
}

impl LocalAddresses {
    pub(super) fn new() -> Self {
        Self {
            hasher: Default::default(),
            slots: (0..SLOTS).map(|_| Mutex::default()).collect(),
        }
    }

    /// Takes note of a control message that came with a datagram.
    pub(super) fn note(&self, remote: IpAddr, control: &ControlMessageOwned) {
        let local: IpAddr = match control {
            ControlMessageOwned::Ipv4PacketInfo(info) => {
                Ipv4Addr::from(info.ipi_spec_dst.s_addr.to_ne_bytes()).into()
            }
            ControlMessageOwned::Ipv6PacketInfo(info) => {
                Ipv6Addr::from(info.ipi6_addr.s6_addr).into()
            }
            _ => return,
        };
        *self.slot(remote) = Some(Entry { remote, local });
    }

    pub(super) fn toward(&self, remote: IpAddr) -> Option<IpAddr> {
        let entry = (*self.slot(remote))?;
        (entry.remote == remote).then_some(entry.local)
    }

    fn slot(&self, remote: IpAddr) -> MutexGuard<'_, Option<Entry>> {
        let slot = &self.slots[self.hasher.hash_one(remote) as usize % SLOTS];
        slot.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

pub(super) fn send_from(
    socket: RawFd,
    local: IpAddr,
    remote: SocketAddr,
    datagram: &[u8],
) -> nix::Result<usize> {
    let (slices, remote) = ([IoSlice::new(datagram)], SockaddrStorage::from(remote));
    let flags = MsgFlags::MSG_DONTWAIT;
    let send =
        |control: ControlMessage<'_>| sendmsg(socket, &slices, &[control], flags, Some(&remote));
    match local {
        IpAddr::V4(local) => send(ControlMessage::Ipv4PacketInfo(&in_pktinfo {
            ipi_ifindex: 0,
            ipi_spec_dst: in_addr {
                s_addr: u32::from_ne_bytes(local.octets()),
            },
            ipi_addr: in_addr { s_addr: 0 },
        })),
        IpAddr::V6(local) => send(ControlMessage::Ipv6PacketInfo(&in6_pktinfo {
            ipi6_ifindex: 0,
            ipi6_addr: in6_addr {
                s6_addr: local.octets(),
            },
        })),
    }
}
