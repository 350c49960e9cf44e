//! Cutting a multipart at its delimiters (RFC 2046 §5.1.1).

use std::sync::LazyLock;

use memchr::memchr;
use memchr::memmem::Finder;

use super::media_type::MediaType;
use crate::{Quirk, Quirks};

static HYPHEN_LINE: LazyLock<Finder<'static>> = LazyLock::new(|| Finder::new("\n--"));

/// Yields each part with its headers. A part's own Content-Length is never believed.
pub(super) struct Multipart<'a> {
    bytes: &'a [u8],
    pub(super) boundary: &'a [u8],
    /// Where the next part starts.
    next: Option<usize>,
    /// Where the closing delimiter starts, once it has been reached.
    pub(super) closing: Option<usize>,
    pub(super) quirks: Quirks,
}

struct Delimiter {
    start: usize,
    /// Past its line end.
    end: usize,
    closing: bool,
}

impl<'a> Multipart<'a> {
    /// `None` if the bytes have no delimiter at all.
    pub(super) fn open(media_type: MediaType<'a>, bytes: &'a [u8]) -> Option<Self> {
        let declared = media_type.parameter("boundary").and_then(|boundary| {
            let special = |byte: u8| matches!(byte, b'(' | b')' | b',' | b'/' | b':'..=b'@' | b' ');
            let mut multipart = Self::with_boundary(bytes, boundary.value.as_bytes())?;
            if !boundary.quoted && boundary.value.bytes().any(special) {
                multipart.quirks |= Quirk::UnquotedBoundary;
            }
            Some(multipart)
        });
        declared.or_else(|| {
            let mut lines = bytes.split(|byte| *byte == b'\n');
            let boundary = if media_type.is_multipart() {
                lines.find_map(|line| line.strip_prefix(b"--"))
            } else {
                lines.next()?.strip_prefix(b"--")
            };
            let mut multipart = Self::with_boundary(bytes, boundary?.trim_ascii_end())?;
            multipart.quirks |= Quirk::UndeclaredBoundary;
            Some(multipart)
        })
    }

    fn with_boundary(bytes: &'a [u8], boundary: &'a [u8]) -> Option<Self> {
        if boundary.is_empty() {
            return None;
        }
        let mut multipart = Self {
            bytes,
            boundary,
            next: None,
            closing: None,
            quirks: Quirks::NONE,
        };
        let first = multipart.find_delimiter(0)?;
        multipart.pass(&first);
        Some(multipart)
    }

    /// The first delimiter line at or after `from`, which is the start of a line.
    fn find_delimiter(&self, from: usize) -> Option<Delimiter> {
        let later_lines = HYPHEN_LINE
            .find_iter(&self.bytes[from..])
            .map(|at| from + at + 1);
        std::iter::once(from).chain(later_lines).find_map(|start| {
            let rest = self.bytes[start..]
                .strip_prefix(b"--")?
                .strip_prefix(self.boundary)?;
            let line = &rest[..memchr(b'\n', rest).map_or(rest.len(), |at| at + 1)];
            let after_hyphens = line.strip_prefix(b"--");
            let padding = after_hyphens.unwrap_or(line);
            padding
                .iter()
                .all(|byte| byte.is_ascii_whitespace() || *byte == 0)
                .then(|| Delimiter {
                    start,
                    end: self.bytes.len() - rest.len() + line.len(),
                    closing: after_hyphens.is_some(),
                })
        })
    }

    fn pass(&mut self, delimiter: &Delimiter) {
        if delimiter.closing {
            self.closing = Some(delimiter.start);
            return;
        }
        self.next = Some(delimiter.end);
        if matches!(self.bytes[..delimiter.end], [.., before, b'\n'] if before != b'\r') {
            self.quirks |= Quirk::BareLineFeed;
        }
    }
}

impl<'a> Iterator for Multipart<'a> {
    type Item = &'a [u8];

    fn next(&mut self) -> Option<&'a [u8]> {
        let start = self.next.take()?;
        let Some(delimiter) = self.find_delimiter(start) else {
            self.quirks |= Quirk::NoClosingDelimiter;
            let rest = &self.bytes[start..];
            return (!rest.trim_ascii().is_empty()).then_some(rest);
        };
        self.pass(&delimiter);
        // The line end before a delimiter belongs to the delimiter.
        Some(match &self.bytes[start..delimiter.start] {
            [part @ .., b'\r', b'\n'] => part,
            [part @ .., b'\n'] => {
                self.quirks |= Quirk::BareLineFeed;
                part
            }
            empty => empty,
        })
    }
}
