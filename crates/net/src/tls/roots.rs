//! Whom we trust, and whether a peer's chain leads to them.

use std::sync::{Arc, OnceLock};

use jiff::Timestamp;
use rustls::crypto::WebPkiSupportedAlgorithms;
use rustls::pki_types::{CertificateDer, TrustAnchor, UnixTime};
use webpki::{EndEntityCert, KeyUsage};
use x509_cert::Certificate;
use x509_cert::der::Decode;
use x509_cert::ext::pkix::BasicConstraints;

use super::version1::Version1;
use super::{CertificateFault, files};

/// id-kp-sipDomain (RFC 5924), 1.3.6.1.5.5.7.3.20.
const SIP_DOMAIN: KeyUsage = KeyUsage::required_if_present(&[0x2b, 6, 1, 5, 5, 7, 3, 20]);

static SYSTEM: OnceLock<Anchors> = OnceLock::new();

#[derive(Debug, Clone)]
pub(super) enum Roots {
    File(Arc<Anchors>),
    System,
}

#[derive(Debug)]
pub(super) struct Anchors {
    issuers: Vec<TrustAnchor<'static>>,
    /// A peer may present one of these itself, as a self-signed server does.
    pinned: Vec<CertificateDer<'static>>,
}

impl Anchors {
    pub(super) fn pinned(pinned: Vec<CertificateDer<'static>>) -> Result<Self, webpki::Error> {
        let issuers = pinned.iter().filter(|der| may_issue(der)).map(anchor);
        let issuers = issuers.collect::<Result<_, _>>()?;
        Ok(Self { issuers, pinned })
    }

    fn system() -> Self {
        let found = rustls_native_certs::load_native_certs().certs;
        Self {
            issuers: found.iter().flat_map(anchor).collect(),
            pinned: Vec::new(),
        }
    }
}

/// Trusting a peer's own certificate must not let that peer speak for others.
fn may_issue(der: &[u8]) -> bool {
    let parsed = Certificate::from_der(der);
    let constraints = parsed.and_then(|parsed| parsed.tbs_certificate.get::<BasicConstraints>());
    !matches!(
        constraints,
        Ok(Some((_, BasicConstraints { ca: false, .. })))
    )
}

fn anchor(certificate: &CertificateDer<'_>) -> Result<TrustAnchor<'static>, webpki::Error> {
    Ok(webpki::anchor_from_trusted_cert(certificate)?.to_owned())
}

#[derive(Debug, Clone, Copy)]
pub(super) enum Role {
    SipClient,
    SipServer,
    HttpsServer,
}

impl Roots {
    /// Reads the system's roots off the call path, if they are needed and not yet read.
    pub(super) async fn load(&self) {
        if matches!(self, Self::System) && SYSTEM.get().is_none() {
            // If the task fails, `verify` reads them itself.
            let _ = tokio::task::spawn_blocking(|| SYSTEM.get_or_init(Anchors::system)).await;
        }
    }

    pub(super) fn verify(
        &self,
        leaf: &CertificateDer<'_>,
        chain: &[CertificateDer<'_>],
        role: Role,
        algorithms: &WebPkiSupportedAlgorithms,
        now: UnixTime,
    ) -> Result<(), CertificateFault> {
        let anchors = match self {
            Self::File(anchors) => anchors,
            Self::System => SYSTEM.get_or_init(Anchors::system),
        };
        if anchors.pinned.contains(leaf) {
            return check_dates(leaf, now);
        }
        if let Some(old) = Version1::parse(leaf) {
            let signed_it =
                |ca: &CertificateDer<'_>| may_issue(ca) && old.is_issued_by(ca, algorithms);
            return match anchors.pinned.iter().any(signed_it) {
                true => check_dates(leaf, now),
                false => Err(CertificateFault::Version1),
            };
        }
        let parsed = EndEntityCert::try_from(leaf)?;
        if anchors.issuers.is_empty() && anchors.pinned.is_empty() {
            return Err(CertificateFault::NoRoots);
        }
        // A SIP server connects out with the certificate that it serves.
        let usages: &[_] = match role {
            Role::SipClient => &[KeyUsage::client_auth(), KeyUsage::server_auth(), SIP_DOMAIN],
            Role::SipServer => &[KeyUsage::server_auth(), SIP_DOMAIN],
            Role::HttpsServer => &[KeyUsage::server_auth()],
        };
        let issuers = &anchors.issuers;
        for usage in usages {
            let path =
                parsed.verify_for_usage(algorithms.all, issuers, chain, now, usage, None, None);
            match path.map(drop).map_err(CertificateFault::from) {
                Err(CertificateFault::WrongPurpose) => {}
                Err(CertificateFault::UnknownIssuer) if parsed.issuer() == parsed.subject() => {
                    return Err(CertificateFault::SelfSigned);
                }
                outcome => return outcome,
            }
        }
        Err(CertificateFault::WrongPurpose)
    }
}

fn check_dates(der: &[u8], now: UnixTime) -> Result<(), CertificateFault> {
    let certificate =
        Certificate::from_der(der).map_err(|error| CertificateFault::Invalid(error.to_string()))?;
    let (starts, expires) = files::validity(&certificate);
    let seconds = |time: Timestamp| time.as_second().unsigned_abs();
    match now.as_secs() {
        now if now < seconds(starts) => Err(CertificateFault::NotYetValid),
        now if now > seconds(expires) => Err(CertificateFault::Expired),
        _ => Ok(()),
    }
}
