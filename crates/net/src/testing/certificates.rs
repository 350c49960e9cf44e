//! A certificate authority that lives in a folder.

use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicU32, Ordering};

use rcgen::{
    BasicConstraints, CertificateParams, CertifiedIssuer, DistinguishedName, DnType,
    ExtendedKeyUsagePurpose, IsCa, KeyPair, SanType, SigningKey, date_time_ymd,
};
use x509_cert::der::asn1::BitString;
use x509_cert::der::pem::LineEnding;
use x509_cert::der::{Decode, Encode, EncodePem};
use x509_cert::{Certificate, Version};

use crate::tls::TlsFiles;

/// Numbers files and issuers, so that several authorities can share a folder.
static SERIAL: AtomicU32 = AtomicU32::new(0);

/// Issues certificates as PEM files.
pub struct Ca {
    folder: PathBuf,
    path: PathBuf,
    issuer: CertifiedIssuer<'static, KeyPair>,
}

/// What goes into a certificate.
#[derive(Debug, Clone, Default)]
pub struct Profile<'a> {
    /// subjectAltName values: addresses, URIs (anything else with a colon) and DNS names.
    pub names: &'a [&'a str],
    pub common_name: Option<&'a str>,
    /// The first and last years of validity; by default it is valid now.
    pub years: Option<(i32, i32)>,
    /// The only extended key usage, as the last arc of id-kp: 1 is server, 2 client, 20 SIP.
    pub usage: Option<u64>,
    /// Like `openssl req -x509`: signed by its own key, and marked as a CA.
    pub self_signed: bool,
    /// Like `openssl x509 -req`: X.509 version 1, so with nothing but its common name.
    pub version_1: bool,
}

impl Ca {
    /// Writes the authority's certificate into `folder`, which must exist.
    pub fn new(folder: &Path) -> Self {
        let serial = SERIAL.fetch_add(1, Ordering::Relaxed);
        let mut params = named(&format!("Test CA {serial}"));
        params.is_ca = IsCa::Ca(BasicConstraints::Unconstrained);
        let key = KeyPair::generate().expect("a key");
        let issuer = CertifiedIssuer::self_signed(params, key).expect("a CA certificate");
        let path = folder.join(format!("ca-{serial}.pem"));
        std::fs::write(&path, issuer.pem()).expect("a writable folder");
        Self {
            folder: folder.to_owned(),
            path,
            issuer,
        }
    }

    /// The authority's certificate, for `tls.ca`.
    pub fn path(&self) -> &Path {
        &self.path
    }

    /// The files of a party with these subjectAltName values, which trusts this authority.
    pub fn issue(&self, names: &[&str]) -> TlsFiles {
        self.issue_with(&Profile {
            names,
            ..Profile::default()
        })
    }

    /// The same for an unusual certificate.
    pub fn issue_with(&self, profile: &Profile<'_>) -> TlsFiles {
        let mut params = named(profile.common_name.unwrap_or("Test party"));
        params.subject_alt_names = profile.names.iter().map(|name| alternative(name)).collect();
        // Also makes the certificate version 3 when it has no other extension.
        params.is_ca = IsCa::ExplicitNoCa;
        if let Some((first, last)) = profile.years {
            params.not_before = date_time_ymd(first, 1, 1);
            params.not_after = date_time_ymd(last, 12, 31);
        }
        let usage = |arc| ExtendedKeyUsagePurpose::Other(vec![1, 3, 6, 1, 5, 5, 7, 3, arc]);
        params.extended_key_usages.extend(profile.usage.map(usage));
        let key = KeyPair::generate().expect("a key");
        let certificate = if profile.self_signed {
            params.is_ca = IsCa::Ca(BasicConstraints::Unconstrained);
            params.self_signed(&key)
        } else {
            params.signed_by(&key, &self.issuer)
        };
        let certificate = certificate.expect("a certificate");
        let pem = match profile.version_1 {
            true => self
                .as_version_1(certificate.der())
                .expect("a version 1 certificate"),
            false => certificate.pem(),
        };
        let serial = SERIAL.fetch_add(1, Ordering::Relaxed);
        let write = |extension: &str, text: String| {
            let path = self.folder.join(format!("party-{serial}.{extension}"));
            std::fs::write(&path, text).expect("a writable folder");
            Some(path)
        };
        TlsFiles {
            certificate: write("pem", pem),
            key: write("key", key.serialize_pem()),
            ca: Some(self.path.clone()),
        }
    }

    fn as_version_1(&self, der: &[u8]) -> x509_cert::der::Result<String> {
        let mut certificate = Certificate::from_der(der)?;
        let body = &mut certificate.tbs_certificate;
        (body.version, body.extensions) = (Version::V1, None);
        let signature = self
            .issuer
            .key()
            .sign(&body.to_der()?)
            .expect("a signature");
        certificate.signature = BitString::from_bytes(&signature)?;
        certificate.to_pem(LineEnding::LF)
    }
}

fn named(common_name: &str) -> CertificateParams {
    let mut params = CertificateParams::default();
    params.distinguished_name = DistinguishedName::new();
    params
        .distinguished_name
        .push(DnType::CommonName, common_name);
    params
}

fn alternative(name: &str) -> SanType {
    let text = || name.try_into().expect("an ASCII name");
    match name.parse() {
        Ok(ip) => SanType::IpAddress(ip),
        Err(_) if name.contains(':') => SanType::URI(text()),
        Err(_) => SanType::DnsName(text()),
    }
}
