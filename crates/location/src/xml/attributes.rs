//! The attributes of a start tag.
//!
//! Namespace URIs are a third of a PIDF-LO. This skips each value with `memchr`, where quick-xml's
//! own iterator steps through it byte by byte.

/// Yields names with their values, still escaped. It stops at the first that is malformed.
pub(super) struct Attributes<'a>(&'a str);

impl<'a> Attributes<'a> {
    /// `text` is what follows the element's name.
    pub(super) fn new(text: &'a str) -> Self {
        Self(text)
    }

    pub(super) fn is_finished(&self) -> bool {
        self.0.trim_ascii_start().is_empty()
    }
}

impl<'a> Iterator for Attributes<'a> {
    type Item = (&'a str, &'a str);

    fn next(&mut self) -> Option<Self::Item> {
        let text = self.0.trim_ascii_start();
        let (name, rest) =
            text.split_at(text.bytes().position(|byte| byte == b'=' || byte <= b' ')?);
        let rest = rest
            .trim_ascii_start()
            .strip_prefix('=')?
            .trim_ascii_start();
        let quote = rest
            .bytes()
            .next()
            .filter(|byte| matches!(byte, b'"' | b'\''))?;
        let (value, rest) = rest[1..].split_at(memchr::memchr(quote, &rest.as_bytes()[1..])?);
        self.0 = &rest[1..];
        Some((name, value))
    }
}
