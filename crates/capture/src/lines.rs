//! Just enough of SIP's syntax to see where a message starts and ends.

/// A longer line is not taken for a start line.
const MAX_START_LINE: usize = 8192;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Kind {
    Request,
    Response,
}

/// A line, its end and what follows it.
pub(crate) struct Line<'a> {
    pub(crate) text: &'a [u8],
    pub(crate) end: &'a [u8],
    pub(crate) rest: &'a [u8],
}

impl<'a> Line<'a> {
    /// Lines end in CRLF, LF, CR, or the CRCRLF of a file converted twice.
    pub(crate) fn first(bytes: &'a [u8]) -> Self {
        let length = memchr::memchr2(b'\r', b'\n', bytes).unwrap_or(bytes.len());
        let (text, after) = bytes.split_at(length);
        let (end, rest) = after.split_at(match after {
            [] => 0,
            [b'\r', b'\r', b'\n', ..] => 3,
            [b'\r', b'\n', ..] => 2,
            _ => 1,
        });
        Self { text, end, rest }
    }

    pub(crate) fn is_blank(&self) -> bool {
        is_blank(self.text)
    }
}

/// Each line, with its offset.
pub(crate) fn lines(bytes: &[u8]) -> impl Iterator<Item = (usize, Line<'_>)> {
    let mut rest = bytes;
    std::iter::from_fn(move || {
        let offset = bytes.len() - rest.len();
        let line = (!rest.is_empty()).then(|| Line::first(rest))?;
        rest = line.rest;
        Some((offset, line))
    })
}

/// Control-Z is how old Windows tools end a file.
pub(crate) fn is_blank(bytes: &[u8]) -> bool {
    bytes
        .iter()
        .all(|&byte| byte.is_ascii_whitespace() || byte == 0x1a)
}

/// The kind of message that `bytes` start with. Odd spacing is left for the SIP parser to judge.
pub(crate) fn starts_message(bytes: &[u8]) -> Option<Kind> {
    let line = Line::first(&bytes[..bytes.len().min(MAX_START_LINE)]).text;
    let mut words = line
        .split(u8::is_ascii_whitespace)
        .filter(|word| !word.is_empty());
    let (first, second) = (words.next()?, words.next()?);
    if is_version(first) {
        return second
            .iter()
            .all(u8::is_ascii_digit)
            .then_some(Kind::Response);
    }
    let is_token = |byte: &u8| byte.is_ascii_alphanumeric() || b"-.!%*_+`'~".contains(byte);
    let has_target = second.contains(&b':') || words.clone().count() == 1;
    (first.iter().all(is_token) && has_target && is_version(words.next_back()?))
        .then_some(Kind::Request)
}

fn is_version(word: &[u8]) -> bool {
    word.split_at_checked(4).is_some_and(|(name, number)| {
        name.eq_ignore_ascii_case(b"SIP/")
            && !number.is_empty()
            && number
                .iter()
                .all(|&byte| byte.is_ascii_digit() || byte == b'.')
    })
}

/// The value of a Content-Length header line, in either spelling.
pub(crate) fn content_length(line: &[u8]) -> Option<&[u8]> {
    let colon = memchr::memchr(b':', line)?;
    let name = line[..colon].trim_ascii_end();
    (name.eq_ignore_ascii_case(b"content-length") || name.eq_ignore_ascii_case(b"l"))
        .then(|| &line[colon + 1..])
}

pub(crate) fn number(value: &[u8]) -> Option<usize> {
    str::from_utf8(value.trim_ascii()).ok()?.parse().ok()
}

/// Each header of a head, with its continuation lines and its line end.
pub(crate) fn headers(head: &[u8]) -> impl Iterator<Item = &[u8]> {
    let mut rest = head;
    std::iter::from_fn(move || {
        let continues = |(offset, line): &(usize, Line<'_>)| {
            *offset == 0 || matches!(line.text.first(), Some(b' ' | b'\t'))
        };
        let (_, last) = lines(rest).take_while(continues).last()?;
        let header = &rest[..rest.len() - last.rest.len()];
        rest = last.rest;
        Some(header)
    })
}
