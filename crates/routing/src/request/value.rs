//! One comma-separated item of a Geolocation or Location header, in any dialect.

use geosip_sip::syntax::{self, Param, Params};

use super::permission::Sealed;
use crate::explain::{Form, Forms};
use crate::strip_prefix_ignore_case;

/// The parameters that end a URI without brackets. Any other belongs to the URI.
const HEADER_PARAMS: [&str; 5] = [
    "inserted-by",
    "loc-src",
    "used-for-routing",
    "routing-allowed",
    "purpose",
];

/// A location value.
pub(crate) struct Value<'a> {
    pub(crate) uri: Sealed<&'a str>,
    /// The `inserted-by`, with any quotes.
    pub(crate) inserter: Option<&'a str>,
    /// A `loc-src` that survives cleaning.
    pub(crate) loc_src: Option<&'a str>,
    /// Where `used-for-routing` goes; `None` if it has it, or is a 2006 value.
    pub(crate) mark_at: Option<usize>,
    pub(crate) forms: Forms,
}

pub(super) struct Item<'a> {
    pub(super) head: Head<'a>,
    pub(super) params: Params<'a>,
}

#[derive(Clone, Copy)]
pub(super) enum Head<'a> {
    Bracketed(&'a str, Forms),
    /// As in the 2006 drafts.
    Bare(&'a str),
    /// The 2010 draft's `routing-allowed`, with its value.
    Flag(&'a str),
    /// A parameter that follows a comma, as in the 2010 draft's own examples.
    Stray,
}

impl<'a> Item<'a> {
    pub(super) fn parse(text: &'a str) -> Self {
        let (head, params) = syntax::split_params(text);
        let Some((before, inner)) = head
            .split_once('<')
            .filter(|(before, _)| !before.contains('='))
        else {
            return Self::without_brackets(text, head, params);
        };
        // Some devices put the Content-ID in whole: `<cid:<id>>`.
        let split = match inner.contains('<') && inner.ends_with(">>") {
            true => inner.rsplit_once('>'),
            false => inner.split_once('>'),
        };
        let Some((uri, after)) = split else {
            let rest = &text[before.len() + 1..];
            let (uri, params) = split_bare(rest);
            return Self {
                head: Head::Bracketed(uri, Form::ValueSyntax.into()),
                params,
            };
        };
        let mut forms = Forms::default();
        let padded = uri.trim_ascii().len() != uri.len();
        forms.note(
            Form::ValueSyntax,
            padded || !before.is_empty() || !after.is_empty(),
        );
        Self {
            head: Head::Bracketed(uri.trim_ascii(), forms),
            params,
        }
    }

    fn without_brackets(text: &'a str, head: &'a str, params: Params<'a>) -> Self {
        let (name, value) = head.split_once('=').unwrap_or((head, ""));
        let is = |wanted: &str| name.trim_ascii().eq_ignore_ascii_case(wanted);
        if is("routing-allowed") {
            return Self {
                head: Head::Flag(value.trim_ascii()),
                params,
            };
        }
        if HEADER_PARAMS.iter().any(|name| is(name)) {
            return Self {
                head: Head::Stray,
                params,
            };
        }
        let (uri, params) = split_bare(text);
        Self {
            head: Head::Bare(uri),
            params,
        }
    }
}

/// Splits a URI that nothing encloses from the header's parameters.
fn split_bare(text: &str) -> (&str, Params<'_>) {
    let is_cid = strip_prefix_ignore_case(text, "cid:").is_some();
    let ends_uri = |&at: &usize| {
        let name = text[at + 1..]
            .split(['=', ';'])
            .next()
            .unwrap_or_default()
            .trim_ascii();
        is_cid
            || HEADER_PARAMS
                .iter()
                .any(|known| known.eq_ignore_ascii_case(name))
    };
    let end = text.match_indices(';').map(|(at, _)| at).find(ends_uri);
    let (uri, rest) = text.split_at(end.unwrap_or(text.len()));
    (uri.trim_ascii(), syntax::split_params(rest).1)
}

pub(super) fn is_named(param: &Param<'_>, name: &str) -> bool {
    param.name.eq_ignore_ascii_case(name)
}

/// Whether it is a `hostname` of RFC 3261 §25.1 with more than one label. No IP address is.
pub(crate) fn is_fully_qualified(host: &str) -> bool {
    let host = host.strip_suffix('.').unwrap_or(host);
    let is_label = |label: &str| {
        (1..=63).contains(&label.len())
            && label
                .bytes()
                .all(|byte| byte.is_ascii_alphanumeric() || byte == b'-')
            && !label.starts_with('-')
            && !label.ends_with('-')
    };
    let top_is_a_word = host
        .rsplit_once('.')
        .is_some_and(|(_, top)| top.starts_with(|c: char| c.is_ascii_alphabetic()));
    top_is_a_word && host.len() <= 253 && host.split('.').all(is_label)
}
