//! Cutting a byte stream into messages (RFC 3261 §18.3, RFC 5626 §4.4.1).

use memchr::memchr_iter;

use crate::Message;

/// Finds the frames at the front of a connection's buffer.
///
/// Call [`Framer::next_frame`] with all unconsumed bytes each time more arrive. It remembers how
/// far it has looked, so a message that trickles in is scanned once.
#[derive(Debug)]
pub struct Framer {
    max_size: usize,
    scanned: usize,
    length: Option<usize>,
    line_ends: u8,
}

/// What to take from the front of the buffer, with its length.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Frame {
    Message(usize),
    /// A line end between messages.
    Blank(usize),
    /// A second line end in a row: a keep-alive that wants one back.
    Ping(usize),
}

/// What is at the front of the buffer cannot be taken.
#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
pub enum FramingError {
    /// With its whole length if that is known: then it can be skipped.
    #[error("the message is over the size limit")]
    TooLarge(Option<usize>),
    #[error("the message has no usable Content-Length")]
    BadLength,
    #[error("the stream is not SIP")]
    NotSip,
}

impl Framer {
    pub fn new(max_size: usize) -> Self {
        Self {
            max_size,
            scanned: 0,
            length: None,
            line_ends: 0,
        }
    }

    /// `None` until a whole frame has arrived.
    pub fn next_frame(&mut self, buffer: &[u8]) -> Result<Option<Frame>, FramingError> {
        match buffer {
            [] | [b'\r'] => return Ok(None),
            [b'\r', b'\n', ..] => return Ok(Some(self.line_end(2))),
            [b'\n', ..] => return Ok(Some(self.line_end(1))),
            // A TLS handshake on a plain port should fail now, not at a time-out.
            [first, ..] if !first.is_ascii_graphic() => return Err(FramingError::NotSip),
            _ => self.line_ends = 0,
        }
        if self.length.is_none() {
            self.length = self.measure(buffer)?;
        }
        let length = self.length.take_if(|length| *length <= buffer.len());
        Ok(length.map(Frame::Message))
    }

    fn line_end(&mut self, length: usize) -> Frame {
        self.line_ends ^= 1;
        match self.line_ends {
            0 => Frame::Ping(length),
            _ => Frame::Blank(length),
        }
    }

    fn measure(&mut self, buffer: &[u8]) -> Result<Option<usize>, FramingError> {
        let from = self.scanned.min(buffer.len());
        let head = memchr_iter(b'\n', &buffer[from..])
            .map(|at| &buffer[..=from + at])
            .find(|head| head.ends_with(b"\n\r\n") || head.ends_with(b"\n\n"));
        let Some(head) = head else {
            self.scanned = buffer.len();
            return match buffer.len() > self.max_size {
                true => Err(FramingError::TooLarge(None)),
                false => Ok(None),
            };
        };
        self.scanned = 0;
        let message = Message::parse(head).map_err(|_| FramingError::NotSip)?;
        if message.fault == Some(crate::Fault::TooManyHeaders) {
            return Err(FramingError::TooLarge(None));
        }
        let body = message.declared_length();
        let body = body.map_err(|_| FramingError::BadLength)?.unwrap_or(0);
        match head.len().saturating_add(body) {
            length if length > self.max_size => Err(FramingError::TooLarge(Some(length))),
            length => Ok(Some(length)),
        }
    }
}
