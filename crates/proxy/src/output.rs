//! What the proxy asks its driver to do.

use std::net::SocketAddr;
use std::ops::Range;
use std::sync::Arc;
use std::time::Duration;

use crate::{FetchFailure, Flow, Id, Notification, Query};

/// Outputs in order, with the bytes of all their messages in one reused buffer.
#[derive(Debug, Default)]
pub struct Outbox {
    bytes: Vec<u8>,
    outputs: Vec<Output>,
}

#[derive(Debug)]
pub enum Output {
    Transmit(Transmit),
    /// Answer with [`crate::Proxy::handle_resolved`].
    Resolve(Query),
    /// The request that awaited a verdict no longer needs one.
    Withdrawn(Id),
    /// The end of a [`crate::Proxy::subscribe`].
    Fetched {
        ticket: u64,
        result: Result<Notification, FetchFailure>,
    },
    /// The end of a [`crate::Proxy::probe`].
    Probed {
        ticket: u64,
        alive: bool,
    },
    Event {
        call_id: String,
        event: Event,
    },
}

/// One message to send.
#[derive(Debug, Clone)]
pub struct Transmit {
    pub flow: Flow,
    pub link: Link,
    /// Its place in [`Outbox::drain`]'s buffer.
    pub bytes: Range<usize>,
}

/// Which connection carries a message. It means nothing for UDP.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Link {
    /// The open one. If there is none, report [`crate::TransportFault::Gone`].
    Existing,
    /// The open one, else a new one to this address (RFC 3261 §18.2.2).
    Reply(SocketAddr),
    /// One that is open or new. For TLS, it must be one that we opened and checked for
    /// `server_name`, or for the address if there is no name.
    Dial {
        server_name: Option<Arc<str>>,
        /// If connecting takes longer, drop the message and report [`crate::TransportFault::Slow`].
        within: Option<Duration>,
    },
}

/// Something that an operator may want to know. It holds nothing of a location.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Event {
    /// The proxy itself refused a request.
    Refused { status: u16, reason: String },
    /// An address of a target failed; `last` if there is nothing more to try.
    Failed {
        target: String,
        cause: Cause,
        last: bool,
    },
    /// TLS failed, and the request goes without it.
    Downgraded { target: String },
}

/// Why a branch was given up.
#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
pub enum Cause {
    #[error("answered {0}")]
    Status(u16),
    #[error("no response")]
    Silent,
    #[error("not answered in time")]
    Unanswered,
    #[error("unreachable")]
    Unreachable,
    #[error("no address")]
    Unresolved,
}

impl Cause {
    /// The response that it counts as (RFC 3261 §16.8, §16.9).
    pub(crate) fn status(self) -> u16 {
        match self {
            Self::Status(status) => status,
            Self::Silent | Self::Unanswered => 408,
            Self::Unreachable | Self::Unresolved => 503,
        }
    }
}

impl Outbox {
    pub fn is_empty(&self) -> bool {
        self.outputs.is_empty()
    }

    /// Takes the outputs, with the buffer that their messages lie in.
    pub fn drain(&mut self) -> (&[u8], impl Iterator<Item = Output>) {
        (&self.bytes, self.outputs.drain(..))
    }

    pub(crate) fn clear(&mut self) {
        self.bytes.clear();
        self.outputs.clear();
    }

    pub(crate) fn push(&mut self, output: Output) {
        self.outputs.push(output);
    }

    pub(crate) fn event(&mut self, call_id: &str, event: Event) {
        let call_id = call_id.to_owned();
        self.push(Output::Event { call_id, event });
    }

    pub(crate) fn send(&mut self, flow: Flow, link: Link, message: &[u8]) {
        self.write(flow, link, |out| out.extend_from_slice(message));
    }

    /// Sends what `write` appends, and returns it.
    pub(crate) fn write(
        &mut self,
        flow: Flow,
        link: Link,
        write: impl FnOnce(&mut Vec<u8>),
    ) -> &[u8] {
        let start = self.bytes.len();
        write(&mut self.bytes);
        let bytes = start..self.bytes.len();
        self.push(Output::Transmit(Transmit { flow, link, bytes }));
        &self.bytes[start..]
    }
}
