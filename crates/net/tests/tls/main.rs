//! Handshakes in memory, and the files behind them.
#![cfg(test)]

mod files;

use std::fs;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use geosip_net::testing::{Ca, Profile};
use geosip_net::tls::{CertificateFault, Session, Tls, TlsError, TlsFiles};
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer};
use rustls::sign::{CertifiedKey, SingleCertAndKey};
use tempfile::TempDir;
use tokio::io::{AsyncReadExt, AsyncWriteExt, DuplexStream, duplex};

type Outcome = Result<Session<DuplexStream>, TlsError>;

fn authority() -> (TempDir, Ca) {
    let folder = TempDir::new().unwrap();
    let ca = Ca::new(folder.path());
    (folder, ca)
}

fn trusting(ca: &Path) -> TlsFiles {
    TlsFiles {
        ca: Some(ca.into()),
        ..TlsFiles::default()
    }
}

async fn handshake(client: &TlsFiles, server: &TlsFiles, host: &str) -> (Outcome, Outcome) {
    let (client, server) = (Tls::load(client).unwrap(), Tls::load(server).unwrap());
    let (near, far) = duplex(1 << 16);
    tokio::join!(client.connect(near, host), server.accept(far))
}

async fn fault(client: &TlsFiles, server: &TlsFiles, host: &str) -> Option<CertificateFault> {
    match handshake(client, server, host).await.0 {
        Ok(_) => None,
        Err(TlsError::Certificate(fault)) => Some(fault),
        Err(other) => panic!("{other}"),
    }
}

#[tokio::test]
async fn both_sides_learn_who_the_other_is() {
    let (_folder, ca) = authority();
    let (client, server) = (
        ca.issue(&["BCF.example.net"]),
        ca.issue(&["psap.example.net"]),
    );
    let (client, server) = handshake(&client, &server, "psap.example.net").await;
    let (mut client, mut server) = (client.unwrap(), server.unwrap());
    assert_eq!(client.identities.names(), ["psap.example.net"]);
    assert_eq!(server.identities.names(), ["bcf.example.net"]);
    client.stream.write_u8(7).await.unwrap();
    assert_eq!(server.stream.read_u8().await.unwrap(), 7);
}

#[tokio::test]
async fn server_names_are_checked_as_in_rfc_5922() {
    let (_folder, ca) = authority();
    let cases: [(&[&str], &str, bool); 17] = [
        (&["a.test"], "A.Test.", true),
        (&["a.test"], "b.a.test", false),
        (&["SIP:a.test"], "a.test", true),
        (&["sip:a.test:5061;transport=tls"], "a.test", true),
        (&["sip:a.test", "b.test"], "b.test", false),
        (&["sip:user@a.test"], "a.test", false),
        (&["sip:user@a.test", "b.test"], "b.test", true),
        (&["sips:a.test"], "a.test", false),
        (&["https://a.test/", "b.test"], "b.test", true),
        (&["*.a.test"], "b.a.test", false),
        (&[], "cn.test", true),
        (&["a.test"], "cn.test", false),
        (&["192.0.2.1"], "cn.test", false),
        (&["192.0.2.1"], "192.0.2.1", true),
        (&["192.0.2.1"], "192.0.2.2", false),
        (&["2001:db8::1"], "[2001:db8::1]", true),
        (&["a.test"], "192.0.2.1", false),
    ];
    for (names, host, accepted) in cases {
        let profile = Profile {
            names,
            common_name: Some("cn.test"),
            ..Profile::default()
        };
        match fault(&trusting(ca.path()), &ca.issue_with(&profile), host).await {
            None => assert!(accepted, "{names:?} accepted for {host}"),
            Some(CertificateFault::WrongName(_)) => {
                assert!(!accepted, "{names:?} refused for {host}")
            }
            Some(other) => panic!("{names:?}: {other}"),
        }
    }
}

#[tokio::test]
async fn https_takes_wildcards_but_not_sip_uris() {
    let (_folder, ca) = authority();
    let client = Tls::load(&trusting(ca.path())).unwrap();
    for (name, accepted) in [("*.a.test", true), ("sip:b.a.test", false)] {
        let server = Tls::load(&ca.issue(&[name])).unwrap();
        let (near, far) = duplex(1 << 16);
        let outcome = tokio::join!(
            client.connect_https(near, "b.a.test"),
            server.accept_https(far)
        );
        assert_eq!((outcome.0.is_ok(), outcome.1.is_ok()), (accepted, accepted));
    }
}

#[tokio::test]
async fn a_servers_faults_are_named() {
    let (folder, ca) = authority();
    let client = trusting(ca.path());
    let named = || Profile {
        names: &["a.test"],
        ..Profile::default()
    };
    let cases = [
        (
            Ca::new(folder.path()).issue(&["a.test"]),
            Some(CertificateFault::UnknownIssuer),
        ),
        (
            ca.issue_with(&Profile {
                self_signed: true,
                ..named()
            }),
            Some(CertificateFault::SelfSigned),
        ),
        (
            ca.issue_with(&Profile {
                usage: Some(2),
                ..named()
            }),
            Some(CertificateFault::WrongPurpose),
        ),
        (
            ca.issue_with(&Profile {
                usage: Some(20),
                ..named()
            }),
            None,
        ),
        (
            ca.issue(&["b.test"]),
            Some(CertificateFault::WrongName("b.test".into())),
        ),
    ];
    for (server, expected) in cases {
        assert_eq!(fault(&client, &server, "a.test").await, expected);
    }
}

#[tokio::test]
async fn a_self_signed_certificate_is_trusted_when_it_is_the_ca_file() {
    let (_folder, ca) = authority();
    let server = ca.issue_with(&Profile {
        names: &["a.test"],
        self_signed: true,
        ..Profile::default()
    });
    let client = trusting(server.certificate.as_ref().unwrap());
    assert_eq!(fault(&client, &server, "a.test").await, None);
    assert!(matches!(
        fault(&client, &server, "b.test").await,
        Some(CertificateFault::WrongName(_))
    ));
}

#[tokio::test]
async fn without_a_ca_file_a_private_ca_is_not_trusted() {
    let (_folder, ca) = authority();
    let found = fault(&TlsFiles::default(), &ca.issue(&["a.test"]), "a.test").await;
    assert!(matches!(
        found,
        Some(CertificateFault::UnknownIssuer | CertificateFault::NoRoots)
    ));
}

fn with_altered_signature(folder: &TempDir, files: &TlsFiles) -> TlsFiles {
    let mut pem = text(&files.certificate).into_bytes();
    let body_end = pem.len() - "\n-----END CERTIFICATE-----\n".len();
    let at = (0..body_end - 10).rfind(|&at| pem[at] != b'\n').unwrap();
    pem[at] = if pem[at] == b'A' { b'B' } else { b'A' };
    TlsFiles {
        certificate: written(folder, "altered.pem", pem),
        ..files.clone()
    }
}

fn provider() -> Arc<rustls::crypto::CryptoProvider> {
    Arc::new(rustls::crypto::aws_lc_rs::default_provider())
}

/// A certificate with any key and dates, which `Tls::load` would refuse.
fn unchecked(certificate: &TlsFiles, key: &TlsFiles) -> Arc<SingleCertAndKey> {
    let chain = CertificateDer::from_pem_file(certificate.certificate.as_ref().unwrap()).unwrap();
    let key = PrivateKeyDer::from_pem_file(key.key.as_ref().unwrap()).unwrap();
    let key = rustls::crypto::aws_lc_rs::sign::any_supported_type(&key).unwrap();
    Arc::new(CertifiedKey::new(vec![chain], key).into())
}

#[tokio::test]
async fn a_client_that_cannot_be_verified_gets_in_without_identities() {
    let (folder, ca) = authority();
    let server = Tls::load(&ca.issue(&["a.test"])).unwrap();
    let named = || Profile {
        names: &["bcf.test"],
        ..Profile::default()
    };
    let good = ca.issue_with(&Profile {
        usage: Some(1),
        ..named()
    });
    let foreign = Ca::new(folder.path()).issue(&["bcf.test"]);
    let expired = ca.issue_with(&Profile {
        years: Some((2001, 2002)),
        ..named()
    });
    let version_1 = || Profile {
        common_name: Some("bcf.test"),
        version_1: true,
        ..Profile::default()
    };
    let old = ca.issue_with(&version_1());
    let old_expired = ca.issue_with(&Profile {
        years: Some((2001, 2002)),
        ..version_1()
    });
    let old_forged = with_altered_signature(&folder, &old);
    let for_mail = ca.issue_with(&Profile {
        usage: Some(4),
        ..named()
    });
    let cases = [
        (unchecked(&good, &good), None),
        (unchecked(&old, &old), None),
        (unchecked(&old, &good), Some(CertificateFault::KeyNotProved)),
        (
            unchecked(&old_expired, &old_expired),
            Some(CertificateFault::Expired),
        ),
        (
            unchecked(&old_forged, &old),
            Some(CertificateFault::Version1),
        ),
        (
            unchecked(&good, &foreign),
            Some(CertificateFault::KeyNotProved),
        ),
        (
            unchecked(&foreign, &foreign),
            Some(CertificateFault::UnknownIssuer),
        ),
        (
            unchecked(&expired, &expired),
            Some(CertificateFault::Expired),
        ),
        (
            unchecked(&for_mail, &for_mail),
            Some(CertificateFault::WrongPurpose),
        ),
    ];
    let mut roots = rustls::RootCertStore::empty();
    roots
        .add(CertificateDer::from_pem_file(ca.path()).unwrap())
        .unwrap();
    for version in rustls::ALL_VERSIONS {
        for (presented, expected) in &cases {
            let config = rustls::ClientConfig::builder_with_provider(provider())
                .with_protocol_versions(&[version])
                .unwrap()
                .with_root_certificates(roots.clone())
                .with_client_cert_resolver(presented.clone());
            let (near, far) = duplex(1 << 16);
            let client = tokio_rustls::TlsConnector::from(Arc::new(config));
            let connect = client.connect("a.test".try_into().unwrap(), near);
            let (connected, accepted) = tokio::join!(connect, server.accept(far));
            let accepted = accepted.unwrap();
            assert!(connected.is_ok());
            assert_eq!(&accepted.fault, expected);
            assert_eq!(accepted.identities.matches("bcf.test"), expected.is_none());
        }
    }
    let anonymous = handshake(&trusting(ca.path()), &ca.issue(&["a.test"]), "a.test")
        .await
        .1
        .unwrap();
    assert!(anonymous.identities.is_empty() && anonymous.fault.is_none());
}

#[tokio::test]
async fn an_expired_server_is_refused_even_when_pinned() {
    let (_folder, ca) = authority();
    let old = ca.issue_with(&Profile {
        names: &["a.test"],
        years: Some((2001, 2002)),
        ..Profile::default()
    });
    let config = rustls::ServerConfig::builder_with_provider(provider())
        .with_safe_default_protocol_versions()
        .unwrap()
        .with_no_client_auth();
    let server =
        tokio_rustls::TlsAcceptor::from(Arc::new(config.with_cert_resolver(unchecked(&old, &old))));
    for trusted in [ca.path(), old.certificate.as_ref().unwrap()] {
        let client = Tls::load(&trusting(trusted)).unwrap();
        let (near, far) = duplex(1 << 16);
        let (outcome, _) = tokio::join!(client.connect(near, "a.test"), server.accept(far));
        assert!(matches!(
            outcome,
            Err(TlsError::Certificate(CertificateFault::Expired))
        ));
    }
}

#[tokio::test]
async fn plain_sip_on_the_tls_port_is_named() {
    let (_folder, ca) = authority();
    let (mut near, far) = duplex(1 << 16);
    near.write_all(b"INVITE urn:service:sos SIP/2.0\r\n")
        .await
        .unwrap();
    let outcome = Tls::load(&ca.issue(&["a.test"])).unwrap().accept(far).await;
    assert!(matches!(outcome, Err(TlsError::NotTls)));
}

fn written(folder: &TempDir, name: &str, content: impl AsRef<[u8]>) -> Option<PathBuf> {
    fs::write(folder.path().join(name), content).unwrap();
    Some(folder.path().join(name))
}

fn text(path: &Option<PathBuf>) -> String {
    fs::read_to_string(path.as_ref().unwrap()).unwrap()
}
