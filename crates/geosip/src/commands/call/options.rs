//! The values of `geosip call`'s options.

use geosip_location::{CivicAddress, MAX_RADIUS};
use geosip_sip::{Host, Transport, Uri, syntax};

/// The proxy that a call goes through.
#[derive(Debug, Clone, PartialEq, Eq)]
pub(super) struct Proxy {
    pub(super) transport: Option<Transport>,
    pub(super) host: String,
    pub(super) port: Option<u16>,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, clap::ValueEnum)]
pub(super) enum Permission {
    Yes,
    No,
    Absent,
}

/// `host:port`, with a transport in front as in `server.listen`, or a SIP URI.
pub(super) fn proxy(text: &str) -> Result<Proxy, String> {
    let (transport, host, port) = match Uri::parse(text).ok().and_then(|uri| uri.sip()) {
        Some(uri) => {
            let transport = uri.transport();
            let transport = transport.map_err(|name| format!("{name} is not udp, tcp or tls"))?;
            (transport, uri.target_host(), uri.port)
        }
        None => {
            let (prefix, rest) = text.split_once(':').unwrap_or_default();
            let transport = Transport::parse(prefix);
            let (host, port) = Host::parse_with_port(transport.map_or(text, |_| rest))
                .map_err(|error| format!("{error}; write one like tcp:127.0.0.1:5060"))?;
            (transport, host, port)
        }
    };
    let host = host.to_string();
    Ok(Proxy {
        transport,
        host,
        port,
    })
}

pub(super) fn uri(text: &str) -> Result<String, String> {
    Uri::parse(text).map_err(|error| format!("it is not a URI: {error}"))?;
    Ok(text.to_owned())
}

/// A URI, or a number or name to dial at the proxy.
pub(super) fn destination(text: &str) -> Result<String, String> {
    let dialable = |c: char| c.is_ascii_alphanumeric() || "+*#-._".contains(c);
    match !text.is_empty() && text.chars().all(dialable) {
        true => Ok(text.replace('#', "%23")),
        false => uri(text),
    }
}

pub(super) fn radius(text: &str) -> Result<f64, String> {
    let metres = text.trim().trim_end_matches('m').trim_end().parse().ok();
    let metres = metres.filter(|metres| (0.0..=MAX_RADIUS).contains(metres));
    metres.ok_or_else(|| format!("give metres, from 0 to {MAX_RADIUS}"))
}

/// `country=US,A1=TN`. A comma that no `=` follows belongs to the value.
pub(super) fn civic(text: &str) -> Result<CivicAddress, String> {
    let mut fields = Vec::<(&str, String)>::new();
    for piece in text.split(',') {
        match (piece.split_once('='), fields.last_mut()) {
            (Some((name, value)), _) => {
                let name = name.trim();
                let name = CivicAddress::standard_name(name).ok_or_else(|| {
                    format!("{name:?} is not an element of RFC 5139, such as country, A1 (state), A3 (city), RD or HNO")
                })?;
                if fields.iter().any(|(known, _)| *known == name) {
                    return Err(format!("{name} is given twice"));
                }
                fields.push((name, value.to_owned()));
            }
            (None, Some(_)) if piece.trim().is_empty() => {}
            (None, Some((_, value))) => value.extend([",", piece]),
            (None, None) => return Err("write it like country=US,A1=TN,A3=Exampleton".into()),
        }
    }
    let mut address = CivicAddress::default();
    for (name, value) in fields {
        address.push(name, value.trim());
    }
    Ok(address)
}

pub(super) fn header(text: &str) -> Result<String, String> {
    let named = text
        .split_once(':')
        .is_some_and(|(name, _)| syntax::is_token(name));
    match named && !text.contains(char::is_control) {
        true => Ok(text.to_owned()),
        false => Err("write one line like 'Priority: emergency'".into()),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_proxy_may_be_spelt_as_a_listener_or_as_a_uri() {
        let cases = [
            ("p.test", None, "p.test", None),
            ("p.test:5070", None, "p.test", Some(5070)),
            ("TCP:[::1]:5070", Some(Transport::Tcp), "[::1]", Some(5070)),
            ("sips:p.test", Some(Transport::Tls), "p.test", None),
            (
                "sip:p.test:5;transport=udp",
                Some(Transport::Udp),
                "p.test",
                Some(5),
            ),
        ];
        for (text, transport, host, port) in cases {
            let host = host.into();
            assert_eq!(
                proxy(text),
                Ok(Proxy {
                    transport,
                    host,
                    port
                })
            );
        }
        assert!(proxy("sctp:p.test:5060").is_err());
    }

    #[test]
    fn a_civic_value_may_hold_a_comma() {
        let address = civic("Country=US, nam=Mill, Inc. ,HNO=2,").unwrap();
        let fields: Vec<_> = address.fields().collect();
        assert_eq!(
            fields,
            [("country", "US"), ("NAM", "Mill, Inc."), ("HNO", "2")]
        );
        assert!(civic("town=Exampleton").is_err());
    }

    #[test]
    fn no_option_can_end_a_header_line() {
        assert!(header("Subject: a\r\nVia: b").is_err());
        assert!(destination("911\r\nVia: b").is_err());
        assert!(uri("sip:a@b>\r\nVia: b").is_err());
    }
}
