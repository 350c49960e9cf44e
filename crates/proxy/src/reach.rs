//! What the transports report, and which branches it concerns.

use std::net::SocketAddr;
use std::sync::Arc;
use std::time::{Duration, Instant};

use foldhash::HashMap;

use crate::context::BranchId;
use crate::table::Table;
use crate::{Link, transaction::Wire};

/// How long large requests stay on UDP after TCP to an address was slow to connect.
const SLOW_MEMORY: Duration = Duration::from_secs(30);
const MAX_SLOW_ADDRESSES: usize = 4096;

/// Why messages to an address were not delivered.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum TransportFault {
    /// An ICMP error came back, or connecting failed; for TLS, to this server name.
    Unreachable { server_name: Option<Arc<str>> },
    /// Connecting outlasted a message's `within`. All messages that have one were dropped.
    Slow,
    /// There is no connection for a [`Link::Existing`].
    Gone,
    /// The connection closed. It was `stale` if it had been in use for a while: then the peer
    /// may just have tidied up as we sent.
    Closed { stale: bool },
}

impl TransportFault {
    pub(crate) fn concerns(&self, wire: &Wire) -> bool {
        match (self, &wire.link) {
            (Self::Unreachable { .. }, _) if !wire.flow.transport.is_stream() => true,
            (Self::Unreachable { server_name: a }, Link::Dial { server_name: b, .. }) => a == b,
            (Self::Slow, Link::Dial { within, .. }) => within.is_some(),
            (Self::Gone, Link::Existing) | (Self::Closed { .. }, _) => true,
            _ => false,
        }
    }
}

#[derive(Debug, Default)]
pub(crate) struct Reach {
    /// Every branch that a fault may concern, and some that it no longer can.
    exposed: Vec<BranchId>,
    exposed_after_pruning: usize,
    slow_tcp: HashMap<SocketAddr, Instant>,
}

impl Reach {
    pub(crate) fn note_sent(&mut self, branch: BranchId) {
        self.exposed.push(branch);
    }

    /// The branches that have had no response, or wait for a final one on a connection.
    pub(crate) fn exposed(&mut self, table: &Table) -> &[BranchId] {
        self.exposed.retain(|id| {
            let context = table.get(id.slot);
            context.is_some_and(|context| context.exposed_wire(id.nonce).is_some())
        });
        self.exposed_after_pruning = self.exposed.len();
        &self.exposed
    }

    /// Prunes seldom enough for a constant cost per branch.
    pub(crate) fn tidy(&mut self, table: &Table) {
        if self.exposed.len() > 2 * self.exposed_after_pruning + 16 {
            self.exposed(table);
        }
    }

    pub(crate) fn note_slow_tcp(&mut self, now: Instant, address: SocketAddr) {
        self.slow_tcp.retain(|_, until| *until > now);
        if self.slow_tcp.len() < MAX_SLOW_ADDRESSES {
            self.slow_tcp.insert(address, now + SLOW_MEMORY);
        }
    }

    pub(crate) fn is_tcp_slow(&self, now: Instant, address: SocketAddr) -> bool {
        self.slow_tcp
            .get(&address)
            .is_some_and(|until| *until > now)
    }
}
