//! X.509 version 1 certificates, which webpki cannot read. `openssl x509 -req` makes them unless
//! it is given extensions, so many SIP peers with a private CA have one.

use rustls::DigitallySignedStruct;
use rustls::crypto::WebPkiSupportedAlgorithms;
use rustls::pki_types::{CertificateDer, SignatureVerificationAlgorithm, SubjectPublicKeyInfoDer};
use webpki::RawPublicKeyEntity;
use x509_cert::der::asn1::AnyRef;
use x509_cert::der::{Decode, Encode};
use x509_cert::{Certificate, Version};

/// A certificate with no extensions, and so with no limits that we could overlook.
pub(super) struct Version1(Certificate);

impl Version1 {
    pub(super) fn parse(der: &[u8]) -> Option<Self> {
        let certificate = Certificate::from_der(der).ok()?;
        let body = &certificate.tbs_certificate;
        (body.version == Version::V1 && body.extensions.is_none()).then_some(Self(certificate))
    }

    /// Whether `ca` signed it directly. A CA with name constraints never counts.
    pub(super) fn is_issued_by(
        &self,
        ca: &CertificateDer<'_>,
        algorithms: &WebPkiSupportedAlgorithms,
    ) -> bool {
        let check = || {
            let constraints = webpki::anchor_from_trusted_cert(ca).ok()?.name_constraints;
            let ca = Certificate::from_der(ca).ok()?;
            let body = &self.0.tbs_certificate;
            if constraints.is_some() || ca.tbs_certificate.subject != body.issuer {
                return None;
            }
            let named = body.signature.to_der().ok()?;
            let named = AnyRef::from_der(&named).ok()?.value();
            let candidates = algorithms
                .all
                .iter()
                .filter(|a| *a.signature_alg_id() == *named);
            verify(
                &ca,
                candidates,
                &body.to_der().ok()?,
                self.0.signature.as_bytes()?,
            )
        };
        check().is_some()
    }

    /// Whether its key made this handshake signature.
    pub(super) fn signed(
        &self,
        message: &[u8],
        signed: &DigitallySignedStruct,
        algorithms: &WebPkiSupportedAlgorithms,
    ) -> bool {
        let for_scheme = algorithms
            .mapping
            .iter()
            .filter(|(scheme, _)| *scheme == signed.scheme);
        let candidates = for_scheme.flat_map(|(_, candidates)| candidates.iter());
        verify(&self.0, candidates, message, signed.signature()).is_some()
    }

    pub(super) fn public_key(&self) -> Option<SubjectPublicKeyInfoDer<'static>> {
        public_key(&self.0)
    }
}

fn public_key(certificate: &Certificate) -> Option<SubjectPublicKeyInfoDer<'static>> {
    let key = &certificate.tbs_certificate.subject_public_key_info;
    key.to_der().ok().map(Into::into)
}

fn verify<'a>(
    signer: &Certificate,
    mut candidates: impl Iterator<Item = &'a &'static dyn SignatureVerificationAlgorithm>,
    message: &[u8],
    signature: &[u8],
) -> Option<()> {
    let key = public_key(signer)?;
    let key = RawPublicKeyEntity::try_from(&key).ok()?;
    candidates.find_map(|&algorithm| key.verify_signature(algorithm, message, signature).ok())
}
