//! A proxy whose clock jumps from deadline to deadline, and a policy that tests can set.

use std::net::{IpAddr, Ipv4Addr, SocketAddr};
use std::sync::Arc;
use std::time::{Duration, Instant};

pub(crate) use geosip_proxy::*;
use geosip_sip::Message;
pub(crate) use geosip_sip::Transport::{self, Tcp, Tls, Udp};

pub(crate) use crate::sip::Sip;

const fn at(a: u8, b: u8, c: u8, d: u8, port: u16) -> SocketAddr {
    SocketAddr::new(IpAddr::V4(Ipv4Addr::new(a, b, c, d)), port)
}

pub(crate) const CALLER: SocketAddr = at(192, 0, 2, 10, 5010);
pub(crate) const PSAP: SocketAddr = at(192, 0, 2, 20, 5020);
pub(crate) const BACKUP: SocketAddr = at(192, 0, 2, 30, 5030);
pub(crate) const STRANGER: SocketAddr = at(203, 0, 113, 9, 5090);
pub(crate) const VICTIM: SocketAddr = at(198, 51, 100, 7, 5070);
pub(crate) const SOS: &str = "urn:service:sos";
pub(crate) const TAXI: &str = "sip:taxi@proxy.example";

pub(crate) fn settings() -> Settings {
    let listener = |transport, address: &str, advertise: &str| Listener {
        transport,
        address: address.parse().unwrap(),
        advertise: advertise.into(),
    };
    Settings {
        hostname: "proxy.example".into(),
        aliases: vec!["sos.example".into()],
        listeners: vec![
            listener(Udp, "192.0.2.1:5060", "192.0.2.1:5060"),
            listener(Tcp, "192.0.2.1:5060", "192.0.2.1:5060"),
            listener(Tls, "192.0.2.1:5061", "proxy.example:5061"),
            listener(Udp, "[2001:db8::1]:5060", "[2001:db8::1]:5060"),
        ],
        trust: Trust {
            networks: vec!["192.0.2.0/24".parse().unwrap()],
            tls_names: vec!["bcf.example".into()],
            relay: None,
        },
        key: Key::derive("test", b"secret"),
        max_transactions: 100_000,
        max_message_size: 65_535,
        source_address: |_| None,
    }
}

/// Sends `SOS` and `TAXI` to the targets, and relays for those who may.
#[derive(Default)]
pub(crate) struct TestPolicy {
    pub(crate) targets: Vec<String>,
    pub(crate) adjust: Option<fn(&mut Plan, &Arrival<'_>)>,
    pub(crate) hold: bool,
    pub(crate) held: Vec<Id>,
}

impl TestPolicy {
    pub(crate) fn verdict(&self, arrival: &Arrival<'_>) -> Verdict {
        let mut plan = Plan::as_addressed(Rewrite::default());
        plan.emergency = self.is_urgent(arrival);
        let service = plan.emergency || arrival.uri.as_str().contains(":taxi@");
        if service && !(arrival.may_relay && arrival.routed_onward) {
            let targets = self.targets.iter().cloned();
            plan.forward = Forward::Retarget(Retarget {
                targets: targets.map(|uri| Target { uri, reason: None }).collect(),
                placement: match plan.emergency {
                    true => Placement::Route {
                        request_uri: Some(SOS.into()),
                    },
                    false => Placement::RequestUri,
                },
                timeouts: Timeouts::default(),
            });
        } else if !arrival.may_relay || arrival.uri.sip().is_none() && !arrival.routed_onward {
            let status = if arrival.may_relay { 416 } else { 403 };
            return Err(Rejection {
                status,
                headers: String::new(),
            });
        }
        self.adjust
            .iter()
            .for_each(|adjust| adjust(&mut plan, arrival));
        Ok(plan)
    }
}

impl Policy for TestPolicy {
    fn decide(&mut self, id: Id, arrival: &Arrival<'_>) -> Option<Verdict> {
        self.held.extend(self.hold.then_some(id));
        (!self.hold).then(|| self.verdict(arrival))
    }

    fn clean(&self, _: &Arrival<'_>) -> Rewrite {
        Rewrite::default()
    }

    fn is_urgent(&self, arrival: &Arrival<'_>) -> bool {
        arrival.uri.as_str() == SOS || arrival.uri.as_str().contains(":911@")
    }
}

#[derive(Debug, Clone)]
pub(crate) struct Sent {
    pub(crate) ms: u64,
    pub(crate) flow: Flow,
    pub(crate) link: Link,
    pub(crate) sip: Sip,
}

impl std::ops::Deref for Sent {
    type Target = Sip;

    fn deref(&self) -> &Sip {
        &self.sip
    }
}

pub(crate) struct Rig {
    pub(crate) proxy: Proxy,
    pub(crate) policy: TestPolicy,
    pub(crate) sent: Vec<Sent>,
    pub(crate) other: Vec<Output>,
    pub(crate) now: Instant,
    start: Instant,
}

impl Rig {
    /// Services have the one target `PSAP`.
    pub(crate) fn new() -> Self {
        Self::with_targets(&[&format!("sip:psap@{PSAP}")])
    }

    /// Services have `PSAP`, then `BACKUP`.
    pub(crate) fn with_backup() -> Self {
        Self::with_targets(&[&format!("sip:psap@{PSAP}"), &format!("sip:backup@{BACKUP}")])
    }

    pub(crate) fn with_targets(targets: &[&str]) -> Self {
        let now = Instant::now();
        Self {
            proxy: Proxy::new(now, Arc::new(settings()), Shard::WHOLE, b"seed"),
            policy: TestPolicy {
                targets: targets.iter().map(|&uri| uri.into()).collect(),
                ..TestPolicy::default()
            },
            sent: Vec::new(),
            other: Vec::new(),
            now,
            start: now,
        }
    }

    pub(crate) fn configure(&mut self, change: impl FnOnce(&mut Settings)) {
        let mut settings = settings();
        change(&mut settings);
        self.proxy.reconfigure(Arc::new(settings));
    }

    pub(crate) fn ms(&self) -> u64 {
        (self.now - self.start).as_millis() as u64
    }

    pub(crate) fn udp(&mut self, from: SocketAddr, sip: &Sip) {
        self.receive(Udp, from, sip);
    }

    pub(crate) fn receive(&mut self, transport: Transport, remote: SocketAddr, sip: &Sip) {
        let listener = if remote.is_ipv6() { 3 } else { transport as u8 };
        self.receive_from(
            Flow {
                transport,
                listener,
                remote,
            }
            .into(),
            sip,
        );
    }

    pub(crate) fn receive_from(&mut self, source: Source<'_>, sip: &Sip) {
        if let Ok(message) = Message::parse(&sip.0) {
            self.proxy
                .handle_message(self.now, source, &message, &mut self.policy);
        }
        self.collect();
    }

    /// Sends a new request from `CALLER`.
    pub(crate) fn call(&mut self, method: &str, uri: &str) -> Sip {
        let request = Sip::request(method, uri, CALLER);
        self.udp(CALLER, &request);
        request
    }

    /// Answers a request from where it was sent to.
    pub(crate) fn answer(&mut self, request: &Sent, status: u16) -> Sip {
        let response = request.reply(status, request.flow.remote);
        self.receive_from(request.flow.into(), &response);
        response
    }

    pub(crate) fn fault(&mut self, sent: &Sent, fault: TransportFault) {
        let Flow {
            transport, remote, ..
        } = sent.flow;
        self.proxy
            .handle_transport_fault(self.now, transport, remote, &fault);
        self.collect();
    }

    pub(crate) fn unreachable(&mut self, sent: &Sent) {
        let server_name = match &sent.link {
            Link::Dial { server_name, .. } => server_name.clone(),
            _ => None,
        };
        self.fault(sent, TransportFault::Unreachable { server_name });
    }

    /// Answers the oldest DNS query, and returns it.
    pub(crate) fn resolve(&mut self, found: &[(Transport, SocketAddr)]) -> Query {
        let index = self
            .other
            .iter()
            .position(|o| matches!(o, Output::Resolve(_)));
        let Output::Resolve(query) = self.other.remove(index.expect("no query")) else {
            unreachable!()
        };
        let found = found
            .iter()
            .map(|&(transport, address)| Destination { transport, address });
        self.proxy
            .handle_resolved(self.now, &query, &found.collect::<Vec<_>>());
        self.collect();
        query
    }

    pub(crate) fn collect(&mut self) {
        let (mut outbox, ms) = (Outbox::default(), self.ms());
        self.proxy.swap_outbox(&mut outbox);
        let (buffer, outputs) = outbox.drain();
        for output in outputs {
            match output {
                Output::Transmit(Transmit { flow, link, bytes }) => {
                    let sip = Sip(buffer[bytes].to_vec());
                    self.sent.push(Sent {
                        ms,
                        flow,
                        link,
                        sip,
                    });
                }
                other => self.other.push(other),
            }
        }
    }

    pub(crate) fn wait(&mut self, ms: u64) {
        let end = self.now + Duration::from_millis(ms);
        while let Some(deadline) = self.proxy.next_deadline().filter(|at| *at <= end) {
            self.now = self.now.max(deadline);
            self.proxy.handle_timeout(self.now);
            self.collect();
        }
        self.now = end;
    }

    /// Runs until no transaction is left, and returns the time.
    pub(crate) fn run_out(&mut self) -> u64 {
        while self.proxy.transactions() > 0 {
            let deadline = self
                .proxy
                .next_deadline()
                .expect("a transaction has no timer");
            self.wait((deadline - self.now).as_millis() as u64);
        }
        self.ms()
    }

    /// Takes all messages of a kind that were sent to an address.
    pub(crate) fn all(&mut self, to: SocketAddr, kind: &str) -> Vec<Sent> {
        let wanted = |sent: &mut Sent| sent.flow.remote == to && sent.kind() == kind;
        self.sent.extract_if(.., wanted).collect()
    }

    pub(crate) fn times(&mut self, to: SocketAddr, kind: &str) -> Vec<u64> {
        self.all(to, kind).iter().map(|sent| sent.ms).collect()
    }

    /// Takes all messages of a kind that were sent to an address, and returns the first.
    #[track_caller]
    pub(crate) fn take(&mut self, to: SocketAddr, kind: &str) -> Sent {
        let taken = self.all(to, kind).into_iter().next();
        taken.unwrap_or_else(|| panic!("no {kind} to {to} in {:#?}", self.sent))
    }

    /// Takes everything that was sent to an address, and returns its kinds.
    pub(crate) fn kinds(&mut self, to: SocketAddr) -> Vec<String> {
        let taken = self.sent.extract_if(.., |sent| sent.flow.remote == to);
        taken.map(|sent| sent.kind()).collect()
    }

    /// Sets up a call. Returns the INVITE as the callee got it, and the 200 as the caller did.
    pub(crate) fn establish(&mut self, caller: SocketAddr, invite: &Sip) -> (Sent, Sent) {
        self.udp(caller, invite);
        let forwarded = self.take(PSAP, "INVITE");
        self.answer(&forwarded, 200);
        self.take(caller, "100");
        (forwarded, self.take(caller, "200"))
    }
}
