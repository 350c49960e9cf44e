//! DNS against name servers on loopback.
#![cfg(test)]

use std::net::IpAddr;
use std::time::Duration;

use geosip_net::dns::{Dns, DnsError, Located, Target, Transport, TransportOrigin};
use geosip_net::testing::DnsServer;
use tokio::time::{Instant, advance, pause, resume};

const EVERYTHING: [&str; 4] = ["A", "AAAA", "SRV", "NAPTR"];

const ZONE: &[&str] = &[
    "full.test 60 NAPTR 30 10 s SIP+D2U _sip._udp.full.test",
    "full.test 60 NAPTR 10 10 s SIP+D2S _sip._sctp.full.test",
    "full.test 60 NAPTR 20 20 S sip+d2t _sip._tcp.other.test",
    "full.test 60 NAPTR 20 10 s SIPS+D2T _sips._tcp.full.test",
    "full.test 60 A 192.0.2.9",
    "_sip._udp.full.test 60 SRV 20 0 5002 two.test",
    "_sip._udp.full.test 60 SRV 15 0 5009 absent.test",
    "_sip._udp.full.test 60 SRV 10 0 5001 one.test",
    "_sip._tcp.full.test 60 SRV 10 0 5005 one.test",
    "_sip._tcp.other.test 60 SRV 10 0 5003 one.test",
    "_sips._tcp.full.test 60 SRV 10 0 5004 one.test",
    "_pres._sip.full.test 60 SRV 10 0 5006 one.test",
    "_sip._tcp.srv.test 60 SRV 10 0 5007 one.test",
    "srv.test 60 NAPTR 10 10 s SIP+D2U _sip._udp.absent.test",
    "_sip._udp.closed.test 60 SRV 0 0 0 .",
    "closed.test 60 A 192.0.2.8",
    "one.test 60 A 192.0.2.1",
    "two.test 60 AAAA 2001:db8::2",
    "two.test 60 A 192.0.2.2",
    "alias.test 60 CNAME one.test",
];

fn resolver(records: &[&str]) -> (DnsServer, Dns) {
    let server = DnsServer::start(records);
    let dns = Dns::new(&[server.address()]);
    (server, dns)
}

fn sip(host: &str) -> Target<'_> {
    Target {
        host,
        port: None,
        transport: None,
        secure: false,
    }
}

fn shown(located: Result<Located, DnsError>) -> (String, TransportOrigin) {
    let located = located.unwrap();
    let hops = located
        .hops
        .iter()
        .map(|hop| format!("{:?} {}", hop.transport, hop.address));
    (hops.collect::<Vec<_>>().join(", "), located.origin)
}

fn ips(list: &[&str]) -> Result<Vec<IpAddr>, DnsError> {
    Ok(list.iter().map(|ip| ip.parse().unwrap()).collect())
}

async fn skip(seconds: u64) {
    pause();
    advance(Duration::from_secs(seconds)).await;
    resume();
}

#[tokio::test]
async fn servers_are_located_as_in_rfc_3263() {
    use TransportOrigin::{Default, Records, Uri};
    let (_server, dns) = resolver(ZONE);
    let tcp = Some(Transport::Tcp);
    let all = "Tls 192.0.2.1:5004, Tcp 192.0.2.1:5003, \
               Udp 192.0.2.1:5001, Udp 192.0.2.2:5002, Udp [2001:db8::2]:5002";
    let cases = [
        (sip("Full.Test"), all, Records),
        (
            Target {
                secure: true,
                ..sip("full.test")
            },
            "Tls 192.0.2.1:5004",
            Uri,
        ),
        (
            Target {
                secure: true,
                transport: tcp,
                ..sip("full.test")
            },
            "Tls 192.0.2.1:5004",
            Uri,
        ),
        (
            Target {
                transport: tcp,
                ..sip("full.test")
            },
            "Tcp 192.0.2.1:5005",
            Uri,
        ),
        (
            Target {
                port: Some(5060),
                ..sip("full.test")
            },
            "Udp 192.0.2.9:5060",
            Default,
        ),
        (sip("srv.test"), "Tcp 192.0.2.1:5007", Records),
        (
            sip("two.test."),
            "Udp 192.0.2.2:5060, Udp [2001:db8::2]:5060",
            Default,
        ),
        (
            Target {
                secure: true,
                ..sip("alias.test")
            },
            "Tls 192.0.2.1:5061",
            Uri,
        ),
    ];
    for (target, hops, origin) in cases {
        assert_eq!(
            shown(dns.locate(target).await),
            (hops.to_owned(), origin),
            "{target:?}"
        );
    }
    assert_eq!(
        dns.locate(sip("closed.test")).await,
        Err(DnsError::NoService)
    );
    assert_eq!(
        dns.locate(sip("absent.test")).await,
        Err(DnsError::NotFound)
    );
}

#[tokio::test]
async fn presence_has_its_own_srv_record_or_else_the_sip_servers() {
    let (_server, dns) = resolver(ZONE);
    assert_eq!(
        shown(dns.locate_presence("full.test").await).0,
        "Udp 192.0.2.1:5006"
    );
    assert_eq!(
        shown(dns.locate_presence("srv.test").await).0,
        "Tcp 192.0.2.1:5007"
    );
    assert_eq!(
        shown(dns.locate_presence("192.0.2.7").await).0,
        "Udp 192.0.2.7:5060"
    );
}

#[tokio::test]
async fn literals_localhost_and_bad_names_ask_nobody() {
    let (server, dns) = resolver(&[]);
    assert_eq!(
        shown(dns.locate(sip("[2001:db8::1]")).await).0,
        "Udp [2001:db8::1]:5060"
    );
    assert_eq!(
        shown(dns.locate(sip("LocalHost")).await).0,
        "Udp 127.0.0.1:5060, Udp [::1]:5060"
    );
    for host in ["", "a..test", "a b", "192.0.2", &"a".repeat(64)] {
        assert_eq!(
            dns.locate(sip(host)).await,
            Err(DnsError::BadName),
            "{host}"
        );
    }
    assert_eq!(server.queries(), [""; 0]);
}

#[tokio::test]
async fn answers_last_for_their_ttl_and_across_a_reload() {
    let (server, dns) = resolver(&["a.test 20 CNAME b.test", "b.test 60 A 192.0.2.1"]);
    assert_eq!(dns.addresses("a.test").await, ips(&["192.0.2.1"]));
    server.set_records(&["a.test 60 A 192.0.2.2"]);
    let dns = dns.reloaded(&[server.address()]);
    skip(10).await;
    assert_eq!(dns.addresses("A.test").await, ips(&["192.0.2.1"]));
    skip(11).await;
    assert_eq!(dns.addresses("a.test").await, ips(&["192.0.2.2"]));

    let other = DnsServer::start(&["a.test 60 A 192.0.2.3"]);
    assert_eq!(
        dns.reloaded(&[other.address()]).addresses("a.test").await,
        ips(&["192.0.2.3"])
    );
}

#[tokio::test]
async fn an_expired_answer_serves_while_the_name_server_is_silent_but_not_once_withdrawn() {
    let (server, dns) = resolver(&["a.test 1 A 192.0.2.1"]);
    assert_eq!(dns.addresses("a.test").await, ips(&["192.0.2.1"]));
    server.ignore(&EVERYTHING);
    skip(3600).await;
    assert_eq!(dns.addresses("a.test").await, ips(&["192.0.2.1"]));
    server.ignore(&[]);
    server.set_records(&[]);
    skip(60).await;
    let dns = dns.reloaded(&[server.address()]);
    assert_eq!(dns.addresses("a.test").await, Err(DnsError::NotFound));
}

#[tokio::test]
async fn in_an_outage_only_the_first_call_waits() {
    let (server, dns) = resolver(&["a.test 1 A 192.0.2.1"]);
    assert_eq!(dns.addresses("a.test").await, ips(&["192.0.2.1"]));
    server.ignore(&EVERYTHING);
    pause();
    for waited in [400, 0, 0, 0] {
        tokio::time::sleep(Duration::from_secs(10)).await;
        let start = Instant::now();
        assert_eq!(dns.addresses("a.test").await, ips(&["192.0.2.1"]));
        // The paused clock stops between the timer's milliseconds.
        assert!(start.elapsed().as_millis().abs_diff(waited) <= 1);
    }
}

#[tokio::test(start_paused = true)]
async fn a_silent_name_server_costs_one_wait_and_then_none() {
    let (server, dns) = resolver(ZONE);
    server.ignore(&EVERYTHING);
    let start = Instant::now();
    for _ in 0..2 {
        assert_eq!(dns.locate(sip("full.test")).await, Err(DnsError::TimedOut));
        assert_eq!(start.elapsed(), Duration::from_millis(1200));
    }
}

#[tokio::test]
async fn a_name_server_that_drops_some_types_still_gives_addresses() {
    let (server, dns) = resolver(ZONE);
    server.ignore(&["AAAA", "NAPTR", "SRV"]);
    assert_eq!(
        shown(dns.locate(sip("two.test")).await).0,
        "Udp 192.0.2.2:5060"
    );
}

#[tokio::test]
async fn the_second_name_server_covers_for_a_silent_first() {
    let (first, second) = (DnsServer::start(&[]), DnsServer::start(ZONE));
    first.ignore(&EVERYTHING);
    let dns = Dns::new(&[first.address(), second.address()]);
    assert_eq!(dns.addresses("one.test").await, ips(&["192.0.2.1"]));
    assert!(first.queries().contains(&"A one.test.".to_owned()));
}
