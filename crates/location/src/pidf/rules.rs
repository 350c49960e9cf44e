//! Usage rules (RFC 4119 §2.2.2) and the dates that they depend on.

use jiff::Timestamp;

use crate::Quirk;
use crate::text::parse_date;
use crate::xml::{Element, Ns};

/// What the Rule Maker allows.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct UsageRules {
    pub retransmission_allowed: bool,
    /// Only as written; [`Location::retain_until`](super::Location::retain_until) applies the default.
    pub retention_expiry: Option<Timestamp>,
    /// From draft-ietf-sip-location-conveyance-04 §3.6.
    pub routing_query_allowed: Option<bool>,
}

impl UsageRules {
    /// Whether the location may be sent to a LoST server (§5.3 of the same draft).
    pub fn allows_routing_query(self) -> bool {
        self.routing_query_allowed
            .unwrap_or(self.retransmission_allowed)
    }

    /// Of a rule that is given twice, the stricter holds.
    pub(super) fn read<'a>(rules: impl Iterator<Item = Element<'a>>) -> Self {
        let mut retransmission = None;
        let mut read = Self::default();
        for rule in rules {
            if rule.is_named("retransmission-allowed") {
                check_namespace(rule);
                if !matches!(rule.text(), "true" | "false" | "1" | "0" | "")
                    && boolean(rule.text()).is_some()
                {
                    rule.note(Quirk::RuleSpelling);
                }
                retransmission = stricter(retransmission, permission(rule));
            } else if rule.is_named("routing-query-allowed") {
                // The draft gives it no schema, so any namespace and spelling is right.
                read.routing_query_allowed = stricter(read.routing_query_allowed, permission(rule));
            } else if rule.is_named("retention-expiry") || rule.is_named("retention-expires") {
                check_namespace(rule);
                if rule.name().ends_with('s') {
                    rule.note(Quirk::RuleSpelling);
                }
                read.retention_expiry = stricter(read.retention_expiry, expiry(rule));
            }
        }
        Self {
            retransmission_allowed: retransmission.unwrap_or(false),
            ..read
        }
    }
}

fn stricter<T: Ord>(one: Option<T>, other: Option<T>) -> Option<T> {
    one.into_iter().chain(other).min()
}

fn check_namespace(rule: Element<'_>) {
    if rule.ns() != Ns::BasicPolicy {
        rule.note(Quirk::RulesNamespace);
    }
}

fn boolean(text: &str) -> Option<bool> {
    let any = |words: [&str; 3]| words.iter().any(|word| word.eq_ignore_ascii_case(text));
    if any(["true", "yes", "1"]) {
        Some(true)
    } else {
        any(["false", "no", "0"]).then_some(false)
    }
}

fn permission(rule: Element<'_>) -> Option<bool> {
    Some(boolean(value(rule)?).unwrap_or_else(|| {
        rule.note(Quirk::UnreadableRule);
        false
    }))
}

/// A limit that cannot be read is not thereby lifted.
fn expiry(rule: Element<'_>) -> Option<Timestamp> {
    Some(date(rule, value(rule)?).unwrap_or_else(|| {
        rule.note(Quirk::UnreadableRule);
        Timestamp::UNIX_EPOCH
    }))
}

pub(super) fn read_timestamp(element: Element<'_>) -> Option<Timestamp> {
    let timestamp = date(element, value(element)?);
    if timestamp.is_none() {
        element.note(Quirk::UnreadableTimestamp);
    }
    timestamp
}

fn value(element: Element<'_>) -> Option<&str> {
    let text = element.text();
    if text.is_empty() {
        element.note(Quirk::EmptyElement);
        return None;
    }
    Some(text)
}

fn date(element: Element<'_>, text: &str) -> Option<Timestamp> {
    let instant = parse_date(text).ok()?;
    match text.as_bytes() {
        [
            _,
            _,
            _,
            _,
            b'-',
            _,
            _,
            b'-',
            _,
            _,
            b'T',
            _,
            _,
            b':',
            _,
            _,
            b':',
            _,
            _,
            rest @ ..,
        ] => {
            let fraction = rest
                .iter()
                .take_while(|byte| matches!(byte, b'.' | b'0'..=b'9'))
                .count();
            match rest[fraction..] {
                [b'Z'] | [b'+' | b'-', _, _, b':', _, _] => {}
                [] => element.note(Quirk::DateWithoutZone),
                _ => element.note(Quirk::DateSpelling),
            }
        }
        _ => element.note(Quirk::DateSpelling),
    }
    Some(instant)
}
