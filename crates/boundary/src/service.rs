//! Service URNs (RFC 5031), and which boundaries serve one.

use std::borrow::Cow;

const SERVICE: &str = "urn:service:";
const TEST: &str = "urn:service:test.";
const EMERGENCY: &str = "urn:emergency:service:";

/// Lower case, without parameters, and with NENA's names for sos as `urn:service:sos`.
pub(crate) fn canonical(urn: &str) -> Cow<'_, str> {
    let plain = |byte: u8| byte.is_ascii_lowercase() || byte == b':' || byte == b'.';
    if urn.starts_with(SERVICE)
        && urn.bytes().all(plain)
        && !urn.ends_with(".psap")
        && !urn[SERVICE.len()..].contains(':')
    {
        return Cow::Borrowed(urn);
    }
    let urn = urn
        .split(';')
        .next()
        .unwrap_or_default()
        .trim()
        .to_ascii_lowercase();
    let strip = |prefixes: [&str; 2]| prefixes.iter().find_map(|prefix| urn.strip_prefix(prefix));
    let public = |name: &str| format!("{SERVICE}{}", if name == "sos.psap" { "sos" } else { name });
    Cow::Owned(
        match (
            strip([SERVICE, "urn:services:"]),
            strip([EMERGENCY, "urn:nena:service:"]),
        ) {
            (Some(name), _) => public(&name.replace(':', ".")),
            (_, Some("responder.psap")) => public("sos"),
            (_, Some(name)) if covers("sos", name) => public(name),
            (_, Some(name)) => format!("{EMERGENCY}{name}"),
            _ => urn.clone(),
        },
    )
}

/// Whether a canonical URN is under sos, but not among those of RFC 5031 §4.2 and their successors.
pub(crate) fn is_unknown_sos(urn: &str) -> bool {
    const KNOWN: [&str; 11] = [
        "ambulance",
        "animal-control",
        "country-specific",
        "ecall",
        "fire",
        "gas",
        "marine",
        "mountain",
        "physician",
        "poison",
        "police",
    ];
    let name = urn.strip_prefix("urn:service:sos.");
    name.is_some_and(|name| !KNOWN.iter().any(|known| covers(known, name)))
}

/// How closely a boundary's URN fits the one wanted: higher is closer, `None` is not at all.
/// Both are canonical. A boundary with no URN ranks with a top-level service.
pub(crate) fn fit(offered: Option<&str>, wanted: Option<&str>) -> Option<usize> {
    let (Some(offered), Some(wanted)) = (offered, wanted) else {
        return Some(0);
    };
    let depth = offered.bytes().filter(|&byte| byte == b'.').count();
    if covers(offered, wanted) {
        // A boundary for test calls ranks above any real one.
        return Some(if offered.starts_with(TEST) {
            depth + wanted.len()
        } else {
            depth
        });
    }
    // RFC 6881 §15: a test call is routed like the real one.
    covers(offered.strip_prefix(SERVICE)?, wanted.strip_prefix(TEST)?).then_some(depth)
}

fn covers(parent: &str, child: &str) -> bool {
    child
        .strip_prefix(parent)
        .is_some_and(|rest| rest.is_empty() || rest.starts_with('.'))
}
