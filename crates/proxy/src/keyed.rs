//! Keyed hashes, and the unguessable values made with them.

use arrayvec::ArrayString;
use sha2::{Digest, Sha256};
use siphasher::{sip, sip128};

/// A secret for SipHash.
#[derive(Clone, Copy)]
pub struct Key([u8; 16]);

impl Key {
    /// The key for one `purpose`, from a secret of any length.
    pub fn derive(purpose: &str, secret: &[u8]) -> Self {
        let digest = Sha256::new().chain_update(purpose).chain_update([0]);
        let digest = digest.chain_update(secret).finalize();
        Self(std::array::from_fn(|index| digest[index]))
    }

    /// For table keys and tags.
    pub(crate) fn hash<'a>(&self, parts: impl IntoIterator<Item = &'a [u8]>) -> u64 {
        sip::SipHasher13::new_with_key(&self.0).hash(&joined(parts))
    }

    /// For signatures.
    pub(crate) fn sign<'a>(&self, parts: impl IntoIterator<Item = &'a [u8]>) -> [u8; 16] {
        let hasher = sip128::SipHasher24::new_with_key(&self.0);
        hasher.hash(&joined(parts)).as_bytes()
    }
}

impl std::fmt::Debug for Key {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str("Key(..)")
    }
}

/// Each part after its length, so that no two lists read the same.
fn joined<'a>(parts: impl IntoIterator<Item = &'a [u8]>) -> Vec<u8> {
    let mut joined = Vec::with_capacity(256);
    for part in parts {
        joined.extend_from_slice(&(part.len() as u32).to_le_bytes());
        joined.extend_from_slice(part);
    }
    joined
}

/// A stream of values that a peer cannot predict.
#[derive(Debug)]
pub(crate) struct Nonces {
    key: Key,
    count: u64,
}

impl Nonces {
    pub(crate) fn new(seed: &[u8]) -> Self {
        let key = Key::derive("nonce", seed);
        Self { key, count: 0 }
    }

    pub(crate) fn next(&mut self) -> u64 {
        self.count += 1;
        self.key.hash([&self.count.to_le_bytes()[..]])
    }
}

/// One of several proxies that share out the calls by Call-ID, so that a call stays in order.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Shard {
    pub index: usize,
    pub count: usize,
}

impl Shard {
    /// The only one.
    pub const WHOLE: Self = Self { index: 0, count: 1 };

    /// The index of the proxy that owns a call.
    pub fn owner(self, call_id: &str) -> usize {
        let hash = Key([0; 16]).hash([call_id.as_bytes()]);
        (hash % self.count.max(1) as u64) as usize
    }
}

/// The last `N` hexadecimal digits of `value`; `N` is at most 16.
pub(crate) fn hex<const N: usize>(value: u64) -> ArrayString<N> {
    let digit = |place: usize| b"0123456789abcdef"[(value >> (4 * place)) as usize & 15];
    let digits: [u8; N] = std::array::from_fn(|index| digit(N - 1 - index));
    ArrayString::from_byte_string(&digits).unwrap_or_default()
}
