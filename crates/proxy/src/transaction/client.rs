//! Client transactions (RFC 3261 §17.1, RFC 6026 §7.2).

use std::time::{Duration, Instant};

use geosip_sip::{CSeq, Message, Name};

use super::Kind;
use crate::timer::{self, Backoff, T2, T4, TIMEOUT};
use crate::{Flow, Link, Outbox};

/// How long an ACK is held, in case its transport fails and another should be tried.
const ACK_HOLD: Duration = Duration::from_secs(2);

/// The way to one downstream element.
#[derive(Debug, Clone)]
pub(crate) struct Wire {
    pub(crate) flow: Flow,
    pub(crate) link: Link,
}

impl Wire {
    fn send(&self, message: &[u8], out: &mut Outbox) {
        out.send(self.flow, self.link.clone(), message);
    }
}

#[derive(Debug)]
pub(crate) struct ClientTransaction {
    kind: Kind,
    state: State,
    /// The request; then, in Completed, the ACK or nothing.
    message: Box<[u8]>,
    /// Timer A or E.
    retransmit: Option<Backoff>,
    /// Timer B, D, F, K or M.
    expires: Option<Instant>,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum State {
    /// Trying, for a non-INVITE.
    Calling,
    Proceeding,
    Completed,
    Accepted,
    Terminated,
}

impl ClientTransaction {
    /// Sends the request.
    pub(crate) fn start(
        now: Instant,
        kind: Kind,
        request: Vec<u8>,
        wire: &Wire,
        out: &mut Outbox,
    ) -> Self {
        wire.send(&request, out);
        let repeats = kind != Kind::Ack && !wire.flow.transport.is_stream();
        Self {
            kind,
            state: State::Calling,
            message: request.into_boxed_slice(),
            retransmit: repeats.then(|| Backoff::start(now)),
            expires: Some(now + if kind == Kind::Ack { ACK_HOLD } else { TIMEOUT }),
        }
    }

    /// Returns whether the response is news for the proxy.
    pub(crate) fn handle_response(
        &mut self,
        now: Instant,
        status: u16,
        response: &Message<'_>,
        wire: &Wire,
        out: &mut Outbox,
    ) -> bool {
        let linger = |time| (!wire.flow.transport.is_stream()).then(|| now + time);
        match (self.state, self.kind, status) {
            (_, Kind::Ack, _) => return false,
            (State::Calling, Kind::Invite, ..200) => self.enter(State::Proceeding, None),
            (State::Calling, _, ..200) => {
                self.state = State::Proceeding;
                self.retransmit.iter_mut().for_each(Backoff::slow_down);
            }
            (State::Proceeding, _, ..200) | (State::Accepted, _, 200..300) => {}
            (State::Calling | State::Proceeding, Kind::Invite, ..300) => {
                self.finish(State::Accepted, Some(now + TIMEOUT));
            }
            (State::Calling | State::Proceeding, Kind::Invite, _) => {
                let ack = self.companion("ACK", Some(response), "");
                wire.send(&ack, out);
                self.finish(State::Completed, linger(TIMEOUT));
                self.message = ack.into_boxed_slice();
            }
            (State::Calling | State::Proceeding, ..) => self.finish(State::Completed, linger(T4)),
            (State::Completed, Kind::Invite, 300..) => {
                wire.send(&self.message, out);
                return false;
            }
            // A forking proxy downstream may follow its failure with a 2xx (RFC 3261 §16.7).
            (State::Completed, Kind::Invite, 200..300) => {}
            _ => return false,
        }
        true
    }

    /// Starts the CANCEL of this INVITE, which is then waited on for 64·T1 (RFC 3261 §9.1).
    pub(crate) fn cancel(
        &mut self,
        now: Instant,
        reason: &str,
        wire: &Wire,
        out: &mut Outbox,
    ) -> Self {
        self.expires = Some(now + TIMEOUT);
        let cancel = self.companion("CANCEL", None, reason);
        Self::start(now, Kind::NonInvite, cancel, wire, out)
    }

    /// Returns whether the transaction timed out with no final response.
    pub(crate) fn handle_timeout(&mut self, now: Instant, wire: &Wire, out: &mut Outbox) -> bool {
        if timer::take_due(&mut self.expires, now) {
            let timed_out = self.is_pending();
            self.terminate();
            return timed_out;
        }
        let cap = if self.kind == Kind::Invite {
            TIMEOUT
        } else {
            T2
        };
        if self.retransmit.as_mut().is_some_and(|t| t.fire(now, cap)) {
            wire.send(&self.message, out);
        }
        false
    }

    pub(crate) fn send_again(&self, wire: &Wire, out: &mut Outbox) {
        wire.send(&self.message, out);
    }

    pub(crate) fn terminate(&mut self) {
        self.finish(State::Terminated, None);
    }

    pub(crate) fn deadline(&self) -> Option<Instant> {
        timer::earliest(self.expires, self.retransmit.map(|t| t.due))
    }

    pub(crate) fn kind(&self) -> Kind {
        self.kind
    }

    /// It has had no response at all.
    pub(crate) fn is_silent(&self) -> bool {
        self.state == State::Calling
    }

    /// It has had no final response.
    pub(crate) fn is_pending(&self) -> bool {
        matches!(self.state, State::Calling | State::Proceeding)
    }

    pub(crate) fn is_terminated(&self) -> bool {
        self.state == State::Terminated
    }

    fn enter(&mut self, state: State, expires: Option<Instant>) {
        self.state = state;
        self.expires = expires;
        self.retransmit = None;
    }

    /// Lets go of the request. A state with no time to run is passed straight through.
    fn finish(&mut self, state: State, expires: Option<Instant>) {
        self.enter(expires.map_or(State::Terminated, |_| state), expires);
        self.message = Box::default();
    }

    /// The ACK (RFC 3261 §17.1.1.3) or the CANCEL (§9.1) that goes with our request.
    fn companion(&self, method: &str, response: Option<&Message<'_>>, headers: &str) -> Vec<u8> {
        let mut bytes = Vec::with_capacity(512);
        let Ok(request) = Message::parse(&self.message) else {
            return bytes;
        };
        let mut put = |pieces: &[&[u8]]| pieces.iter().for_each(|p| bytes.extend_from_slice(p));
        let uri = request.request_uri().map(|uri| request.raw(uri));
        let method = method.as_bytes();
        put(&[method, b" ", uri.unwrap_or_default(), b" SIP/2.0\r\n"]);
        let copied = [
            (&request, Name::Via, 1),
            (&request, Name::Route, usize::MAX),
            (&request, Name::From, 1),
            (response.unwrap_or(&request), Name::To, 1),
            (&request, Name::CallId, 1),
        ];
        for (message, name, most) in copied {
            for header in message.headers(name).take(most) {
                put(&[message.raw(header.line)]);
            }
        }
        let cseq = request.header(Name::CSeq).and_then(CSeq::parse);
        let number = cseq.map_or(0, |cseq| cseq.number).to_string();
        put(&[b"CSeq: ", number.as_bytes(), b" ", method, b"\r\n"]);
        put(&[headers.as_bytes()]);
        put(&[b"Max-Forwards: 70\r\nContent-Length: 0\r\n\r\n"]);
        bytes
    }
}
