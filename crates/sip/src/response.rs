//! Responses that we make ourselves (RFC 3261 §8.2.6).

use crate::{Address, Message, Name};

/// A response with no body.
#[derive(Debug, Clone, Copy)]
pub struct Response<'a> {
    pub status: u16,
    pub reason: &'a str,
    /// Added to To, unless the request has a tag.
    pub to_tag: Option<&'a str>,
    /// Whole lines, each with its CRLF.
    pub headers: &'a str,
}

impl Response<'_> {
    /// A response with the usual reason phrase.
    pub fn new(status: u16) -> Self {
        Self {
            status,
            reason: reason_phrase(status),
            to_tag: None,
            headers: "",
        }
    }

    /// Appends the response to `out`. `top_via` stands in for the request's first Via value.
    pub fn write(&self, request: &Message<'_>, top_via: Option<&str>, out: &mut Vec<u8>) {
        let digits = [100, 10, 1].map(|unit| b'0' + (self.status / unit % 10) as u8);
        let mut put = |pieces: &[&[u8]]| pieces.iter().for_each(|p| out.extend_from_slice(p));
        put(&[b"SIP/2.0 ", &digits, b" ", self.reason.as_bytes(), b"\r\n"]);
        for (index, via) in request.values(Name::Via).enumerate() {
            let stand_in = top_via.filter(|_| index == 0).map(str::as_bytes);
            put(&[b"Via: ", stand_in.unwrap_or(request.raw(via)), b"\r\n"]);
        }
        let copied = [
            (Name::From, "From: "),
            (Name::To, "To: "),
            (Name::CallId, "Call-ID: "),
            (Name::CSeq, "CSeq: "),
            (Name::Timestamp, "Timestamp: "),
        ];
        for (name, label) in copied {
            let wanted = name != Name::Timestamp || self.status == 100;
            let Some(value) = request.header(name).filter(|_| wanted) else {
                continue;
            };
            put(&[label.as_bytes(), request.raw(value)]);
            if let (Name::To, Some(tag)) = (name, self.to_tag)
                && Address::parse(value).is_some_and(|to| to.tag().is_none())
            {
                put(&[b";tag=", tag.as_bytes()]);
            }
            put(&[b"\r\n"]);
        }
        put(&[self.headers.as_bytes(), b"Content-Length: 0\r\n\r\n"]);
    }
}

/// The usual phrase for the statuses that geosip sends.
pub fn reason_phrase(status: u16) -> &'static str {
    match status {
        100 => "Trying",
        180 => "Ringing",
        200 => "OK",
        400 => "Bad Request",
        403 => "Forbidden",
        404 => "Not Found",
        405 => "Method Not Allowed",
        408 => "Request Timeout",
        416 => "Unsupported URI Scheme",
        420 => "Bad Extension",
        424 => "Bad Location Information",
        480 => "Temporarily Unavailable",
        481 => "Call/Transaction Does Not Exist",
        482 => "Loop Detected",
        483 => "Too Many Hops",
        486 => "Busy Here",
        487 => "Request Terminated",
        489 => "Bad Event",
        500 => "Server Internal Error",
        503 => "Service Unavailable",
        513 => "Message Too Large",
        ..300 => "OK",
        _ => "Failure",
    }
}
