//! The SIP domain identities in a certificate (RFC 5922 §7.1 and §7.2).

use std::fmt;
use std::net::IpAddr;

use x509_cert::Certificate;
use x509_cert::der::Decode;
use x509_cert::der::oid::db::rfc4519::COMMON_NAME;
use x509_cert::ext::pkix::SubjectAltName;
use x509_cert::ext::pkix::name::GeneralName;

use super::CertificateFault;
use crate::host;

/// A stranger's certificate must not fill a log line.
const MAX_SHOWN: usize = 5;

/// The domains and addresses that a certificate speaks for in SIP.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct Identities {
    names: Vec<String>,
    addresses: Vec<IpAddr>,
}

impl Identities {
    /// Whether `host`, a name or an address, is among them. Wildcards match nothing.
    pub fn matches(&self, host: &str) -> bool {
        match host::literal(host) {
            Some(ip) => self.addresses.contains(&ip.to_canonical()),
            None => self.names.iter().any(|name| host::same_name(name, host)),
        }
    }

    /// The domains, in lower case.
    pub fn names(&self) -> &[String] {
        &self.names
    }

    pub fn is_empty(&self) -> bool {
        self.names.is_empty() && self.addresses.is_empty()
    }

    pub(super) fn of(der: &[u8]) -> Result<Self, CertificateFault> {
        Certificate::from_der(der)
            .and_then(|certificate| Self::in_certificate(&certificate))
            .map_err(|error| CertificateFault::Invalid(error.to_string()))
    }

    pub(super) fn in_certificate(certificate: &Certificate) -> x509_cert::der::Result<Self> {
        let body = &certificate.tbs_certificate;
        let (mut uris, mut dns, mut addresses) = (Vec::new(), Vec::new(), Vec::new());
        let alternatives = body.get::<SubjectAltName>()?.map(|(_, names)| names.0);
        for alternative in alternatives.iter().flatten() {
            match alternative {
                GeneralName::UniformResourceIdentifier(uri) => uris.extend(domain(uri.as_str())),
                GeneralName::DnsName(name) => dns.push(name.as_str()),
                GeneralName::IpAddress(octets) => addresses.extend(address(octets.as_bytes())),
                _ => {}
            }
        }
        addresses.extend(uris.iter().copied().filter_map(host::literal));
        let names = if alternatives.is_none() {
            (body.subject.0.iter().flat_map(|part| part.0.iter()))
                .filter(|attribute| attribute.oid == COMMON_NAME)
                .filter_map(|attribute| str::from_utf8(attribute.value.value()).ok())
                .collect()
        } else if uris.is_empty() {
            dns
        } else {
            uris
        };
        // A wildcard is kept so that an error can show it; it equals no host.
        let names = (names.into_iter())
            .filter(|name| host::is_name(name.strip_prefix("*.").unwrap_or(name)))
            .map(|name| host::without_root(name).to_ascii_lowercase())
            .collect();
        Ok(Self { names, addresses })
    }
}

impl fmt::Display for Identities {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if self.is_empty() {
            return f.write_str("no SIP domain identity");
        }
        let addresses = self.addresses.iter().map(IpAddr::to_string);
        f.write_str(&shortlist(self.names.iter().cloned().chain(addresses)))?;
        if self.names.iter().any(|name| name.starts_with('*')) {
            f.write_str(" (RFC 5922 forbids wildcards)")?;
        }
        Ok(())
    }
}

pub(super) fn shortlist(mut items: impl Iterator<Item = String>) -> String {
    let mut shown: Vec<_> = items.by_ref().take(MAX_SHOWN).collect();
    shown.extend(items.next().map(|_| "…".to_owned()));
    shown.join(", ")
}

/// The host of a `sip:` URI that names no user.
fn domain(uri: &str) -> Option<&str> {
    let (scheme, rest) = uri.split_once(':')?;
    if !scheme.eq_ignore_ascii_case("sip") || rest.contains('@') {
        return None;
    }
    match rest.strip_prefix('[') {
        Some(bracketed) => bracketed.split(']').next(),
        None => rest.split([':', ';', '?']).next(),
    }
}

fn address(octets: &[u8]) -> Option<IpAddr> {
    let v4 = <[u8; 4]>::try_from(octets).map(IpAddr::from);
    v4.or_else(|_| <[u8; 16]>::try_from(octets).map(IpAddr::from))
        .ok()
}
