//! Reads certificates and keys, and says what is wrong with them.

use std::fs::File;
use std::io::{self, Read};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use jiff::Timestamp;
use rustls::crypto::CryptoProvider;
use rustls::pki_types::pem::{self, PemObject};
use rustls::pki_types::{CertificateDer, PrivateKeyDer};
use rustls::sign::CertifiedKey;
use x509_cert::Certificate;
use x509_cert::der::{Decode, Encode};

use super::roots::{Anchors, Roots};
use super::{Identities, Own};

/// A bundle of every public root is about 0.2 MiB.
const MAX_FILE_BYTES: u64 = 16 << 20;

/// Why the `[tls]` section cannot be used.
#[derive(Debug, thiserror::Error)]
pub enum LoadError {
    #[error("{}: {fault}", path.display())]
    File { path: PathBuf, fault: FileFault },
    #[error("TLS cannot be set up: {0}")]
    Setup(#[from] rustls::Error),
}

/// What is wrong with one file.
#[derive(Debug, thiserror::Error)]
pub enum FileFault {
    #[error("cannot be read: {0}")]
    Unreadable(io::Error),
    #[error("is larger than {} MiB", MAX_FILE_BYTES >> 20)]
    TooLarge,
    #[error("is empty")]
    Empty,
    #[error(
        "is not PEM (it has no -----BEGIN line); convert DER with `openssl x509 -inform der` \
         or `openssl pkey -inform der`, and PKCS#12 with `openssl pkcs12 -nodes`"
    )]
    NotPem,
    #[error("is damaged: {0}")]
    Damaged(String),
    #[error("holds no {wanted}, but begins with {found}")]
    WrongContent { wanted: &'static str, found: String },
    #[error("the key is encrypted; decrypt it with `openssl pkey -in OLD -out NEW`")]
    EncryptedKey,
    #[error("the key is not RSA of 2048 bits or more, ECDSA (P-256, P-384, P-521) or Ed25519")]
    UnsupportedKey,
    #[error("the key does not match the certificate in {}", .0.display())]
    KeyMismatch(PathBuf),
    #[error("the certificate is not valid until {0}; check the clock")]
    NotYetValid(Timestamp),
    #[error("a certificate needs its key: set tls.key")]
    NoKey,
    #[error("a key needs its certificate: set tls.certificate")]
    NoCertificate,
}

impl FileFault {
    pub(super) fn in_file(self, path: &Path) -> LoadError {
        LoadError::File {
            path: path.to_owned(),
            fault: self,
        }
    }
}

pub(super) fn own(path: &Path, key_path: &Path, crypto: &CryptoProvider) -> Result<Own, LoadError> {
    let mut chain = certificates(path).map_err(|fault| fault.in_file(path))?;
    let key = private_key(key_path).map_err(|fault| fault.in_file(key_path))?;
    let key = (crypto.key_provider.load_private_key(key))
        .map_err(|_| FileFault::UnsupportedKey.in_file(key_path))?;

    let public_key = key.public_key();
    let mut leaf = None;
    for (index, der) in chain.iter().enumerate() {
        let parsed = Certificate::from_der(der).map_err(|error| damaged(error).in_file(path))?;
        let certified = parsed.tbs_certificate.subject_public_key_info.to_der();
        if certified.ok().as_deref() == public_key.as_deref() {
            leaf = Some((index, parsed));
            break;
        }
    }
    let (index, leaf) =
        leaf.ok_or_else(|| FileFault::KeyMismatch(path.into()).in_file(key_path))?;
    // Bundles are often put together CA first, but TLS wants ours first.
    chain[..=index].rotate_right(1);

    let (starts, expires) = validity(&leaf);
    // An expired certificate loads: a restart must not also lose the calls over UDP and TCP.
    if Timestamp::now() < starts {
        return Err(FileFault::NotYetValid(starts).in_file(path));
    }
    Ok(Own {
        identities: Identities::in_certificate(&leaf).unwrap_or_default(),
        key: Arc::new(CertifiedKey::new(chain, key).into()),
        expires,
    })
}

pub(super) fn roots(path: &Path) -> Result<Roots, LoadError> {
    let anchors = certificates(path).and_then(|list| Anchors::pinned(list).map_err(damaged));
    let anchors = anchors.map_err(|fault| fault.in_file(path))?;
    Ok(Roots::File(Arc::new(anchors)))
}

/// The first and last instants at which a certificate is valid.
pub(super) fn validity(certificate: &Certificate) -> (Timestamp, Timestamp) {
    let instant = |time: x509_cert::time::Time| {
        let since_epoch = time.to_unix_duration();
        (Timestamp::UNIX_EPOCH.checked_add(since_epoch)).unwrap_or(Timestamp::MAX)
    };
    let validity = certificate.tbs_certificate.validity;
    (instant(validity.not_before), instant(validity.not_after))
}

fn certificates(path: &Path) -> Result<Vec<CertificateDer<'static>>, FileFault> {
    let text = read_pem(path)?;
    let list: Result<Vec<_>, _> = CertificateDer::pem_slice_iter(text.as_bytes()).collect();
    match list.map_err(bad_pem)? {
        list if list.is_empty() => Err(wrong_content("certificate", &text)),
        list => Ok(list),
    }
}

fn private_key(path: &Path) -> Result<PrivateKeyDer<'static>, FileFault> {
    let text = read_pem(path)?;
    if text.contains("BEGIN ENCRYPTED PRIVATE KEY") || text.contains("Proc-Type: 4,ENCRYPTED") {
        return Err(FileFault::EncryptedKey);
    }
    PrivateKeyDer::from_pem_slice(text.as_bytes()).map_err(|error| match error {
        pem::Error::NoItemsFound => wrong_content("private key", &text),
        other => bad_pem(other),
    })
}

/// PEM is ASCII, so dropping every other byte undoes a byte-order mark and UTF-16 alike.
fn read_pem(path: &Path) -> Result<String, FileFault> {
    let mut bytes = Vec::new();
    let length = File::open(path)
        .and_then(|file| file.take(MAX_FILE_BYTES + 1).read_to_end(&mut bytes))
        .map_err(FileFault::Unreadable)?;
    if length as u64 > MAX_FILE_BYTES {
        return Err(FileFault::TooLarge);
    }
    if bytes.trim_ascii().is_empty() {
        return Err(FileFault::Empty);
    }
    bytes.retain(|byte| (1..0x80).contains(byte));
    // `cat` of a file with no final line end joins two markers.
    let text = String::from_utf8_lossy(&bytes).replace("----------BEGIN", "-----\n-----BEGIN");
    if !text.contains("-----BEGIN ") {
        return Err(FileFault::NotPem);
    }
    Ok(text.lines().flat_map(|line| [line.trim(), "\n"]).collect())
}

fn wrong_content(wanted: &'static str, text: &str) -> FileFault {
    let label = text.split("-----BEGIN ").nth(1).unwrap_or_default();
    let is_label = |c: &char| c.is_ascii_alphanumeric() || *c == ' ';
    let found = label.chars().take_while(is_label).take(32).collect();
    FileFault::WrongContent { wanted, found }
}

/// The reader's own texts quote the file, which may be a key.
fn bad_pem(error: pem::Error) -> FileFault {
    damaged(match error {
        pem::Error::MissingSectionEnd { .. } => "an -----END line is missing",
        pem::Error::IllegalSectionStart { .. } => "a -----BEGIN line is malformed",
        _ => "its base64 is invalid",
    })
}

fn damaged(cause: impl ToString) -> FileFault {
    FileFault::Damaged(cause.to_string())
}
