//! The signed user part of our Record-Route.
//!
//! Calls outlive upgrades, so the layout is fixed: flags (1 byte), listener (1), port (2), route
//! hash (6), target hash (6), address (4 or 16), signature (10); in URL-safe base64.

use std::net::IpAddr;

use arrayvec::{ArrayString, ArrayVec};
use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;
use geosip_sip::{Essentials, Transport};

use crate::{Flow, Key};

pub(super) const HASH_MASK: u64 = (1 << 48) - 1;
const SIGNATURE_LENGTH: usize = 10;
const MAX_BYTES: usize = 42;
const TRANSPORTS: [Transport; 3] = [Transport::Udp, Transport::Tcp, Transport::Tls];

const FOR_CALLEE: u8 = 1 << 2;
const PREFERS_FLOW: u8 = 1 << 3;
const TRUSTED: u8 = 1 << 4;
const EMERGENCY: u8 = 1 << 5;

pub(crate) type TokenText = ArrayString<56>;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Side {
    Caller,
    Callee,
}

impl Side {
    pub(crate) fn opposite(self) -> Self {
        match self {
            Self::Caller => Self::Callee,
            Self::Callee => Self::Caller,
        }
    }

    /// The caller's tag, given the From and To tags of a request toward this side.
    pub(super) fn caller_tag<'a>(self, from: Option<&'a str>, to: Option<&'a str>) -> &'a str {
        match self {
            Self::Caller => to,
            Self::Callee => from,
        }
        .unwrap_or_default()
    }
}

/// Leave to reach one side of one call.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) struct Token {
    pub(crate) side: Side,
    /// The flow that the call's first request used on that side.
    pub(crate) flow: Flow,
    /// The flow is tried before the Route or the Contact.
    pub(super) prefers_flow: bool,
    pub(super) trusted: bool,
    pub(crate) emergency: bool,
    /// A hash of the route set beyond us.
    pub(super) routes: u64,
    /// A hash of that side's Contact.
    pub(super) target: u64,
}

pub(crate) fn looks_like_token(user: &str) -> bool {
    matches!(user.len(), 40 | 56)
}

impl Token {
    pub(super) fn seal(&self, key: &Key, call_id: &str, caller_tag: &str) -> TokenText {
        let transport = TRANSPORTS.iter().position(|&t| t == self.flow.transport);
        let flags = [
            (self.side == Side::Callee, FOR_CALLEE),
            (self.prefers_flow, PREFERS_FLOW),
            (self.trusted, TRUSTED),
            (self.emergency, EMERGENCY),
        ];
        let flags = flags.iter().filter(|(set, _)| *set).map(|(_, flag)| flag);
        let mut bytes = ArrayVec::<u8, MAX_BYTES>::new();
        bytes.push(flags.fold(transport.unwrap_or(0) as u8, |all, flag| all | flag));
        bytes.push(self.flow.listener);
        bytes.extend(self.flow.remote.port().to_be_bytes());
        for hash in [self.routes, self.target] {
            bytes.extend(hash.to_le_bytes().into_iter().take(6));
        }
        match self.flow.remote.ip() {
            IpAddr::V4(ip) => bytes.extend(ip.octets()),
            IpAddr::V6(ip) => bytes.extend(ip.octets()),
        }
        let signature = key.sign([&bytes, call_id.as_bytes(), caller_tag.as_bytes()]);
        bytes.extend(signature.into_iter().take(SIGNATURE_LENGTH));
        let mut text = [0; 56];
        let length = URL_SAFE_NO_PAD.encode_slice(bytes, &mut text).unwrap_or(0);
        let text = str::from_utf8(&text[..length]).unwrap_or_default();
        TokenText::from(text).unwrap_or_default()
    }

    /// The token in `text`, if we signed it for the call that this request is in.
    pub(crate) fn open(key: &Key, text: &str, request: &Essentials<'_>) -> Option<Self> {
        if !looks_like_token(text) || request.to_tag.or(request.from_tag).is_none() {
            return None;
        }
        let mut buffer = [0; MAX_BYTES];
        let length = URL_SAFE_NO_PAD.decode_slice(text, &mut buffer).ok()?;
        let (signed, signature) = buffer[..length].split_last_chunk::<SIGNATURE_LENGTH>()?;
        let ([flags, listener, high, low], rest) = signed.split_first_chunk()?;
        let side = match flags & FOR_CALLEE {
            0 => Side::Caller,
            _ => Side::Callee,
        };
        // Without a To tag, a request toward the callee would be a new call.
        if side == Side::Callee && request.to_tag.is_none() {
            return None;
        }
        let tag = side.caller_tag(request.from_tag, request.to_tag);
        let expected = key.sign([signed, request.call_id.as_bytes(), tag.as_bytes()]);
        // Every byte is compared, so the time taken tells a forger nothing.
        let pairs = signature.iter().zip(expected);
        if pairs.fold(0, |difference, (a, b)| difference | (a ^ b)) != 0 {
            return None;
        }
        let (routes, rest) = rest.split_first_chunk::<6>()?;
        let (target, address) = rest.split_first_chunk::<6>()?;
        let hash = |bytes: &[u8; 6]| bytes.iter().rfold(0, |sum, &b| sum << 8 | u64::from(b));
        let ip = match <[u8; 4]>::try_from(address) {
            Ok(octets) => IpAddr::from(octets),
            Err(_) => IpAddr::from(<[u8; 16]>::try_from(address).ok()?),
        };
        Some(Self {
            side,
            flow: Flow {
                transport: *TRANSPORTS.get(usize::from(flags & 3))?,
                listener: *listener,
                remote: (ip, u16::from_be_bytes([*high, *low])).into(),
            },
            prefers_flow: flags & PREFERS_FLOW != 0,
            trusted: flags & TRUSTED != 0,
            emergency: flags & EMERGENCY != 0,
            routes: hash(routes),
            target: hash(target),
        })
    }
}
