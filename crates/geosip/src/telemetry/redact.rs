//! A SIP message for the console, without what could hold a location.
//!
//! A location can travel in a body, in any extension header and in any parameter. So only what is
//! listed here is kept, and the rest is marked as withheld.

use std::fmt::Write;

use geosip_sip::syntax::{self, Params};
use geosip_sip::{Address, Header, Message, Name, StartLine, Uri};

const WITHHELD: &str = "[withheld]";
/// These are shown as they came.
const PLAIN_HEADERS: [&str; 22] = [
    "accept",
    "allow",
    "content-length",
    "call-id",
    "cseq",
    "expires",
    "geolocation-routing",
    "i",
    "k",
    "l",
    "location-routing-allowed",
    "max-forwards",
    "min-se",
    "privacy",
    "proxy-require",
    "rack",
    "require",
    "resource-priority",
    "rseq",
    "session-expires",
    "supported",
    "unsupported",
];
const PLAIN_PARAMS: [&str; 16] = [
    "branch",
    "index",
    "inserted-by",
    "loc-src",
    "lr",
    "maddr",
    "mp",
    "np",
    "rc",
    "received",
    "routing-allowed",
    "rport",
    "tag",
    "transport",
    "used-for-routing",
    "user",
];

/// Lines end in LF.
pub(super) fn redacted(message: &Message<'_>) -> String {
    let mut text = match message.start_line() {
        StartLine::Request { method, .. } => format!("{method} {} SIP/2.0\n", request_uri(message)),
        StartLine::Response { status, reason } => format!("SIP/2.0 {status} {reason}\n"),
    };
    let anonymous = is_presence(message);
    for header in message.all_headers() {
        // What is not a header may be a body that lacks its empty line.
        let _ = match header.name_text() {
            name if syntax::is_token(name) && header.line.contains(':') => {
                writeln!(text, "{name}: {}", value(&header, anonymous))
            }
            _ => writeln!(text, "{WITHHELD}"),
        };
    }
    if !message.body().is_empty() {
        let _ = writeln!(text, "\n[{} bytes withheld]", message.body().len());
    }
    text
}

/// The message with its locations, but with no credentials.
pub(super) fn whole(message: &Message<'_>) -> String {
    let mut text = String::from_utf8_lossy(message.as_bytes()).into_owned();
    for header in message.all_headers() {
        let name = header.name_text();
        if name.to_ascii_lowercase().ends_with("authorization") {
            text = text.replacen(header.line, &format!("{name}: {WITHHELD}\r\n"), 1);
        }
    }
    text
}

pub(super) fn request_uri(message: &Message<'_>) -> String {
    uri(
        message.request_uri().unwrap_or_default(),
        is_presence(message),
    )
}

/// The caller's display name and URI.
pub(super) fn caller(message: &Message<'_>) -> String {
    let from = message.header(Name::From).and_then(Address::parse);
    from.map_or_else(String::new, |from| match is_presence(message) {
        true => WITHHELD.to_owned(),
        false => {
            let name = syntax::unquote(from.display_name);
            format!("{name} <{}>", uri(from.uri, false))
                .trim()
                .to_owned()
        }
    })
}

/// In a subscription, the address of a party may be a location URI (RFC 6442 §4.1).
fn is_presence(message: &Message<'_>) -> bool {
    let method = match message.start_line() {
        StartLine::Request { method, .. } => Some(method),
        StartLine::Response { .. } => {
            (message.header(Name::CSeq)).and_then(|cseq| cseq.split_whitespace().last())
        }
    };
    let is = |name: &str| method.is_none_or(|method| method.eq_ignore_ascii_case(name));
    ["SUBSCRIBE", "NOTIFY", "PUBLISH"].into_iter().any(is)
}

fn value(header: &Header<'_>, anonymous: bool) -> String {
    let each = |show: &dyn Fn(&str) -> String| {
        let values: Vec<_> = syntax::list(header.value).map(show).collect();
        values.join(", ")
    };
    let is_plain = |name: &&str| name.eq_ignore_ascii_case(header.name_text());
    match header.name {
        Name::From
        | Name::To
        | Name::Contact
        | Name::Route
        | Name::RecordRoute
        | Name::HistoryInfo
        | Name::PAssertedIdentity => each(&|value| address(value, anonymous)),
        Name::Geolocation | Name::Location => each(&|value| address(value, true)),
        Name::Via | Name::ContentType | Name::Event | Name::GeolocationError => each(&|value| {
            let (first, rest) = syntax::split_params(value);
            format!(
                "{}{}",
                first.split(['"', '(']).next().unwrap_or(""),
                params(rest)
            )
        }),
        _ if PLAIN_HEADERS.iter().any(is_plain) => header.value.to_owned(),
        _ => WITHHELD.to_owned(),
    }
}

fn address(value: &str, anonymous: bool) -> String {
    let is_flag = |flag: &&str| flag.eq_ignore_ascii_case(value.trim());
    if ["routing-allowed=yes", "routing-allowed=no"]
        .iter()
        .any(is_flag)
    {
        return value.to_owned();
    }
    let Some(address) = Address::parse(value) else {
        return WITHHELD.to_owned();
    };
    let name = if anonymous { "" } else { address.display_name };
    let (uri, params) = (uri(address.uri, anonymous), params(address.params));
    format!("{name} <{uri}>{params}").trim_start().to_owned()
}

fn uri(text: &str, anonymous: bool) -> String {
    let Ok(uri) = Uri::parse(text) else {
        return WITHHELD.to_owned();
    };
    let scheme = text.split(':').next().unwrap_or_default();
    let bare = |text: &str| text.split([';', '?']).next().unwrap_or("").to_owned();
    let is_service = text.to_ascii_lowercase().contains(":service");
    match (uri.sip(), scheme.to_ascii_lowercase().as_str()) {
        (Some(sip), _) if !anonymous => {
            let user = sip.user.map(|user| bare(user) + "@").unwrap_or_default();
            let port = sip.port.map(|port| format!(":{port}")).unwrap_or_default();
            format!("{scheme}:{user}{}{port}{}", sip.host, params(sip.params))
        }
        (_, "tel") if !anonymous => bare(text),
        (_, "urn") if !anonymous && is_service => bare(text),
        _ => format!("{scheme}:{WITHHELD}"),
    }
}

fn params(params: Params<'_>) -> String {
    let (mut text, mut withheld) = (String::new(), false);
    for param in params {
        let is_plain = |name: &&str| name.eq_ignore_ascii_case(param.name);
        let _ = match (PLAIN_PARAMS.iter().any(is_plain), param.value) {
            (true, Some(value)) => write!(text, ";{}={value}", param.name),
            (true, None) => write!(text, ";{}", param.name),
            (false, _) if std::mem::replace(&mut withheld, true) => Ok(()),
            (false, _) => write!(text, ";{WITHHELD}"),
        };
    }
    text
}

#[cfg(test)]
mod tests {
    use super::*;

    fn shown(text: &str) -> String {
        redacted(&Message::parse(text.replace('\n', "\r\n").as_bytes()).unwrap())
    }

    #[test]
    fn a_location_survives_in_no_part_of_a_message() {
        let text = shown(
            "INVITE sip:911;x=SECRET@p.example;geo=SECRET SIP/2.0\n\
             Via: SIP/2.0/UDP h.example;branch=z9hG4bK1;cell=SECRET\n\
             From: \"Ann\" <sip:ann@h.example>;tag=1\n\
             To: <geo:SECRET>\n\
             Contact: <sip:a@h.example?Geolocation=SECRET>;+geo=\"SECRET\"\n\
             Geolocation: <https://SECRET.example/SECRET>;loc-src=e.example, SECRET <cid:SECRET>,\n \
             sip:SECRET@SECRET.example, SECRET, routing-allowed=yes\n\
             Location: sips:SECRET@l.example\n\
             Geolocation-Error: 100;code=\"SECRET\"\n\
             P-Access-Network-Info: 3GPP-E-UTRAN;utran-cell-id-3gpp=SECRET\n\
             Call-Info: <https://l.example/SECRET>\n\
             <pos>SECRET</pos>\n\
             SECRET\n\
             \n<pos>SECRET</pos>",
        );
        assert!(!text.contains("SECRET"), "{text}");
        for kept in [
            "INVITE sip:911@p.example;[withheld] SIP/2.0",
            "From: \"Ann\" <sip:ann@h.example>;tag=1",
            "<https:[withheld]>;loc-src=e.example, <cid:[withheld]>",
            "routing-allowed=yes",
            "Geolocation-Error: 100;",
            "[17 bytes withheld]",
        ] {
            assert!(text.contains(kept), "{kept} in {text}");
        }
    }

    #[test]
    fn the_parties_of_a_subscription_are_not_named() {
        for first in ["SUBSCRIBE sip:SECRET@l.example SIP/2.0", "SIP/2.0 200 OK"] {
            let text = shown(&format!(
                "{first}\nTo: <sip:SECRET@l.example>\nCSeq: 1 SUBSCRIBE\n\n"
            ));
            assert!(!text.contains("SECRET"), "{text}");
        }
    }

    #[test]
    fn credentials_are_withheld_from_a_whole_message() {
        let bytes = b"MESSAGE sip:a@b SIP/2.0\r\nProxy-Authorization: Digest SECRET\r\n\r\nhello";
        let text = whole(&Message::parse(bytes).unwrap());
        assert!(!text.contains("SECRET") && text.ends_with("\r\n\r\nhello"));
    }
}
