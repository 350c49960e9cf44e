//! Server transactions (RFC 3261 §17.2, RFC 6026 §7.1).

use std::net::SocketAddr;
use std::time::Instant;

use super::Kind;
use crate::timer::{self, Backoff, T2, T4, TIMEOUT};
use crate::{Flow, Link, Outbox};

/// Where the responses to a request go (RFC 3261 §18.2.2).
#[derive(Debug, Clone, Copy)]
pub(crate) struct ReplyPath {
    pub(crate) flow: Flow,
    /// The port to connect to if the request's connection has closed.
    pub(crate) port: u16,
}

impl ReplyPath {
    pub(crate) fn link(self) -> Link {
        Link::Reply(SocketAddr::new(self.flow.remote.ip(), self.port))
    }
}

#[derive(Debug)]
pub(crate) struct ServerTransaction {
    kind: Kind,
    state: State,
    path: ReplyPath,
    /// Sent again when the request is.
    response: Option<Box<[u8]>>,
    /// Timer G.
    retransmit: Option<Backoff>,
    /// Timer H, I, J or L.
    expires: Option<Instant>,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum State {
    /// Also Trying, while there is no response.
    Proceeding,
    Completed,
    Confirmed,
    Accepted,
    Terminated,
}

impl ServerTransaction {
    pub(crate) fn new(kind: Kind, path: ReplyPath) -> Self {
        Self {
            kind,
            state: State::Proceeding,
            path,
            response: None,
            retransmit: None,
            expires: None,
        }
    }

    /// Sends the response that `write` makes, if the state allows it.
    pub(crate) fn respond(
        &mut self,
        now: Instant,
        status: u16,
        out: &mut Outbox,
        write: impl FnOnce(&mut Vec<u8>),
    ) {
        let accepts = self.kind == Kind::Invite && (200..300).contains(&status);
        if self.state != State::Proceeding && !accepts {
            return;
        }
        // A 2xx to an INVITE goes upstream whatever went before it (RFC 3261 §16.7 step 5).
        let sent = out.write(self.path.flow, self.path.link(), write);
        if self.state != State::Proceeding {
            return;
        }
        let reliable = self.path.flow.transport.is_stream();
        self.response = (!accepts && (!reliable || status < 200)).then(|| sent.into());
        match (status, self.kind) {
            (..200, _) => {}
            _ if accepts => self.enter(State::Accepted, Some(now + TIMEOUT)),
            (_, Kind::Invite) => {
                self.enter(State::Completed, Some(now + TIMEOUT));
                self.retransmit = (!reliable).then(|| Backoff::start(now));
            }
            _ => self.complete(now),
        }
    }

    /// Ends a non-INVITE transaction, with Timer J. It may have had no response (RFC 4320 §4.2).
    pub(crate) fn complete(&mut self, now: Instant) {
        match self.path.flow.transport.is_stream() {
            true => self.enter(State::Terminated, None),
            false => self.enter(State::Completed, Some(now + TIMEOUT)),
        }
    }

    pub(crate) fn handle_retransmission(&self, out: &mut Outbox) {
        if let Some(response) = &self.response {
            out.send(self.path.flow, self.path.link(), response);
        }
    }

    /// Returns whether the ACK ends here. One for a 2xx does not.
    pub(crate) fn handle_ack(&mut self, now: Instant) -> bool {
        if self.state == State::Completed {
            self.response = None;
            match self.path.flow.transport.is_stream() {
                true => self.enter(State::Terminated, None),
                false => self.enter(State::Confirmed, Some(now + T4)),
            }
        }
        self.state != State::Accepted
    }

    pub(crate) fn handle_timeout(&mut self, now: Instant, out: &mut Outbox) {
        if timer::take_due(&mut self.expires, now) {
            self.response = None;
            self.enter(State::Terminated, None);
        } else if self.retransmit.as_mut().is_some_and(|g| g.fire(now, T2)) {
            self.handle_retransmission(out);
        }
    }

    pub(crate) fn deadline(&self) -> Option<Instant> {
        timer::earliest(self.expires, self.retransmit.map(|g| g.due))
    }

    pub(crate) fn is_terminated(&self) -> bool {
        self.state == State::Terminated
    }

    fn enter(&mut self, state: State, expires: Option<Instant>) {
        self.state = state;
        self.expires = expires;
        self.retransmit = None;
    }
}
