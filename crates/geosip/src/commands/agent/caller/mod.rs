//! One outgoing call (RFC 3261 §9.1, §12.2.1, §13.2, §17.1). It does no I/O and reads no clock.

use std::net::SocketAddr;
use std::time::{Duration, Instant};

use geosip_sip::{Address, MAGIC_COOKIE, Message, Method, Name, Response, Transport};

use super::{Invitation, T1, T2, TRANSACTION_TIMEOUT, token};

/// How long a call that is given up waits for the other side to agree.
const CANCEL_PATIENCE: Duration = Duration::from_secs(4);
/// The most answers to one forked INVITE that are acknowledged and ended.
const MAX_DIALOGS: usize = 16;

#[derive(Debug, Clone, Copy)]
pub(crate) struct Timing {
    /// For the final response.
    pub(crate) timeout: Duration,
    /// From the answer to the BYE.
    pub(crate) hold: Duration,
}

/// What came of a call.
#[derive(Debug, Default)]
pub(crate) struct Outcome {
    /// The first final response.
    pub(crate) response: Option<Vec<u8>>,
    /// We stopped waiting for it, whatever came afterwards.
    pub(crate) given_up: bool,
    /// What went wrong with the BYE.
    pub(crate) hang_up_fault: Option<String>,
}

/// After each `handle_*`, send whatever [`Self::poll_transmit`] gives. The call is over when it
/// has no [`Self::deadline`].
pub(crate) struct Caller {
    leg: Leg,
    timing: Timing,
    branch: String,
    /// The requests that wait to be sent, or for a final response.
    pending: Vec<Transaction>,
    /// The To tag of each answer, with its ACK.
    answers: Vec<(String, Vec<u8>)>,
    proceeding: bool,
    outbox: Vec<Vec<u8>>,
    outcome: Outcome,
}

/// What every request of the call has in common.
struct Leg {
    transport: Transport,
    local: SocketAddr,
    uri: String,
    from: String,
    call_id: String,
}

struct Transaction {
    method: &'static str,
    branch: String,
    bytes: Vec<u8>,
    send_at: Option<Instant>,
    /// Zero until it has been sent.
    interval: Duration,
    expires: Instant,
}

impl Caller {
    pub(crate) fn new(
        invitation: &Invitation,
        (transport, local): (Transport, SocketAddr),
        timing: Timing,
        now: Instant,
    ) -> Self {
        let leg = Leg {
            transport,
            local,
            uri: invitation.to.clone(),
            from: format!("<{}>;tag={}", invitation.from, token()),
            call_id: token() + &token(),
        };
        let (method, branch) = (invitation.method(), new_branch());
        let (headers, body) = invitation.content(local);
        // RFC 3428 §4: a MESSAGE has no Contact.
        let contact = (method == "INVITE").then(|| leg.contact());
        let headers = contact.unwrap_or_default() + &headers;
        let to = format!("<{}>", leg.uri);
        let bytes = leg.request(method, &leg.uri, &to, &branch, &headers, &body);
        let first = Transaction::new(method, &branch, bytes, now, timing.timeout);
        Self {
            leg,
            timing,
            branch,
            pending: vec![first],
            answers: Vec::new(),
            proceeding: false,
            outbox: Vec::new(),
            outcome: Outcome::default(),
        }
    }

    pub(crate) fn deadline(&self) -> Option<Instant> {
        let times = self.pending.iter();
        times
            .flat_map(|t| t.send_at.into_iter().chain([t.expires]))
            .min()
    }

    pub(crate) fn poll_transmit(&mut self) -> Option<Vec<u8>> {
        (!self.outbox.is_empty()).then(|| self.outbox.remove(0))
    }

    pub(crate) fn into_outcome(self) -> Outcome {
        self.outcome
    }

    pub(crate) fn handle_timeout(&mut self, now: Instant) {
        let reliable = self.leg.transport.is_stream();
        for transaction in &mut self.pending {
            if transaction.send_at.is_some_and(|at| at <= now) {
                self.outbox.push(transaction.bytes.clone());
                transaction.back_off(now, reliable);
            }
        }
        let expired: Vec<_> = self.pending.extract_if(.., |t| t.expires <= now).collect();
        for transaction in expired {
            match transaction.method {
                "BYE" => self.outcome.hang_up_fault = Some("the BYE got no response".into()),
                "INVITE" if self.proceeding && !self.outcome.given_up => {
                    self.pending.push(transaction);
                    self.handle_interrupt(now);
                }
                "CANCEL" => {}
                _ => self.outcome.given_up = true,
            }
        }
    }

    /// Ends the call as soon as SIP allows.
    pub(crate) fn handle_interrupt(&mut self, now: Instant) {
        for transaction in &mut self.pending {
            transaction.send_at = transaction.send_at.map(|at| at.min(now));
            transaction.expires = now + CANCEL_PATIENCE;
        }
        if self.outcome.response.is_none() && !self.outcome.given_up {
            self.outcome.given_up = true;
            // §9.1: without a provisional response, the CANCEL waits for one.
            if self.proceeding {
                self.cancel(now);
            }
        }
    }

    pub(crate) fn handle_message(&mut self, now: Instant, message: &Message<'_>) {
        let Ok(parts) = message.essentials() else {
            return;
        };
        let ours = parts.call_id == self.leg.call_id;
        let Some(status) = message.status() else {
            return self.answer(message, parts.from_tag.filter(|_| ours));
        };
        let (method, branch) = (parts.cseq.method, parts.via.branch.unwrap_or_default());
        let is_its = |t: &Transaction| t.method == method && t.branch == branch;
        let is_first = branch == self.branch && matches!(method, "INVITE" | "MESSAGE");
        let Some(index) = self.pending.iter().position(is_its) else {
            if is_first && method == "INVITE" && status >= 200 {
                self.acknowledge(now, message, parts.to_tag.unwrap_or_default());
            }
            return;
        };
        if status < 200 {
            return self.proceed(now, index);
        }
        self.pending.remove(index);
        if is_first {
            self.outcome.response = Some(message.as_bytes().to_vec());
            self.pending.retain(|t| t.method != "CANCEL");
        }
        match method {
            "INVITE" => self.acknowledge(now, message, parts.to_tag.unwrap_or_default()),
            "BYE" if status >= 300 => {
                self.outcome.hang_up_fault = Some(format!("the BYE got {status}"));
            }
            _ => {}
        }
    }

    fn proceed(&mut self, now: Instant, index: usize) {
        let transaction = &mut self.pending[index];
        if transaction.method != "INVITE" {
            transaction.interval = T2;
            return;
        }
        transaction.send_at = None;
        if !std::mem::replace(&mut self.proceeding, true) && self.outcome.given_up {
            self.cancel(now);
        }
    }

    fn cancel(&mut self, now: Instant) {
        let (leg, branch) = (&self.leg, &self.branch);
        let to = format!("<{}>", leg.uri);
        let bytes = leg.request("CANCEL", &leg.uri, &to, branch, "", &[]);
        let cancel = Transaction::new("CANCEL", branch, bytes, now, CANCEL_PATIENCE);
        self.pending.push(cancel);
    }

    fn acknowledge(&mut self, now: Instant, response: &Message<'_>, tag: &str) {
        let (leg, to) = (&self.leg, response.header(Name::To).unwrap_or_default());
        if response.status() >= Some(300) {
            let ack = leg.request("ACK", &leg.uri, to, &self.branch, "", &[]);
            return self.outbox.push(ack);
        }
        if let Some((_, ack)) = self.answers.iter().find(|(known, _)| known == tag) {
            return self.outbox.push(ack.clone());
        }
        if self.answers.len() == MAX_DIALOGS {
            return;
        }
        let (target, routes) = path_to_answerer(response, &leg.uri);
        let ack = leg.request("ACK", &target, to, &new_branch(), &routes, &[]);
        let branch = new_branch();
        let bye = leg.request("BYE", &target, to, &branch, &routes, &[]);
        let Timing { timeout, hold } = self.timing;
        let (at, patience) = match self.answers.is_empty() && !self.outcome.given_up {
            true => (
                now + hold,
                timeout.clamp(CANCEL_PATIENCE, TRANSACTION_TIMEOUT),
            ),
            false => (now, CANCEL_PATIENCE),
        };
        self.pending
            .push(Transaction::new("BYE", &branch, bye, at, patience));
        self.outbox.push(ack.clone());
        self.answers.push((tag.to_owned(), ack));
    }

    /// `tag` is the From tag, if the request belongs to our call.
    fn answer(&mut self, request: &Message<'_>, tag: Option<&str>) {
        let dialog = self
            .answers
            .iter()
            .position(|(known, _)| Some(&**known) == tag);
        let status = match (request.method(), dialog) {
            (Some(Method::Ack), _) => return,
            (Some(Method::Options), _) => 200,
            (_, None) => 481,
            (Some(Method::Bye), Some(dialog)) => {
                // Only the first answer is ever held.
                let is_held = |t: &Transaction| t.method == "BYE" && t.interval.is_zero();
                self.pending.retain(|t| dialog > 0 || !is_held(t));
                200
            }
            (_, Some(_)) => 405,
        };
        let (tag, mut bytes) = (token(), Vec::new());
        let response = Response {
            to_tag: Some(&tag),
            headers: "Allow: ACK, BYE, OPTIONS\r\n",
            ..Response::new(status)
        };
        response.write(request, None, &mut bytes);
        self.outbox.push(bytes);
    }
}

impl Leg {
    fn contact(&self) -> String {
        let local = self.local;
        match self.uri.to_ascii_lowercase().starts_with("sips:") {
            true => format!("Contact: <sips:caller@{local}>\r\n"),
            false => format!(
                "Contact: <sip:caller@{local};transport={}>\r\n",
                self.transport
            ),
        }
    }

    fn request(
        &self,
        method: &str,
        uri: &str,
        to: &str,
        branch: &str,
        headers: &str,
        body: &[u8],
    ) -> Vec<u8> {
        let Self {
            local,
            from,
            call_id,
            ..
        } = self;
        let (transport, length) = (self.transport.via_name(), body.len());
        let sequence = if method == "BYE" { 2 } else { 1 };
        let head = format!(
            "{method} {uri} SIP/2.0\r\n\
             Via: SIP/2.0/{transport} {local};branch={branch};rport\r\n\
             Max-Forwards: 70\r\n\
             From: {from}\r\n\
             To: {to}\r\n\
             Call-ID: {call_id}\r\n\
             CSeq: {sequence} {method}\r\n\
             {headers}Content-Length: {length}\r\n\r\n"
        );
        [head.as_bytes(), body].concat()
    }
}

impl Transaction {
    fn new(
        method: &'static str,
        branch: &str,
        bytes: Vec<u8>,
        at: Instant,
        life: Duration,
    ) -> Self {
        Self {
            method,
            branch: branch.to_owned(),
            bytes,
            send_at: Some(at),
            interval: Duration::ZERO,
            expires: at + life,
        }
    }

    /// Timers A and E.
    fn back_off(&mut self, now: Instant, reliable: bool) {
        let longest = if self.method == "INVITE" {
            TRANSACTION_TIMEOUT
        } else {
            T2
        };
        self.interval = (self.interval * 2).clamp(T1, longest);
        self.send_at = (!reliable).then_some(now + self.interval);
    }
}

fn new_branch() -> String {
    format!("{MAGIC_COOKIE}{}", token())
}

/// The Request-URI and the Route lines of a request within the dialog (§12.2.1.1).
fn path_to_answerer(answer: &Message<'_>, dialled: &str) -> (String, String) {
    let contact = answer.values(Name::Contact).next().and_then(Address::parse);
    let contact = contact.and_then(|contact| contact.parsed_uri());
    let mut target = contact.map_or(dialled, |uri| uri.without_headers());
    let mut routes: Vec<_> = answer.values(Name::RecordRoute).collect();
    routes.reverse();
    let last = format!("<{target}>");
    let first = routes
        .first()
        .and_then(|route| Address::parse(route)?.parsed_uri());
    if let Some(strict) = first.filter(|uri| uri.sip().is_some_and(|sip| !sip.is_loose())) {
        target = strict.without_headers();
        routes.remove(0);
        routes.push(&last);
    }
    let lines = routes.iter().map(|route| format!("Route: {route}\r\n"));
    (target.to_owned(), lines.collect())
}

#[cfg(test)]
mod tests;
