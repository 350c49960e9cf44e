//! URIs (RFC 3261 §19.1, RFC 5118).

use std::fmt;
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};

use crate::scan::find;
use crate::syntax::{self, Params};
use crate::{Transport, class};

/// Any absolute URI. SIP and SIPS URIs are parsed into their parts.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Uri<'a> {
    text: &'a str,
    scheme: Scheme,
    opaque: &'a str,
    sip: Option<SipUri<'a>>,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Scheme {
    Sip,
    Sips,
    Tel,
    Urn,
    Other,
}

/// The parts of a SIP or SIPS URI, still escaped.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct SipUri<'a> {
    pub secure: bool,
    /// Without any password.
    pub user: Option<&'a str>,
    pub host: Host<'a>,
    pub port: Option<u16>,
    pub params: Params<'a>,
    /// From the `?` on, or empty.
    pub headers: &'a str,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Host<'a> {
    Ip(IpAddr),
    Name(&'a str),
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
pub enum UriError {
    #[error("it has no scheme")]
    Scheme,
    #[error("it holds a space, a quote, an angle bracket or a control character")]
    Character,
    #[error("its host is not a name or an address")]
    Host,
    #[error("its port is not a number up to 65535")]
    Port,
}

impl<'a> Uri<'a> {
    pub fn parse(text: &'a str) -> Result<Self, UriError> {
        if !class::all(text, class::URI) {
            return Err(UriError::Character);
        }
        let (name, opaque) = split_at_byte(text, b':').ok_or(UriError::Scheme)?;
        let scheme = Scheme::parse(name).ok_or(UriError::Scheme)?;
        let sip = match scheme {
            Scheme::Sip | Scheme::Sips => Some(SipUri::parse(opaque, scheme == Scheme::Sips)?),
            _ if opaque.is_empty() => return Err(UriError::Host),
            _ => None,
        };
        Ok(Self {
            text,
            scheme,
            opaque,
            sip,
        })
    }

    pub fn as_str(&self) -> &'a str {
        self.text
    }

    pub fn scheme(&self) -> Scheme {
        self.scheme
    }

    /// Everything after the scheme's colon.
    pub fn opaque(&self) -> &'a str {
        self.opaque
    }

    pub fn sip(&self) -> Option<SipUri<'a>> {
        self.sip
    }

    /// The URI as it may stand in a Request-URI or a Route (RFC 3261 §19.1.1).
    pub fn without_headers(&self) -> &'a str {
        &self.text[..self.text.len() - self.sip.map_or(0, |sip| sip.headers.len())]
    }
}

impl Scheme {
    fn parse(name: &str) -> Option<Self> {
        let known = [
            ("sip", Self::Sip),
            ("sips", Self::Sips),
            ("urn", Self::Urn),
            ("tel", Self::Tel),
        ];
        if let Some((_, scheme)) = known.iter().find(|(k, _)| k.eq_ignore_ascii_case(name)) {
            return Some(*scheme);
        }
        let allowed = |byte: u8| byte.is_ascii_alphanumeric() || b"+-.".contains(&byte);
        (name.starts_with(|c: char| c.is_ascii_alphabetic()) && name.bytes().all(allowed))
            .then_some(Self::Other)
    }
}

impl<'a> SipUri<'a> {
    fn parse(text: &'a str, secure: bool) -> Result<Self, UriError> {
        let (user, rest) = match split_at_byte(text, b'@') {
            Some((info, rest)) => (Some(split_at_byte(info, b':').map_or(info, |p| p.0)), rest),
            None => (None, text),
        };
        let (rest, headers) = split_before(rest, b'?');
        let (authority, params) = split_before(rest, b';');
        let (host, port) = Host::parse_with_port(authority)?;
        Ok(Self {
            secure,
            user,
            host,
            port,
            params: Params(params),
            headers,
        })
    }

    /// The transport that the URI itself demands, or the name of one that we do not speak.
    pub fn transport(&self) -> Result<Option<Transport>, &'a str> {
        match self.params.value("transport") {
            None => Ok(self.secure.then_some(Transport::Tls)),
            Some(name) => match Transport::parse(name).ok_or(name)? {
                _ if self.secure => Ok(Some(Transport::Tls)),
                transport => Ok(Some(transport)),
            },
        }
    }

    /// Where requests for this URI go: `maddr`, else the host (RFC 3263 §4).
    pub fn target_host(&self) -> Host<'a> {
        let maddr = self.params.value("maddr");
        maddr.and_then(Host::parse).unwrap_or(self.host)
    }

    /// Whether it names a loose router.
    pub fn is_loose(&self) -> bool {
        self.params.get("lr").is_some()
    }
}

impl<'a> Host<'a> {
    /// A name, an IPv4 address, or an IPv6 address in brackets.
    pub fn parse(text: &'a str) -> Option<Self> {
        if let Some(inner) = text.strip_prefix('[') {
            return parse_ipv6(inner.strip_suffix(']')?).map(|ip| Self::Ip(ip.into()));
        }
        if let Some(ip) = parse_ipv4(text) {
            return Some(Self::Ip(ip.into()));
        }
        let named = (1..=255).contains(&text.len()) && class::all(text, class::HOST);
        named.then_some(Self::Name(text))
    }

    /// Reads `host` or `host:port`.
    pub fn parse_with_port(text: &'a str) -> Result<(Self, Option<u16>), UriError> {
        let colon = text.bytes().rposition(|byte| matches!(byte, b':' | b']'));
        let (host, port) = match colon.filter(|&at| text.as_bytes()[at] == b':') {
            Some(at) => (text[..at].trim_ascii(), Some(text[at + 1..].trim_ascii())),
            None => (text, None),
        };
        let host = Self::parse(host).ok_or(UriError::Host)?;
        let port = port.map(|port| syntax::number(port).ok_or(UriError::Port));
        Ok((host, port.transpose()?))
    }

    /// Compares as RFC 3261 §19.1.4 does, and without regard to a final dot.
    pub fn matches(&self, other: &Host<'_>) -> bool {
        match (self, other) {
            (Self::Ip(a), Host::Ip(b)) => a.to_canonical() == b.to_canonical(),
            (Self::Name(a), Host::Name(b)) => a
                .trim_end_matches('.')
                .eq_ignore_ascii_case(b.trim_end_matches('.')),
            _ => false,
        }
    }
}

impl fmt::Display for Host<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Ip(IpAddr::V6(ip)) => write!(f, "[{ip}]"),
            Self::Ip(ip) => ip.fmt(f),
            Self::Name(name) => f.write_str(name),
        }
    }
}

/// RFC 3261's grammar allows leading zeros, which the standard parser does not.
fn parse_ipv4(text: &str) -> Option<Ipv4Addr> {
    let (mut octets, mut index, mut digits) = ([0_u8; 4], 0, 0);
    for byte in text.bytes() {
        match byte {
            b'0'..=b'9' if digits < 3 => {
                octets[index] = octets[index].checked_mul(10)?.checked_add(byte - b'0')?;
                digits += 1;
            }
            b'.' if digits > 0 && index < 3 => (index, digits) = (index + 1, 0),
            _ => return None,
        }
    }
    (index == 3 && digits > 0).then(|| octets.into())
}

fn parse_ipv6(text: &str) -> Option<Ipv6Addr> {
    // RFC 3261's grammar lets a third colon through (RFC 5118 §4.10).
    let plain = text.parse().ok();
    plain.or_else(|| text.replacen(":::", "::", 1).parse().ok())
}

fn split_at_byte(text: &str, byte: u8) -> Option<(&str, &str)> {
    let at = find(text.as_bytes(), [byte])?;
    Some((&text[..at], &text[at + 1..]))
}

fn split_before(text: &str, byte: u8) -> (&str, &str) {
    text.split_at(find(text.as_bytes(), [byte]).unwrap_or(text.len()))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn sip(text: &str) -> SipUri<'_> {
        Uri::parse(text).unwrap().sip().unwrap()
    }

    #[test]
    fn reads_every_part() {
        let uri = sip("SIPS:a;b?c:secret@Host.example:5071;lr;maddr=192.0.2.1?X=1");
        assert_eq!((uri.secure, uri.user), (true, Some("a;b?c")));
        assert!(uri.host.matches(&Host::Name("host.example.")));
        assert_eq!((uri.port, uri.headers), (Some(5071), "?X=1"));
        assert_eq!(uri.target_host().to_string(), "192.0.2.1");
        assert_eq!(uri.transport(), Ok(Some(Transport::Tls)));
        assert!(uri.is_loose());
    }

    #[test]
    fn ipv6_needs_brackets_and_may_have_three_colons() {
        assert_eq!(sip("sip:[2001:db8::7:5070]").port, None);
        assert_eq!(sip("sip:[2001:db8::7]:5070").port, Some(5070));
        let host = sip("sip:[2001:db8:::192.0.2.9]").host;
        assert_eq!(host.to_string(), "[2001:db8::c000:209]");
        assert_eq!(Uri::parse("sip:2001:db8::7"), Err(UriError::Host));
    }

    #[test]
    fn ipv4_is_four_numbers_up_to_255() {
        assert_eq!(sip("sip:192.000.002.255").host.to_string(), "192.0.2.255");
        for name in [
            "1.2.3",
            "1.2.3.",
            "1.2.3.256",
            "1.2.3.4.5",
            "1..3.4",
            "1.2.3.0004",
        ] {
            assert_eq!(Host::parse(name), Some(Host::Name(name)));
        }
    }

    #[test]
    fn other_schemes_stay_opaque() {
        let urn = Uri::parse("URN:service:sos.fire").unwrap();
        assert_eq!(
            (urn.scheme(), urn.opaque()),
            (Scheme::Urn, "service:sos.fire")
        );
        assert_eq!(Uri::parse("911"), Err(UriError::Scheme));
        assert_eq!(Uri::parse("sip:a@b:70000"), Err(UriError::Port));
        assert_eq!(Uri::parse("sip:a\r\n@b"), Err(UriError::Character));
    }
}
