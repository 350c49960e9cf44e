//! Certificate and key files.

use geosip_net::testing::Profile;
use geosip_net::tls::{Tls, TlsFiles};

use crate::{authority, fault, text, trusting, written};

#[test]
fn a_bad_file_is_named_with_its_cause() {
    let (folder, ca) = authority();
    let good = ca.issue(&["a.test"]);
    let (certificate, key) = (text(&good.certificate), text(&good.key));
    let dated = |years| {
        ca.issue_with(&Profile {
            years: Some(years),
            ..Profile::default()
        })
    };
    let with_key = |content: &str| TlsFiles {
        key: written(&folder, "bad.key", content),
        ..good.clone()
    };
    let with_ca = |content: &[u8]| TlsFiles {
        ca: written(&folder, "bad.pem", content),
        ..good.clone()
    };
    let check = |files: TlsFiles, expected: &str| {
        let error = Tls::load(&files).unwrap_err().to_string();
        assert!(error.contains(expected), "{error:?} lacks {expected:?}");
    };
    check(
        with_key(&text(&ca.issue(&[]).key)),
        "bad.key: the key does not match the certificate in",
    );
    check(
        with_key(&key.replace("PRIVATE", "ENCRYPTED PRIVATE")),
        "bad.key: the key is encrypted",
    );
    check(
        with_key(&certificate),
        "bad.key: holds no private key, but begins with CERTIFICATE",
    );
    check(
        with_key(&certificate.replace("CERTIFICATE", "PRIVATE KEY")),
        "bad.key: the key is not RSA",
    );
    check(
        with_key(&key[..80]),
        "bad.key: is damaged: an -----END line is missing",
    );
    check(with_ca(b"\x30\x82\x01\x0a"), "bad.pem: is not PEM");
    check(with_ca(b"\n"), "bad.pem: is empty");
    check(
        with_ca(key.as_bytes()),
        "bad.pem: holds no certificate, but begins with PRIVATE KEY",
    );
    check(
        trusting(&folder.path().join("absent.pem")),
        "absent.pem: cannot be read",
    );
    check(
        dated((2900, 2901)),
        ".pem: the certificate is not valid until 2900-01-01",
    );
    check(
        TlsFiles {
            key: None,
            ..good.clone()
        },
        "set tls.key",
    );
    check(
        TlsFiles {
            certificate: None,
            ..good.clone()
        },
        "set tls.certificate",
    );
}

#[tokio::test]
async fn one_bundle_in_any_order_saved_on_windows_serves() {
    let (folder, ca) = authority();
    let files = ca.issue(&["a.test"]);
    let parts =
        [&files.ca, &files.key, &files.certificate].map(|path| text(path).trim().to_owned());
    let windows = format!("\u{feff}{}", parts.concat().replace('\n', "\r\n"));
    let utf16: Vec<_> = windows.encode_utf16().flat_map(u16::to_le_bytes).collect();
    for content in [windows.into_bytes(), utf16] {
        let bundle = written(&folder, "bundle.pem", content);
        let server = TlsFiles {
            certificate: bundle.clone(),
            key: bundle,
            ca: None,
        };
        assert_eq!(fault(&trusting(ca.path()), &server, "a.test").await, None);
    }
}

#[test]
fn an_expired_certificate_loads_and_shows_its_date() {
    let (_folder, ca) = authority();
    let files = ca.issue_with(&Profile {
        years: Some((2001, 2002)),
        ..Profile::default()
    });
    let expires = Tls::load(&files).unwrap().expires().unwrap();
    assert!(expires.to_string().starts_with("2002-12-31"), "{expires}");
}
