//! Taking in a request: validation, matching and admission (RFC 3261 §16.3, §16.10, §17.2.3).

use geosip_sip::{Essentials, Message, Method, Name, Response, Uri, Via, reason_phrase};

use crate::admission::{Charge, Class, Excess};
use crate::context::{BranchId, Context, Origin};
use crate::inbound::{self, Inbound};
use crate::keyed::hex;
use crate::table::TransactionKey;
use crate::{Arrival, Event, Flow, Id, Plan, Policy, Proxy, Rejection, Source, Verdict};

/// What `Proxy-Require` may name.
const OPTION_TAGS: [&str; 4] = [
    "geolocation",
    "geolocation-sip",
    "geolocation-http",
    "location",
];
/// A CANCEL of these gets 200 and has no effect (RFC 3261 §9.2).
const UNCANCELLABLE: [&str; 11] = [
    "BYE",
    "INFO",
    "MESSAGE",
    "NOTIFY",
    "OPTIONS",
    "PRACK",
    "PUBLISH",
    "REFER",
    "REGISTER",
    "SUBSCRIBE",
    "UPDATE",
];
const CAPABILITIES: &str =
    "Supported: geolocation, geolocation-sip, geolocation-http, histinfo\r\n";
const RETRY_AFTER: &str = "Retry-After: 5\r\n";

/// A valid request that matched no transaction.
struct Fresh<'a> {
    request: &'a Message<'a>,
    parts: &'a Essentials<'a>,
    uri: Uri<'a>,
    inbound: Inbound,
    key: Option<TransactionKey>,
}

impl Fresh<'_> {
    fn arrival(&self) -> Arrival<'_> {
        self.inbound.arrival(self.request, self.uri)
    }

    /// It names a next hop other than us, and its source may send it there.
    fn is_relayable(&self) -> bool {
        let inbound = &self.inbound;
        let elsewhere = self.uri.sip().is_some() && !inbound.addressed_to_us;
        inbound.may_relay && (inbound.routed_onward || elsewhere)
    }

    fn pass_on(&self, policy: &dyn Policy) -> Verdict {
        Ok(Plan {
            emergency: self.inbound.token.is_some_and(|token| token.emergency),
            ..Plan::as_addressed(policy.clean(&self.arrival()))
        })
    }

    /// Its next Route is no SIP URI, and no token gives another way.
    fn has_unusable_route(&self) -> bool {
        let next_hop = || self.inbound.next_hop(self.request)?.sip();
        self.inbound.routed_onward && self.inbound.token.is_none() && next_hop().is_none()
    }

    fn is_options_for_us(&self) -> bool {
        self.request.method() == Some(Method::Options)
            && self.inbound.addressed_to_us
            && !self.inbound.routed_onward
            && self.inbound.token.is_none()
    }
}

impl Proxy {
    pub(crate) fn handle_request(
        &mut self,
        source: Source<'_>,
        request: &Message<'_>,
        policy: &mut dyn Policy,
    ) -> Option<()> {
        if request.as_bytes().len() > self.core.settings.max_message_size {
            self.refuse(source.flow, request, 513, reason_phrase(513));
            return None;
        }
        let parts = request.essentials().inspect_err(|fault| {
            self.refuse(source.flow, request, fault.status(), &fault.to_string());
        });
        let parts = parts.ok()?;
        let settings = &self.core.settings;
        match inbound::restore_request_uri(settings, source.flow, request, &parts.uri?) {
            Some(bytes) => {
                let request = Message::parse(&bytes).ok()?;
                self.handle_valid(source, &request, &request.essentials().ok()?, policy)
            }
            None => self.handle_valid(source, request, &parts, policy),
        }
    }

    /// Answers a request that cannot be taken in, keeping no state. It may be cut short.
    pub fn refuse(&mut self, flow: Flow, request: &Message<'_>, status: u16, reason: &str) {
        let response = Response {
            reason,
            ..Response::new(status)
        };
        if self.reply_statelessly(flow, request, response) {
            self.report_refusal(request, status, reason);
        }
    }

    fn report_refusal(&mut self, request: &Message<'_>, status: u16, reason: &str) {
        let reason = reason.to_owned();
        let call_id = request.header(Name::CallId).unwrap_or_default();
        self.core
            .out
            .event(call_id, Event::Refused { status, reason });
    }

    /// Returns whether the request was one that can be answered.
    fn reply_statelessly(
        &mut self,
        flow: Flow,
        request: &Message<'_>,
        response: Response<'_>,
    ) -> bool {
        if matches!(request.method(), None | Some(Method::Ack)) || !request.has(Name::Via) {
            return false;
        }
        let via = request.top_via();
        let stamped = via.and_then(|via| inbound::stamped_via(&via, flow.remote));
        let path = inbound::reply_path(flow, via.as_ref());
        let tag = hex::<16>(inbound::own_tag(&self.core.settings.key, request));
        let response = Response {
            to_tag: Some(&tag),
            ..response
        };
        self.core.out.write(path.flow, path.link(), |out| {
            response.write(request, stamped.as_deref(), out);
        });
        true
    }

    fn handle_valid(
        &mut self,
        source: Source<'_>,
        request: &Message<'_>,
        parts: &Essentials<'_>,
        policy: &mut dyn Policy,
    ) -> Option<()> {
        let method = request.method()?;
        let key_for = |method| inbound::transaction_key(&self.table_key, parts, method);
        let key = (method != Method::Ack).then(|| key_for(parts.cseq.method));
        let invite = matches!(method, Method::Ack | Method::Cancel).then(|| key_for("INVITE"));
        let invite = invite.and_then(|key| self.table.find(key));
        let cancels_other = method == Method::Cancel
            && invite.is_none()
            && (UNCANCELLABLE.iter()).any(|method| self.table.find(key_for(method)).is_some());
        let core = &mut self.core;
        if let Some(id) = key.and_then(|key| self.table.find(key)) {
            return self.table.update(id, |c| c.handle_retransmission(core));
        }
        if let (Method::Ack, Some(id)) = (method, invite)
            && self.table.update(id, |c| c.handle_ack(core))?
        {
            return None;
        }
        let fresh = Fresh {
            request,
            parts,
            uri: parts.uri?,
            inbound: Inbound::new(&self.core.settings, source, request, parts),
            key,
        };
        match (method, invite) {
            (Method::Ack, _) => self.handle_ack(fresh, policy),
            (Method::Cancel, Some(invite)) => self.handle_cancel(fresh, invite),
            _ if cancels_other => self.open(fresh, None, Some(respond(200, ""))),
            _ => self.handle_new(fresh, policy),
        }
        Some(())
    }

    /// An ACK for a 2xx is passed on like any request, but never answered.
    fn handle_ack(&mut self, fresh: Fresh<'_>, policy: &dyn Policy) {
        let for_our_response = fresh.parts.to_tag == Some(&hex::<16>(fresh.inbound.tag));
        let allowed = fresh.inbound.token.is_some() || fresh.is_relayable();
        if allowed && !for_our_response && self.validate(&fresh).is_ok() {
            // It is seldom held, and dropping it would make the callee hang up.
            if let Ok(charge) = self.admit(&fresh, Class::Urgent) {
                let verdict = fresh.pass_on(policy);
                self.open(fresh, Some(charge), Some(verdict));
            }
        }
    }

    fn handle_cancel(&mut self, fresh: Fresh<'_>, invite: Id) {
        let request = fresh.request;
        let reasons = request.all_headers();
        let reasons = reasons.filter(|header| header.name_text().eq_ignore_ascii_case("Reason"));
        let reason: String = reasons.map(|header| header.line).collect();
        // Each INVITE has at most one, so it needs no room of its own.
        self.open(fresh, None, Some(respond(200, "")));
        self.table
            .update(invite, |c| c.handle_cancel(&mut self.core, &reason));
    }

    fn handle_new(&mut self, mut fresh: Fresh<'_>, policy: &mut dyn Policy) {
        // An emergency request is mapped instead of being lost to its Route.
        if fresh.has_unusable_route() && policy.is_urgent(&fresh.arrival()) {
            fresh.inbound.routed_onward = false;
        }
        let (flow, request) = (fresh.inbound.flow, fresh.request);
        let busy = Response {
            headers: RETRY_AFTER,
            ..Response::new(503)
        };
        let valid = self.validate(&fresh);
        let anonymous = fresh.uri.sip().is_some_and(|uri| uri.user.is_none());
        if fresh.is_options_for_us() && anonymous && !matches!(&valid, Err(r) if r.status == 420) {
            let ready = Response {
                headers: CAPABILITIES,
                ..Response::new(200)
            };
            self.reply_statelessly(flow, request, if self.draining { busy } else { ready });
            return;
        }
        let ours = self.local.expects(request, fresh.parts);
        let charge = match self.admit_new(&fresh, ours, policy) {
            Ok(charge) => charge,
            Err(reason) => {
                self.reply_statelessly(flow, request, busy);
                return self.report_refusal(request, 503, &reason);
            }
        };
        let verdict = match valid {
            Err(rejection) => {
                self.report_refusal(request, rejection.status, reason_phrase(rejection.status));
                Some(Err(rejection))
            }
            Ok(()) if ours => Some(respond(self.handle_notify(request, fresh.parts), "")),
            Ok(()) => self.decide(&fresh, policy),
        };
        self.open(fresh, Some(charge), verdict);
    }

    fn decide(&mut self, fresh: &Fresh<'_>, policy: &mut dyn Policy) -> Option<Verdict> {
        let method = fresh.request.method();
        let follows_up = match method {
            Some(Method::Cancel | Method::Bye) => true,
            // Some phones keep the tag of an earlier response in these.
            Some(Method::Register | Method::Options) => false,
            _ => fresh.parts.to_tag.is_some(),
        };
        if fresh.inbound.token.is_some() || follows_up && fresh.is_relayable() {
            return Some(fresh.pass_on(policy));
        }
        // A stray To tag must not cost an emergency call.
        let may_start = matches!(method, Some(Method::Invite | Method::Message));
        if follows_up && !(may_start && policy.is_urgent(&fresh.arrival())) {
            let unknown = fresh.inbound.may_relay
                || method == Some(Method::Cancel)
                || method == Some(Method::Notify) && fresh.inbound.addressed_to_us;
            let (status, reason) = match unknown {
                true => (481, "no such call or transaction"),
                false => (403, "no valid Route of ours for this call"),
            };
            self.report_refusal(fresh.request, status, reason);
            return Some(respond(status, ""));
        }
        match policy.decide(self.table.next_id(), &fresh.arrival())? {
            Err(refusal) if fresh.is_options_for_us() && matches!(refusal.status, 403 | 404) => {
                Some(respond(200, CAPABILITIES))
            }
            verdict => Some(verdict),
        }
    }

    /// RFC 3261 §16.3, steps 3 to 5.
    fn validate(&self, fresh: &Fresh<'_>) -> Result<(), Rejection> {
        let request = fresh.request;
        let refuse = |status, headers: &str| respond(status, headers).map(drop);
        if fresh.parts.max_forwards == Some(0) {
            return refuse(483, "");
        }
        let listeners = &self.core.settings.listeners;
        let seen = |via: Via<'_>| {
            let branch = via.branch.and_then(BranchId::parse);
            branch.is_some_and(|(_, hash)| hash == fresh.inbound.loop_hash)
                && listeners.iter().any(|l| l.advertise == via.sent_by)
        };
        let lower = request.values(Name::Via).skip(1).filter_map(Via::parse);
        if [fresh.parts.via].into_iter().chain(lower).any(seen) {
            return refuse(482, "");
        }
        let known = |tag: &&str| OPTION_TAGS.iter().any(|k| k.eq_ignore_ascii_case(tag));
        let unknown = request.values(Name::ProxyRequire).filter(|tag| !known(tag));
        let unknown: Vec<_> = unknown.collect();
        // These cannot be refused (RFC 3261 §8.2.2.3).
        let exempt = matches!(request.method(), Some(Method::Ack | Method::Cancel));
        if !unknown.is_empty() && !exempt {
            return refuse(420, &format!("Unsupported: {}\r\n", unknown.join(", ")));
        }
        if fresh.has_unusable_route() {
            return refuse(400, "");
        }
        Ok(())
    }

    fn admit_new(
        &mut self,
        fresh: &Fresh<'_>,
        ours: bool,
        policy: &dyn Policy,
    ) -> Result<Charge, String> {
        let token = fresh.inbound.token;
        let class = match token {
            _ if ours => Class::Urgent,
            Some(token) if token.emergency => Class::Urgent,
            Some(_) => Class::InDialog,
            None if fresh.parts.to_tag.is_some() && fresh.is_relayable() => Class::InDialog,
            None => Class::Ordinary,
        };
        let admitted = match self.draining && class == Class::Ordinary {
            true => Err("shutting down".to_owned()),
            false => self.admit(fresh, class).map_err(|e| e.to_string()),
        };
        // Telling an emergency takes some work, so it is done only when it matters.
        admitted.or_else(|reason| match policy.is_urgent(&fresh.arrival()) {
            true => self.admit(fresh, Class::Urgent).map_err(|e| e.to_string()),
            false => Err(reason),
        })
    }

    fn admit(&mut self, fresh: &Fresh<'_>, class: Class) -> Result<Charge, Excess> {
        let inbound = &fresh.inbound;
        let charge = Charge::new(inbound.flow.remote.ip(), fresh.request.as_bytes().len());
        let capacity = self
            .core
            .settings
            .max_transactions
            .div_ceil(self.shard.count);
        let trusted = inbound.trusted || inbound.may_relay;
        loop {
            let Err(excess) = self.table.admission.check(charge, class, trusted, capacity) else {
                return Ok(charge);
            };
            let only = (excess == Excess::Source).then_some(charge);
            if class == Class::Ordinary || !self.table.evict_settled(only) {
                return Err(excess);
            }
        }
    }

    fn open(&mut self, fresh: Fresh<'_>, charge: Option<Charge>, verdict: Option<Verdict>) {
        let (id, origin) = (self.table.next_id(), Origin::Received(fresh.inbound));
        let request = (fresh.request, fresh.parts);
        let context = Context::start(&mut self.core, id, request, origin, verdict);
        self.table.insert(context, fresh.key, charge);
    }
}

fn respond(status: u16, headers: &str) -> Verdict {
    let headers = headers.to_owned();
    Err(Rejection { status, headers })
}
