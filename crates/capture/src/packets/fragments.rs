//! Reassembles IPv4 and IPv6 fragments, in any order.

use std::borrow::Cow;
use std::collections::BTreeMap;
use std::net::IpAddr;

use etherparse::{IpNumber, Ipv6ExtensionSlice, LaxIpSlice};

use super::{Datagram, Stamp};
use crate::Loss;

/// After this long the same identifier means another datagram (RFC 8200 §4.5).
const LIFETIME_SECONDS: u64 = 60;

/// Where a fragment belongs.
pub(super) struct Place {
    id: u32,
    offset: usize,
    is_last: bool,
}

impl Place {
    /// `None` for a packet that is whole.
    pub(super) fn of(ip: &LaxIpSlice<'_>) -> Option<Self> {
        let (id, offset, more) = match ip {
            LaxIpSlice::Ipv4(ip) => {
                let header = ip.header();
                (
                    header.identification().into(),
                    header.fragments_offset(),
                    header.more_fragments(),
                )
            }
            LaxIpSlice::Ipv6(ip) => ip.extensions().clone().into_iter().find_map(|extension| {
                let Ipv6ExtensionSlice::Fragment(header) = extension else {
                    return None;
                };
                Some((
                    header.identification(),
                    header.fragment_offset(),
                    header.more_fragments(),
                ))
            })?,
        };
        let offset = usize::from(offset.value()) * 8;
        (more || offset > 0).then_some(Self {
            id,
            offset,
            is_last: !more,
        })
    }
}

type Key = (IpAddr, IpAddr, IpNumber, u32);

#[derive(Default)]
pub(super) struct Fragments<'a> {
    open: BTreeMap<Key, Pieces<'a>>,
    abandoned: Vec<(Key, Pieces<'a>)>,
}

struct Pieces<'a> {
    first_seen: Stamp,
    by_offset: BTreeMap<usize, Cow<'a, [u8]>>,
    /// How far the pieces reach from the start without a hole.
    covered: usize,
    length: Option<usize>,
    loss: Loss,
}

impl<'a> Fragments<'a> {
    /// The whole datagram, if this fragment completes it.
    pub(super) fn add(&mut self, fragment: Datagram<'a>, place: Place) -> Option<Datagram<'a>> {
        let key = (
            fragment.source,
            fragment.destination,
            fragment.protocol,
            place.id,
        );
        let mut pieces = match self.open.remove(&key) {
            Some(pieces) if pieces.accepts(&fragment, &place) => pieces,
            other => {
                self.abandoned.extend(other.map(|pieces| (key, pieces)));
                Pieces::new(fragment.stamp)
            }
        };
        let stamp = fragment.stamp;
        pieces.add(fragment, &place);
        if pieces.length.is_some_and(|length| pieces.covered >= length) {
            return Some(pieces.joined(key, stamp, None));
        }
        self.open.insert(key, pieces);
        None
    }

    /// The starts of the datagrams that were never completed.
    pub(super) fn unfinished(self) -> impl Iterator<Item = Datagram<'a>> {
        let all = self.abandoned.into_iter().chain(self.open);
        all.map(|(key, pieces)| pieces.joined(key, pieces.first_seen, Some(pieces.loss)))
    }
}

impl<'a> Pieces<'a> {
    fn new(first_seen: Stamp) -> Self {
        Self {
            first_seen,
            by_offset: BTreeMap::new(),
            covered: 0,
            length: None,
            loss: Loss::MissingFragment,
        }
    }

    /// Not if the identifier has been used again: much later, or for other bytes.
    fn accepts(&self, fragment: &Datagram<'_>, place: &Place) -> bool {
        let times = self.first_seen.time.zip(fragment.stamp.time);
        let age = times.map_or(0, |(first, now)| {
            now.as_second().abs_diff(first.as_second())
        });
        let agrees =
            |known: &Cow<'_, [u8]>| known.iter().zip(&*fragment.bytes).all(|(a, b)| a == b);
        age <= LIFETIME_SECONDS && self.by_offset.get(&place.offset).is_none_or(agrees)
    }

    fn add(&mut self, fragment: Datagram<'a>, place: &Place) {
        let end = place.offset + fragment.bytes.len();
        match fragment.loss {
            Some(loss) => self.loss = loss,
            None if place.is_last => self.length = Some(end),
            None => {}
        }
        let known = self.by_offset.entry(place.offset).or_default();
        if fragment.bytes.len() > known.len() {
            *known = fragment.bytes;
        }
        for (&offset, piece) in self.by_offset.range(place.offset..) {
            if offset > self.covered {
                break;
            }
            self.covered = self.covered.max(offset + piece.len());
        }
    }

    fn joined(&self, key: Key, stamp: Stamp, loss: Option<Loss>) -> Datagram<'a> {
        let mut bytes = Vec::with_capacity(self.covered);
        for (&offset, piece) in self.by_offset.range(..self.covered) {
            bytes.extend(piece.iter().skip(bytes.len().saturating_sub(offset)));
        }
        let (source, destination, protocol, _) = key;
        Datagram {
            stamp,
            source,
            destination,
            protocol,
            bytes: bytes.into(),
            loss,
        }
    }
}
