//! Via values (RFC 3261 §20.42, RFC 3581).

use crate::syntax::{self, Param, Params};
use crate::{Host, Transport};

/// The start of a branch that is unique to its transaction (RFC 3261 §8.1.1.7).
pub const MAGIC_COOKIE: &str = "z9hG4bK";

/// One Via value.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Via<'a> {
    pub text: &'a str,
    /// `None` for one that we do not speak.
    pub transport: Option<Transport>,
    /// The host and port as written.
    pub sent_by: &'a str,
    pub host: Host<'a>,
    pub port: Option<u16>,
    pub branch: Option<&'a str>,
    pub rport: bool,
    pub received: Option<&'a str>,
    pub params: Params<'a>,
}

impl<'a> Via<'a> {
    /// One stray semicolon at the end is let through, since devices send it.
    pub fn parse(text: &'a str) -> Option<Self> {
        let (head, params) = syntax::split_params(text);
        let rest = match head.strip_prefix("SIP/2.0/") {
            Some(rest) => rest,
            None => after_token(after_token(head)?)?,
        };
        let rest = rest.trim_ascii_start();
        let (transport, sent_by) = rest.split_at(rest.bytes().position(|b| b <= b' ')?);
        let sent_by = syntax::is_token(transport).then_some(sent_by.trim_ascii_start())?;
        let (host, port) = Host::parse_with_port(sent_by).ok()?;
        let mut via = Self {
            text,
            transport: Transport::parse(transport),
            sent_by,
            host,
            port,
            branch: None,
            rport: false,
            received: None,
            params,
        };
        let mut ended = false;
        for Param { name, value, .. } in params {
            match name {
                _ if ended => return None,
                "" => ended = true,
                _ if name.eq_ignore_ascii_case("branch") => via.branch = via.branch.or(value),
                _ if name.eq_ignore_ascii_case("rport") => via.rport = true,
                _ if name.eq_ignore_ascii_case("received") => via.received = value.or(Some("")),
                _ => {}
            }
        }
        Some(via)
    }

    /// The branch, if it alone identifies the transaction (RFC 3261 §17.2.3).
    pub fn unique_branch(&self) -> Option<&'a str> {
        let unique = |b: &&str| b.len() > MAGIC_COOKIE.len() && b.starts_with(MAGIC_COOKIE);
        self.branch.filter(unique)
    }
}

/// What follows a token and its slash.
fn after_token(text: &str) -> Option<&str> {
    let (token, rest) = text.split_once('/')?;
    syntax::is_token(token.trim_ascii()).then_some(rest)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn white_space_may_stand_between_all_parts() {
        let via = Via::parse("SIP / 2.0\r\n /tcp\r\n [::1] : 5070 ; branch = z9hG4bKa").unwrap();
        assert_eq!(
            (via.transport, via.port),
            (Some(Transport::Tcp), Some(5070))
        );
        assert_eq!(via.unique_branch(), Some("z9hG4bKa"));
    }

    #[test]
    fn the_protocol_is_three_tokens() {
        for text in ["SIP/2\"0/UDP host", "S<P/2.0/UDP host", "SIP/2.0/U\"P host"] {
            assert_eq!(Via::parse(text), None);
        }
    }

    #[test]
    fn the_cookie_alone_is_not_unique() {
        let via = Via::parse("SIP/2.0/SCTP host;branch=z9hG4bK").unwrap();
        assert_eq!((via.transport, via.unique_branch()), (None, None));
        assert_eq!(Via::parse("SIP/2.0/UDP"), None);
    }
}
