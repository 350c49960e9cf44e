//! The response context of RFC 3261 §16: one request, its server transaction and its branches.

mod branch;
mod failover;
mod forward;
mod history;
mod notes;
mod relay;
mod search;

use std::sync::Arc;
use std::time::Instant;

use geosip_sip::{Edits, Essentials, Message, Method, Response};
use smallvec::SmallVec;

use branch::Branch;
pub(crate) use branch::BranchId;
use notes::Notes;
use search::Search;

use crate::dialog::{Refreshes, Side};
use crate::inbound::{self, Inbound};
use crate::keyed::{Nonces, hex};
use crate::reach::Reach;
use crate::timer::{self, LATE_TRYING, TIMEOUT};
use crate::transaction::{Kind, ServerTransaction, Wire};
use crate::{Arrival, Cause, Destination, Guard, Id, Outbox, Output, Settings};
use crate::{TransportFault, Verdict};

/// What all contexts share.
#[derive(Debug)]
pub(crate) struct Core {
    pub(crate) settings: Arc<Settings>,
    pub(crate) now: Instant,
    pub(crate) out: Outbox,
    pub(crate) nonces: Nonces,
    pub(crate) reach: Reach,
    pub(crate) refreshes: Refreshes,
    /// The ends of our own requests, for the proxy to pick up.
    pub(crate) answers: Vec<(Id, Answer)>,
    /// Kept for its memory.
    pub(crate) edits: Edits,
}

/// How a request of our own ended.
#[derive(Debug)]
pub(crate) enum Answer {
    Response(Vec<u8>),
    Failed(Cause),
    /// Its guard allowed none of the addresses.
    Barred,
}

#[derive(Debug)]
pub(crate) struct Context {
    pub(crate) id: Id,
    kind: Kind,
    /// `None` for an ACK, and for a request of our own.
    server: Option<ServerTransaction>,
    upstream_trusted: bool,
    /// Set if a 2xx may bring a new Contact for this side.
    refreshes: Option<Side>,
    branches: SmallVec<[Branch; 1]>,
    /// Dropped with the final response, so that little is kept through Timers J, L and M.
    open: Option<Box<Open>>,
    /// What is left of it for a repeated 2xx, if anything.
    notes: Option<Box<Notes>>,
}

#[derive(Debug)]
struct Open {
    request: Arc<[u8]>,
    origin: Origin,
    /// When a non-INVITE gets its 100.
    trying_at: Option<Instant>,
    /// Set until the policy has decided.
    verdict_by: Option<Instant>,
    search: Search,
}

pub(crate) enum Origin {
    Received(Inbound),
    Own(Option<Guard>),
}

impl std::fmt::Debug for Origin {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self {
            Self::Received(inbound) => inbound.fmt(f),
            Self::Own(_) => f.write_str("Own"),
        }
    }
}

/// An open context with its request parsed.
struct Job<'a> {
    context: &'a mut Context,
    open: &'a mut Open,
    request: &'a Message<'a>,
    parts: &'a Essentials<'a>,
    core: &'a mut Core,
    /// Set once there is no more to do for the request.
    closed: bool,
}

impl Context {
    /// Opens a context, and acts on the verdict if there is one yet.
    pub(crate) fn start(
        core: &mut Core,
        id: Id,
        (request, parts): (&Message<'_>, &Essentials<'_>),
        origin: Origin,
        verdict: Option<Verdict>,
    ) -> Self {
        let kind = Kind::of(request.method());
        let inbound = origin.inbound();
        let path = inbound.map(|inbound| inbound::reply_path(inbound.flow, Some(&parts.via)));
        let server = path.filter(|_| kind != Kind::Ack);
        let server = server.map(|path| ServerTransaction::new(kind, path));
        let refreshing = matches!(request.method(), Some(Method::Invite | Method::Update));
        let token = inbound.and_then(|inbound| inbound.token);
        let trying = kind == Kind::NonInvite && server.is_some();
        let refreshes = token.filter(|_| refreshing).map(|token| token.side);
        if let Some(side) = refreshes {
            core.refreshes
                .note(&core.settings.key, request, parts, side, inbound);
        }
        let mut context = Self {
            id,
            kind,
            server,
            upstream_trusted: inbound.is_none_or(|inbound| inbound.trusted),
            refreshes,
            branches: SmallVec::new(),
            notes: None,
            open: Some(Box::new(Open {
                request: request.as_bytes().into(),
                origin,
                trying_at: trying.then(|| core.now + LATE_TRYING),
                verdict_by: Some(core.now + TIMEOUT),
                search: Search::default(),
            })),
        };
        context.work_on(core, request, parts, |job| {
            if kind == Kind::Invite && !matches!(verdict, Some(Err(_))) {
                job.reply(100, "");
            }
            verdict.into_iter().for_each(|verdict| job.act_on(verdict));
        });
        context
    }

    /// Offers a held request to `decide` again.
    pub(crate) fn reconsider(
        &mut self,
        core: &mut Core,
        decide: impl FnOnce(&Arrival<'_>) -> Option<Verdict>,
    ) {
        self.work(core, |job| {
            if job.open.verdict_by.is_some()
                && let (Some(inbound), Some(uri)) = (job.open.origin.inbound(), job.parts.uri)
                && let Some(verdict) = decide(&inbound.arrival(job.request, uri))
            {
                job.act_on(verdict);
            }
        });
    }

    pub(crate) fn handle_retransmission(&self, core: &mut Core) {
        if let Some(server) = &self.server {
            server.handle_retransmission(&mut core.out);
        }
    }

    /// Returns whether the ACK ends here.
    pub(crate) fn handle_ack(&mut self, core: &Core) -> bool {
        let server = self.server.as_mut();
        server.is_some_and(|server| server.handle_ack(core.now))
    }

    /// RFC 3261 §16.10. `reason` holds the CANCEL's Reason lines (RFC 3326 §2).
    pub(crate) fn handle_cancel(&mut self, core: &mut Core, reason: &str) {
        self.work(core, |job| job.cancel(reason));
    }

    /// Ends the request with 503, since we will not be there for its answer.
    pub(crate) fn abandon(&mut self, core: &mut Core) {
        self.work(core, |job| job.abandon());
    }

    pub(crate) fn handle_resolved(&mut self, core: &mut Core, nonce: u64, found: &[Destination]) {
        self.work(core, |job| job.resolved(nonce, found));
    }

    pub(crate) fn handle_fault(&mut self, core: &mut Core, nonce: u64, fault: &TransportFault) {
        let Some(index) = self.branches.iter().position(|b| b.nonce == nonce) else {
            return;
        };
        if !self.branches[index].is_unproven() {
            if let (TransportFault::Closed { stale }, true) = (fault, self.is_current(index)) {
                self.work(core, |job| job.check_on(index, *stale));
            }
            return;
        }
        // What was written before a connection closed may yet be answered over another.
        if !matches!(fault, TransportFault::Closed { .. }) {
            self.branches[index].transaction.terminate();
        }
        if self.is_current(index) {
            self.work(core, |job| job.undelivered(fault));
        }
    }

    pub(crate) fn handle_timeout(&mut self, core: &mut Core) {
        let now = core.now;
        if let Some(server) = &mut self.server {
            server.handle_timeout(now, &mut core.out);
        }
        for index in 0..self.branches.len() {
            if let Some(cause) = self.branches[index].handle_timeout(now, &mut core.out)
                && self.is_current(index)
            {
                self.work(core, |job| job.give_up(cause));
            }
        }
        let deadline = self.open.as_ref().and_then(|open| open.deadline());
        if deadline.is_some_and(|deadline| deadline <= now) {
            self.work(core, |job| job.handle_timeout());
        }
    }

    pub(crate) fn deadline(&self) -> Option<Instant> {
        let server = self.server.as_ref().and_then(ServerTransaction::deadline);
        let open = self.open.as_ref().and_then(|open| open.deadline());
        let branches = self.branches.iter().map(Branch::deadline);
        branches.fold(timer::earliest(server, open), timer::earliest)
    }

    /// The wire of a branch that a transport fault may concern.
    pub(crate) fn exposed_wire(&self, nonce: u64) -> Option<&Wire> {
        let branch = self.branches.iter().find(|branch| branch.nonce == nonce)?;
        (branch.is_unproven() || branch.can_redial()).then_some(&branch.wire)
    }

    /// A caller is waiting for its final response.
    pub(crate) fn is_awaited(&self) -> bool {
        self.open.is_some() && self.server.is_some()
    }

    /// It is only kept to absorb retransmissions.
    pub(crate) fn is_settled(&self) -> bool {
        self.open.is_none() && !self.branches.iter().any(|b| b.transaction.is_pending())
    }

    pub(crate) fn is_finished(&self) -> bool {
        self.open.is_none()
            && self.server.as_ref().is_none_or(|s| s.is_terminated())
            && self.branches.iter().all(Branch::is_finished)
    }

    fn is_current(&self, branch: usize) -> bool {
        let open = self.open.as_ref();
        open.is_some_and(|open| open.search.current_branch() == Some(branch))
    }

    /// Does `work` if the context is still open.
    fn work(&mut self, core: &mut Core, work: impl FnOnce(&mut Job<'_>)) {
        let Some(bytes) = self.open.as_ref().map(|open| open.request.clone()) else {
            return;
        };
        // Both succeeded when the request arrived.
        if let Ok(request) = Message::parse(&bytes)
            && let Ok(parts) = request.essentials()
        {
            self.work_on(core, &request, &parts, work);
        }
    }

    fn work_on(
        &mut self,
        core: &mut Core,
        request: &Message<'_>,
        parts: &Essentials<'_>,
        work: impl FnOnce(&mut Job<'_>),
    ) {
        let Some(mut open) = self.open.take() else {
            return;
        };
        let mut job = Job {
            context: self,
            open: &mut open,
            request,
            parts,
            core,
            closed: false,
        };
        work(&mut job);
        if !job.closed {
            self.open = Some(open);
        }
    }
}

impl Origin {
    fn inbound(&self) -> Option<&Inbound> {
        match self {
            Self::Received(inbound) => Some(inbound),
            Self::Own(_) => None,
        }
    }
}

impl Open {
    fn deadline(&self) -> Option<Instant> {
        let own = timer::earliest(self.trying_at, self.verdict_by);
        timer::earliest(own, self.search.deadline())
    }
}

impl Job<'_> {
    fn act_on(&mut self, verdict: Verdict) {
        self.open.verdict_by = None;
        match verdict {
            Ok(plan) => self.begin(plan),
            Err(rejection) => self.reply(rejection.status, &rejection.headers),
        }
    }

    fn handle_timeout(&mut self) {
        let now = self.core.now;
        if timer::take_due(&mut self.open.trying_at, now) {
            self.reply(100, "");
        }
        if timer::take_due(&mut self.open.verdict_by, now) {
            self.core.out.push(Output::Withdrawn(self.context.id));
            self.reply(500, "");
        } else if let Some(cause) = self.open.search.overdue(now) {
            self.give_up(cause);
        }
    }

    /// Sends a response of our own.
    fn reply(&mut self, status: u16, headers: &str) {
        self.closed |= status >= 200;
        let (Some(server), Some(inbound)) = (&mut self.context.server, self.open.origin.inbound())
        else {
            return;
        };
        let tag = hex::<16>(inbound.tag);
        let response = Response {
            to_tag: (status > 100).then_some(&tag),
            headers,
            ..Response::new(status)
        };
        server.respond(self.core.now, status, &mut self.core.out, |out| {
            response.write(self.request, inbound.via.as_deref(), out);
        });
    }
}
