//! Hosts as URIs spell them.

use std::net::IpAddr;

/// The address, if the host is one. IPv6 may be in brackets.
pub(crate) fn literal(host: &str) -> Option<IpAddr> {
    let bare = host.strip_prefix('[').and_then(|h| h.strip_suffix(']'));
    bare.unwrap_or(host).parse().ok()
}

/// Equality of DNS names: letter case and a final dot make no difference.
pub(crate) fn same_name(a: &str, b: &str) -> bool {
    without_root(a).eq_ignore_ascii_case(without_root(b))
}

pub(crate) fn without_root(name: &str) -> &str {
    name.strip_suffix('.').unwrap_or(name)
}

/// A host name, as opposed to an address (even a mistyped one), a wildcard or free text.
pub(crate) fn is_name(text: &str) -> bool {
    let name = without_root(text);
    let is_label = |label: &str| {
        (1..=63).contains(&label.len())
            && (label.bytes()).all(|b| b.is_ascii_alphanumeric() || b == b'-' || b == b'_')
    };
    let last = name.rsplit('.').next().unwrap_or(name);
    name.len() <= 253 && name.split('.').all(is_label) && !last.bytes().all(|b| b.is_ascii_digit())
}
