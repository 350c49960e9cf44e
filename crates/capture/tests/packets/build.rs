//! Writes packets and capture files, byte by byte from their specifications.

pub(crate) const UDP: u8 = 17;
pub(crate) const TCP: u8 = 6;
pub(crate) const RAW: u32 = 101;
/// When the first packet was captured: 2024-01-01T00:00:00Z. The rest follow each second.
const START: u32 = 1_704_067_200;

fn be16(value: usize) -> [u8; 2] {
    u16::try_from(value).unwrap().to_be_bytes()
}

/// From port 5070 to 5060.
pub(crate) fn udp(payload: &[u8]) -> Vec<u8> {
    [
        &be16(5070)[..],
        &be16(5060),
        &be16(payload.len() + 8),
        &[0, 0],
        payload,
    ]
    .concat()
}

/// From port 5070 to 5060, in IPv4.
pub(crate) fn tcp(sequence: u32, syn: bool, payload: &[u8]) -> Vec<u8> {
    let flags = [0x50, if syn { 0x02 } else { 0x10 }];
    let ports = [be16(5070), be16(5060)].concat();
    ipv4(
        TCP,
        &[
            &ports[..],
            &sequence.to_be_bytes(),
            &[0; 4],
            &flags,
            &[0; 6],
            payload,
        ]
        .concat(),
    )
}

/// From 192.0.2.1 to 192.0.2.2.
pub(crate) fn ipv4(protocol: u8, payload: &[u8]) -> Vec<u8> {
    let addresses = [192, 0, 2, 1, 192, 0, 2, 2];
    let middle = [0, 0, 0, 0, 64, protocol, 0, 0];
    [
        &[0x45, 0][..],
        &be16(payload.len() + 20),
        &middle,
        &addresses,
        payload,
    ]
    .concat()
}

/// From 2001:db8::1 to 2001:db8::2.
pub(crate) fn ipv6(next_header: u8, payload: &[u8]) -> Vec<u8> {
    let address = |last| std::net::Ipv6Addr::new(0x2001, 0xdb8, 0, 0, 0, 0, 0, last).octets();
    let fixed = [
        &[0x60, 0, 0, 0][..],
        &be16(payload.len()),
        &[next_header, 64],
    ]
    .concat();
    [&fixed[..], &address(1), &address(2), payload].concat()
}

/// A UDP datagram in fragments of 512 bytes.
pub(crate) fn fragments(v6: bool, id: u8, payload: &[u8]) -> Vec<Vec<u8>> {
    let datagram = udp(payload);
    let fragment = |(index, piece): (usize, &[u8])| {
        let (offset, more) = (index * 512, usize::from((index + 1) * 512 < datagram.len()));
        if v6 {
            ipv6(
                44,
                &[&[UDP, 0][..], &be16(offset | more), &[0, 0, 0, id], piece].concat(),
            )
        } else {
            let mut packet = ipv4(UDP, piece);
            packet[5] = id;
            packet[6..8].copy_from_slice(&be16((offset / 8) | (more << 13)));
            packet
        }
    };
    datagram.chunks(512).enumerate().map(fragment).collect()
}

#[derive(Clone, Copy)]
pub(crate) enum Order {
    Little,
    Big,
}

impl Order {
    fn words(self, words: &[u32]) -> Vec<u8> {
        let bytes = |word: &u32| match self {
            Self::Little => word.to_le_bytes(),
            Self::Big => word.to_be_bytes(),
        };
        words.iter().flat_map(bytes).collect()
    }

    /// Two 16-bit fields as one word.
    fn pair(self, first: u32, second: u32) -> u32 {
        match self {
            Self::Little => second << 16 | first,
            Self::Big => first << 16 | second,
        }
    }

    /// Each packet is a quarter of a second past its second.
    pub(crate) fn pcap(self, nanoseconds: bool, link_type: u32, frames: &[Vec<u8>]) -> Vec<u8> {
        let (magic, quarter) = if nanoseconds {
            (0xa1b2_3c4d, 250_000_000)
        } else {
            (0xa1b2_c3d4, 250_000)
        };
        let mut file = self.words(&[magic, self.pair(2, 4), 0, 0, 65535, link_type]);
        for (frame, second) in frames.iter().zip(START..) {
            let length = frame.len() as u32;
            file.extend(self.words(&[second, quarter, length, length]));
            file.extend(frame);
        }
        file
    }

    /// The packets are on a second interface, whose clock counts milliseconds.
    pub(crate) fn pcapng(self, link_type: u32, frames: &[Vec<u8>]) -> Vec<u8> {
        let section = self.words(&[0x1a2b_3c4d, self.pair(1, 0), u32::MAX, u32::MAX]);
        let interface = self.words(&[self.pair(link_type, 0), 0, self.pair(9, 1)]);
        let mut file = self.block(0x0a0d_0d0a, &section);
        file.extend(self.block(1, &self.words(&[self.pair(147, 0), 0])));
        file.extend(self.block(1, &[&interface[..], &[3, 0, 0, 0], &[0; 4]].concat()));
        file.extend(self.block(0x7777, b"an unknown block"));
        for (frame, second) in frames.iter().zip(START..) {
            let (ticks, length) = (u64::from(second) * 1000 + 250, frame.len() as u32);
            let header = self.words(&[1, (ticks >> 32) as u32, ticks as u32, length, length]);
            file.extend(self.block(6, &[&header[..], frame].concat()));
        }
        file
    }

    fn block(self, kind: u32, body: &[u8]) -> Vec<u8> {
        let mut body = body.to_vec();
        body.resize(body.len().next_multiple_of(4), 0);
        let length = body.len() as u32 + 12;
        [self.words(&[kind, length]), body, self.words(&[length])].concat()
    }
}

/// A plain capture of IP packets.
pub(crate) fn capture(packets: &[Vec<u8>]) -> Vec<u8> {
    Order::Little.pcap(false, RAW, packets)
}
