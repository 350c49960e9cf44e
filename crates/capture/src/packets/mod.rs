//! Requests in a packet capture: file, link layer, IP, then UDP or TCP.

mod container;
mod fragments;
mod link;
mod stream;
mod tcp;

use std::borrow::Cow;
use std::collections::BTreeMap;
use std::net::{IpAddr, SocketAddr};

use etherparse::{IpNumber, LaxIpSlice, TcpSlice, UdpSlice};
use jiff::Timestamp;

use self::container::{Format, Frame};
use self::fragments::Fragments;
use self::link::Payload;
use self::tcp::Streams;
use crate::lines::{Kind, starts_message};
use crate::{Error, Findings, Loss, Note, Origin, Packet, Request, Transport};

/// `None` if the file is not a capture.
pub(crate) fn read(file: &[u8]) -> Option<Result<Findings, Error>> {
    let format = Format::of(file)?;
    let mut reader = Reader::default();
    let outcome = format.read(file, |frame| reader.frame(frame));
    Some(outcome.and_then(|(packets, stop)| reader.finish(packets, stop)))
}

/// Which packet, and when.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Stamp {
    number: u64,
    time: Option<Timestamp>,
}

/// One direction of a conversation.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Flow {
    source: SocketAddr,
    destination: SocketAddr,
    transport: Transport,
}

/// The payload of an IP packet, or of its fragments together.
struct Datagram<'a> {
    stamp: Stamp,
    source: IpAddr,
    destination: IpAddr,
    protocol: IpNumber,
    bytes: Cow<'a, [u8]>,
    /// Why `bytes` is only the start of it.
    loss: Option<Loss>,
}

#[derive(Default)]
struct Reader<'a> {
    fragments: Fragments<'a>,
    streams: Streams<'a>,
    found: Found,
    unsupported_links: BTreeMap<i32, u64>,
}

/// The messages seen so far.
#[derive(Default)]
struct Found {
    /// Each distinct request, with its first packet and the number of later copies.
    requests: BTreeMap<(Flow, Vec<u8>), Sighting>,
    incomplete: Vec<(Stamp, Loss, (Flow, Vec<u8>))>,
    responses: u64,
    encrypted_streams: u64,
}

struct Sighting {
    stamp: Stamp,
    /// Orders the requests that one TCP segment holds.
    serial: usize,
    retransmissions: u32,
}

impl<'a> Reader<'a> {
    fn frame(&mut self, frame: Frame<'a>) {
        let packet = match link::payload(frame.link_type, frame.bytes) {
            Payload::Ip(packet) => packet,
            Payload::Other => return,
            Payload::UnsupportedLink => {
                return *self.unsupported_links.entry(frame.link_type).or_default() += 1;
            }
        };
        let Ok((ip, _)) = LaxIpSlice::from_slice(packet) else {
            return;
        };
        let datagram = Datagram {
            stamp: frame.stamp,
            source: ip.source_addr(),
            destination: ip.destination_addr(),
            protocol: ip.payload().ip_number,
            bytes: ip.payload().payload.into(),
            loss: ip.payload().incomplete.then_some(Loss::SnapshotLength),
        };
        let whole = match fragments::Place::of(&ip) {
            Some(place) => self.fragments.add(datagram, place),
            None => Some(datagram),
        };
        if let Some(datagram) = whole {
            self.datagram(datagram);
        }
    }

    fn datagram(&mut self, datagram: Datagram<'a>) {
        let flow = |source, destination, transport| Flow {
            source: SocketAddr::new(datagram.source, source),
            destination: SocketAddr::new(datagram.destination, destination),
            transport,
        };
        if datagram.protocol == IpNumber::UDP
            && let Ok(udp) = UdpSlice::from_slice_lax(&datagram.bytes)
        {
            let flow = flow(udp.source_port(), udp.destination_port(), Transport::Udp);
            let message = udp.payload().trim_ascii_start();
            self.found
                .message(flow, datagram.stamp, message, datagram.loss);
        } else if datagram.protocol == IpNumber::TCP
            && let Ok(tcp) = TcpSlice::from_slice(&datagram.bytes)
        {
            let flow = flow(tcp.source_port(), tcp.destination_port(), Transport::Tcp);
            let (sequence, syn, header) = (tcp.sequence_number(), tcp.syn(), tcp.header_len());
            let bytes = match datagram.bytes {
                Cow::Borrowed(bytes) => Cow::Borrowed(&bytes[header..]),
                Cow::Owned(mut bytes) => Cow::Owned(bytes.split_off(header)),
            };
            let segment = tcp::Segment {
                stamp: datagram.stamp,
                bytes,
                loss: datagram.loss,
            };
            self.streams.add(flow, sequence, syn, segment);
        }
    }

    fn finish(mut self, packets: u64, stop: Option<Note>) -> Result<Findings, Error> {
        for datagram in std::mem::take(&mut self.fragments).unfinished() {
            self.datagram(datagram);
        }
        let mut found = self.found;
        self.streams.finish(&mut found);

        let mut notes = Vec::from_iter(stop);
        let links = self.unsupported_links.into_iter();
        notes
            .extend(links.map(|(link_type, packets)| Note::UnsupportedLink { link_type, packets }));
        notes.extend(found.notes());
        match found.into_requests() {
            requests if requests.is_empty() => Err(Error::NoRequestCaptured { packets, notes }),
            requests => Ok((requests, notes)),
        }
    }
}

impl Found {
    /// Takes note of `bytes` if they are SIP. With a `loss` they are only its start.
    fn message(&mut self, flow: Flow, stamp: Stamp, bytes: &[u8], loss: Option<Loss>) {
        let is_cut_request = || stream::starts_with_method(bytes).then_some(Kind::Request);
        match (
            starts_message(bytes).or_else(|| loss.and_then(|_| is_cut_request())),
            loss,
        ) {
            (None, _) => {}
            (Some(Kind::Response), _) => self.responses += 1,
            (Some(Kind::Request), Some(loss)) => {
                self.incomplete.push((stamp, loss, (flow, bytes.to_vec())));
            }
            (Some(Kind::Request), None) => {
                let first = Sighting {
                    stamp,
                    serial: self.requests.len(),
                    retransmissions: 0,
                };
                (self.requests.entry((flow, bytes.to_vec())))
                    .and_modify(|seen| {
                        seen.retransmissions = seen.retransmissions.saturating_add(1)
                    })
                    .or_insert(first);
            }
        }
    }

    fn notes(&mut self) -> Vec<Note> {
        self.incomplete.sort_by_key(|(stamp, ..)| *stamp);
        let mut notes = Vec::new();
        for (stamp, loss, start) in &self.incomplete {
            let next = self.requests.range(start..).next();
            let arrived_whole_too = next
                .is_some_and(|((flow, bytes), _)| *flow == start.0 && bytes.starts_with(&start.1));
            if !arrived_whole_too {
                let (packet, loss) = (stamp.number, *loss);
                notes.push(Note::IncompleteRequest { packet, loss });
            }
        }
        let (streams, responses) = (self.encrypted_streams, self.responses);
        notes.extend((streams > 0).then_some(Note::EncryptedStreams(streams)));
        notes.extend((responses > 0).then_some(Note::SkippedResponses(responses)));
        notes
    }

    fn into_requests(self) -> Vec<Request> {
        let mut requests: Vec<_> = self.requests.into_iter().collect();
        requests.sort_by_key(|(_, seen)| (seen.stamp, seen.serial));
        let request = |((flow, bytes), seen): ((Flow, _), Sighting)| Request {
            bytes,
            mended: Vec::new(),
            origin: Origin::Packet(Packet {
                number: seen.stamp.number,
                time: seen.stamp.time,
                source: flow.source,
                destination: flow.destination,
                transport: flow.transport,
                retransmissions: seen.retransmissions,
            }),
        };
        requests.into_iter().map(request).collect()
    }
}
