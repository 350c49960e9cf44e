//! Trying a request's targets, and their addresses, one after another (RFC 3261 §16.5–16.9).

use std::time::Duration;

use geosip_sip::{Host, Message, Name, Scheme, Transport, Uri};

use super::history::Tried;
use super::search::{Current, Failure, Waiting};
use super::{Answer, Job, Origin};
use crate::hop::{self, Attempt, Attempts, Place, Security, Turn};
use crate::timer::TIMEOUT;
use crate::transaction::{Kind, Wire};
use crate::{Cause, Destination, Event, Forward, Link, Listener, Output, Plan, TransportFault};

/// The most addresses of one name that are tried.
const MAX_ADDRESSES: usize = 8;
/// How long a cancelled request waits for a silent branch to speak, before it gets our own 487.
const CANCEL_PATIENCE: Duration = Duration::from_secs(2);

impl Job<'_> {
    pub(super) fn begin(&mut self, mut plan: Plan) {
        let inbound = self.open.origin.inbound();
        let search = &mut self.open.search;
        search.security = Security {
            requires_tls: self.parts.uri.is_some_and(|u| u.scheme() == Scheme::Sips),
            prefers_tls: plan.rewrite.prefer_tls,
            may_downgrade: plan.emergency,
        };
        search.notes.errors = plan.final_headers.take();
        search.notes.all_errors_ours = plan.owns_424
            && !self.request.has(Name::Geolocation)
            && !self.request.has(Name::Location);
        let hop = match (&plan.forward, inbound) {
            (Forward::Retarget(_), _) => None,
            (Forward::NextHop(uri), _) => Uri::parse(uri).ok(),
            (Forward::AsAddressed, Some(inbound)) => inbound.next_hop(self.request),
            (Forward::AsAddressed, None) => self.parts.uri,
        };
        search.attempts =
            hop.map_or_else(Attempts::new, |uri| hop::attempts(&uri, search.security));
        search.plan = plan;
        self.follow_token();
        self.advance();
    }

    /// Holds an in-dialog request to what its token allows, and adds the token's flow.
    fn follow_token(&mut self) {
        let Some(inbound) = self.open.origin.inbound() else {
            return;
        };
        let Some(token) = inbound.token else {
            return;
        };
        let (settings, search) = (&self.core.settings, &mut self.open.search);
        let refreshes = &self.core.refreshes;
        let token = token.refreshed(&settings.key, self.parts, refreshes);
        let lost =
            !inbound.routed_onward && (inbound.addressed_to_us || search.attempts.is_empty());
        let allowed = inbound.may_relay
            || token.covers(&settings.key, self.request, self.parts, inbound, refreshes);
        if lost || !allowed {
            search.attempts.clear();
            search.confined = true;
        }
        let (transport, remote) = (token.flow.transport, token.flow.remote);
        let downgrades = search.security.requires_tls
            && !search.security.may_downgrade
            && transport != Transport::Tls;
        // The listeners may have changed since the token was made.
        if let Some(flow) = settings.flow_to(transport, remote, Some(token.flow.listener))
            && !downgrades
        {
            let same =
                |l: &Listener| l.transport == transport && l.address.is_ipv4() == remote.is_ipv4();
            let kept = settings.listener(token.flow).is_some_and(same);
            token.add_flow(if kept { token.flow } else { flow }, &mut search.attempts);
        }
    }

    /// Starts the next attempt that can be made, or concludes.
    fn advance(&mut self) {
        self.open.search.current = None;
        while let Some(attempt) = self.next_attempt() {
            if attempt.turn == Turn::Downgrade {
                let target = self.target_name();
                let event = Event::Downgraded { target };
                self.core.out.event(self.parts.call_id, event);
                if let Some(tried) = self.open.search.tried.last_mut() {
                    tried.downgraded = true;
                }
            }
            if let Some(waiting) = self.try_attempt(attempt) {
                return self.wait_for(waiting);
            }
        }
        self.conclude();
    }

    fn next_attempt(&mut self) -> Option<Attempt> {
        let search = &mut self.open.search;
        while search.attempts.is_empty() {
            if let Some(retarget) = search.plan.last_resort.take() {
                search.plan.forward = Forward::Retarget(*retarget);
            }
            let target = search.targets().filter(|t| !t.is_empty())?.remove(0);
            if let Ok(uri) = Uri::parse(&target.uri) {
                search.attempts = hop::attempts(&uri, search.security);
            }
            search.tried.push(Tried::new(target));
            search.redialled = false;
        }
        Some(search.attempts.remove(0))
    }

    fn try_attempt(&mut self, attempt: Attempt) -> Option<Waiting> {
        match attempt.place {
            Place::Name(mut query) => {
                query.asker = Some((self.context.id, self.core.nonces.next()));
                self.core.out.push(Output::Resolve(query.clone()));
                Some(Waiting::Dns(query, attempt.turn))
            }
            place if self.is_barred(&place) => {
                self.open.search.barred = true;
                None
            }
            place => match self.send_to(place) {
                Some(place) => Some(Waiting::Branch(self.context.branches.len() - 1, place)),
                None => {
                    self.note_failure(Cause::Unreachable, None);
                    None
                }
            },
        }
    }

    fn is_barred(&self, place: &Place) -> bool {
        let (
            Origin::Own(Some(guard)),
            Place::Address {
                destination, host, ..
            },
        ) = (&self.open.origin, place)
        else {
            return false;
        };
        let ip = destination.address.ip();
        // We would relay our own request, as a trusted source and with no guard.
        let (settings, port) = (&self.core.settings, destination.address.port());
        settings.is_our_address(Host::Ip(ip), Some(port), destination.transport)
            || !guard(host.as_deref().unwrap_or(&ip.to_string()), ip)
    }

    fn wait_for(&mut self, waiting: Waiting) {
        let (now, search) = (self.core.now, &mut self.open.search);
        let timeouts = search.timeouts();
        let impatient = search.has_alternative() && self.context.kind != Kind::Ack;
        let retargeted = matches!(search.plan.forward, Forward::Retarget(_));
        let patience = match waiting {
            _ if impatient => Some(timeouts.answer),
            Waiting::Dns(..) => Some(TIMEOUT),
            Waiting::Branch(..) => None,
        };
        let rings = impatient && retargeted && matches!(waiting, Waiting::Branch(..));
        if self.context.kind == Kind::Ack
            && search.attempts.is_empty()
            && let Waiting::Branch(index, _) = waiting
        {
            self.context.branches[index].transaction.terminate();
            self.closed = true;
        }
        search.current = Some(Current {
            waiting,
            answer_by: patience.map(|patience| now + patience),
            ring_by: rings.then(|| now + timeouts.ring),
        });
    }

    pub(super) fn resolved(&mut self, nonce: u64, found: &[Destination]) {
        let search = &mut self.open.search;
        let Some(Waiting::Dns(query, turn)) = search.current.as_ref().map(|c| &c.waiting) else {
            return;
        };
        if query.asker != Some((self.context.id, nonce)) {
            return;
        }
        let found = &found[..found.len().min(MAX_ADDRESSES)];
        let attempts = hop::resolved(query, *turn, found, search.security);
        if attempts.is_empty() {
            return self.give_up(Cause::Unresolved);
        }
        search.attempts.insert_many(0, attempts);
        self.advance();
    }

    /// The transport could not deliver the current branch.
    pub(super) fn undelivered(&mut self, fault: &TransportFault) {
        let search = &mut self.open.search;
        if let Some(Waiting::Branch(index, place)) = search.current.as_ref().map(|c| &c.waiting) {
            let Wire { link, .. } = &self.context.branches[*index].wire;
            let stale = *fault == TransportFault::Closed { stale: true };
            if stale && !search.redialled && !search.cancelled && *link != Link::Existing {
                search.redialled = true;
                let (place, turn) = (place.clone(), Turn::Fallback);
                search.attempts.insert(0, Attempt { place, turn });
            }
        }
        self.give_up(Cause::Unreachable);
    }

    /// A connection has closed after a provisional response. The hop may have died, or only tidied
    /// up while it rings. Sent the request again, a live one repeats that response (RFC 3261 §17.2.1).
    pub(super) fn check_on(&mut self, index: usize, stale: bool) {
        let search = &mut self.open.search;
        if search.cancelled || !search.has_alternative() {
            return;
        }
        if std::mem::replace(&mut search.redialled, true) && !stale {
            return self.give_up(Cause::Unreachable);
        }
        let answer_by = self.core.now + search.timeouts().answer;
        search
            .current
            .iter_mut()
            .for_each(|c| c.answer_by = Some(answer_by));
        let branch = &mut self.context.branches[index];
        branch.in_doubt = true;
        branch
            .transaction
            .send_again(&branch.wire, &mut self.core.out);
    }

    pub(super) fn abandon(&mut self) {
        if self.open.verdict_by.is_some() {
            self.core.out.push(Output::Withdrawn(self.context.id));
        }
        for branch in &mut self.context.branches {
            branch.cancel(
                self.core.now,
                "Reason: SIP;cause=503\r\n",
                &mut self.core.out,
            );
        }
        self.reply(503, "");
    }

    /// Abandons the current attempt, which has had no final response.
    pub(super) fn give_up(&mut self, cause: Cause) {
        if let Some(index) = self.open.search.current_branch() {
            let reason = format!("Reason: SIP;cause={}\r\n", cause.status());
            self.context.branches[index].cancel(self.core.now, &reason, &mut self.core.out);
        }
        if self.open.search.cancelled {
            return self.reply_failure(487);
        }
        if self.context.kind == Kind::Ack && cause == Cause::Silent {
            self.closed = true;
            return;
        }
        self.note_failure(cause, None);
        self.advance();
    }

    /// Acts on a failure response to the current branch.
    pub(super) fn refused(&mut self, status: u16, response: &Message<'_>, branch: usize) {
        let search = &mut self.open.search;
        let our_424 = status == 424
            && search.plan.owns_424
            && !search
                .notes
                .blames_only_others(response, &self.core.settings.hostname);
        let moves_on = search.moves_on(status, our_424) && !search.cancelled;
        if !moves_on {
            search.stop();
            // This is the answer: a caller should meet a challenge, or learn of its own CANCEL.
            search.best = None;
        }
        let followed = moves_on && status < 400 && search.follow(response);
        let hidden = followed || our_424;
        if let Some(tried) = search.tried.last_mut() {
            tried.note_response(response);
        }
        let kept = (!hidden).then(|| (response.as_bytes().to_vec(), branch));
        match moves_on {
            true => self.note_failure(Cause::Status(status), kept),
            false => search.offer(Failure {
                cause: Cause::Status(if hidden { 500 } else { status }),
                response: kept,
            }),
        }
        self.advance();
    }

    fn note_failure(&mut self, cause: Cause, response: Option<(Vec<u8>, usize)>) {
        let target = self.target_name();
        let search = &mut self.open.search;
        if !matches!(cause, Cause::Unreachable | Cause::Unresolved) {
            // The request was sent, so other ways to the same element are no use.
            let ways = search
                .attempts
                .iter()
                .take_while(|a| a.turn != Turn::Always);
            search.attempts.drain(..ways.count());
        }
        if search
            .attempts
            .first()
            .is_none_or(|a| a.turn == Turn::Always)
        {
            let last = !search.has_alternative();
            let event = Event::Failed {
                target,
                cause,
                last,
            };
            if self.open.origin.inbound().is_some() {
                self.core.out.event(self.parts.call_id, event);
            }
        }
        if let Some(tried) = search.tried.last_mut() {
            tried.failure = Some(cause);
        }
        let cause = match (cause, &response) {
            (Cause::Status(_), None) => Cause::Status(500),
            _ => cause,
        };
        // No 408 goes to a non-INVITE (RFC 4320 §4.2), so any other failure is better.
        if self.context.kind == Kind::Invite || cause.status() != 408 {
            search.offer(Failure { cause, response });
        }
    }

    /// The current target, or the host of the next hop: a relayed URI may name a person.
    fn target_name(&self) -> String {
        if let Some(tried) = self.open.search.tried.last() {
            return tried.target.uri.clone();
        }
        let hop = match &self.open.search.plan.forward {
            Forward::NextHop(uri) => return uri.clone(),
            _ => self
                .open
                .origin
                .inbound()
                .and_then(|i| i.next_hop(self.request)),
        };
        let host = hop.and_then(|uri| uri.sip()).map(|uri| uri.target_host());
        host.map(|host| host.to_string()).unwrap_or_default()
    }

    pub(super) fn cancel(&mut self, reason: &str) {
        let (now, search) = (self.core.now, &mut self.open.search);
        if std::mem::replace(&mut search.cancelled, true) {
            return;
        }
        if self.open.verdict_by.is_some() {
            self.core.out.push(Output::Withdrawn(self.context.id));
        }
        search.stop();
        let (Some(index), Some(current)) = (search.current_branch(), &mut search.current) else {
            return self.reply_failure(487);
        };
        let branch = &mut self.context.branches[index];
        branch.cancel(now, reason, &mut self.core.out);
        current.ring_by = None;
        current.answer_by = branch
            .transaction
            .is_silent()
            .then(|| now + CANCEL_PATIENCE);
    }

    /// Sends the best failure upstream.
    fn conclude(&mut self) {
        self.closed = true;
        let search = &mut self.open.search;
        let unsent = self.context.branches.is_empty();
        let Failure { cause, response } = search.best.take().unwrap_or(Failure {
            cause: if unsent {
                Cause::Unresolved
            } else {
                Cause::Silent
            },
            response: None,
        });
        if let Origin::Own(_) = self.open.origin {
            let answer = match response {
                Some((bytes, _)) => Answer::Response(bytes),
                None if search.barred && unsent => Answer::Barred,
                None => Answer::Failed(cause),
            };
            return self.core.answers.push((self.context.id, answer));
        }
        match (cause.status(), response, &mut self.context.server) {
            (408, _, Some(server)) if self.context.kind != Kind::Invite => {
                server.complete(self.core.now);
            }
            // A 503 would tell the caller that we ourselves are out of service.
            (503, ..) => self.reply_failure(500),
            (status, Some((bytes, branch)), _) => self.relay_failure(status, &bytes, branch),
            (status, None, _) => self.reply_failure(status),
        }
    }
}
