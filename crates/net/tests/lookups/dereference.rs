//! HELD and plain GET.

use std::io::{Read, Write};
use std::net::TcpListener;
use std::sync::atomic::{AtomicUsize, Ordering};

use geosip_location::held::Identity;
use geosip_net::testing::{Ca, HttpServer, Reply};
use geosip_net::{Failure, Guard, check_url};

use crate::{PIDF, Rig, allowing, assert_fails, held, located, urgency};

fn seen(server: &HttpServer) -> Vec<String> {
    server
        .requests()
        .iter()
        .map(|r| format!("{} {}", r.method, r.path))
        .collect()
}

#[tokio::test]
async fn held_is_posted_over_one_connection_and_says_when_it_is_an_emergency() {
    let (lis, rig) = (
        HttpServer::start(|_| located()),
        Rig::allowing(&["127.0.0.1"]),
    );
    for emergency in [false, true] {
        let body = rig
            .fetch_as(&lis.url("/a?b=c#d"), Guard::Guarded, emergency)
            .await;
        assert_eq!(body, Ok(held(PIDF)));
        let request = lis.requests().pop().unwrap();
        assert_eq!(
            request.body.contains(r#"responseTime="emergencyRouting""#),
            emergency
        );
        assert_eq!(request.headers["content-type"], "application/held+xml");
        assert_eq!(request.headers["host"], lis.address().to_string());
        assert_eq!(request.connection, 0);
    }
    assert_eq!(seen(&lis), ["POST /a?b=c"; 2]);
}

#[tokio::test]
async fn get_follows_a_post_that_is_not_taken_where_the_redirects_led() {
    for status in [400, 404, 405, 415, 501] {
        let lis = HttpServer::start(move |request| match (&*request.method, &*request.path) {
            (_, "/old") => Reply::redirect(302, "new"),
            ("GET", _) => Reply::ok("text/xml", PIDF),
            _ => Reply::status(status),
        });
        assert_eq!(
            Rig::allowing(&["127.0.0.1"])
                .fetch(&lis.url("/old"))
                .await
                .unwrap(),
            PIDF
        );
        assert_eq!(seen(&lis), ["POST /old", "POST /new", "GET /new"]);
    }
}

#[tokio::test]
async fn each_failure_has_its_kind_and_a_cause_without_the_uri() {
    let error = r#"<error xmlns="urn:ietf:params:xml:ns:geopriv:held" code="locationUnknown"><message>secret</message></error>"#;
    let only_uri =
        held("<locationUriSet><locationURI>https://lis.test/secret</locationURI></locationUriSet>");
    let cases = [
        (Reply::status(401), "denied", "401"),
        (Reply::status(403), "denied", "403"),
        (Reply::status(603), "denied", "603"),
        (Reply::status(404), "unusable", "404"),
        (Reply::status(503), "unusable", "503"),
        (
            Reply::ok("application/held+xml", error),
            "unusable",
            "locationUnknown",
        ),
        (Reply::ok("application/held+xml", only_uri), "unusable", ""),
        (
            Reply::ok("text/html", "<html>secret</html>"),
            "unusable",
            "",
        ),
        (
            Reply::ok("text/xml", PIDF.to_owned() + &" ".repeat(1 << 18)),
            "unusable",
            "256 KiB",
        ),
        (
            Reply::redirect(307, "/secret"),
            "unusable",
            "more than 5 redirects",
        ),
        (
            Reply::redirect(302, "file:///secret"),
            "unusable",
            "no HTTP or HTTPS URL",
        ),
        (Reply::status(302), "unusable", "no HTTP or HTTPS URL"),
        (Reply::hang_up(), "unreachable", "closed"),
    ];
    let rig = Rig::allowing(&["127.0.0.1"]);
    for (reply, kind, cause) in cases {
        let lis = HttpServer::start(move |_| reply.clone());
        assert_fails(rig.fetch(&lis.url("/secret")).await, kind, cause);
    }
    assert_fails(
        rig.fetch("http://secret.test/").await,
        "unreachable",
        "DNS has no address",
    );
    assert_fails(
        rig.fetch("http://[secret/").await,
        "unreachable",
        "malformed",
    );
}

/// Answers one request with these bytes.
fn raw_server(response: Vec<u8>) -> String {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let url = format!("http://{}/", listener.local_addr().unwrap());
    std::thread::spawn(move || {
        let (mut stream, _) = listener.accept().unwrap();
        assert!(stream.read(&mut [0; 4096]).unwrap() > 0);
        let _ = stream.write_all(&response);
        let _ = stream.shutdown(std::net::Shutdown::Write);
        let _ = stream.read_to_end(&mut Vec::new());
    });
    url
}

#[tokio::test]
async fn every_framing_is_read_and_capped() {
    let rig = Rig::allowing(&["127.0.0.1"]);
    let fetch = async |response: String| rig.fetch(&raw_server(response.into())).await;
    let chunked = |body: &str| {
        format!(
            "HTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\n\r\n{:x}\r\n{body}\r\n0\r\n\r\n",
            body.len()
        )
    };
    assert_eq!(
        fetch(format!("HTTP/1.0 200 OK\n\n{PIDF}")).await.unwrap(),
        PIDF
    );
    assert_eq!(fetch(chunked(PIDF)).await.unwrap(), PIDF);
    assert_fails(
        fetch(chunked(&" ".repeat(300_000))).await,
        "unusable",
        "256 KiB",
    );
    let short = format!("HTTP/1.1 200 OK\r\nContent-Length: 9999\r\n\r\n{PIDF}");
    assert_fails(fetch(short).await, "unusable", "cut short");
    assert_fails(
        fetch("SIP/2.0 400 secret\r\n\r\n".into()).await,
        "unusable",
        "not valid HTTP",
    );
    let long_head = format!(
        "HTTP/1.1 200 OK\r\nX: {}\r\n\r\n{PIDF}",
        "x".repeat(100_000)
    );
    assert_fails(fetch(long_head).await, "unusable", "too large");
}

#[tokio::test]
async fn a_pooled_connection_that_the_server_drops_costs_no_call() {
    let count = AtomicUsize::new(0);
    let lis = HttpServer::start(move |_| match count.fetch_add(1, Ordering::Relaxed) {
        1 => Reply::hang_up(),
        _ => located(),
    });
    let rig = Rig::allowing(&["127.0.0.1"]);
    for _ in 0..2 {
        assert_eq!(rig.fetch(&lis.url("/")).await, Ok(held(PIDF)));
    }
    assert_eq!(
        lis.requests()
            .iter()
            .map(|r| r.connection)
            .collect::<Vec<_>>(),
        [0, 0, 1]
    );
}

#[tokio::test]
async fn https_checks_the_server_presents_our_certificate_and_never_downgrades() {
    let folder = tempfile::tempdir().unwrap();
    let ca = Ca::new(folder.path());
    let plain = HttpServer::start(|_| located());
    let downgrade = plain.url("/");
    let lis = HttpServer::start_tls(&ca.issue(&["lis.test"]), move |request| {
        match &*request.path {
            "/down" => Reply::redirect(307, &downgrade),
            _ => located(),
        }
    });
    let rig = Rig::new(allowing(&["127.0.0.0/8"]), &ca.issue(&["proxy.test"]));
    let url = |host, path| lis.url(path).replace("127.0.0.1", host);
    assert_eq!(rig.fetch(&url("lis.test", "/")).await, Ok(held(PIDF)));
    assert!(lis.requests()[0].client.matches("proxy.test"));
    assert_fails(
        rig.fetch(&url("other.test", "/")).await,
        "unreachable",
        "for another name",
    );
    assert_fails(
        rig.fetch(&url("lis.test", "/down")).await,
        "unusable",
        "from HTTPS to HTTP",
    );
    assert!(plain.requests().is_empty());
    let wrong_port = plain.url("/").replace("http:", "https:");
    assert_fails(
        rig.fetch(&wrong_port).await,
        "unreachable",
        "does not speak TLS",
    );
}

#[tokio::test]
async fn a_device_is_located_by_its_identity() {
    let uris = "<locationUriSet><locationURI>https://lis.test/x7</locationURI></locationUriSet>";
    let lis = HttpServer::start(move |request| match &*request.path {
        "/uri" => Reply::ok("application/held+xml", held(uris)),
        "/moved" => Reply::redirect(303, "/value"),
        "/value" => located(),
        _ => Reply::status(405),
    });
    let rig = Rig::allowing(&[]);
    let ask = async |path, device| {
        rig.locator
            .locate_device(&lis.url(path), device, true, urgency(true))
            .await
    };
    let caller = || vec![Identity::Uri("sip:a&b@example.com".into())];

    let found = ask("/uri", caller()).await.unwrap();
    assert_eq!(
        (found.uri_set.unwrap().uris, found.value),
        (vec!["https://lis.test/x7".into()], None)
    );
    assert!(
        lis.requests()[0]
            .body
            .contains("<uri>sip:a&amp;b@example.com</uri>")
    );
    let found = ask("/value", caller()).await.unwrap();
    assert_eq!(
        (found.uri_set, found.value),
        (None, Some(held(PIDF).into()))
    );

    let url = lis.url("/value");
    let unread = rig
        .locator
        .locate_device(&url, caller(), false, urgency(false));
    assert_eq!(unread.await.unwrap().value, None);
    assert!(
        lis.requests()[2]
            .body
            .contains(r#"exact="true">locationURI<"#)
    );

    // Each of these would have given the location of the proxy itself.
    assert_fails(ask("/no-post", caller()).await, "unusable", "405");
    assert_fails(ask("/moved", caller()).await, "unusable", "identity");
    assert!(matches!(
        ask("/value", Vec::new()).await,
        Err(Failure::Unreachable(_))
    ));
}

#[test]
fn configured_urls_are_checked() {
    assert_eq!(check_url("https://lis.example.net/held"), Ok(()));
    for (url, cause) in [
        ("lis.example.net", "malformed"),
        ("sip:lis", "not HTTP"),
        ("http://a:b@c/", "password"),
    ] {
        assert!(check_url(url).unwrap_err().contains(cause), "{url}");
    }
}
