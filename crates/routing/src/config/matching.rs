//! Which service a Request-URI reaches.

use std::borrow::Cow;
use std::collections::BTreeMap;

use geosip_sip::{Host, Scheme, SipUri, Uri, syntax};

use crate::strip_prefix_ignore_case;

const SERVICE: &str = "urn:service:";
pub(crate) const SOS: &str = "urn:service:sos";
const TEST: &str = "urn:service:test";

/// A service that a request has reached.
#[derive(Debug)]
pub(crate) struct Match<'a> {
    pub(crate) service: usize,
    pub(crate) kind: MatchKind,
    /// The Request-URI in its canonical form, if it is a URN.
    pub(crate) urn: Option<Cow<'a, str>>,
}

/// The kind of `match` entry that fitted.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum MatchKind {
    WholeUri,
    Urn,
    UserPart,
    Wildcard,
    /// An sos URN that no entry names.
    FirstEmergency,
}

#[derive(Debug, Default)]
pub(crate) struct Matcher {
    entries: BTreeMap<Entry, usize>,
    /// The URNs of `entries` again, longest first.
    urns: Vec<(String, usize)>,
    has_whole_uris: bool,
    wildcard: Option<(usize, bool)>,
    first_emergency: Option<usize>,
}

#[derive(Debug, PartialEq, Eq, PartialOrd, Ord)]
enum Entry {
    Whole {
        user: String,
        host: String,
        port: Option<u16>,
    },
    Urn(String),
    User(String),
    Wildcard,
}

/// Why an entry cannot be added.
pub(crate) enum EntryError {
    Malformed,
    /// This service has it already.
    Taken(usize),
}

impl Matcher {
    pub(crate) fn add(
        &mut self,
        text: &str,
        service: usize,
        emergency: bool,
    ) -> Result<(), EntryError> {
        let entry = Entry::parse(text).ok_or(EntryError::Malformed)?;
        match self.entries.get(&entry) {
            Some(&other) if other != service => return Err(EntryError::Taken(other)),
            Some(_) => return Ok(()),
            None => {}
        }
        match &entry {
            Entry::Whole { .. } => self.has_whole_uris = true,
            Entry::Urn(urn) => {
                let place = self
                    .urns
                    .partition_point(|(other, _)| other.len() >= urn.len());
                self.urns.insert(place, (urn.clone(), service));
            }
            Entry::User(_) => {}
            Entry::Wildcard => self.wildcard = Some((service, emergency)),
        }
        if emergency {
            self.first_emergency.get_or_insert(service);
        }
        self.entries.insert(entry, service);
        Ok(())
    }

    pub(crate) fn find<'a>(&self, uri: &Uri<'a>) -> Option<Match<'a>> {
        let urn = service_urn(uri.as_str());
        let (service, kind) = match (&urn, uri.sip()) {
            (Some(urn), _) => self.by_urn(urn),
            (None, Some(sip)) => self
                .by_whole_uri(sip)
                .or_else(|| self.by_user(sip.user.unwrap_or_default())),
            (None, None) if uri.scheme() == Scheme::Tel => self.by_user(uri.opaque()),
            (None, None) => None,
        }?;
        Some(Match { service, kind, urn })
    }

    fn by_whole_uri(&self, uri: SipUri<'_>) -> Option<(usize, MatchKind)> {
        if !self.has_whole_uris {
            return None;
        }
        let find = |port| self.entries.get(&Entry::whole(SipUri { port, ..uri }));
        let service = find(uri.port).or_else(|| find(None))?;
        Some((*service, MatchKind::WholeUri))
    }

    fn by_urn(&self, urn: &str) -> Option<(usize, MatchKind)> {
        if let Some((_, service)) = self.urns.iter().find(|(parent, _)| covers(parent, urn)) {
            return Some((*service, MatchKind::Urn));
        }
        // A catch-all must neither treat an emergency call as ordinary, nor ring a PSAP with a test.
        match (self.wildcard, self.first_emergency.filter(|_| is_sos(urn))) {
            (Some((_, true)), _) if is_test(urn) => None,
            (Some((service, true)), _) | (Some((service, false)), None) => {
                Some((service, MatchKind::Wildcard))
            }
            (_, first) => Some((first?, MatchKind::FirstEmergency)),
        }
    }

    fn by_user(&self, user: &str) -> Option<(usize, MatchKind)> {
        let named = self.entries.get(&Entry::User(dial_string(user)));
        let named = named.map(|&service| (service, MatchKind::UserPart));
        named.or(self
            .wildcard
            .map(|(service, _)| (service, MatchKind::Wildcard)))
    }
}

impl Entry {
    fn parse(text: &str) -> Option<Self> {
        if text == "*" {
            return Some(Self::Wildcard);
        }
        if !text.contains(':') {
            let user = dial_string(text);
            let barred = |c: char| c == '@' || c.is_whitespace();
            return (!user.is_empty() && !text.contains(barred)).then_some(Self::User(user));
        }
        let uri = Uri::parse(text).ok()?;
        match (service_urn(text), uri.sip()) {
            (Some(urn), _) => (!urn.contains('*') && !urn.ends_with([':', '.']))
                .then(|| Self::Urn(urn.into_owned())),
            (None, Some(sip)) => Some(Self::whole(sip)),
            (None, None) => {
                (uri.scheme() == Scheme::Tel).then(|| Self::User(dial_string(uri.opaque())))
            }
        }
    }

    fn whole(uri: SipUri<'_>) -> Self {
        let host = match uri.host {
            Host::Ip(ip) => ip.to_canonical().to_string(),
            Host::Name(name) => name.trim_end_matches('.').to_ascii_lowercase(),
        };
        Self::Whole {
            user: dial_string(uri.user.unwrap_or_default()),
            host,
            port: uri.port,
        }
    }
}

/// A user part or telephone number without its parameters, escapes and visual separators.
pub(crate) fn dial_string(user: &str) -> String {
    let mut user = syntax::unescape(user.split(';').next().unwrap_or_default()).into_owned();
    // RFC 3966 §5.1.1.
    let is_separator = |c: char| matches!(c, '-' | '.' | '(' | ')');
    if user
        .chars()
        .all(|c| c.is_ascii_digit() || matches!(c, '+' | '*' | '#') || is_separator(c))
    {
        user.retain(|c| !is_separator(c));
    }
    user
}

/// The canonical form of a URN: lower case, with no parameters, and the misspellings and NENA's
/// names of a service URN put right. `None` if the text is no URN.
pub(crate) fn service_urn(text: &str) -> Option<Cow<'_, str>> {
    let plain = |name: &str| {
        name.bytes()
            .all(|byte| byte.is_ascii_lowercase() || byte == b'.')
    };
    if text.strip_prefix(SERVICE).is_some_and(plain) {
        return Some(Cow::Borrowed(text));
    }
    strip_prefix_ignore_case(text, "urn:")
        .or_else(|| strip_prefix_ignore_case(text, "test:sos"))?;
    let urn = text
        .split([';', '?', '@', '#'])
        .next()?
        .to_ascii_lowercase();
    let after = |prefixes: [&str; 2]| prefixes.iter().find_map(|prefix| urn.strip_prefix(prefix));
    let nena =
        after(["urn:emergency:service:", "urn:nena:service:"]).filter(|name| covers("sos", name));
    let name = match nena {
        Some("sos.psap") => Some("sos"),
        Some(name) => Some(name),
        None if urn.starts_with("test:") => Some(urn.as_str()),
        None => after([SERVICE, "urn:services:"]),
    };
    let canonical = name.map(|name| format!("{SERVICE}{}", name.replace(':', ".")));
    Some(Cow::Owned(canonical.unwrap_or(urn)))
}

/// Whether a canonical URN is in the sos tree (RFC 5031 §4.2).
pub(crate) fn is_sos(urn: &str) -> bool {
    covers(SOS, urn)
}

/// Whether a canonical URN is that of a test call (RFC 6881 §15).
pub(super) fn is_test(urn: &str) -> bool {
    covers(TEST, urn)
}

fn covers(parent: &str, child: &str) -> bool {
    child
        .strip_prefix(parent)
        .is_some_and(|rest| rest.is_empty() || rest.starts_with('.'))
}
