//! The index of a message's lines.

use std::borrow::Cow;
use std::ops::Range;

use smallvec::SmallVec;

use crate::scan::find;
use crate::{Fault, Method, Name, class, syntax};

/// The most header lines in one message. Real ones have a few dozen.
pub const MAX_HEADERS: usize = 512;

/// A message, borrowed and indexed.
///
/// Parsing succeeds whenever there is a start line, so that a faulty request can still be
/// answered; [`Message::essentials`] says whether it may be acted on.
#[derive(Debug, Clone)]
pub struct Message<'a> {
    bytes: &'a [u8],
    /// The head as text. A byte that is not UTF-8 reads as `?`, so offsets stay true.
    head: Cow<'a, str>,
    start: Start,
    fields: SmallVec<[Field; 24]>,
    /// For each name, the fields from its first to its last.
    extents: [(u16, u16); Name::COUNT],
    headers: Range<usize>,
    irregular: bool,
    pub(crate) fault: Option<Fault>,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum StartLine<'a> {
    Request { method: &'a str, uri: &'a str },
    Response { status: u16, reason: &'a str },
}

/// One header, with any continuation lines.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Header<'a> {
    pub name: Name,
    /// Trimmed; line folds inside it remain.
    pub value: &'a str,
    /// All of it, with its line end.
    pub line: &'a str,
}

/// The bytes do not begin with a request line or a status line.
#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
#[error("the first line is neither a SIP request line nor a status line")]
pub struct NotSip;

#[derive(Debug, Clone)]
enum Start {
    Request(Method, Range<usize>, Range<usize>),
    Response(u16, Range<usize>),
}

#[derive(Debug, Clone, Copy)]
struct Field {
    name: Name,
    start: u32,
    value: (u32, u32),
    end: u32,
}

impl Field {
    /// Ends the field at `end`, and trims its value.
    fn extend_to(&mut self, end: usize, bytes: &[u8]) {
        let value = bytes[self.value.0 as usize..end].trim_ascii_start();
        let start = end - value.len();
        self.value = (start as u32, (start + value.trim_ascii_end().len()) as u32);
        self.end = end as u32;
    }
}

impl<'a> Message<'a> {
    /// Indexes a datagram or a frame. Bytes past Content-Length are dropped (RFC 3261 §18.3).
    pub fn parse(bytes: &'a [u8]) -> Result<Self, NotSip> {
        let blank = bytes.iter().take_while(|b| matches!(b, b'\r' | b'\n'));
        let bytes = &bytes[blank.count()..];
        let first_end = find(bytes, [b'\n']).ok_or(NotSip)? + 1;
        u32::try_from(bytes.len()).map_err(|_| NotSip)?;
        let (start, fault) = parse_start(bytes[..first_end].trim_ascii_end())?;
        let mut message = Self {
            bytes,
            head: Cow::Borrowed(""),
            start,
            fields: SmallVec::new(),
            extents: [(0, 0); Name::COUNT],
            headers: first_end..first_end,
            irregular: false,
            fault,
        };
        let head_end = message.index_lines();
        message.head = lossy_text(&bytes[..head_end]);
        match message.declared_length() {
            Ok(None) => {}
            Ok(Some(length)) => match bytes.get(..head_end.saturating_add(length)) {
                Some(declared) => message.bytes = declared,
                None => message.note(Fault::ShortBody),
            },
            Err(fault) => message.note(fault),
        }
        Ok(message)
    }

    /// Fills in the fields, and returns where the body starts.
    fn index_lines(&mut self) -> usize {
        let bytes = self.bytes;
        let mut at = self.headers.start;
        let mut returns = usize::from(bytes[..at].ends_with(b"\r\n"));
        let mut lines = 1;
        let head_end = loop {
            let end = find(&bytes[at..], [b'\n']).map_or(bytes.len(), |found| at + found + 1);
            let line = &bytes[at..end];
            lines += 1;
            returns += usize::from(line.ends_with(b"\r\n"));
            match (line, self.fields.last_mut()) {
                (b"" | b"\n" | b"\r\n", _) => break end,
                ([b' ' | b'\t', ..], Some(field)) => field.extend_to(end, bytes),
                _ => self.index_header(at, end),
            }
            at = end;
        };
        self.headers.end = at;
        self.irregular = returns != lines;
        // Another element might take a lone CR for a line end, and see a header that we did not.
        if memchr::memchr_iter(b'\r', &bytes[..head_end]).count() != returns {
            self.note(Fault::LoneCarriageReturn);
        }
        head_end
    }

    fn index_header(&mut self, start: usize, end: usize) {
        let line = &self.bytes[start..end];
        let (name, rest) = line.split_at(class::run(line, class::TOKEN));
        let rest = rest.trim_ascii_start();
        if name.is_empty() || rest.first() != Some(&b':') {
            return self.note(Fault::HeaderLine);
        }
        if self.fields.len() == MAX_HEADERS {
            return self.note(Fault::TooManyHeaders);
        }
        let name = Name::parse(name);
        let (index, extent) = (self.fields.len() as u16, &mut self.extents[name as usize]);
        *extent = (if extent.1 == 0 { index } else { extent.0 }, index + 1);
        let mut field = Field {
            name,
            start: start as u32,
            value: ((end - rest.len() + 1) as u32, 0),
            end: 0,
        };
        field.extend_to(end, self.bytes);
        self.fields.push(field);
    }

    fn note(&mut self, fault: Fault) {
        self.fault.get_or_insert(fault);
    }

    pub(crate) fn declared_length(&self) -> Result<Option<usize>, Fault> {
        let length = self.single(Name::ContentLength)?;
        let digits = |text: &str| !text.is_empty() && text.bytes().all(|b| b.is_ascii_digit());
        match length {
            Some(text) if digits(text) => Ok(Some(text.parse().unwrap_or(usize::MAX))),
            Some(_) => Err(Fault::ContentLength),
            None => Ok(None),
        }
    }

    /// The value of a header that may stand only once. An exact repeat does no harm.
    pub(crate) fn single(&self, name: Name) -> Result<Option<&str>, Fault> {
        let first = self.header(name);
        let differs = || self.headers(name).any(|h| Some(h.value) != first);
        match self.extent(name).len() > 1 && differs() {
            true => Err(Fault::RepeatedHeader),
            false => Ok(first),
        }
    }

    pub fn as_bytes(&self) -> &'a [u8] {
        self.bytes
    }

    pub fn body(&self) -> &'a [u8] {
        &self.bytes[self.head.len()..]
    }

    pub fn start_line(&self) -> StartLine<'_> {
        match self.start.clone() {
            Start::Request(_, method, uri) => StartLine::Request {
                method: self.text(method),
                uri: self.text(uri),
            },
            Start::Response(status, reason) => StartLine::Response {
                status,
                reason: self.text(reason).trim_ascii(),
            },
        }
    }

    /// `None` for a response.
    pub fn method(&self) -> Option<Method> {
        match self.start {
            Start::Request(method, ..) => Some(method),
            Start::Response(..) => None,
        }
    }

    /// `None` for a response.
    pub fn request_uri(&self) -> Option<&str> {
        match &self.start {
            Start::Request(_, _, uri) => Some(self.text(uri.clone())),
            Start::Response(..) => None,
        }
    }

    /// `None` for a request.
    pub fn status(&self) -> Option<u16> {
        match self.start {
            Start::Request(..) => None,
            Start::Response(status, _) => Some(status),
        }
    }

    pub fn has(&self, name: Name) -> bool {
        self.extents[name as usize].1 != 0
    }

    /// The value of the first header with this name.
    pub fn header(&self, name: Name) -> Option<&str> {
        self.extent(name).first().map(|field| self.value(field))
    }

    /// Every header with this name, in order.
    pub fn headers(&self, name: Name) -> impl DoubleEndedIterator<Item = Header<'_>> + Clone {
        let named = self.extent(name).iter().filter(move |f| f.name == name);
        named.map(|field| self.view(field))
    }

    /// The comma-separated values of every header with this name, in order.
    pub fn values(&self, name: Name) -> impl Iterator<Item = &str> + Clone {
        let named = self.extent(name).iter().filter(move |f| f.name == name);
        named.flat_map(|field| syntax::list(self.value(field)))
    }

    /// Whether Privacy (RFC 3323 §4.2) has one of these values.
    pub fn asks_privacy(&self, kinds: &[&str]) -> bool {
        let headers = self.headers(Name::Privacy);
        let mut values = headers.flat_map(|header| header.value.split([';', ',']));
        values.any(|value| {
            kinds
                .iter()
                .any(|kind| kind.eq_ignore_ascii_case(value.trim_ascii()))
        })
    }

    /// Every header, in order.
    pub fn all_headers(&self) -> impl Iterator<Item = Header<'_>> {
        self.fields.iter().map(|field| self.view(field))
    }

    /// Where `part` lies in the message. It must be a slice that this message handed out.
    pub fn span(&self, part: &str) -> Range<usize> {
        let start = (part.as_ptr() as usize).wrapping_sub(self.head.as_ptr() as usize);
        let span = start..start.wrapping_add(part.len());
        debug_assert!(self.head.get(span.clone()).is_some(), "a foreign slice");
        span
    }

    /// The bytes behind `part`, which differ from it only where they are not UTF-8.
    pub fn raw(&self, part: &str) -> &'a [u8] {
        self.bytes.get(self.span(part)).unwrap_or_default()
    }

    /// From the first header to just before the empty line.
    pub fn headers_span(&self) -> Range<usize> {
        self.headers.clone()
    }

    pub fn body_span(&self) -> Range<usize> {
        self.head.len()..self.bytes.len()
    }

    /// The message with CRLF line ends and a closing empty line, if its head lacks either.
    pub fn regularized(&self) -> Option<Vec<u8>> {
        if !self.irregular {
            return None;
        }
        let mut bytes = Vec::with_capacity(self.bytes.len() + self.fields.len() + 8);
        for line in self.bytes[..self.headers.end].split_inclusive(|&byte| byte == b'\n') {
            let line = line.strip_suffix(b"\n").unwrap_or(line);
            bytes.extend_from_slice(line.strip_suffix(b"\r").unwrap_or(line));
            bytes.extend_from_slice(b"\r\n");
        }
        bytes.extend_from_slice(b"\r\n");
        bytes.extend_from_slice(self.body());
        Some(bytes)
    }

    fn extent(&self, name: Name) -> &[Field] {
        let (first, end) = self.extents[name as usize];
        self.fields
            .get(first.into()..end.into())
            .unwrap_or_default()
    }

    fn view(&self, field: &Field) -> Header<'_> {
        Header {
            name: field.name,
            value: self.value(field),
            line: self.text(field.start as usize..field.end as usize),
        }
    }

    fn value(&self, field: &Field) -> &str {
        self.text(field.value.0 as usize..field.value.1 as usize)
    }

    fn text(&self, span: Range<usize>) -> &str {
        self.head.get(span).unwrap_or_default()
    }
}

impl<'a> Header<'a> {
    /// The name as it was written.
    pub fn name_text(&self) -> &'a str {
        let name = self.line.split(':').next();
        name.unwrap_or_default().trim_ascii()
    }
}

fn parse_start(line: &[u8]) -> Result<(Start, Option<Fault>), NotSip> {
    let is_sip = |word: &[u8]| word.len() > 4 && word[..4].eq_ignore_ascii_case(b"SIP/");
    let version_fault = |word: &[u8]| (&word[4..] != b"2.0").then_some(Fault::Version);
    let first_space = find(line, [b' ']).ok_or(NotSip)?;
    let (first, rest) = (&line[..first_space], &line[first_space + 1..]);
    if is_sip(first) {
        let code = rest.split(|&byte| byte == b' ').next().unwrap_or_default();
        let status = str::from_utf8(code).ok().and_then(syntax::number);
        let status = status.filter(|s| code.len() == 3 && (100..700).contains(s));
        let reason = first_space + 1 + code.len()..line.len();
        let start = Start::Response(status.ok_or(NotSip)?, reason);
        return Ok((start, version_fault(first)));
    }
    let method = str::from_utf8(first).map_err(|_| NotSip)?;
    let last_space = line.iter().rposition(|&byte| byte == b' ').ok_or(NotSip)?;
    let version = &line[last_space + 1..];
    if !syntax::is_token(method) || last_space == first_space || !is_sip(version) {
        return Err(NotSip);
    }
    let uri = first_space + 1..last_space;
    let start = Start::Request(Method::parse(method), 0..first_space, uri);
    Ok((start, version_fault(version)))
}

fn lossy_text(bytes: &[u8]) -> Cow<'_, str> {
    if let Ok(text) = simdutf8::basic::from_utf8(bytes) {
        return Cow::Borrowed(text);
    }
    let mut text = String::with_capacity(bytes.len());
    for chunk in bytes.utf8_chunks() {
        text.push_str(chunk.valid());
        text.extend(chunk.invalid().iter().map(|_| '?'));
    }
    Cow::Owned(text)
}
