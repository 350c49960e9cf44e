//! Deadlines, attempts, look-ups in flight, and sharing between runtimes.

use std::time::{Duration, Instant};

use geosip_net::testing::{HttpServer, Reply};
use geosip_net::tls::TlsFiles;
use geosip_net::{Failure, Guard, Limits, Urgency};

use crate::{Rig, allowing, located, until, urgency};

#[tokio::test]
async fn a_silent_server_times_out() {
    let (lis, rig) = (
        HttpServer::start(|_| Reply::silence()),
        Rig::allowing(&["127.0.0.1"]),
    );
    let urgency = Urgency {
        emergency: false,
        deadline: Instant::now() + Duration::from_millis(50),
    };
    let outcome = rig
        .locator
        .dereference(&lis.url("/"), Guard::Guarded, urgency)
        .await;
    assert_eq!(
        (outcome, rig.locator.in_flight()),
        (Err(Failure::TimedOut), 0)
    );
}

#[tokio::test]
async fn attempts_survive_a_reload_and_spare_emergencies_and_the_operator() {
    let lis = HttpServer::start(|_| located());
    let limits = Limits {
        max_attempts: 2,
        ..allowing(&["127.0.0.1"])
    };
    let mut rig = Rig::new(limits.clone(), &TlsFiles::default());
    for _ in 0..2 {
        assert!(
            rig.fetch_as(&lis.url("/a"), Guard::Guarded, true)
                .await
                .is_ok()
        );
        assert!(rig.fetch(&lis.url("/a")).await.is_ok());
    }
    rig.locator = rig.locator.reloaded(limits, &rig.tls, &rig.dns);
    assert_eq!(
        rig.fetch(&lis.url("/./a#again")).await,
        Err(Failure::TooManyAttempts)
    );
    assert_eq!(lis.requests().len(), 4);
    assert!(rig.fetch(&lis.url("/b")).await.is_ok());
    assert!(
        rig.fetch_as(&lis.url("/a"), Guard::Guarded, true)
            .await
            .is_ok()
    );
    assert!(
        rig.fetch_as(&lis.url("/a"), Guard::Exempt, false)
            .await
            .is_ok()
    );
}

#[tokio::test]
async fn emergencies_keep_a_reserve_and_cancelling_frees_places_and_sockets() {
    let lis = HttpServer::start(|r| {
        if r.path == "/quick" {
            located()
        } else {
            Reply::silence()
        }
    });
    let limits = Limits {
        max_in_flight: 8,
        ..allowing(&["127.0.0.1"])
    };
    let mut rig = Rig::new(limits.clone(), &TlsFiles::default());
    let mut hanging = tokio::task::JoinSet::new();
    for _ in 0..6 {
        let (locator, uri) = (rig.locator.clone(), lis.url("/silent"));
        hanging.spawn(async move {
            locator
                .dereference(&uri, Guard::Guarded, urgency(false))
                .await
        });
    }
    until(|| lis.requests().len() == 6).await;
    rig.locator = rig.locator.reloaded(limits, &rig.tls, &rig.dns);
    assert_eq!(
        rig.fetch(&lis.url("/quick")).await,
        Err(Failure::TooManyInFlight)
    );
    assert!(
        rig.fetch_as(&lis.url("/quick"), Guard::Guarded, true)
            .await
            .is_ok()
    );

    let by_sip = || {
        rig.locator
            .admit("sip:a@lis.test", Guard::Guarded, true, Instant::now())
    };
    let permits = [by_sip().unwrap(), by_sip().unwrap()];
    assert_eq!(
        (by_sip().unwrap_err(), rig.locator.in_flight()),
        (Failure::TooManyInFlight, 8)
    );

    drop(permits);
    hanging.shutdown().await;
    assert_eq!(rig.locator.in_flight(), 0);
    until(|| lis.open_connections() == 1).await;
}

#[test]
fn one_locator_built_outside_any_runtime_serves_several() {
    let lis = HttpServer::start(|_| located());
    let rig = Rig::allowing(&["lis.test"]);
    let uri = lis.url("/").replace("127.0.0.1", "lis.test");
    // The runtimes end at different times, each taking its pooled connections with it.
    std::thread::scope(|scope| {
        for calls in [1, 10, 40] {
            let (rig, uri) = (&rig, &uri);
            scope.spawn(move || {
                let runtime = tokio::runtime::Builder::new_current_thread()
                    .enable_all()
                    .build();
                runtime.unwrap().block_on(async {
                    for _ in 0..calls {
                        rig.fetch_as(uri, Guard::Guarded, true).await.unwrap();
                    }
                });
            });
        }
    });
    assert!(lis.requests().len() >= 51);
}

#[test]
fn every_future_can_move_between_threads() {
    fn is_send(_: impl Future + Send) {}
    let rig = Rig::allowing(&[]);
    let query = crate::lost::query(crate::lost::circle(0.0, 0.0, 0.0));
    is_send(rig.locator.find_service("", query, urgency(false)));
    is_send(
        rig.locator
            .locate_device("", Vec::new(), true, urgency(false)),
    );
    is_send(rig.dns.locate_presence(""));
    is_send(rig.tls.accept(tokio::io::empty()));
    is_send(rig.tls.connect(tokio::io::empty(), ""));
    assert_eq!(
        rig.locator.in_flight(),
        0,
        "a future does nothing until it is polled"
    );
}
