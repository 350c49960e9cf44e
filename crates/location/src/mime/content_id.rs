//! Comparing a location URI with a Content-ID (RFC 2392).

use std::borrow::Cow;

use super::part::unescape_hex;
use crate::text::strip_prefix_ignore_case;

/// How closely a Content-ID matches. A closer match hides the looser ones.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Likeness {
    /// As RFC 2392 §2 has it.
    Exact,
    /// The same text, with the percent-escapes left in.
    Verbatim,
    /// The same but for escapes, brackets, schemes and letter case.
    Loose,
}

impl Likeness {
    pub(super) const CLOSEST_FIRST: [Self; 3] = [Self::Exact, Self::Verbatim, Self::Loose];
}

/// A URI that may name a body part.
pub(super) struct Reference<'a> {
    is_cid: bool,
    written: &'a str,
    decoded: Cow<'a, [u8]>,
}

impl<'a> Reference<'a> {
    pub(super) fn new(uri: &'a str) -> Self {
        let uri = uri.trim_ascii();
        let id = strip_prefix_ignore_case(uri, "cid:");
        let written = id.unwrap_or(uri);
        Self {
            is_cid: id.is_some(),
            written,
            decoded: unescape_hex(written.as_bytes(), b'%'),
        }
    }

    pub(super) fn is_cid(&self) -> bool {
        self.is_cid
    }

    /// `id` is a Content-ID without its brackets.
    pub(super) fn matches(&self, id: &str, likeness: Likeness) -> bool {
        match likeness {
            Likeness::Exact => *self.decoded == *id.as_bytes(),
            Likeness::Verbatim => self.written == id,
            Likeness::Loose => {
                core(&self.decoded).eq_ignore_ascii_case(core(&unescape_hex(id.as_bytes(), b'%')))
            }
        }
    }
}

/// An id without the brackets, quotes and schemes around it.
fn core(mut id: &[u8]) -> &[u8] {
    loop {
        id = id.trim_ascii();
        id = match id {
            [b'<', inner @ .., b'>'] | [b'"', inner @ .., b'"'] => inner,
            _ => {
                let has = |scheme: &&str| {
                    id.get(..scheme.len())
                        .is_some_and(|head| head.eq_ignore_ascii_case(scheme.as_bytes()))
                };
                match ["cid:", "sip:", "sips:"].into_iter().find(has) {
                    Some(scheme) => &id[scheme.len()..],
                    None => return id,
                }
            }
        };
    }
}
