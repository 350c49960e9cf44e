//! `allow`, on the address that is dialled.

use std::net::Ipv4Addr;

use geosip_net::testing::{HttpServer, Reply};
use geosip_net::{Failure, Guard};

use crate::{Rig, located};

const BARRED: Result<String, Failure> =
    Err(Failure::Barred(std::net::IpAddr::V4(Ipv4Addr::LOCALHOST)));

#[tokio::test]
async fn public_bars_loopback_however_it_is_spelt() {
    let (lis, rig) = (HttpServer::start(|_| located()), Rig::allowing(&["public"]));
    let hosts = [
        "127.0.0.1",
        "127.1",
        "2130706433",
        "0x7f.0.0.1",
        "[::ffff:127.0.0.1]",
        "localhost",
        "lis.test",
    ];
    for host in hosts {
        let outcome = rig
            .fetch_as(
                &lis.url("/").replace("127.0.0.1", host),
                Guard::Guarded,
                true,
            )
            .await;
        assert!(
            matches!(outcome, Err(Failure::Barred(_))),
            "{host}: {outcome:?}"
        );
    }
    assert!(lis.requests().is_empty());
}

#[tokio::test]
async fn a_caller_never_gets_the_operators_connection() {
    let (lis, rig) = (HttpServer::start(|_| located()), Rig::allowing(&["public"]));
    assert!(
        rig.fetch_as(&lis.url("/"), Guard::Exempt, false)
            .await
            .is_ok()
    );
    assert_eq!(rig.fetch(&lis.url("/")).await, BARRED);
    assert_eq!(lis.requests().len(), 1);
}

#[tokio::test]
async fn every_redirect_to_another_host_is_guarded() {
    let inner = HttpServer::start(|_| located());
    let target = inner.url("/");
    let lis = HttpServer::start(move |request| {
        Reply::redirect(307, &target.replace("127.0.0.1", &request.path[1..]))
    });
    let url = |path| lis.url(path).replace("127.0.0.1", "lis.test");
    let (by_name, by_none) = (Rig::allowing(&["lis.test"]), Rig::allowing(&[]));
    assert_eq!(by_name.fetch(&url("/other.test")).await, BARRED);
    assert_eq!(
        by_none
            .fetch_as(&url("/other.test"), Guard::Exempt, false)
            .await,
        BARRED
    );
    assert!(inner.requests().is_empty());
    assert!(by_name.fetch(&url("/lis.test")).await.is_ok());
    assert!(
        by_none
            .fetch_as(&url("/lis.test"), Guard::Exempt, false)
            .await
            .is_ok()
    );
}

#[tokio::test]
async fn of_a_names_addresses_only_the_permitted_are_dialled() {
    let lis = HttpServer::start(|_| located());
    // A second address of our own on the same port, which nothing may reach.
    let barred = std::net::TcpListener::bind(("127.0.0.2", lis.address().port())).unwrap();
    barred.set_nonblocking(true).unwrap();
    let rig = Rig::allowing(&["127.0.0.1/32"]);
    rig.name_server
        .set_records(&["lis.test 0 A 127.0.0.2", "lis.test 0 A 127.0.0.1"]);
    assert!(
        rig.fetch(&lis.url("/").replace("127.0.0.1", "lis.test"))
            .await
            .is_ok()
    );
    assert_eq!(
        barred.accept().unwrap_err().kind(),
        std::io::ErrorKind::WouldBlock
    );
}

#[tokio::test]
async fn a_reload_that_narrows_allow_drops_the_old_connections() {
    let (lis, mut rig) = (
        HttpServer::start(|_| located()),
        Rig::allowing(&["127.0.0.1"]),
    );
    assert!(rig.fetch(&lis.url("/")).await.is_ok());
    rig.locator = rig
        .locator
        .reloaded(crate::allowing(&["public"]), &rig.tls, &rig.dns);
    assert_eq!(rig.fetch(&lis.url("/")).await, BARRED);
    crate::until(|| lis.open_connections() == 0).await;
}
