//! The values of From, To, Contact, Route and their like (RFC 3261 §20.10).

use crate::Uri;
use crate::scan::find;
use crate::syntax::{self, Params};

/// A `name-addr` or an `addr-spec`, with its header parameters.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Address<'a> {
    /// As written, with any quotes; often empty.
    pub display_name: &'a str,
    /// Unchecked: a proxy need not understand it (RFC 3261 §16.3).
    pub uri: &'a str,
    pub params: Params<'a>,
}

impl<'a> Address<'a> {
    /// `None` if it is empty, or a quote or an angle bracket is left open.
    pub fn parse(text: &'a str) -> Option<Self> {
        let bytes = text.as_bytes();
        let mut at = 0;
        while let Some(found) = find(&bytes[at..], [b'<', b'"']) {
            let open = at + found;
            if bytes[at..open].contains(&b';') && bytes[at..open].contains(&b':') {
                break; // The quote belongs to a parameter of a bare URI.
            }
            if bytes[open] == b'"' {
                at = syntax::closing_quote(bytes, open)? + 1;
                continue;
            }
            let close = open + find(&bytes[open..], [b'>'])?;
            return Some(Self {
                display_name: text[..open].trim_ascii(),
                uri: text[open + 1..close].trim_ascii(),
                params: Params(&text[close + 1..]),
            });
        }
        let (uri, params) = syntax::split_params(text);
        (!uri.is_empty()).then_some(Self {
            display_name: "",
            uri,
            params,
        })
    }

    /// The URI, if it is well formed.
    pub fn parsed_uri(&self) -> Option<Uri<'a>> {
        Uri::parse(self.uri).ok()
    }

    pub fn tag(&self) -> Option<&'a str> {
        self.params.value("tag").filter(|tag| !tag.is_empty())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_display_name_cannot_pose_as_the_uri_or_the_tag() {
        let address = Address::parse("\"<sip:x>;tag=no\" <sip:a@b;tag=uri> ; tag = yes").unwrap();
        assert_eq!(
            (address.uri, address.tag()),
            ("sip:a@b;tag=uri", Some("yes"))
        );
    }

    #[test]
    fn parameters_of_a_bare_uri_belong_to_the_header() {
        let address = Address::parse("urn:service:sos;x=\"<y>\";tag=1").unwrap();
        assert_eq!((address.uri, address.tag()), ("urn:service:sos", Some("1")));
    }

    #[test]
    fn open_quotes_and_brackets_are_refused() {
        for text in ["\"Name <sip:a@b>", "<sip:a@b", ""] {
            assert_eq!(Address::parse(text), None);
        }
    }
}
