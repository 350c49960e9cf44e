//! One request through the real proxy and router, on a simulated clock.

use std::net::SocketAddr;
use std::time::{Duration, Instant};

use geosip_location::pidf;
use geosip_proxy::{
    Arrival, Destination, Flow, Id, Link, Outbox, Output, Policy, Proxy, Rewrite, Shard, Transmit,
    TransportFault, Verdict,
};
use geosip_routing::{
    Action, Answer, Answers, Explanation, Failure, Lookup, Mapping, Outcome, Query, Step,
};
use geosip_sip::{Address, Message, Method, Name, Response, StartLine, Transport};

use crate::Script;
use crate::checks::check_forwarded;
use crate::site::{NOW, OUR_ADDRESS, SETTINGS, SITES, STORED, Site};

/// The daemon ends the look-ups of a request within this.
const MAX_LOOKUP_WAIT: Duration = Duration::from_secs(25);
const MAX_EVENTS: usize = 40;
/// Far more than all the retransmissions to all the targets take.
const MAX_TIMEOUTS: usize = 10_000;
const STATUSES: [u16; 12] = [200, 100, 180, 302, 401, 404, 424, 486, 487, 503, 603, 183];
const RESPONSE_HEADERS: [&str; 4] = [
    "Contact: <sip:far@198.51.100.40>\r\n",
    "Contact: <sips:far@psap.example?Subject=x>;q=0.5, <tel:911>, <sip:near@192.0.2.40>\r\n",
    "Geolocation-Error: 100;code=\"Cannot Process Location\"\r\n",
    "",
];

/// Sends a request, lets the script play the other parties, and runs until nothing is left.
pub fn play(request: &[u8], script: &mut Script<'_>) {
    let Ok(message) = Message::parse(request) else {
        return;
    };
    let regular = message
        .regularized()
        .filter(|_| message.essentials().is_ok());
    let received = Message::parse(regular.as_deref().unwrap_or(request)).unwrap();
    let site = &SITES[script.below(SITES.len())];
    let remote = script
        .pick(&["192.0.2.10:5010", "203.0.113.9:5090"])
        .parse()
        .unwrap();
    let transport = script.pick(&[Transport::Udp, Transport::Tcp, Transport::Tls]);
    let now = Instant::now();
    let mut call = Call {
        waited: Duration::ZERO,
        proxy: Proxy::new(now, SETTINGS.clone(), Shard::WHOLE, b"seed"),
        decider: Decider {
            site,
            answers: Answers::new(),
            waiting: None,
            lookups: Vec::new(),
            decision: None,
        },
        now,
        caller: Flow {
            transport,
            listener: transport as u8,
            remote,
        },
        received: &received,
        requests: Vec::new(),
        queries: Vec::new(),
        seen: Seen::default(),
    };
    call.deliver(call.caller, request);
    for _ in 0..MAX_EVENTS {
        if !script.is_over() {
            call.act(script);
        }
    }
    call.run_out(script);
    call.check_outcome();
}

struct Call<'a> {
    proxy: Proxy,
    decider: Decider,
    now: Instant,
    waited: Duration,
    caller: Flow,
    received: &'a Message<'a>,
    /// What the proxy sent on, ACK and CANCEL included.
    requests: Vec<(Transmit, Vec<u8>)>,
    queries: Vec<geosip_proxy::Query>,
    seen: Seen,
}

#[derive(Default)]
struct Seen {
    forwarded: bool,
    cancelled: bool,
    downstream_424: bool,
    /// The final responses to the request itself.
    finals: Vec<u16>,
}

struct Decider {
    site: &'static Site,
    answers: Answers,
    waiting: Option<Id>,
    lookups: Vec<Lookup>,
    decision: Option<Explanation>,
}

impl Decider {
    fn ask(&mut self, id: Id, arrival: &Arrival<'_>) -> Option<Verdict> {
        match self.site.router.decide(arrival, NOW, 0x1234, &self.answers) {
            Step::Need(lookups) => {
                self.lookups.extend(
                    lookups
                        .into_iter()
                        .filter(|lookup| self.answers.start(lookup.id)),
                );
                assert!(!self.lookups.is_empty(), "the decision waits for nothing");
                self.waiting = Some(id);
                None
            }
            Step::Done(decision) => {
                assert!(!decision.explanation.to_string().is_empty());
                self.decision = Some(decision.explanation);
                self.lookups.clear();
                Some(match decision.action {
                    Action::Forward(plan) => Ok(plan),
                    Action::Reject(rejection) => Err(rejection),
                })
            }
        }
    }
}

impl Policy for Decider {
    /// A late retransmission is a new request.
    fn decide(&mut self, id: Id, arrival: &Arrival<'_>) -> Option<Verdict> {
        self.answers = Answers::new();
        self.ask(id, arrival)
    }

    fn clean(&self, arrival: &Arrival<'_>) -> Rewrite {
        self.site.router.clean(arrival)
    }

    fn is_urgent(&self, arrival: &Arrival<'_>) -> bool {
        self.site.router.is_urgent(arrival)
    }
}

impl Call<'_> {
    fn act(&mut self, script: &mut Script<'_>) {
        match script.below(8) {
            0 | 1 => self.answer_lookups(script),
            2 | 3 => self.respond(script),
            4 => self.break_transport(script),
            5 => {
                let time = Duration::from_millis(script.pick(&[1, 500, 2000, 31_000, 200_000]));
                self.waited += time;
                if self.waited > MAX_LOOKUP_WAIT {
                    self.time_out_lookups();
                }
                self.wait(time);
            }
            6 => self.deliver(self.caller, self.received.as_bytes()),
            _ => self.cancel(),
        }
        self.collect();
    }

    fn run_out(&mut self, script: &mut Script<'_>) {
        for _ in 0..MAX_TIMEOUTS {
            while !self.decider.lookups.is_empty() || !self.queries.is_empty() {
                self.answer_lookups(script);
                self.collect();
            }
            if self.proxy.transactions() == 0 {
                return;
            }
            let deadline = self
                .proxy
                .next_deadline()
                .expect("a transaction has no timer");
            self.wait(deadline.saturating_duration_since(self.now));
        }
        panic!("a transaction is left");
    }

    fn check_outcome(&self) {
        let (request, seen) = (self.received, &self.seen);
        let valid = request.essentials().is_ok();
        if valid && request.method() == Some(Method::Invite) {
            assert!(!seen.finals.is_empty(), "an INVITE got no final response");
        }
        if valid && is_emergency_call(request) {
            // Whether a sound Route of a trusted source leads anywhere is not up to us.
            let is_sip = |route| {
                Address::parse(route)
                    .and_then(|route| route.parsed_uri()?.sip())
                    .is_some()
            };
            let relayed = self
                .decider
                .decision
                .as_ref()
                .is_some_and(|decision| decision.outcome == Outcome::Relayed)
                && is_trusted(self.caller.remote)
                && request.values(Name::Route).all(is_sip);
            assert!(
                seen.forwarded || seen.cancelled || relayed,
                "an emergency call got {:?}",
                seen.finals
            );
            assert!(seen.downstream_424 || !seen.finals.contains(&424));
        }
    }

    fn wait(&mut self, time: Duration) {
        let end = self.now + time;
        while let Some(deadline) = self.proxy.next_deadline().filter(|at| *at <= end) {
            self.now = self.now.max(deadline);
            self.proxy.handle_timeout(self.now);
            self.collect();
        }
        self.now = end;
    }

    fn answer_lookups(&mut self, script: &mut Script<'_>) {
        if let Some(query) = self.queries.pop() {
            let destination = Destination {
                transport: query.transport.unwrap_or(Transport::Udp),
                address: script
                    .pick(&["198.51.100.50:5060", "192.0.2.50:5060"])
                    .parse()
                    .unwrap(),
            };
            // Only the names of targets fail, since the default route then remains.
            let fails = self
                .decider
                .decision
                .as_ref()
                .is_some_and(|decision| decision.target.is_some())
                && script.below(2) == 1;
            self.proxy
                .handle_resolved(self.now, &query, &[destination][usize::from(fails)..]);
        }
        let decider = &mut self.decider;
        if let Some(id) = decider.waiting.filter(|_| !decider.lookups.is_empty()) {
            let lookup = decider.lookups.remove(script.below(decider.lookups.len()));
            decider
                .answers
                .record(lookup.id, answer(&lookup.query, script));
            self.proxy
                .reconsider(self.now, id, |arrival| decider.ask(id, arrival));
        }
    }

    fn time_out_lookups(&mut self) {
        let decider = &mut self.decider;
        while let Some((id, lookup)) = decider.waiting.zip(decider.lookups.pop()) {
            decider
                .answers
                .record(lookup.id, Answer::Failed(Failure::TimedOut));
            self.proxy
                .reconsider(self.now, id, |arrival| decider.ask(id, arrival));
        }
        self.collect();
    }

    fn pick_request(&self, script: &mut Script<'_>) -> Option<(Transmit, Vec<u8>)> {
        self.requests
            .iter()
            .rev()
            .cycle()
            .nth(script.below(4))
            .cloned()
    }

    fn respond(&mut self, script: &mut Script<'_>) {
        let Some((transmit, request)) = self.pick_request(script) else {
            return;
        };
        let request = Message::parse(&request).unwrap();
        let response = Response {
            to_tag: Some("callee"),
            headers: script.pick(&RESPONSE_HEADERS),
            ..Response::new(script.pick(&STATUSES))
        };
        self.seen.downstream_424 |= response.status == 424;
        let mut bytes = Vec::new();
        response.write(&request, None, &mut bytes);
        self.deliver(transmit.flow, &bytes);
    }

    fn break_transport(&mut self, script: &mut Script<'_>) {
        let Some((Transmit { flow, link, .. }, _)) = self.pick_request(script) else {
            return;
        };
        let server_name = match link {
            Link::Dial { server_name, .. } => server_name,
            _ => None,
        };
        let fault = match script.below(5) {
            0 => TransportFault::Unreachable { server_name },
            1 => TransportFault::Slow,
            2 => TransportFault::Gone,
            other => TransportFault::Closed { stale: other == 3 },
        };
        self.proxy
            .handle_transport_fault(self.now, flow.transport, flow.remote, &fault);
    }

    fn cancel(&mut self) {
        let request = self.received;
        let (Ok(parts), Some(Method::Invite)) = (request.essentials(), request.method()) else {
            return;
        };
        let mut cancel = format!(
            "CANCEL {} SIP/2.0\r\nCSeq: {} CANCEL\r\n",
            request.request_uri().unwrap(),
            parts.cseq.number
        );
        for name in [Name::Via, Name::From, Name::To, Name::CallId] {
            cancel += request.headers(name).next().unwrap().line;
        }
        self.seen.cancelled = true;
        self.deliver(self.caller, (cancel + "\r\n").as_bytes());
    }

    fn deliver(&mut self, flow: Flow, bytes: &[u8]) {
        let message = Message::parse(bytes).unwrap();
        self.proxy
            .handle_message(self.now, flow.into(), &message, &mut self.decider);
        self.collect();
    }

    fn collect(&mut self) {
        let mut outbox = Outbox::default();
        self.proxy.swap_outbox(&mut outbox);
        let (buffer, outputs) = outbox.drain();
        for output in outputs {
            match output {
                Output::Transmit(transmit) => {
                    self.inspect(&buffer[transmit.bytes.clone()], transmit)
                }
                Output::Resolve(query) => self.queries.push(query),
                Output::Withdrawn(_) => self.decider.lookups.clear(),
                _ => {}
            }
        }
    }

    fn inspect(&mut self, bytes: &[u8], transmit: Transmit) {
        if self.requests.last().is_some_and(|(_, last)| last == bytes) {
            return;
        }
        let sent = Message::parse(bytes).expect("we sent something that is not SIP");
        assert_eq!(sent.as_bytes(), bytes, "Content-Length is short");
        let Ok(received) = self.received.essentials() else {
            return assert!(
                sent.status().is_some_and(|status| status >= 400),
                "a faulty request was acted on"
            );
        };
        let parts = sent
            .essentials()
            .unwrap_or_else(|fault| panic!("{fault}: {}", bytes.escape_ascii()));
        assert!(sent.regularized().is_none());
        assert!(!transmit.flow.transport.is_stream() || sent.has(Name::ContentLength));
        assert_eq!(
            (parts.call_id, parts.from_tag),
            (received.call_id, received.from_tag)
        );
        let is_the_request = parts.cseq.method == received.cseq.method;
        match sent.start_line() {
            StartLine::Response { status, .. } => {
                assert_eq!(transmit.flow.remote.ip(), self.caller.remote.ip());
                self.seen
                    .finals
                    .extend((is_the_request && status >= 200).then_some(status));
            }
            StartLine::Request { .. } => {
                if is_the_request {
                    let trusted_hop = is_trusted(transmit.flow.remote);
                    let Decider { site, decision, .. } = &self.decider;
                    check_forwarded(
                        site,
                        decision.as_ref(),
                        self.received,
                        &sent,
                        is_trusted(self.caller.remote),
                        trusted_hop,
                    );
                    self.seen.forwarded = true;
                }
                self.requests.push((transmit, bytes.to_vec()));
            }
        }
    }
}

fn answer(query: &Query, script: &mut Script<'_>) -> Answer {
    let document = || pidf::parse(STORED).unwrap();
    let uris = |list: &[&str]| list.iter().copied().map(String::from).collect();
    match (query, script.below(4)) {
        (_, 3) => Answer::Failed(script.pick(Failure::ALL)),
        (_, 2) => Answer::NoMapping,
        (Query::Dereference { .. }, _) => Answer::Location(document()),
        (Query::Identify { .. }, choice) => Answer::Identified {
            uris: uris(&[
                "https://lis.example.net/\r\nX: y",
                "https://lis.example.net/loc/2",
            ]),
            document: (choice == 0).then(document),
        },
        (Query::Lost { .. }, choice) => Answer::Mapping(Mapping {
            uris: uris(&[
                "xmpp:psap@psap.example",
                "sip:a@psap.example>\r\nX: y",
                "sips:lost@psap.example",
            ]),
            is_default: choice == 1,
            ..Mapping::default()
        }),
    }
}

fn is_trusted(address: SocketAddr) -> bool {
    SETTINGS
        .trust
        .networks
        .iter()
        .any(|network| network.contains(&address.ip()))
}

/// One that RFC 3261 §16.3 gives no ground to refuse.
fn is_emergency_call(request: &Message<'_>) -> bool {
    let uri = request.request_uri().unwrap_or_default();
    matches!(request.method(), Some(Method::Invite | Method::Message))
        && (uri.starts_with("urn:service:sos.")
            || [
                "urn:service:sos",
                "tel:911",
                "sip:911@proxy.example.net;user=phone",
            ]
            .contains(&uri))
        && request
            .essentials()
            .is_ok_and(|parts| parts.max_forwards != Some(0))
        && !request.has(Name::ProxyRequire)
        && !request
            .values(Name::Via)
            .any(|via| via.contains(OUR_ADDRESS))
}
