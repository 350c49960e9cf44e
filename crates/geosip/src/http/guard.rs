//! Who may use the admin listener, and what keeps other web pages out.

use std::net::SocketAddr;

use base64::prelude::{BASE64_STANDARD, Engine};
use geosip_sip::Host;
use hyper::header::{AUTHORIZATION, HOST, HeaderValue, ORIGIN};

use super::exchange::{Refusal, Reply, Request};
use crate::config::Address;
use crate::site::Site;

/// For programs. Some send a password only once they are challenged for it.
pub(super) const BASIC: &str = "Basic realm=\"geosip\"";
/// For the console, since a browser would answer the other with a dialog.
pub(super) const BEARER: &str = "Bearer realm=\"geosip\"";

const OTHER_PAGE: Refusal = Refusal::Forbidden("other web pages may not use this");
const HEADERS: [(&str, &str); 7] = [
    ("cache-control", "no-store"),
    (
        "content-security-policy",
        "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; \
         connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'",
    ),
    ("cross-origin-opener-policy", "same-origin"),
    ("cross-origin-resource-policy", "same-origin"),
    ("referrer-policy", "same-origin"),
    ("x-content-type-options", "nosniff"),
    ("x-frame-options", "DENY"),
];

pub(super) fn harden(mut reply: Reply) -> Reply {
    for (name, value) in HEADERS {
        let value = HeaderValue::from_static(value);
        reply.headers_mut().insert(name, value);
    }
    reply
}

/// Where there is a token, it alone decides. Without one, a page could reach us by pointing its own
/// name at loopback (DNS rebinding), so the name must be one that a stranger cannot have.
pub(super) fn check_host(request: &Request, site: &Site) -> Result<(), Refusal> {
    let Some(host) = header(request, HOST.as_str()).filter(|_| site.admin_token.is_none()) else {
        return Ok(());
    };
    let ours = ["localhost", &site.config.server.hostname];
    match Host::parse_with_port(host) {
        Ok((Host::Ip(_), _)) => Ok(()),
        Ok((Host::Name(name), _)) if ours.iter().any(|own| own.eq_ignore_ascii_case(name)) => {
            Ok(())
        }
        _ => Err(Refusal::Forbidden(
            "use an IP address, localhost or server.hostname, or set admin.token",
        )),
    }
}

/// Refuses what a browser sends for a page that is not the console.
pub(super) fn check_origin(request: &Request) -> Result<(), Refusal> {
    let ours = match (header(request, "sec-fetch-site"), header(request, "origin")) {
        (Some(site), _) => matches!(site, "same-origin" | "none"),
        (None, Some(origin)) => (origin.split_once("://").zip(header(request, "host")))
            .is_some_and(|((_, origin), host)| origin.eq_ignore_ascii_case(host)),
        (None, None) => true,
    };
    ours.then_some(()).ok_or(OTHER_PAGE)
}

/// For a listener that has no page of its own.
pub(super) fn refuse_pages(request: &Request) -> Result<(), Refusal> {
    match request.headers().contains_key(ORIGIN) {
        true => Err(OTHER_PAGE),
        false => check_origin(request),
    }
}

/// `bound` counts, and not `admin.listen`, which a reload may have changed.
pub(super) fn check_token(
    request: &Request,
    site: &Site,
    bound: SocketAddr,
    challenge: &'static str,
) -> Result<(), Refusal> {
    let admitted = match &site.admin_token {
        Some(token) => shown_token(request).is_some_and(|shown| token.matches(&shown)),
        None => Address(bound).is_loopback(),
    };
    admitted
        .then_some(())
        .ok_or(Refusal::Unauthorized(challenge))
}

/// A bearer token, or the password of any user.
fn shown_token(request: &Request) -> Option<Vec<u8>> {
    let (scheme, value) = header(request, AUTHORIZATION.as_str())?.split_once(' ')?;
    match scheme.to_ascii_lowercase().as_str() {
        "bearer" => Some(value.trim().into()),
        "basic" => {
            let pair = BASE64_STANDARD.decode(value.trim()).ok()?;
            Some(pair.splitn(2, |&byte| byte == b':').nth(1)?.to_vec())
        }
        _ => None,
    }
}

/// One that is not ASCII reads as empty, which passes no check.
fn header<'a>(request: &'a Request, name: &str) -> Option<&'a str> {
    Some(request.headers().get(name)?.to_str().unwrap_or_default())
}
