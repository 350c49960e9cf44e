//! The proxy's inputs.

use std::net::SocketAddr;
use std::sync::Arc;
use std::time::Instant;

use geosip_sip::{Edits, Message, Transport};

use crate::context::{BranchId, Core};
use crate::dialog::Refreshes;
use crate::keyed::Nonces;
use crate::local::Local;
use crate::reach::Reach;
use crate::table::Table;
use crate::{Arrival, Destination, Id, Key, Outbox, Policy, Query, Settings, Shard, Source};
use crate::{TransportFault, Verdict, timer};

/// One proxy core. See the crate's documentation for the calling order.
#[derive(Debug)]
pub struct Proxy {
    pub(crate) core: Core,
    pub(crate) table: Table,
    pub(crate) local: Local,
    pub(crate) shard: Shard,
    /// Keys the transaction table. Unlike the key in the settings, no reload changes it.
    pub(crate) table_key: Key,
    pub(crate) draining: bool,
}

impl Proxy {
    /// `seed` must be random, and differ between shards.
    pub fn new(now: Instant, settings: Arc<Settings>, shard: Shard, seed: &[u8]) -> Self {
        Self {
            core: Core {
                settings,
                now,
                out: Outbox::default(),
                nonces: Nonces::new(seed),
                reach: Reach::default(),
                refreshes: Refreshes::default(),
                answers: Vec::new(),
                edits: Edits::new(),
            },
            table: Table::default(),
            local: Local::default(),
            shard,
            table_key: Key::derive("transactions", seed),
            draining: false,
        }
    }

    /// Takes new settings. Their listeners must be the same, in the same order.
    pub fn reconfigure(&mut self, settings: Arc<Settings>) {
        self.core.settings = settings;
    }

    /// From now on, new ordinary requests and OPTIONS get 503.
    pub fn drain(&mut self) {
        self.draining = true;
    }

    /// Answers 503 to every request that still waits, and cancels its branches.
    pub fn abandon(&mut self, now: Instant) {
        self.core.now = now;
        let awaited = self.table.contexts().filter(|c| c.is_awaited());
        for id in awaited.map(|c| c.id).collect::<Vec<_>>() {
            self.table.update(id, |c| c.abandon(&mut self.core));
        }
    }

    /// Handles one datagram or frame.
    pub fn handle_message(
        &mut self,
        now: Instant,
        source: Source<'_>,
        message: &Message<'_>,
        policy: &mut dyn Policy,
    ) {
        self.core.now = now;
        if let Some(bytes) = message
            .regularized()
            .filter(|_| message.essentials().is_ok())
        {
            if let Ok(message) = Message::parse(&bytes) {
                self.dispatch(source, &message, policy);
            }
        } else {
            self.dispatch(source, message, policy);
        }
        self.settle();
    }

    fn dispatch(&mut self, source: Source<'_>, message: &Message<'_>, policy: &mut dyn Policy) {
        match message.status() {
            Some(_) => self.handle_response(message),
            None => self.handle_request(source, message, policy),
        };
    }

    /// A response that matches no branch is dropped (RFC 6026 §7.3).
    fn handle_response(&mut self, response: &Message<'_>) -> Option<()> {
        let parts = response.essentials().ok()?;
        let (branch, _) = BranchId::parse(parts.via.branch?)?;
        let id = self.table.get(branch.slot)?.id;
        self.table.update(id, |context| {
            context.handle_response(&mut self.core, branch.nonce, response, &parts);
        })
    }

    /// Offers a request that the policy left undecided to `decide`, unless it has been withdrawn.
    pub fn reconsider(
        &mut self,
        now: Instant,
        id: Id,
        decide: impl FnOnce(&Arrival<'_>) -> Option<Verdict>,
    ) {
        self.core.now = now;
        self.table
            .update(id, |c| c.reconsider(&mut self.core, decide));
        self.settle();
    }

    /// Takes the answer to a query, best first. It is empty if the name did not resolve.
    pub fn handle_resolved(&mut self, now: Instant, query: &Query, found: &[Destination]) {
        self.core.now = now;
        if let Some((id, nonce)) = query.asker {
            let core = &mut self.core;
            self.table
                .update(id, |c| c.handle_resolved(core, nonce, found));
        }
        self.settle();
    }

    /// Fails the branches to `remote` that have had no response (RFC 3261 §16.9).
    pub fn handle_transport_fault(
        &mut self,
        now: Instant,
        transport: Transport,
        remote: SocketAddr,
        fault: &TransportFault,
    ) {
        self.core.now = now;
        if *fault == TransportFault::Slow && transport == Transport::Tcp {
            self.core.reach.note_slow_tcp(now, remote);
        }
        let table = &self.table;
        let exposed = self.core.reach.exposed(table).iter();
        let struck = exposed.filter_map(|branch| {
            let context = table.get(branch.slot)?;
            let wire = context.exposed_wire(branch.nonce)?;
            let there = (wire.flow.transport, wire.flow.remote) == (transport, remote);
            (there && fault.concerns(wire)).then_some((context.id, branch.nonce))
        });
        for (id, nonce) in struck.collect::<Vec<_>>() {
            let core = &mut self.core;
            self.table
                .update(id, |c| c.handle_fault(core, nonce, fault));
        }
        self.settle();
    }

    pub fn handle_timeout(&mut self, now: Instant) {
        self.core.now = now;
        while let Some(id) = self.table.pop_due(now) {
            self.table.update(id, |c| c.handle_timeout(&mut self.core));
        }
        self.expire_subscriptions();
        self.settle();
    }

    /// When to call [`Self::handle_timeout`]. Nothing need happen then.
    pub fn next_deadline(&self) -> Option<Instant> {
        timer::earliest(self.table.next_deadline(), self.local.next_deadline())
    }

    /// Exchanges the outputs so far for `outbox`, which is emptied first.
    pub fn swap_outbox(&mut self, outbox: &mut Outbox) {
        outbox.clear();
        std::mem::swap(&mut self.core.out, outbox);
    }

    /// The requests held, answered or not.
    pub fn transactions(&self) -> usize {
        self.table.len()
    }

    /// The requests that wait for a final response. This looks at every transaction.
    pub fn unanswered(&self) -> usize {
        self.table.contexts().filter(|c| c.is_awaited()).count()
    }

    pub(crate) fn settle(&mut self) {
        while let Some((id, answer)) = self.core.answers.pop() {
            self.handle_answer(id, answer);
        }
        self.core.reach.tidy(&self.table);
    }
}
