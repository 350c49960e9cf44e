//! The requests that we make ourselves: location subscriptions and OPTIONS probes.

mod digest;
mod presence;

use std::collections::BTreeSet;
use std::time::Instant;

use foldhash::HashMap;
use geosip_sip::Message;

pub use digest::Credentials;
use presence::Subscription;
pub use presence::{FetchFailure, Notification, Subscribe};

use crate::context::{Answer, Context, Origin};
use crate::keyed::hex;
use crate::{Guard, Id, Output, Plan, Proxy, Rewrite};

#[derive(Debug, Default)]
pub(crate) struct Local {
    /// What each request in flight is for.
    purposes: HashMap<Id, Purpose>,
    /// By Call-ID.
    subscriptions: HashMap<String, Subscription>,
    deadlines: BTreeSet<(Instant, String)>,
}

#[derive(Debug)]
enum Purpose {
    Probe(u64),
    Subscription(String),
}

/// What a request of our own says about itself.
struct Outline<'a> {
    method: &'a str,
    uri: &'a str,
    to: &'a str,
    call_id: &'a str,
    tag: &'a str,
    number: u32,
    /// Whole lines.
    headers: &'a str,
}

impl Local {
    pub(crate) fn next_deadline(&self) -> Option<Instant> {
        self.deadlines.first().map(|(at, _)| *at)
    }
}

impl Proxy {
    /// Sends OPTIONS to a target. [`Output::Probed`] follows, within 32 seconds for each address.
    pub fn probe(&mut self, now: Instant, ticket: u64, uri: &str) {
        self.core.now = now;
        let outline = Outline {
            method: "OPTIONS",
            uri,
            to: uri,
            call_id: &self.new_call_id(),
            tag: &hex::<16>(self.core.nonces.next()),
            number: 1,
            headers: "",
        };
        self.send_own(&outline, None, Purpose::Probe(ticket));
        self.settle();
    }

    pub(crate) fn handle_answer(&mut self, id: Id, answer: Answer) {
        if let Some(purpose) = self.local.purposes.remove(&id) {
            self.conclude_own(purpose, answer);
        }
    }

    fn conclude_own(&mut self, purpose: Purpose, answer: Answer) {
        match purpose {
            Purpose::Subscription(call_id) => self.handle_subscribe_answer(&call_id, answer),
            Purpose::Probe(ticket) => {
                // Any other refusal still shows that something is there to take calls.
                let up =
                    |bytes: &[u8]| Message::parse(bytes).is_ok_and(|r| r.status() != Some(503));
                let alive = matches!(answer, Answer::Response(bytes) if up(&bytes));
                self.core.out.push(Output::Probed { ticket, alive });
            }
        }
    }

    /// One whose responses will be given to this shard.
    fn new_call_id(&mut self) -> String {
        loop {
            let [a, b] = [(); 2].map(|()| hex::<16>(self.core.nonces.next()));
            let call_id = format!("{a}{b}");
            if self.shard.owner(&call_id) == self.shard.index {
                return call_id;
            }
        }
    }

    fn send_own(&mut self, outline: &Outline<'_>, guard: Option<Guard>, purpose: Purpose) {
        let Outline {
            method,
            uri,
            to,
            call_id,
            tag,
            number,
            headers,
        } = outline;
        let host = &self.core.settings.hostname;
        let text = format!(
            "{method} {uri} SIP/2.0\r\nVia: SIP/2.0/UDP {host}\r\nMax-Forwards: 70\r\n\
             From: <sip:geosip@{host}>;tag={tag}\r\nTo: <{to}>\r\nCall-ID: {call_id}\r\n\
             CSeq: {number} {method}\r\n{headers}Content-Length: 0\r\n\r\n"
        );
        // The URI is checked first: it may be a caller's text, and must not add lines.
        let request = geosip_sip::Uri::parse(uri).ok();
        let request = request.and_then(|_| Message::parse(text.as_bytes()).ok());
        let Some((request, parts)) = request
            .as_ref()
            .and_then(|r| Some((r, r.essentials().ok()?)))
        else {
            return self.conclude_own(purpose, Answer::Failed(crate::Cause::Unresolved));
        };
        let id = self.table.next_id();
        self.local.purposes.insert(id, purpose);
        let verdict = Some(Ok(Plan::as_addressed(Rewrite::default())));
        let origin = Origin::Own(guard);
        let context = Context::start(&mut self.core, id, (request, &parts), origin, verdict);
        self.table.insert(context, None, None);
    }
}
