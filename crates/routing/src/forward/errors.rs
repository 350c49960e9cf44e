//! Geolocation-Error, in each dialect.

use geosip_proxy::{FinalHeaders, Rejection};
use geosip_sip::{Message, Name, syntax};

use crate::request::{Conveyance, Flag};
use crate::{
    Attempt, Cause, Dialect, Explanation, Failure, Fate, Source, strip_prefix_ignore_case,
};

const OUR_PROFILES: [&str; 2] = ["geolocation-sip", "geolocation-http"];
/// Seconds until a slow or busy server is worth another try.
const RETRY_SOON: u16 = 5;
/// The window of `dereference.max_attempts`, in seconds.
const RETRY_LATER: u16 = 300;
/// A `hostport` is no longer, and an echo of more would only swell the response.
const MAX_INSERTER: usize = 262;

/// What is wrong with the caller's locations.
pub(crate) struct Errors<'a> {
    dialect: Dialect,
    /// One under RFC 6442; one for each inserter under the 2010 draft.
    values: Vec<(Cause, Option<&'a str>)>,
    unsupported_scheme: bool,
}

impl<'a> Errors<'a> {
    /// For a location that came without a request.
    pub(crate) fn single(cause: Cause) -> Self {
        Self {
            dialect: Dialect::Rfc6442,
            values: vec![(cause, None)],
            unsupported_scheme: false,
        }
    }

    /// `None` if there is nothing to tell, or no location header to tell it of (RFC 6442 §4.3).
    pub(crate) fn of(conveyance: &Conveyance<'a>, explanation: &Explanation) -> Option<Self> {
        let attempts = explanation.attempts();
        let any_used = attempts
            .iter()
            .any(|attempt| attempt.fate == Fate::Used && attempt.source != Source::DefaultLocation);
        let dialect = conveyance.dialect;
        // RFC 6442 §4.4: one good value makes the request good.
        if !conveyance.has_header || (any_used && dialect != Dialect::Draft2010) {
            return None;
        }
        let failure = |attempt: &Attempt| match (attempt.source, attempt.fate) {
            (Source::Header(index), Fate::Failed(cause)) => Some((usize::from(index), cause)),
            _ => None,
        };
        let mut failures: Vec<_> = attempts.iter().filter_map(failure).collect();
        let unsupported_scheme = failures
            .iter()
            .any(|(_, cause)| *cause == Cause::UnsupportedScheme);
        match dialect {
            Dialect::Draft2010 => failures.sort_by_key(|(index, _)| *index),
            _ => failures.truncate(1),
        }
        let mut values = Vec::<(Cause, Option<&str>)>::new();
        for (index, cause) in failures {
            let inserter = conveyance
                .values
                .get(index)
                .and_then(|value| value.inserter);
            let inserter = inserter.filter(|inserter| (1..=MAX_INSERTER).contains(&inserter.len()));
            let key = |inserter: Option<&str>| {
                inserter.map(|text| syntax::unquote(text).to_ascii_lowercase())
            };
            if values.iter().all(|(_, other)| key(*other) != key(inserter)) {
                values.push((cause, inserter));
            }
        }
        if conveyance.values.is_empty() && !any_used {
            let refused = conveyance.flag == Flag::No && !explanation.emergency;
            values.push((
                if refused {
                    Cause::NotPermitted
                } else {
                    Cause::Missing
                },
                None,
            ));
        }
        (!values.is_empty()).then_some(Self {
            dialect,
            values,
            unsupported_scheme,
        })
    }

    pub(crate) fn first_code(&self) -> Option<u16> {
        self.values.first().map(|(cause, _)| self.code(*cause).0)
    }

    /// For the final response of a request that is forwarded all the same.
    pub(crate) fn final_headers(&self, hostname: &str) -> FinalHeaders {
        FinalHeaders {
            lines: self.line(hostname),
            only_if_absent: self.dialect != Dialect::Draft2010,
        }
    }

    pub(crate) fn rejection(&self, request: Option<&Message<'_>>, hostname: &str) -> Rejection {
        let mut headers = self.line(hostname);
        match (self.dialect, self.values.first()) {
            (Dialect::Draft2006, Some(&(cause, _))) => {
                let (code, text) = self.code(cause);
                headers += &format!("Reason: Geolocation;cause={code};text=\"{text}\"\r\n");
            }
            (Dialect::Draft2010, _) => {
                if let Some(seconds) = self
                    .values
                    .iter()
                    .filter_map(|(cause, _)| retry_after(*cause))
                    .max()
                {
                    headers += &format!("Retry-After: {seconds}\r\n");
                }
            }
            _ => {}
        }
        if let Some(request) = request.filter(|_| self.unsupported_scheme) {
            headers += &option_tags(request);
        }
        Rejection {
            status: 424,
            headers,
        }
    }

    fn line(&self, hostname: &str) -> String {
        let value = |&(cause, inserter): &(Cause, Option<&str>)| {
            let (code, text) = self.code(cause);
            let mut value = format!("{code};code=\"{text}\"");
            if self.dialect == Dialect::Draft2010 {
                value += &format!(";node=\"{hostname}\"");
                if let Some(inserter) = inserter {
                    value += &format!(";inserter={}", syntax::quote(&syntax::unquote(inserter)));
                }
            }
            value
        };
        let values: Vec<_> = self.values.iter().map(value).collect();
        format!("Geolocation-Error: {}\r\n", values.join(", "))
    }

    fn code(&self, cause: Cause) -> (u16, &'static str) {
        match self.dialect {
            Dialect::Draft2010 => draft_code(cause),
            _ => rfc_code(cause),
        }
    }
}

const CANNOT_PROCESS: &str = "Cannot Process Location";
const MAY_NOT_RETRANSMIT: &str = "Permission To Retransmit Location Information to a Third Party";
const MAY_NOT_ROUTE: &str = "Permission to Route based on Location Information";

/// RFC 6442 §4.4.
fn rfc_code(cause: Cause) -> (u16, &'static str) {
    match cause {
        Cause::NotPermitted => (202, MAY_NOT_ROUTE),
        Cause::QueryForbidden => (201, MAY_NOT_RETRANSMIT),
        Cause::Lookup(_) | Cause::Expired { fetched: true } => (300, "Dereference Failure"),
        _ => (100, CANNOT_PROCESS),
    }
}

/// The 2010 draft, §4.3.6.
fn draft_code(cause: Cause) -> (u16, &'static str) {
    match cause {
        Cause::NotPermitted => (402, MAY_NOT_ROUTE),
        Cause::QueryForbidden => (401, MAY_NOT_RETRANSMIT),
        Cause::NotLinkable => (201, "Linkable Target Identity Required"),
        Cause::Lookup(Failure::TimedOut | Failure::Overloaded | Failure::AttemptsUsedUp) => {
            (200, "Retry Location Later same data")
        }
        Cause::Lookup(Failure::Denied | Failure::Barred) => (500, "Location Information Denial"),
        Cause::Missing
        | Cause::Unreadable(_)
        | Cause::Expired { fetched: false }
        | Cause::Strict(_) => (300, "Retry Location Later with device updated location"),
        _ => (100, CANNOT_PROCESS),
    }
}

/// The 2010 draft demands one with each 2XX code (§4.3.2).
fn retry_after(cause: Cause) -> Option<u16> {
    match cause {
        Cause::NotLinkable => Some(0),
        Cause::Lookup(Failure::TimedOut | Failure::Overloaded) => Some(RETRY_SOON),
        Cause::Lookup(Failure::AttemptsUsedUp) => Some(RETRY_LATER),
        _ => None,
    }
}

/// The location profiles that we have, and those of the request that we lack (RFC 6442 §4.6).
fn option_tags(request: &Message<'_>) -> String {
    let is_foreign = |tag: &&str| {
        syntax::is_token(tag)
            && strip_prefix_ignore_case(tag, "geolocation-").is_some()
            && !OUR_PROFILES
                .iter()
                .any(|ours| ours.eq_ignore_ascii_case(tag))
    };
    let foreign: Vec<_> = request.values(Name::Supported).filter(is_foreign).collect();
    let supported = format!("Supported: {}\r\n", OUR_PROFILES.join(", "));
    match foreign.is_empty() {
        true => supported,
        false => format!("{supported}Unsupported: {}\r\n", foreign.join(", ")),
    }
}
