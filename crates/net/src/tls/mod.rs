//! TLS for SIP (RFC 5922) and HTTPS.
//!
//! A handshake takes as long as the peer likes: callers put their own time limit on it.

mod error;
mod files;
mod identity;
mod roots;
mod verify;
mod version1;

use std::path::PathBuf;
use std::sync::Arc;

use jiff::Timestamp;
use rustls::client::Resumption;
use rustls::crypto::CryptoProvider;
use rustls::pki_types::{ServerName, UnixTime};
use rustls::server::NoServerSessionStorage;
use rustls::server::danger::ClientCertVerifier;
use rustls::sign::SingleCertAndKey;
use rustls::{ClientConfig, ServerConfig};
use tokio::io::{AsyncRead, AsyncWrite};
pub use tokio_rustls::TlsStream;
use tokio_rustls::{TlsAcceptor, TlsConnector};

pub use self::error::{CertificateFault, TlsError};
pub use self::files::{FileFault, LoadError};
pub use self::identity::Identities;
use self::roots::{Role, Roots};
use self::verify::{AnyClient, Naming, ServerVerifier};
use crate::host;

/// The `[tls]` section. A client needs none of the three.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct TlsFiles {
    /// Our certificate and its chain, in PEM.
    pub certificate: Option<PathBuf>,
    /// Its private key, in PEM.
    pub key: Option<PathBuf>,
    /// The certificates that we trust, in place of the system's roots.
    pub ca: Option<PathBuf>,
}

/// Our certificate and roots, ready for handshakes in both directions.
#[derive(Debug, Clone)]
pub struct Tls {
    provider: Arc<CryptoProvider>,
    roots: Roots,
    own: Option<Own>,
    sip_client: Arc<ClientConfig>,
    https_client: Arc<ClientConfig>,
}

#[derive(Debug, Clone)]
struct Own {
    key: Arc<SingleCertAndKey>,
    identities: Identities,
    expires: Timestamp,
}

/// A finished handshake.
#[derive(Debug)]
pub struct Session<S> {
    pub stream: TlsStream<S>,
    /// What the peer has proved. Empty without a certificate that we could verify.
    pub identities: Identities,
    /// Why a client's certificate was not believed.
    pub fault: Option<CertificateFault>,
}

impl Tls {
    /// Reads and checks the files. The system's roots are read once, when first needed.
    pub fn load(paths: &TlsFiles) -> Result<Self, LoadError> {
        let provider = Arc::new(rustls::crypto::aws_lc_rs::default_provider());
        let own = match (&paths.certificate, &paths.key) {
            (Some(certificate), Some(key)) => Some(files::own(certificate, key, &provider)?),
            (Some(only), None) => return Err(FileFault::NoKey.in_file(only)),
            (None, Some(only)) => return Err(FileFault::NoCertificate.in_file(only)),
            (None, None) => None,
        };
        let roots = match &paths.ca {
            Some(path) => files::roots(path)?,
            None => Roots::System,
        };
        let client = |naming| -> Result<_, rustls::Error> {
            let verifier = ServerVerifier::new(roots.clone(), naming, &provider);
            let builder = ClientConfig::builder_with_provider(provider.clone())
                .with_safe_default_protocol_versions()?
                .dangerous()
                .with_custom_certificate_verifier(Arc::new(verifier));
            let mut config = match &own {
                Some(own) => builder.with_client_cert_resolver(own.key.clone()),
                None => builder.with_no_client_auth(),
            };
            // Connections are long-lived, and each then checks the certificate afresh.
            config.resumption = Resumption::disabled();
            Ok(Arc::new(config))
        };
        Ok(Self {
            sip_client: client(Naming::Sip)?,
            https_client: client(Naming::Https)?,
            provider,
            roots,
            own,
        })
    }

    /// Whether we can accept connections.
    pub fn has_certificate(&self) -> bool {
        self.own.is_some()
    }

    /// The SIP identities in our own certificate.
    pub fn identities(&self) -> Option<&Identities> {
        self.own.as_ref().map(|own| &own.identities)
    }

    /// When our own certificate expires, which may be in the past.
    pub fn expires(&self) -> Option<Timestamp> {
        self.own.as_ref().map(|own| own.expires)
    }

    /// Accepts a SIP connection. The client is asked for a certificate, but is let in with a bad
    /// one or none, because its call may be an emergency.
    pub async fn accept<S>(&self, stream: S) -> Result<Session<S>, TlsError>
    where
        S: AsyncRead + AsyncWrite + Unpin,
    {
        let client = Arc::new(AnyClient::new(&self.provider));
        let acceptor = TlsAcceptor::from(self.server_config(client.clone())?);
        let stream = acceptor.accept(stream).await?;
        let verified = match stream.get_ref().1.peer_certificates() {
            Some([leaf, chain @ ..]) => {
                self.roots.load().await;
                let algorithms = &self.provider.signature_verification_algorithms;
                (self.roots)
                    .verify(leaf, chain, Role::SipClient, algorithms, UnixTime::now())
                    .and_then(|()| client.proved_possession())
                    .and_then(|()| Identities::of(leaf))
            }
            _ => Ok(Identities::default()),
        };
        Ok(Session {
            stream: stream.into(),
            fault: verified.as_ref().err().cloned(),
            identities: verified.unwrap_or_default(),
        })
    }

    /// Opens a SIP connection. `host` is the URI's, not an SRV target (RFC 5922 §7.3).
    pub async fn connect<S>(&self, stream: S, host: &str) -> Result<Session<S>, TlsError>
    where
        S: AsyncRead + AsyncWrite + Unpin,
    {
        let stream = self.handshake(&self.sip_client, stream, host).await?;
        let identities = match stream.get_ref().1.peer_certificates() {
            Some([leaf, ..]) => Identities::of(leaf)?,
            _ => Identities::default(),
        };
        Ok(Session {
            stream,
            identities,
            fault: None,
        })
    }

    /// Accepts an HTTPS connection, and asks for no certificate.
    pub async fn accept_https<S>(&self, stream: S) -> Result<TlsStream<S>, TlsError>
    where
        S: AsyncRead + AsyncWrite + Unpin,
    {
        let config = self.server_config(Arc::new(rustls::server::NoClientAuth))?;
        Ok(TlsAcceptor::from(config).accept(stream).await?.into())
    }

    /// Opens an HTTPS connection, with the name checked by the web's rules.
    pub async fn connect_https<S>(&self, stream: S, host: &str) -> Result<TlsStream<S>, TlsError>
    where
        S: AsyncRead + AsyncWrite + Unpin,
    {
        self.handshake(&self.https_client, stream, host).await
    }

    async fn handshake<S: AsyncRead + AsyncWrite + Unpin>(
        &self,
        config: &Arc<ClientConfig>,
        stream: S,
        host: &str,
    ) -> Result<TlsStream<S>, TlsError> {
        let name = match host::literal(host) {
            Some(ip) => ServerName::from(ip),
            None => ServerName::try_from(host::without_root(host).to_owned())
                .map_err(|_| TlsError::BadHost)?,
        };
        self.roots.load().await;
        let connector = TlsConnector::from(config.clone());
        Ok(connector.connect(name, stream).await?.into())
    }

    fn server_config(
        &self,
        clients: Arc<dyn ClientCertVerifier>,
    ) -> Result<Arc<ServerConfig>, TlsError> {
        let own = self.own.as_ref().ok_or(TlsError::NoCertificate)?;
        let mut config = ServerConfig::builder_with_provider(self.provider.clone())
            .with_safe_default_protocol_versions()?
            .with_client_cert_verifier(clients)
            .with_cert_resolver(own.key.clone());
        // A resumed session would bring a certificate without the proof of its key.
        config.session_storage = Arc::new(NoServerSessionStorage {});
        config.send_tls13_tickets = 0;
        Ok(Arc::new(config))
    }
}
