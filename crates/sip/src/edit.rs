//! Changes to a message, as splices into its bytes.

use std::ops::Range;

use smallvec::SmallVec;

use crate::{Header, Message, Name, syntax};

/// Splices, placed by their offsets in the unchanged message.
///
/// Insertions at one offset keep the order in which they were made. A splice that begins inside
/// bytes that another removes is dropped with them. Text comes in pieces, which are joined.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct Edits {
    splices: Vec<Splice>,
    text: Vec<u8>,
}

#[derive(Debug, Clone, PartialEq, Eq)]
struct Splice {
    span: Range<usize>,
    text: Range<usize>,
}

impl Edits {
    pub fn new() -> Self {
        Self::default()
    }

    pub fn is_empty(&self) -> bool {
        self.splices.is_empty()
    }

    /// Forgets the splices, and keeps their memory.
    pub fn clear(&mut self) {
        self.splices.clear();
        self.text.clear();
    }

    pub fn replace<T: AsRef<[u8]>>(&mut self, span: Range<usize>, pieces: &[T]) {
        let start = self.text.len();
        for piece in pieces {
            self.text.extend_from_slice(piece.as_ref());
        }
        let text = start..self.text.len();
        self.splices.push(Splice { span, text });
    }

    pub fn insert(&mut self, at: usize, pieces: &[&str]) {
        self.replace(at..at, pieces);
    }

    pub fn remove(&mut self, span: Range<usize>) {
        self.replace::<&str>(span, &[]);
    }

    /// Adds a header line at `at`, which must be the start of a line.
    pub fn insert_header(&mut self, at: usize, name: &str, value: &[&str]) {
        let start = self.text.len();
        for piece in [name, ": "].iter().chain(value).chain(&["\r\n"]) {
            self.text.extend_from_slice(piece.as_bytes());
        }
        self.splices.push(Splice {
            span: at..at,
            text: start..self.text.len(),
        });
    }

    /// Adds a header line after all the others.
    pub fn append_header(&mut self, message: &Message<'_>, name: &str, value: &[&str]) {
        self.insert_header(message.headers_span().end, name, value);
    }

    /// Removes the comma-separated values of `name` that `remove` picks, given each one's place
    /// among them all, and the lines that are left empty.
    pub fn remove_values(
        &mut self,
        message: &Message<'_>,
        name: Name,
        mut remove: impl FnMut(usize, &str) -> bool,
    ) {
        let mut index = 0..;
        for header in message.headers(name) {
            let values = syntax::list(header.value).zip(&mut index);
            let values: SmallVec<[_; 4]> = values
                .map(|(value, index)| (message.span(value), remove(index, value)))
                .collect();
            self.remove_from_line(message, header, &values);
        }
    }

    fn remove_from_line(
        &mut self,
        message: &Message<'_>,
        header: Header<'_>,
        values: &[(Range<usize>, bool)],
    ) {
        let Some(first_kept) = values.iter().position(|(_, removed)| !removed) else {
            if !values.is_empty() {
                self.remove(message.span(header.line));
            }
            return;
        };
        if first_kept > 0 {
            self.remove(values[0].0.start..values[first_kept].0.start);
        }
        for pair in values[first_kept..].windows(2) {
            if let [(before, _), (value, true)] = pair {
                self.remove(before.end..value.end);
            }
        }
    }

    /// Replaces the body, and makes Content-Length true.
    pub fn replace_body(&mut self, message: &Message<'_>, body: &[u8]) {
        let length = body.len().to_string();
        for header in message.headers(Name::ContentLength) {
            self.replace(message.span(header.value), &[&length]);
        }
        if !message.has(Name::ContentLength) {
            self.append_header(message, "Content-Length", &[&length]);
        }
        self.replace(message.body_span(), &[body]);
    }

    /// Adds all the splices of `other`, after our own.
    pub fn extend(&mut self, other: &Self) {
        for splice in &other.splices {
            self.replace(splice.span.clone(), &[&other.text[splice.text.clone()]]);
        }
    }

    /// Appends the edited message to `out`.
    pub fn write(&self, message: &Message<'_>, out: &mut Vec<u8>) {
        let bytes = message.as_bytes();
        let mut splices: SmallVec<[&Splice; 16]> = self.splices.iter().collect();
        splices.sort_by_key(|splice| (splice.span.start, !splice.span.is_empty()));
        out.reserve(bytes.len() + self.text.len());
        let mut copied = 0;
        for splice in splices {
            if let Some(kept) = bytes.get(copied..splice.span.start) {
                out.extend_from_slice(kept);
                out.extend_from_slice(&self.text[splice.text.clone()]);
                copied = splice.span.start;
            }
            copied = copied.max(splice.span.end);
        }
        out.extend_from_slice(bytes.get(copied..).unwrap_or_default());
    }

    /// The edited message.
    pub fn apply(&self, message: &Message<'_>) -> Vec<u8> {
        let mut bytes = Vec::new();
        self.write(message, &mut bytes);
        bytes
    }
}
