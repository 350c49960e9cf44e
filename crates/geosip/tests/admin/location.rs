//! `[location_server]`.

use geosip_location::held::{self, LocationType};
use geosip_location::lost::FindService;
use geosip_net::testing::Ca;
use geosip_net::tls::Tls;
use tokio::io::{AsyncReadExt, AsyncWriteExt};

use crate::rig::{ADMIN, EAST, Response, Rig, assert_has, http, pidf_at, point};

fn start(scheme: &str, extra: &str) -> (Rig, String) {
    let url = format!("{scheme}://proxy.example.net");
    let config = format!(
        "default_location = \"default.xml\"\n\
         [location_server]\nlisten = \"127.0.0.1:0\"\npublic_url = \"{url}/geo/\"\n{extra}"
    );
    let rig = Rig::with_files(&config, &[("default.xml", &pidf_at(EAST))]);
    let forwarded = rig.call("bare", "", "");
    let path = forwarded
        .split(&url)
        .nth(1)
        .unwrap()
        .split('>')
        .next()
        .unwrap();
    (rig, path.to_owned())
}

#[test]
fn the_url_in_a_call_gives_the_location_by_get_and_by_held() {
    let (rig, path) = start("http", "");
    let server = rig.address("location_server");
    let (get, post) = (format!("GET {path}"), format!("POST {path}"));
    let by_value = held::Request::by_value(true);
    for (response, kind) in [
        (http(server, &get, &[], ""), "held+xml"),
        (
            http(
                server,
                &get,
                &["Accept: application/held+xml;q=0.5, application/pidf+xml"],
                "",
            ),
            "pidf+xml",
        ),
        (http(server, &post, &[], &by_value.write()), "held+xml"),
    ] {
        assert_has(&response.head, &["200 ok", kind, "cache-control: no-store"]);
        let document = held::read_response(response.body.as_bytes())
            .unwrap()
            .document;
        assert_eq!(document.unwrap().locations[0].place, point(EAST));
    }
    let civic = held::Request {
        types: vec![LocationType::Civic],
        exact: true,
        ..by_value
    };
    assert_has(
        &http(server, &post, &[], &civic.write()).body,
        &["cannotProvideLiType"],
    );
    assert_has(&http(server, &post, &[], "<a").body, &["xmlError"]);
    assert_eq!(
        http(server, &get, &["Origin: http://other.example"], "").status,
        403
    );
    for other in [&get[..get.len() - 1], "GET /metrics", "GET /"] {
        assert_eq!(http(server, other, &[], "").status, 404);
    }
    let query = FindService::new(point(EAST), "urn:service:sos").write();
    assert_has(
        &http(server, "POST /lost", &[], &query).body,
        &["sip:east@"],
    );
    rig.reload("", "");
    assert_eq!(http(server, &get, &[], "").status, 200);
    assert!(!rig.log().contains(path.rsplit('/').next().unwrap()));
}

#[test]
fn https_with_no_certificate_is_left_to_a_proxy_in_front() {
    let (rig, path) = start("https", "");
    let response = http(
        rig.address("location_server"),
        &format!("GET {path}"),
        &[],
        "",
    );
    assert_eq!(response.status, 200);
    assert_has(&rig.log(), &["the listener speaks plain HTTP"]);
}

#[tokio::test]
async fn https_uses_the_certificate_of_the_last_reload() {
    let folder = tempfile::tempdir().unwrap();
    let ca = Ca::new(folder.path());
    let section = |name: &str| {
        let files = ca.issue(&[name]);
        format!(
            "[tls]\ncertificate = {:?}\nkey = {:?}\n",
            files.certificate.unwrap(),
            files.key.unwrap()
        )
    };
    let (old, new) = (section("proxy.example.net"), section("renewed.example.net"));
    let (rig, path) = start("https", &format!("{old}{ADMIN}tls = true"));
    let client = Tls::load(&ca.issue(&["client.example.net"])).unwrap();
    let get = async |listener, host, path: &str| {
        let stream = tokio::net::TcpStream::connect(rig.address(listener)).await;
        let mut stream = client.connect_https(stream.unwrap(), host).await.ok()?;
        let request = format!("GET {path} HTTP/1.0\r\n\r\n");
        stream.write_all(request.as_bytes()).await.unwrap();
        let mut text = String::new();
        stream.read_to_string(&mut text).await.unwrap();
        Some(Response::parse(&text).body)
    };
    let document = get("location_server", "proxy.example.net", &path).await;
    assert_has(&document.unwrap(), &["50.512345"]);
    let metrics = get("admin", "proxy.example.net", "/metrics").await;
    assert_has(
        &metrics.unwrap(),
        &["\ngeosip_certificate_expiry_timestamp_seconds "],
    );
    rig.reload(&old, &new);
    assert_eq!(
        get("location_server", "proxy.example.net", &path).await,
        None
    );
    assert!(
        get("location_server", "renewed.example.net", &path)
            .await
            .is_some()
    );
}
