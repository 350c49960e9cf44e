//! The LoST client.

use geosip_location::lost::{CallIds, ExceptionKind, FindService};
use geosip_location::{CivicAddress, Place, Position, Shape};
use geosip_net::testing::{Ca, HttpServer, Reply};
use geosip_net::{Failure, Mapped};

use crate::{Rig, allowing, assert_fails, urgency};

const FUTURE: &str = "2999-01-01T00:00:00Z";
const PAST: &str = "2001-01-01T00:00:00Z";
const URIS: &str =
    "<uri>xmpp:a@psap.test</uri><uri>sip:a@psap.test</uri><uri>sips:a@psap.test</uri>";
const SQUARE: &str = r#"<serviceBoundary profile="geodetic-2d">
<Polygon xmlns="http://www.opengis.net/gml" srsName="urn:ogc:def:crs:EPSG::4326"><exterior><LinearRing>
<posList>33 -97 33 -96 34 -96 34 -97 33 -97</posList></LinearRing></exterior></Polygon></serviceBoundary>"#;
const DEFAULT: &str = r#"<warnings source="ecrf.test"><defaultMappingReturned/></warnings>"#;

pub(crate) fn circle(lat: f64, lon: f64, radius: f64) -> Place {
    Shape::Circle {
        center: Position::new(lat, lon).unwrap(),
        radius,
    }
    .into()
}

pub(crate) fn query(place: Place) -> FindService {
    FindService::new(place, "urn:service:sos")
}

fn inside() -> Place {
    circle(33.5, -96.5, 100.0)
}

fn lost(root: &str, attributes: &str, content: &str) -> Reply {
    let xml =
        format!(r#"<{root} xmlns="urn:ietf:params:xml:ns:lost1" {attributes}>{content}</{root}>"#);
    Reply::ok("application/lost+xml", xml)
}

fn mapping(expires: &str, content: &str) -> String {
    format!(
        r#"<mapping expires="{expires}" lastUpdated="{PAST}" source="ecrf.test" sourceId="7">
        <service>urn:service:sos</service>{content}</mapping>"#
    )
}

fn redirect(target: &str) -> Reply {
    lost(
        "redirect",
        &format!(r#"source="first.test" target="{target}""#),
        "",
    )
}

fn ecrf(content: String) -> HttpServer {
    HttpServer::start(move |_| lost("findServiceResponse", "", &content))
}

async fn ask(rig: &Rig, server: &HttpServer, place: Place) -> Result<Mapped, Failure> {
    rig.locator
        .find_service(&server.url("/lost"), query(place), urgency(true))
        .await
}

#[tokio::test]
async fn a_query_carries_the_call_ids_and_gives_sips_then_sip() {
    let (server, rig) = (ecrf(mapping("NO-CACHE", URIS)), Rig::allowing(&[]));
    let ids = CallIds {
        call_id: "urn:call".into(),
        incident_tracking_id: "urn:incident".into(),
    };
    let query = FindService {
        call_ids: Some(ids),
        ..query(inside())
    };
    let mapped = rig
        .locator
        .find_service(&server.url("/"), query, urgency(true))
        .await
        .unwrap();
    assert_eq!(mapped.uris, ["sips:a@psap.test", "sip:a@psap.test"]);
    assert!(!mapped.is_default && !mapped.is_expired && !mapped.from_cache);
    let request = &server.requests()[0];
    assert!(request.body.contains("33.5 -96.5") && request.body.contains(r#"callId="urn:call""#));
    assert_eq!(request.headers["content-type"], "application/lost+xml");
    assert_eq!(request.headers["cache-control"], "no-cache");
}

#[tokio::test]
async fn the_cache_serves_only_what_is_wholly_inside_the_boundary() {
    // The padding makes it an answer that is read on another thread.
    let content = format!("{SQUARE}{}{URIS}", " ".repeat(100_000));
    let (server, rig) = (ecrf(mapping(FUTURE, &content)), Rig::allowing(&[]));
    let places = [
        (inside(), false),
        (circle(33.9, -96.1, 5000.0), true),
        (circle(33.9, -96.1, 12_000.0), false),
        (circle(35.0, -96.5, 1.0), false),
    ];
    for (place, from_cache) in places {
        assert_eq!(
            ask(&rig, &server, place).await.unwrap().from_cache,
            from_cache
        );
    }
    assert_eq!(server.requests().len(), 3);
}

#[tokio::test]
async fn a_civic_boundary_is_cached_too() {
    let boundary = r#"<serviceBoundary profile="civic">
        <civicAddress xmlns="urn:ietf:params:xml:ns:pidf:geopriv10:civicAddr">
        <country>US</country><A3>Waco</A3></civicAddress></serviceBoundary>"#;
    let server = ecrf(mapping("NO-EXPIRATION", &format!("{boundary}{URIS}")));
    let rig = Rig::allowing(&[]);
    for (town, number, from_cache) in [
        ("Waco", "1", false),
        ("Waco", "2", true),
        ("Tyler", "1", false),
    ] {
        let mut address = CivicAddress::default();
        for (name, value) in [("country", "US"), ("A3", town), ("HNO", number)] {
            address.push(name, value);
        }
        assert_eq!(
            ask(&rig, &server, address.into()).await.unwrap().from_cache,
            from_cache
        );
    }
}

#[tokio::test]
async fn doubtful_mappings_are_marked_and_never_cached() {
    let bounded = |expires| mapping(expires, &format!("{SQUARE}{URIS}"));
    let cases = [
        (bounded("NO-CACHE"), false, false),
        (mapping(FUTURE, URIS), false, false),
        (bounded(PAST), false, true),
        (bounded(FUTURE) + DEFAULT, true, false),
        (bounded(PAST) + &bounded(FUTURE), false, false),
    ];
    for (content, is_default, is_expired) in cases {
        let (server, rig) = (ecrf(content), Rig::allowing(&[]));
        for _ in 0..2 {
            let mapped = ask(&rig, &server, inside()).await.unwrap();
            assert_eq!(
                (mapped.is_default, mapped.is_expired),
                (is_default, is_expired)
            );
            assert_eq!(
                mapped.warnings == [ExceptionKind::DefaultMappingReturned],
                is_default
            );
        }
        assert_eq!(server.requests().len(), 2);
    }
}

#[tokio::test]
async fn errors_inside_200_are_failures() {
    let cases = [
        (
            lost("errors", "", r#"<notFound message="secret"/>"#),
            "no mapping",
            "notFound",
        ),
        (
            lost("errors", "", "<internalError/>"),
            "unusable",
            "internalError",
        ),
        (
            lost(
                "findServiceResponse",
                "",
                &mapping(FUTURE, "<uri>tel:911</uri>"),
            ),
            "no mapping",
            "no SIP URI",
        ),
        (redirect("lis.test"), "unreachable", "no U-NAPTR record"),
        (Reply::status(500), "unusable", "500"),
    ];
    for (reply, kind, cause) in cases {
        let server = HttpServer::start(move |_| reply.clone());
        assert_fails(
            ask(&Rig::allowing(&[]), &server, inside()).await,
            kind,
            cause,
        );
    }
}

#[tokio::test]
async fn a_redirect_is_resolved_by_u_naptr_and_guarded_off_the_configured_host() {
    let (first, second) = (
        HttpServer::start(|_| redirect("next.test")),
        ecrf(mapping(FUTURE, URIS)),
    );
    let broken = HttpServer::start(|_| Reply::hang_up());
    let rule = |order, server: &HttpServer, host| {
        let url = server.url("/x").replace("127.0.0.1", host);
        format!("hosted.test 0 NAPTR {order} 10 u LoST:http !.*!{url}!")
    };
    for (allow, host, reached) in [
        ("public", "127.0.0.1", true),
        ("public", "lis.test", false),
        ("lis.test", "lis.test", true),
    ] {
        let rig = Rig::allowing(&[allow]);
        rig.name_server.set_records(&[
            "lis.test 0 A 127.0.0.1",
            "next.test 0 NAPTR 10 10 - LoST:http hosted.test",
            &rule(20, &second, host),
            &rule(10, &broken, host),
        ]);
        match ask(&rig, &first, inside()).await {
            Ok(mapped) => assert!(reached && mapped.source_id == "7"),
            Err(failure) => assert!(
                !reached && matches!(failure, Failure::Barred(_)),
                "{failure}"
            ),
        }
    }
    assert_eq!((broken.requests().len(), second.requests().len()), (2, 2));
    assert!(
        second.requests()[0]
            .body
            .contains(r#"<via source="first.test"/>"#)
    );
}

#[tokio::test]
async fn redirects_end_at_a_loop_the_limit_or_a_downgrade() {
    let onward = |path: fn(&str) -> String| {
        HttpServer::start(move |request| {
            let host = request.headers["host"].to_str().unwrap();
            redirect(&format!("http://{host}{}", path(&request.path)))
        })
    };
    let (circular, endless) = (onward(str::to_owned), onward(|path| format!("{path}/x")));
    let folder = tempfile::tempdir().unwrap();
    let files = Ca::new(folder.path()).issue(&["127.0.0.1"]);
    let rig = Rig::new(allowing(&[]), &files);
    assert_fails(ask(&rig, &circular, inside()).await, "unusable", "loop");
    assert_fails(
        ask(&rig, &endless, inside()).await,
        "unusable",
        "more than 5",
    );
    assert_eq!(
        (circular.requests().len(), endless.requests().len()),
        (2, 6)
    );

    let plain = circular.url("/");
    let secure = HttpServer::start_tls(&files, move |_| redirect(&plain));
    assert_fails(
        ask(&rig, &secure, inside()).await,
        "unusable",
        "from HTTPS to HTTP",
    );
}
