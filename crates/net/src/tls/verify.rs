//! Checks a peer's chain and name. rustls's own verifiers know only the web's rules.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, OnceLock};

use jiff::Timestamp;
use rustls::client::danger::{HandshakeSignatureValid, ServerCertVerified, ServerCertVerifier};
use rustls::crypto::{
    CryptoProvider, WebPkiSupportedAlgorithms, verify_tls12_signature, verify_tls13_signature,
};
use rustls::pki_types::{CertificateDer, ServerName, TrustAnchor, UnixTime};
use rustls::server::danger::{ClientCertVerified, ClientCertVerifier};
use rustls::{DigitallySignedStruct, DistinguishedName, Error, SignatureScheme};
use webpki::{EndEntityCert, KeyUsage};
use x509_cert::Certificate;
use x509_cert::der::Decode;

use super::identity::shortlist;
use super::{CertificateFault, Identities, files};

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
        let issuers = pinned.iter().map(anchor).collect::<Result<_, _>>()?;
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
        let parsed = EndEntityCert::try_from(leaf)?;
        if anchors.pinned.contains(leaf) {
            return check_dates(leaf, now);
        }
        if anchors.issuers.is_empty() {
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

/// Whose rules a server's name is checked by.
#[derive(Debug, Clone, Copy)]
pub(super) enum Naming {
    Sip,
    Https,
}

impl Naming {
    fn check(
        self,
        leaf: &CertificateDer<'_>,
        name: &ServerName<'_>,
    ) -> Result<(), CertificateFault> {
        let presented = match self {
            Self::Sip => match Identities::of(leaf)? {
                identities if identities.matches(&name.to_str()) => return Ok(()),
                identities => identities.to_string(),
            },
            Self::Https => {
                let parsed = EndEntityCert::try_from(leaf)?;
                if parsed.verify_is_valid_for_subject_name(name).is_ok() {
                    return Ok(());
                }
                match shortlist(parsed.valid_dns_names().map(str::to_owned)) {
                    names if names.is_empty() => "no DNS name in a subjectAltName".to_owned(),
                    names => names,
                }
            }
        };
        Err(CertificateFault::WrongName(presented))
    }
}

#[derive(Debug)]
pub(super) struct ServerVerifier {
    roots: Roots,
    naming: Naming,
    algorithms: WebPkiSupportedAlgorithms,
}

impl ServerVerifier {
    pub(super) fn new(roots: Roots, naming: Naming, provider: &CryptoProvider) -> Self {
        Self {
            roots,
            naming,
            algorithms: provider.signature_verification_algorithms,
        }
    }
}

impl ServerCertVerifier for ServerVerifier {
    fn verify_server_cert(
        &self,
        leaf: &CertificateDer<'_>,
        chain: &[CertificateDer<'_>],
        name: &ServerName<'_>,
        _ocsp: &[u8],
        now: UnixTime,
    ) -> Result<ServerCertVerified, Error> {
        let role = match self.naming {
            Naming::Sip => Role::SipServer,
            Naming::Https => Role::HttpsServer,
        };
        self.roots
            .verify(leaf, chain, role, &self.algorithms, now)?;
        self.naming.check(leaf, name)?;
        Ok(ServerCertVerified::assertion())
    }

    fn verify_tls12_signature(
        &self,
        message: &[u8],
        leaf: &CertificateDer<'_>,
        signature: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, Error> {
        verify_tls12_signature(message, leaf, signature, &self.algorithms)
    }

    fn verify_tls13_signature(
        &self,
        message: &[u8],
        leaf: &CertificateDer<'_>,
        signature: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, Error> {
        verify_tls13_signature(message, leaf, signature, &self.algorithms)
    }

    fn supported_verify_schemes(&self) -> Vec<SignatureScheme> {
        self.algorithms.supported_schemes()
    }
}

/// Lets one client finish its handshake whatever it presents, and remembers whether it signed
/// with its certificate's key. The chain is checked afterwards.
#[derive(Debug)]
pub(super) struct AnyClient {
    algorithms: WebPkiSupportedAlgorithms,
    proved: AtomicBool,
}

impl AnyClient {
    pub(super) fn new(provider: &CryptoProvider) -> Self {
        Self {
            algorithms: provider.signature_verification_algorithms,
            proved: AtomicBool::new(false),
        }
    }

    pub(super) fn proved_possession(&self) -> Result<(), CertificateFault> {
        let proved = self.proved.load(Ordering::Relaxed);
        proved.then_some(()).ok_or(CertificateFault::KeyNotProved)
    }

    fn record(&self, check: Result<HandshakeSignatureValid, Error>) -> HandshakeSignatureValid {
        self.proved.store(check.is_ok(), Ordering::Relaxed);
        HandshakeSignatureValid::assertion()
    }
}

impl ClientCertVerifier for AnyClient {
    fn client_auth_mandatory(&self) -> bool {
        false
    }

    fn root_hint_subjects(&self) -> &[DistinguishedName] {
        &[]
    }

    fn verify_client_cert(
        &self,
        _leaf: &CertificateDer<'_>,
        _chain: &[CertificateDer<'_>],
        _now: UnixTime,
    ) -> Result<ClientCertVerified, Error> {
        Ok(ClientCertVerified::assertion())
    }

    fn verify_tls12_signature(
        &self,
        message: &[u8],
        leaf: &CertificateDer<'_>,
        signature: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, Error> {
        Ok(self.record(verify_tls12_signature(
            message,
            leaf,
            signature,
            &self.algorithms,
        )))
    }

    fn verify_tls13_signature(
        &self,
        message: &[u8],
        leaf: &CertificateDer<'_>,
        signature: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, Error> {
        Ok(self.record(verify_tls13_signature(
            message,
            leaf,
            signature,
            &self.algorithms,
        )))
    }

    fn supported_verify_schemes(&self) -> Vec<SignatureScheme> {
        self.algorithms.supported_schemes()
    }
}
