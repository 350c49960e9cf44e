//! Adding a part to a body without changing a byte of what is there.

use std::hash::{DefaultHasher, Hash, Hasher};

use memchr::memmem;

use super::media_type::MediaType;
use super::split::Multipart;
use crate::Quirk;

/// A part to add.
#[derive(Debug, Clone, Copy)]
pub struct NewPart<'a> {
    pub content_type: &'a str,
    /// Without angle brackets.
    pub content_id: &'a str,
    pub content: &'a [u8],
}

/// A body with one more part.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Extended {
    /// The message's Content-Type from now on.
    pub content_type: String,
    pub body: Vec<u8>,
    /// The old body is now a part, and its other headers went with it: remove them from the message.
    pub headers_moved: bool,
}

/// Adds a last part. A `multipart/mixed` body gains it in place; any other is wrapped in one.
///
/// `other_headers` are the message's headers that describe its body, such as Content-ID,
/// Content-Disposition and Content-Encoding, but not Content-Type or Content-Length. A body that
/// a cid found without a Content-ID needs one among them, or that cid will lead nowhere.
pub fn add_part(
    content_type: Option<&str>,
    other_headers: &[(&str, &str)],
    body: &[u8],
    part: NewPart<'_>,
) -> Extended {
    if let Some(extended) =
        content_type.and_then(|content_type| add_in_place(content_type, body, part))
    {
        return extended;
    }
    let boundary = unused_boundary(body, part.content);
    let mut out = Vec::with_capacity(body.len() + part.content.len() + 512);
    if !body.is_empty() {
        let implied = content_type.is_none().then(|| implied_type(body)).flatten();
        let content_type = content_type.or(implied.as_deref());
        let content_type = content_type.map(|value| ("Content-Type", value));
        write_part(
            &mut out,
            boundary.as_bytes(),
            content_type.iter().chain(other_headers),
            body,
        );
    }
    write_new_part(&mut out, boundary.as_bytes(), part);
    write_closing(&mut out, boundary.as_bytes());
    Extended {
        content_type: format!("multipart/mixed;boundary={boundary}"),
        body: out,
        headers_moved: true,
    }
}

/// A whole body is known for a multipart by its first line, but a part only by its label.
fn implied_type(body: &[u8]) -> Option<String> {
    let multipart = Multipart::open(MediaType::new(""), body)?;
    let boundary = String::from_utf8_lossy(multipart.boundary);
    Some(format!("multipart/mixed;boundary=\"{boundary}\""))
}

fn add_in_place(content_type: &str, body: &[u8], part: NewPart<'_>) -> Option<Extended> {
    let media_type = MediaType::new(content_type);
    let mut multipart = media_type
        .is("multipart/mixed")
        .then(|| Multipart::open(media_type, body))??;
    let boundary = multipart.boundary;
    let delimiter = [b"--", boundary].concat();
    let clashes = part
        .content
        .split(|byte| *byte == b'\n')
        .any(|line| line.starts_with(&delimiter));
    if clashes || multipart.quirks.contains(Quirk::UndeclaredBoundary) {
        return None;
    }
    // One with no parts is read as a whole, and would no longer be.
    multipart.by_ref().last()?;
    let (before, after) = body.split_at(multipart.closing.unwrap_or(body.len()));
    let mut out = before.to_vec();
    if after.is_empty() {
        out.extend_from_slice(b"\r\n");
    }
    write_new_part(&mut out, boundary, part);
    if after.is_empty() {
        write_closing(&mut out, boundary);
    }
    out.extend_from_slice(after);
    Some(Extended {
        content_type: content_type.to_owned(),
        body: out,
        headers_moved: false,
    })
}

/// Derived from the contents, so that a body cannot be made to force many tries.
fn unused_boundary(body: &[u8], content: &[u8]) -> String {
    let mut hasher = DefaultHasher::new();
    loop {
        (body, content).hash(&mut hasher);
        let boundary = format!("geosip-{:016x}", hasher.finish());
        if [body, content]
            .iter()
            .all(|bytes| memmem::find(bytes, boundary.as_bytes()).is_none())
        {
            return boundary;
        }
    }
}

fn write_new_part(out: &mut Vec<u8>, boundary: &[u8], part: NewPart<'_>) {
    let id = format!("<{}>", part.content_id);
    let headers = [
        ("Content-Type", part.content_type),
        ("Content-ID", id.as_str()),
        // A recipient that cannot read the part must not refuse the call for it (RFC 5621 §8.2, §9.4).
        ("Content-Disposition", "by-reference;handling=optional"),
    ];
    write_part(out, boundary, headers.iter(), part.content);
}

fn write_part<'a>(
    out: &mut Vec<u8>,
    boundary: &[u8],
    headers: impl Iterator<Item = &'a (&'a str, &'a str)>,
    content: &[u8],
) {
    out.extend([b"--", boundary, b"\r\n"].concat());
    for (name, value) in headers {
        let line = name.bytes().chain(*b": ").chain(value.bytes());
        out.extend(
            line.filter(|byte| !matches!(byte, b'\r' | b'\n'))
                .chain(*b"\r\n"),
        );
    }
    out.extend_from_slice(b"\r\n");
    out.extend_from_slice(content);
    out.extend_from_slice(b"\r\n");
}

fn write_closing(out: &mut Vec<u8>, boundary: &[u8]) {
    out.extend([b"--", boundary, b"--\r\n"].concat());
}
