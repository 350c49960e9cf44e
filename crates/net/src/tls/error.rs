//! Why a handshake failed, in an operator's words.

use std::io;
use std::sync::Arc;

use rustls::{AlertDescription, CertificateError, OtherError};

/// A failed handshake. It also converts from a later read's `io::Error`, because under TLS 1.3
/// that is where a server's refusal of our certificate shows.
#[derive(Debug, thiserror::Error)]
pub enum TlsError {
    #[error(transparent)]
    Certificate(#[from] CertificateFault),
    #[error("the peer refused our certificate ({0:?})")]
    RefusedOurs(AlertDescription),
    #[error("the peer requires a client certificate: set tls.certificate and tls.key")]
    CertificateRequired,
    #[error("the peer ended the handshake: it wants a client certificate, or other cipher suites")]
    HandshakeRefused,
    #[error("the peer does not speak TLS on this port")]
    NotTls,
    #[error("no TLS version or cipher suite in common (we speak TLS 1.2 and 1.3): {0}")]
    Incompatible(rustls::Error),
    #[error("the peer closed the connection")]
    Closed,
    #[error("the host is neither a DNS name nor an address")]
    BadHost,
    #[error("tls.certificate is not set")]
    NoCertificate,
    #[error("TLS failed: {0}")]
    Protocol(rustls::Error),
    #[error(transparent)]
    Io(io::Error),
}

/// What is wrong with a peer's certificate.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
pub enum CertificateFault {
    #[error("the peer's certificate has expired")]
    Expired,
    #[error("the peer's certificate is not valid yet")]
    NotYetValid,
    #[error(
        "the peer's certificate has an unknown issuer: add its CA to tls.ca, \
         or have the peer send its intermediate certificates"
    )]
    UnknownIssuer,
    #[error("the peer's certificate is self-signed or a CA's own: add it to tls.ca to trust it")]
    SelfSigned,
    #[error("the system has no root certificates: install them or set tls.ca")]
    NoRoots,
    #[error("the peer's certificate is for another name: it has {0}")]
    WrongName(String),
    #[error("the peer's certificate has an extended key usage that excludes this use")]
    WrongPurpose,
    #[error(
        "the peer's certificate is X.509 version 1, which serves only for SIP and only if its issuer \
         is in tls.ca: add the issuer, or reissue it with a subjectAltName"
    )]
    Version1,
    #[error("the peer did not prove that it has its certificate's key, or the key is too weak")]
    KeyNotProved,
    #[error("the peer's certificate is invalid: {0}")]
    Invalid(String),
}

impl From<webpki::Error> for CertificateFault {
    fn from(error: webpki::Error) -> Self {
        use webpki::Error;
        match error {
            Error::CertExpired { .. } => Self::Expired,
            Error::CertNotValidYet { .. } => Self::NotYetValid,
            Error::UnknownIssuer => Self::UnknownIssuer,
            Error::CaUsedAsEndEntity => Self::SelfSigned,
            Error::RequiredEkuNotFoundContext(_) => Self::WrongPurpose,
            Error::UnsupportedCertVersion => Self::Version1,
            Error::InvalidSignatureForPublicKey => {
                Self::Invalid("the trusted CA of its issuer's name did not sign it".into())
            }
            Error::UnsupportedSignatureAlgorithmContext(_) => {
                Self::Invalid("it is signed with an unsupported algorithm, such as SHA-1".into())
            }
            other => Self::Invalid(other.to_string()),
        }
    }
}

impl From<CertificateFault> for rustls::Error {
    fn from(fault: CertificateFault) -> Self {
        // These four choose the alert that tells the peer why.
        match fault {
            CertificateFault::Expired => CertificateError::Expired,
            CertificateFault::NotYetValid => CertificateError::NotValidYet,
            CertificateFault::UnknownIssuer => CertificateError::UnknownIssuer,
            CertificateFault::KeyNotProved => CertificateError::BadSignature,
            other => CertificateError::Other(OtherError(Arc::new(other))),
        }
        .into()
    }
}

impl From<CertificateError> for CertificateFault {
    fn from(error: CertificateError) -> Self {
        match error {
            CertificateError::Expired => Self::Expired,
            CertificateError::NotValidYet => Self::NotYetValid,
            CertificateError::UnknownIssuer => Self::UnknownIssuer,
            CertificateError::BadSignature => Self::KeyNotProved,
            CertificateError::Other(OtherError(other)) => {
                let ours = other.downcast_ref::<Self>().cloned();
                ours.unwrap_or_else(|| Self::Invalid(other.to_string()))
            }
            other => Self::Invalid(other.to_string()),
        }
    }
}

impl From<rustls::Error> for TlsError {
    fn from(error: rustls::Error) -> Self {
        use AlertDescription as Alert;
        use rustls::{Error, InvalidMessage};
        match error {
            Error::InvalidCertificate(error) => Self::Certificate(error.into()),
            Error::AlertReceived(Alert::HandshakeFailure) => Self::HandshakeRefused,
            Error::AlertReceived(Alert::CertificateRequired) => Self::CertificateRequired,
            Error::AlertReceived(
                alert @ (Alert::BadCertificate
                | Alert::UnsupportedCertificate
                | Alert::CertificateRevoked
                | Alert::CertificateExpired
                | Alert::CertificateUnknown
                | Alert::UnknownCA),
            ) => Self::RefusedOurs(alert),
            Error::InvalidMessage(
                InvalidMessage::InvalidContentType | InvalidMessage::UnknownProtocolVersion,
            ) => Self::NotTls,
            Error::PeerIncompatible(_)
            | Error::AlertReceived(Alert::ProtocolVersion | Alert::InsufficientSecurity) => {
                Self::Incompatible(error)
            }
            other => Self::Protocol(other),
        }
    }
}

impl From<io::Error> for TlsError {
    fn from(error: io::Error) -> Self {
        match error.downcast::<rustls::Error>() {
            Ok(error) => error.into(),
            Err(error) if error.kind() == io::ErrorKind::UnexpectedEof => Self::Closed,
            Err(error) => Self::Io(error),
        }
    }
}
