//! Cuts a byte stream into messages (RFC 3261 §18.3), wherever it was joined.

use std::ops::Range;

use crate::lines::{self, lines, starts_message};

/// They show where a request starts when the body before it has no final line end.
const METHODS: [&str; 14] = [
    "ACK",
    "BYE",
    "CANCEL",
    "INFO",
    "INVITE",
    "MESSAGE",
    "NOTIFY",
    "OPTIONS",
    "PUBLISH",
    "REFER",
    "REGISTER",
    "SUBSCRIBE",
    "UPDATE",
    "PRACK",
];

pub(super) struct Framed {
    /// Never empty.
    pub(super) range: Range<usize>,
    pub(super) is_whole: bool,
}

pub(super) fn messages(stream: &[u8]) -> impl Iterator<Item = Framed> {
    let mut position = 0;
    std::iter::from_fn(move || {
        let start = position + next_start(&stream[position..])?;
        let length = length(&stream[start..]).filter(|&length| length <= stream.len() - start);
        position = length.map_or(stream.len(), |length| start + length);
        Some(Framed {
            range: start..position,
            is_whole: length.is_some(),
        })
    })
}

/// Whether bytes that stop within their first line look like the start of a request.
pub(super) fn starts_with_method(bytes: &[u8]) -> bool {
    METHODS.iter().any(|method| {
        let target = bytes.strip_prefix(method.as_bytes()).unwrap_or_default();
        [b" sip", b" tel", b" urn"]
            .iter()
            .any(|scheme| target.starts_with(*scheme))
    })
}

fn next_start(stream: &[u8]) -> Option<usize> {
    lines(stream).find_map(|(offset, line)| {
        let is_cut = line.end.is_empty() && starts_with_method(line.text);
        let whole_line = || (is_cut || starts_message(line.text).is_some()).then_some(0);
        Some(offset + request_within(line.text).or_else(whole_line)?)
    })
}

/// Where a request line with a known method starts, at the end of `line`.
fn request_within(line: &[u8]) -> Option<usize> {
    let before_version = line.strip_suffix(b" SIP/2.0")?;
    let before_target = &before_version[..memchr::memrchr(b' ', before_version)?];
    let known = METHODS
        .iter()
        .filter_map(|method| before_target.strip_suffix(method.as_bytes()));
    known.map(<[u8]>::len).min()
}

/// `None` if the headers do not end. With no Content-Length there is no body.
fn length(message: &[u8]) -> Option<usize> {
    let is_empty_line = |line: &lines::Line<'_>| line.text.is_empty() && line.end.ends_with(b"\n");
    let (head, empty) = lines(message).find(|(_, line)| is_empty_line(line))?;
    let declared = lines::headers(&message[..head]).find_map(lines::content_length);
    (head + empty.end.len()).checked_add(declared.and_then(lines::number).unwrap_or(0))
}
