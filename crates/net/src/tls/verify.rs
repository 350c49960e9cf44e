//! Checks a peer during its handshake. rustls's own verifiers know only the web's rules.

use std::sync::atomic::{AtomicBool, Ordering};

use rustls::client::danger::{HandshakeSignatureValid, ServerCertVerified, ServerCertVerifier};
use rustls::crypto::{self, CryptoProvider, WebPkiSupportedAlgorithms};
use rustls::pki_types::{CertificateDer, ServerName, UnixTime};
use rustls::server::danger::{ClientCertVerified, ClientCertVerifier};
use rustls::{DigitallySignedStruct, DistinguishedName, Error, SignatureScheme};
use webpki::EndEntityCert;

use super::identity::shortlist;
use super::roots::{Role, Roots};
use super::version1::Version1;
use super::{CertificateFault, Identities};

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
        tls12_signature(message, leaf, signature, &self.algorithms)
    }

    fn verify_tls13_signature(
        &self,
        message: &[u8],
        leaf: &CertificateDer<'_>,
        signature: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, Error> {
        tls13_signature(message, leaf, signature, &self.algorithms)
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
        Ok(self.record(tls12_signature(message, leaf, signature, &self.algorithms)))
    }

    fn verify_tls13_signature(
        &self,
        message: &[u8],
        leaf: &CertificateDer<'_>,
        signature: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, Error> {
        Ok(self.record(tls13_signature(message, leaf, signature, &self.algorithms)))
    }

    fn supported_verify_schemes(&self) -> Vec<SignatureScheme> {
        self.algorithms.supported_schemes()
    }
}

fn tls12_signature(
    message: &[u8],
    leaf: &CertificateDer<'_>,
    signature: &DigitallySignedStruct,
    algorithms: &WebPkiSupportedAlgorithms,
) -> Result<HandshakeSignatureValid, Error> {
    match Version1::parse(leaf).map(|old| old.signed(message, signature, algorithms)) {
        Some(true) => Ok(HandshakeSignatureValid::assertion()),
        Some(false) => Err(CertificateFault::KeyNotProved.into()),
        None => crypto::verify_tls12_signature(message, leaf, signature, algorithms),
    }
}

fn tls13_signature(
    message: &[u8],
    leaf: &CertificateDer<'_>,
    signature: &DigitallySignedStruct,
    algorithms: &WebPkiSupportedAlgorithms,
) -> Result<HandshakeSignatureValid, Error> {
    match Version1::parse(leaf).and_then(|old| old.public_key()) {
        Some(key) => {
            crypto::verify_tls13_signature_with_raw_key(message, &key, signature, algorithms)
        }
        None => crypto::verify_tls13_signature(message, leaf, signature, algorithms),
    }
}
