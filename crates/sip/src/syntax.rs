//! The small grammar that header values share (RFC 3261 §25.1).
//!
//! Every result is a slice of its input, so [`crate::Message::span`] can place it for an edit.
//! A folded line end counts as white space.

use std::borrow::Cow;

use crate::class;
use crate::scan::find;

/// Whether `text` is one `token`.
pub fn is_token(text: &str) -> bool {
    !text.is_empty() && class::all(text, class::TOKEN)
}

/// A number written with digits alone.
pub fn number<T: TryFrom<u32>>(text: &str) -> Option<T> {
    let value = text.bytes().try_fold(0_u32, |value, byte| {
        value
            .checked_mul(10)?
            .checked_add(char::from(byte).to_digit(10)?)
    });
    value.filter(|_| !text.is_empty())?.try_into().ok()
}

/// The index of the quote that closes the string opened at `open`.
pub(crate) fn closing_quote(bytes: &[u8], open: usize) -> Option<usize> {
    let mut at = open + 1;
    loop {
        at += find(bytes.get(at..)?, [b'"', b'\\'])?;
        if bytes[at] == b'"' {
            return Some(at);
        }
        at += 2;
    }
}

/// The first `separator` outside quotes and angle brackets. An unclosed one runs to the end.
fn find_separator(text: &str, separator: u8) -> Option<usize> {
    let bytes = text.as_bytes();
    let mut at = 0;
    loop {
        at += find(bytes.get(at..)?, [separator, b'"', b'<'])?;
        at = match bytes[at] {
            b'"' => closing_quote(bytes, at)?,
            b'<' => at + find(&bytes[at..], [b'>'])?,
            _ => return Some(at),
        } + 1;
    }
}

/// The comma-separated values of a header, trimmed. Empty ones are skipped.
pub fn list(text: &str) -> impl Iterator<Item = &str> + Clone {
    let mut rest = text;
    std::iter::from_fn(move || {
        while !rest.is_empty() {
            let end = find_separator(rest, b',').unwrap_or(rest.len());
            let value = rest[..end].trim_ascii();
            rest = rest.get(end + 1..).unwrap_or_default();
            if !value.is_empty() {
                return Some(value);
            }
        }
        None
    })
}

/// Splits `value;a=1;b` into the trimmed value and its parameters.
pub fn split_params(text: &str) -> (&str, Params<'_>) {
    let (value, params) = text.split_at(find_separator(text, b';').unwrap_or(text.len()));
    (value.trim_ascii(), Params(params))
}

/// A run of `;name=value` parameters.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct Params<'a>(pub(crate) &'a str);

/// One parameter.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Param<'a> {
    pub name: &'a str,
    /// As written, with any quotes.
    pub value: Option<&'a str>,
    /// All of it, from its semicolon on.
    pub text: &'a str,
}

impl<'a> Params<'a> {
    /// The first parameter with this name, in any letter case.
    pub fn get(mut self, name: &str) -> Option<Param<'a>> {
        self.find(|param| param.name.eq_ignore_ascii_case(name))
    }

    /// The value of the first parameter with this name.
    pub fn value(self, name: &str) -> Option<&'a str> {
        self.get(name)?.value
    }
}

impl<'a> Iterator for Params<'a> {
    type Item = Param<'a>;

    fn next(&mut self) -> Option<Param<'a>> {
        let start = self.0.trim_ascii_start();
        let inner = start.strip_prefix(';')?;
        let end = find_separator(inner, b';').unwrap_or(inner.len());
        let (inner, rest) = inner.split_at(end);
        self.0 = rest;
        let (name, value) = match inner.bytes().position(|byte| byte == b'=') {
            Some(at) => (&inner[..at], Some(inner[at + 1..].trim_ascii())),
            None => (inner, None),
        };
        Some(Param {
            name: name.trim_ascii(),
            value,
            text: start[..=end].trim_ascii_end(),
        })
    }
}

/// The content of a quoted string, or `text` itself if it is not one.
pub fn unquote(text: &str) -> Cow<'_, str> {
    let Some(inner) = text.strip_prefix('"').and_then(|t| t.strip_suffix('"')) else {
        return Cow::Borrowed(text);
    };
    if !inner.contains('\\') {
        return Cow::Borrowed(inner);
    }
    let mut chars = inner.chars();
    let unescaped = std::iter::from_fn(|| match chars.next()? {
        '\\' => chars.next(),
        other => Some(other),
    });
    Cow::Owned(unescaped.collect())
}

/// `text` as a quoted string. Control characters become spaces, so it cannot end the line.
pub fn quote(text: &str) -> String {
    let mut quoted = String::with_capacity(text.len() + 2);
    quoted.push('"');
    for c in text.chars() {
        if matches!(c, '"' | '\\') {
            quoted.push('\\');
        }
        quoted.push(if c.is_control() { ' ' } else { c });
    }
    quoted.push('"');
    quoted
}

/// Undoes `%XX` escapes, once. A stray `%` stays.
pub fn unescape(text: &str) -> Cow<'_, str> {
    if !text.contains('%') {
        return Cow::Borrowed(text);
    }
    let hex = |byte: u8| char::from(byte).to_digit(16);
    let mut bytes = Vec::with_capacity(text.len());
    let mut rest = text.as_bytes();
    while let [first, tail @ ..] = rest {
        rest = tail;
        if let (b'%', [high, low, after @ ..]) = (first, tail)
            && let (Some(high), Some(low)) = (hex(*high), hex(*low))
        {
            bytes.push((high * 16 + low) as u8);
            rest = after;
        } else {
            bytes.push(*first);
        }
    }
    Cow::Owned(String::from_utf8_lossy(&bytes).into_owned())
}

/// Escapes all but unreserved characters, for use inside a URI.
pub fn escape(text: &str) -> String {
    let mut escaped = String::with_capacity(text.len());
    for byte in text.bytes() {
        if byte.is_ascii_alphanumeric() || b"-_.!~*'()".contains(&byte) {
            escaped.push(char::from(byte));
        } else {
            escaped.push_str(&format!("%{byte:02X}"));
        }
    }
    escaped
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn commas_inside_quotes_and_brackets_do_not_split() {
        let values: Vec<_> = list("\"a,\\\"b\" <sip:x,y@h> ,,\r\n c;p=\",\"").collect();
        assert_eq!(values, ["\"a,\\\"b\" <sip:x,y@h>", "c;p=\",\""]);
        assert_eq!(list("\"open, still\\").count(), 1);
    }

    #[test]
    fn parameters_keep_their_text() {
        let (value, params) = split_params("<a;b> ; X = \"1;2\" ;flag");
        assert_eq!(value, "<a;b>");
        assert_eq!(params.get("x").unwrap().text, "; X = \"1;2\"");
        assert_eq!(params.value("x"), Some("\"1;2\""));
        assert_eq!(params.get("flag").unwrap().value, None);
    }

    #[test]
    fn quoting_and_escaping_round_trip() {
        assert_eq!(unquote(&quote("a\"\\b")), "a\"\\b");
        assert_eq!(quote("a\r\nVia: x"), "\"a  Via: x\"");
        assert_eq!(unescape(&escape("a; b=\"é\"%41")), "a; b=\"é\"%41");
        assert_eq!(unescape("%2541%zz%"), "%41%zz%");
    }
}
