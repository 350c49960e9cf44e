//! A name server over UDP.

use std::net::{Ipv4Addr, SocketAddr};
use std::sync::{Arc, Mutex};

use hickory_resolver::proto::op::{Message, ResponseCode};
use hickory_resolver::proto::rr::rdata::{CNAME, NAPTR, SRV};
use hickory_resolver::proto::rr::{Name, RData, Record, RecordType};
use tokio::net::UdpSocket;

use super::{Running, serve};
use crate::lock;

/// Answers from a list of records.
pub struct DnsServer {
    address: SocketAddr,
    zone: Arc<Mutex<Zone>>,
    _running: Running,
}

#[derive(Default)]
struct Zone {
    records: Vec<Record>,
    ignored: Vec<RecordType>,
    queries: Vec<String>,
}

impl DnsServer {
    /// Serves records given as `NAME TTL TYPE DATA`, with no quotes:
    ///
    /// ```text
    /// a.test 60 A 127.0.0.1                (also AAAA and CNAME)
    /// _sip._udp.a.test 60 SRV PRIORITY WEIGHT PORT TARGET
    /// a.test 60 NAPTR ORDER PREFERENCE s SIP+D2U _sip._udp.a.test
    /// a.test 60 NAPTR ORDER PREFERENCE u LoST:http !.*!http://a.test/!
    /// ```
    pub fn start(records: &[&str]) -> Self {
        let socket = std::net::UdpSocket::bind((Ipv4Addr::LOCALHOST, 0)).expect("a free port");
        socket.set_nonblocking(true).expect("a socket");
        let zone = Arc::new(Mutex::new(Zone::default()));
        let server = Self {
            address: socket.local_addr().expect("a bound socket"),
            _running: serve(answer_queries(socket, zone.clone())),
            zone,
        };
        server.set_records(records);
        server
    }

    pub fn address(&self) -> SocketAddr {
        self.address
    }

    /// Replaces the records.
    pub fn set_records(&self, records: &[&str]) {
        lock(&self.zone).records = records.iter().map(|line| record(line)).collect();
    }

    /// From now on, stays silent on queries for these types, such as `"AAAA"`.
    pub fn ignore(&self, types: &[&str]) {
        let types = types
            .iter()
            .map(|kind| kind.parse().expect("a record type"));
        lock(&self.zone).ignored = types.collect();
    }

    /// The queries so far, each like `A a.test.`
    pub fn queries(&self) -> Vec<String> {
        lock(&self.zone).queries.clone()
    }
}

async fn answer_queries(socket: std::net::UdpSocket, zone: Arc<Mutex<Zone>>) {
    let socket = UdpSocket::from_std(socket).expect("a socket");
    let mut buffer = [0; 2048];
    while let Ok((length, from)) = socket.recv_from(&mut buffer).await {
        let response = lock(&zone).answer(&buffer[..length]);
        if let Some(response) = response {
            let _ = socket.send_to(&response, from).await;
        }
    }
}

impl Zone {
    fn answer(&mut self, request: &[u8]) -> Option<Vec<u8>> {
        let request = Message::from_vec(request).ok()?;
        let query = request.queries.first()?;
        let kind = query.query_type();
        self.queries.push(format!("{kind} {}", query.name()));
        if self.ignored.contains(&kind) {
            return None;
        }
        let mut response = Message::response(request.metadata.id, request.metadata.op_code);
        response.metadata.recursion_available = true;
        response.add_query(query.clone());
        let named = || {
            self.records
                .iter()
                .filter(|record| &record.name == query.name())
        };
        if named().next().is_none() {
            response.metadata.response_code = ResponseCode::NXDomain;
        }
        let wanted = named().filter(|r| [kind, RecordType::CNAME].contains(&r.record_type()));
        response.add_answers(wanted.cloned());
        response.to_vec().ok()
    }
}

fn record(line: &str) -> Record {
    let number = |text: &str| text.parse::<u16>().expect("a number");
    let name = |text: &str| {
        Name::from_ascii(format!("{}.", text.trim_end_matches('.'))).expect("a DNS name")
    };
    let bytes = |text: &str| text.as_bytes().into();
    let words: Vec<_> = line.split_whitespace().collect();
    let data = match words[2..] {
        ["A" | "AAAA", ip] => ip.parse::<std::net::IpAddr>().expect("an address").into(),
        ["CNAME", target] => RData::CNAME(CNAME(name(target))),
        ["SRV", priority, weight, port, target] => RData::SRV(SRV::new(
            number(priority),
            number(weight),
            number(port),
            name(target),
        )),
        ["NAPTR", order, preference, flags, service, rule] => {
            let (regexp, replacement) = if rule.starts_with('!') {
                (rule, ".")
            } else {
                ("", rule)
            };
            RData::NAPTR(NAPTR::new(
                number(order),
                number(preference),
                bytes(flags.trim_matches('-')),
                bytes(service),
                bytes(regexp),
                name(replacement),
            ))
        }
        _ => panic!("not a record: {line}"),
    };
    Record::from_rdata(name(words[0]), number(words[1]).into(), data)
}
