//! Finds the IP packet in a frame.

const BSD_LOOPBACK: i32 = 0;
const ETHERNET: i32 = 1;
const OPENBSD_LOOPBACK: i32 = 108;
const LINUX_COOKED_V1: i32 = 113;
const LINUX_COOKED_V2: i32 = 276;
/// Bare IP has several numbers: two from old systems, the portable one, IPv4 and IPv6.
const RAW_IP: [i32; 5] = [12, 14, 101, 228, 229];

const IP: [u16; 2] = [0x0800, 0x86dd];
/// 802.1Q, 802.1ad and its forerunner.
const VLAN: [u16; 3] = [0x8100, 0x88a8, 0x9100];

pub(super) enum Payload<'a> {
    Ip(&'a [u8]),
    /// Such as ARP.
    Other,
    UnsupportedLink,
}

pub(super) fn payload(link_type: i32, frame: &[u8]) -> Payload<'_> {
    let packet = match link_type {
        ETHERNET => by_ether_type(frame, 12, 14),
        LINUX_COOKED_V1 => by_ether_type(frame, 14, 16),
        LINUX_COOKED_V2 => by_ether_type(frame, 0, 20),
        // The address family differs between systems; the IP version says the same.
        BSD_LOOPBACK | OPENBSD_LOOPBACK => frame.get(4..),
        raw if RAW_IP.contains(&raw) => Some(frame),
        _ => return Payload::UnsupportedLink,
    };
    packet.map_or(Payload::Other, Payload::Ip)
}

fn by_ether_type(frame: &[u8], mut type_at: usize, mut payload_at: usize) -> Option<&[u8]> {
    loop {
        let ether_type = u16::from_be_bytes(*frame.get(type_at..)?.first_chunk()?);
        if !VLAN.contains(&ether_type) {
            return frame.get(payload_at..).filter(|_| IP.contains(&ether_type));
        }
        (type_at, payload_at) = (payload_at + 2, payload_at + 4);
    }
}
