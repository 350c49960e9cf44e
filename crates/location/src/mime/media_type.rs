//! The value of a Content-Type header (RFC 2045 §5.1).

use crate::text::strip_prefix_ignore_case;

#[derive(Debug, Clone, Copy)]
pub(super) struct MediaType<'a> {
    essence: &'a str,
    parameters: &'a str,
}

pub(super) struct Parameter<'a> {
    pub(super) value: &'a str,
    pub(super) quoted: bool,
}

impl<'a> MediaType<'a> {
    pub(super) fn new(header: &'a str) -> Self {
        let (essence, parameters) = header.split_once(';').unwrap_or((header, ""));
        Self {
            essence: essence.trim_ascii(),
            parameters,
        }
    }

    pub(super) fn is(self, essence: &str) -> bool {
        // RFC 3261 §25.1 allows white space around the slash.
        let same = |written: &str, wanted| written.trim_ascii().eq_ignore_ascii_case(wanted);
        let halves = || self.essence.split_once('/').zip(essence.split_once('/'));
        self.essence.eq_ignore_ascii_case(essence)
            || (self.essence.len() > essence.len()
                && halves().is_some_and(|(written, wanted)| {
                    same(written.0, wanted.0) && same(written.1, wanted.1)
                }))
    }

    pub(super) fn is_multipart(self) -> bool {
        strip_prefix_ignore_case(self.essence, "multipart").is_some()
    }

    pub(super) fn parameter(self, name: &str) -> Option<Parameter<'a>> {
        let mut rest = self.parameters;
        loop {
            let (key, after) = rest.split_once('=')?;
            let after = after.trim_ascii_start();
            let (value, quoted);
            if let Some(inner) = after.strip_prefix('"') {
                (value, rest) = split_at_closing_quote(inner);
                quoted = true;
            } else {
                (value, rest) = after.split_once(';').unwrap_or((after, ""));
                quoted = false;
            }
            if key
                .rsplit(';')
                .next()?
                .trim_ascii()
                .eq_ignore_ascii_case(name)
            {
                return Some(Parameter {
                    value: value.trim_ascii_end(),
                    quoted,
                });
            }
        }
    }
}

fn split_at_closing_quote(text: &str) -> (&str, &str) {
    let mut escaped = false;
    let end = text.bytes().position(|byte| {
        let closes = byte == b'"' && !escaped;
        escaped = byte == b'\\' && !escaped;
        closes
    });
    end.map_or((text, ""), |end| (&text[..end], &text[end + 1..]))
}
