//! Look-ups against HTTP, HTTPS and DNS servers on loopback.
#![cfg(test)]

mod dereference;
mod guard;
mod limits;
mod lost;

use std::time::{Duration, Instant};

use geosip_net::dns::Dns;
use geosip_net::testing::{DnsServer, Reply};
use geosip_net::tls::{Tls, TlsFiles};
use geosip_net::{Allow, Failure, Guard, Limits, Locator, Urgency};

const PIDF: &str = r#"<presence xmlns="urn:ietf:params:xml:ns:pidf" entity="pres:a@example.com">
<tuple id="t"><status><geopriv xmlns="urn:ietf:params:xml:ns:pidf:geopriv10"><location-info>
<Point xmlns="http://www.opengis.net/gml" srsName="urn:ogc:def:crs:EPSG::4326"><pos>33.5 -96.5</pos></Point>
</location-info><usage-rules/></geopriv></status></tuple></presence>"#;

fn held(content: &str) -> String {
    format!(
        r#"<locationResponse xmlns="urn:ietf:params:xml:ns:geopriv:held">{content}</locationResponse>"#
    )
}

fn located() -> Reply {
    Reply::ok("application/held+xml", held(PIDF))
}

/// A locator with a name server of its own, in which `lis.test` and `other.test` are loopback.
struct Rig {
    locator: Locator,
    tls: Tls,
    dns: Dns,
    name_server: DnsServer,
}

impl Rig {
    fn new(limits: Limits, files: &TlsFiles) -> Self {
        let name_server = DnsServer::start(&["lis.test 0 A 127.0.0.1", "other.test 0 A 127.0.0.1"]);
        let (tls, dns) = (
            Tls::load(files).unwrap(),
            Dns::new(&[name_server.address()]),
        );
        let locator = Locator::new(limits, &tls, &dns);
        Self {
            locator,
            tls,
            dns,
            name_server,
        }
    }

    fn allowing(entries: &[&str]) -> Self {
        Self::new(allowing(entries), &TlsFiles::default())
    }

    async fn fetch(&self, uri: &str) -> Result<String, Failure> {
        self.fetch_as(uri, Guard::Guarded, false).await
    }

    async fn fetch_as(&self, uri: &str, guard: Guard, emergency: bool) -> Result<String, Failure> {
        let body = self
            .locator
            .dereference(uri, guard, urgency(emergency))
            .await?;
        Ok(String::from_utf8(body).unwrap())
    }
}

fn allowing(entries: &[&str]) -> Limits {
    Limits {
        allow: Allow::parse(entries).unwrap(),
        ..Limits::default()
    }
}

fn urgency(emergency: bool) -> Urgency {
    Urgency {
        emergency,
        deadline: Instant::now() + Duration::from_secs(20),
    }
}

/// Waits for another thread to get somewhere.
async fn until(done: impl Fn() -> bool) {
    let deadline = Instant::now() + Duration::from_secs(20);
    while !done() {
        assert!(Instant::now() < deadline, "it never happened");
        tokio::time::sleep(Duration::from_millis(2)).await;
    }
}

#[track_caller]
fn assert_fails<T: std::fmt::Debug>(outcome: Result<T, Failure>, kind: &str, cause: &str) {
    let text = outcome.unwrap_err().to_string();
    assert!(
        text.contains(kind) && text.contains(cause),
        "{text:?} lacks {kind:?} or {cause:?}"
    );
    assert!(!text.contains("secret"), "{text:?} reveals too much");
}
