//! One body part: its headers and its transfer encoding (RFC 2045).

use std::borrow::Cow;

use base64::Engine;
use base64::engine::general_purpose::STANDARD_NO_PAD;
use memchr::memchr;

use super::Error;
use super::media_type::MediaType;
use crate::{Quirk, Quirks, pidf, text};

const ENCRYPTED_TYPES: [&str; 4] = [
    "application/pkcs7-mime",
    "application/x-pkcs7-mime",
    "application/pgp-encrypted",
    "multipart/encrypted",
];

/// A body part, or a whole body.
#[derive(Debug, Clone, Copy, Default)]
pub struct Part<'a> {
    content_type: Option<&'a str>,
    content_id: Option<&'a str>,
    encoding: Encoding,
    raw: &'a [u8],
    quirks: Quirks,
    pub(super) index: usize,
    /// How many parts are inside this one, at any depth.
    pub(super) nested: usize,
}

#[derive(Debug, Clone, Copy, Default)]
enum Encoding {
    #[default]
    Identity,
    Base64,
    QuotedPrintable,
    Unknown,
}

impl<'a> Part<'a> {
    /// The content, with its transfer encoding undone.
    pub fn content(&self) -> Result<Cow<'a, [u8]>, Error> {
        match self.encoding {
            Encoding::Identity => Ok(Cow::Borrowed(self.raw)),
            Encoding::Base64 => {
                let digits: Vec<u8> = self
                    .raw
                    .iter()
                    .copied()
                    .filter(|byte| !byte.is_ascii_whitespace() && *byte != b'=')
                    .collect();
                STANDARD_NO_PAD
                    .decode(digits)
                    .map(Cow::Owned)
                    .map_err(|_| Error::BadEncoding)
            }
            Encoding::QuotedPrintable => Ok(Cow::Owned(quoted_printable(self.raw))),
            Encoding::Unknown => Err(Error::UnknownEncoding),
        }
    }

    /// Reads the part as a PIDF-LO. The document's quirks include the part's.
    pub fn read_pidf(&self) -> Result<pidf::Document, pidf::Error> {
        let mut document = pidf::parse_labelled(&self.content()?, self.charset())?;
        document.quirks |= self.quirks;
        Ok(document)
    }

    /// The Content-Type, with its parameters.
    pub fn content_type(&self) -> Option<&'a str> {
        self.content_type
    }

    /// The Content-ID, without its angle brackets.
    pub fn content_id(&self) -> Option<&'a str> {
        let id = self.content_id?;
        let id = id
            .strip_prefix('<')
            .and_then(|id| id.split_once('>'))
            .map_or(id, |(id, _)| id);
        (!id.is_empty()).then_some(id)
    }

    /// Tells the parts of one body apart.
    pub fn index(&self) -> usize {
        self.index
    }

    /// Whether this is an S/MIME or PGP envelope.
    pub fn is_encrypted(&self) -> bool {
        let media_type = self.media_type();
        ENCRYPTED_TYPES.iter().any(|essence| media_type.is(essence))
    }

    /// What was tolerated on the way to this part.
    pub fn quirks(&self) -> Quirks {
        self.quirks
    }

    pub(super) fn whole(
        content_type: Option<&'a str>,
        content_id: Option<&'a str>,
        raw: &'a [u8],
    ) -> Self {
        Self {
            content_type,
            content_id: content_id.map(str::trim_ascii),
            raw,
            ..Self::default()
        }
    }

    /// Reads what stands between two delimiters.
    pub(super) fn parse(bytes: &'a [u8], quirks: &mut Quirks) -> Self {
        let mut rest = bytes;
        // The examples of RFC 6442 §5 are laid out like this.
        if bytes.first().is_some_and(u8::is_ascii_whitespace) {
            let trimmed = bytes.trim_ascii_start();
            if trimmed
                .get(..8)
                .is_some_and(|head| head.eq_ignore_ascii_case(b"content-"))
            {
                *quirks |= Quirk::EarlyBlankLine;
                rest = trimmed;
            }
        }
        let mut part = Self::default();
        let mut length = None;
        while let Some((name, value)) = next_header(&mut rest, quirks) {
            let is = |wanted: &str| name.eq_ignore_ascii_case(wanted.as_bytes());
            let Ok(value) = str::from_utf8(value) else {
                continue;
            };
            if is("content-type") || is("c") {
                part.content_type = Some(value);
            } else if is("content-id") {
                part.content_id = Some(value);
            } else if is("content-length") || is("l") {
                length = Some(value.parse::<usize>());
            } else if is("content-transfer-encoding") || is("content-encoding") {
                match value.to_ascii_lowercase().as_str() {
                    "" | "7bit" | "8bit" | "binary" | "identity" => {}
                    "base64" => part.encoding = Encoding::Base64,
                    "quoted-printable" => part.encoding = Encoding::QuotedPrintable,
                    _ => part.encoding = Encoding::Unknown,
                }
            }
        }
        part.raw = match rest {
            [b'\r', b'\n', content @ ..] => content,
            [] => rest,
            [b'\n', content @ ..] => {
                *quirks |= Quirk::BareLineFeed;
                content
            }
            _ => {
                *quirks |= Quirk::NoBlankLine;
                rest
            }
        };
        if length.is_some_and(|length| length != Ok(part.raw.len())) {
            *quirks |= Quirk::WrongPartLength;
        }
        part
    }

    pub(super) fn raw(&self) -> &'a [u8] {
        self.raw
    }

    pub(super) fn media_type(&self) -> MediaType<'a> {
        MediaType::new(self.content_type.unwrap_or_default())
    }

    pub(super) fn has_bare_id(&self) -> bool {
        self.content_id.is_some_and(|id| !id.starts_with('<'))
    }

    /// By its label or, failing that, by its look.
    pub(super) fn is_pidf(&self) -> bool {
        let media_type = self.media_type();
        if media_type.is(pidf::MEDIA_TYPE) {
            return true;
        }
        self.nested == 0
            && !media_type.is("application/sdp")
            && self.content().is_ok_and(|content| {
                let text = text::decode(&content);
                text.trim_start().starts_with('<')
                    && text.contains("presence")
                    && text.contains("location-info")
            })
    }

    pub(super) fn with(mut self, quirks: impl Into<Quirks>) -> Self {
        self.quirks |= quirks;
        self
    }

    fn charset(&self) -> Option<&'a str> {
        self.media_type()
            .parameter("charset")
            .map(|charset| charset.value)
    }
}

/// Takes a header with its folded lines off `rest`, if one stands there.
fn next_header<'a>(rest: &mut &'a [u8], quirks: &mut Quirks) -> Option<(&'a [u8], &'a [u8])> {
    let name_len = rest
        .iter()
        .position(|byte| !(byte.is_ascii_alphanumeric() || matches!(byte, b'-' | b'_' | b'.')))?;
    let (name, after) = rest.split_at(name_len);
    if name.is_empty() {
        return None;
    }
    let field = after.trim_ascii_start().strip_prefix(b":")?;
    let (mut end, mut has_value) = (0, false);
    loop {
        let start = end;
        end = memchr(b'\n', &field[start..]).map_or(field.len(), |at| start + at + 1);
        has_value = has_value || !field[start..end].trim_ascii().is_empty();
        if field[..end].ends_with(b"\n") && !field[..end].ends_with(b"\r\n") {
            *quirks |= Quirk::BareLineFeed;
        }
        let next = &field[end..];
        let indent = next
            .iter()
            .take_while(|byte| matches!(byte, b' ' | b'\t'))
            .count();
        // Indented XML straight after the headers is content, not a folded line.
        if indent == 0 || (has_value && next.get(indent) == Some(&b'<')) {
            break;
        }
    }
    *rest = &field[end..];
    Some((name, field[..end].trim_ascii()))
}

/// RFC 2045 §6.7.
fn quoted_printable(raw: &[u8]) -> Vec<u8> {
    let mut content = Vec::with_capacity(raw.len());
    for line in raw.split_inclusive(|byte| *byte == b'\n') {
        let line = line.trim_ascii_end().strip_suffix(b"=").unwrap_or(line);
        content.extend_from_slice(&unescape_hex(line, b'='));
    }
    content
}

/// Replaces each `mark` and two hex digits by that byte. A `mark` without them stays.
pub(super) fn unescape_hex(mut rest: &[u8], mark: u8) -> Cow<'_, [u8]> {
    if !rest.contains(&mark) {
        return Cow::Borrowed(rest);
    }
    let digit = |byte: Option<&u8>| char::from(*byte?).to_digit(16);
    let mut bytes = Vec::with_capacity(rest.len());
    while let [first, tail @ ..] = rest {
        if let (true, Some(high), Some(low)) =
            (*first == mark, digit(tail.first()), digit(tail.get(1)))
        {
            bytes.push((high * 16 + low) as u8);
            rest = &tail[2..];
        } else {
            bytes.push(*first);
            rest = tail;
        }
    }
    Cow::Owned(bytes)
}
