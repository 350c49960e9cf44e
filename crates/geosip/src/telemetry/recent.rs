//! The last few calls, for the console. They are kept in memory only.

use std::collections::VecDeque;
use std::hash::BuildHasher;
use std::net::SocketAddr;

use geosip_location::mime;
use geosip_routing::{Explanation, Located, Outcome, Permission};
use geosip_sip::{Message, Method, Name, StartLine, Via};
use jiff::Timestamp;
use serde::Serialize;

use super::{Decided, Direction, Incident, IncidentKind, Packet, Record, redact};

/// Requests that may yet be decided or refused, such as a ping.
const MAX_UNLISTED: usize = 64;
/// For one call.
const MAX_RUNGS: usize = 64;
const MAX_INCIDENTS: usize = 32;
/// The bytes of text for one call, with as many again for its whole messages.
const MAX_CALL_TEXT: usize = 128 * 1024;
const MAX_MESSAGE_TEXT: usize = 32 * 1024;
const MAX_FIELD: usize = 256;

#[derive(Default)]
pub(crate) struct Recent {
    /// Oldest first.
    calls: VecDeque<Call>,
    issued: u64,
    hasher: foldhash::fast::RandomState,
    /// Messages and events that came too fast to be recorded.
    pub(crate) missed: u64,
}

struct Call {
    /// The hash of its Call-ID.
    key: u64,
    listed: bool,
    detail: Detail,
    shown: Option<Shown>,
}

/// A line in the list of calls.
#[derive(Clone, Serialize)]
pub(crate) struct Summary {
    id: u64,
    /// It grows whenever the call's detail changes.
    revision: u64,
    time: i64,
    call_id: String,
    method: String,
    from: String,
    to: String,
    outcome: Option<Outcome>,
    target: Option<String>,
    /// The final response to the first request.
    status: Option<u16>,
    failovers: usize,
}

#[derive(Clone, Serialize)]
pub(crate) struct Detail {
    #[serde(flatten)]
    summary: Summary,
    decision: Option<Explanation>,
    events: Vec<Event>,
    messages: Vec<Rung>,
    /// Messages past the limits for one call.
    left_out: usize,
}

#[derive(Clone, Serialize)]
struct Event {
    /// How many of the call's messages came before it.
    after: usize,
    #[serde(flatten)]
    incident: Incident,
}

/// A message in the ladder.
#[derive(Clone, Serialize)]
struct Rung {
    #[serde(skip)]
    hash: u64,
    time: i64,
    direction: Direction,
    peer: SocketAddr,
    transport: &'static str,
    label: String,
    status: Option<u16>,
    /// More than 1 if it was retransmitted.
    copies: u32,
    text: String,
    whole: Option<String>,
}

/// What the operator and the caller both let us show.
struct Shown {
    sighting: Sighting,
    /// The CSeq and branch of the request, if its forwarded copies may be shown whole.
    /// No other message of the call is covered by that request's permission.
    transaction: Option<(String, String)>,
}

/// A call's location, when it was decided, and when it must be forgotten.
#[derive(Clone)]
pub(crate) struct Sighting {
    pub(crate) located: Located,
    pub(crate) decided: Timestamp,
    pub(crate) until: Timestamp,
}

impl Recent {
    /// Newest first.
    pub(crate) fn summaries(&self) -> Vec<&Summary> {
        let listed = self.calls.iter().rev().filter(|call| call.listed);
        listed.map(|call| &call.detail.summary).collect()
    }

    pub(crate) fn detail(&self, id: u64) -> Option<(Detail, Option<Sighting>)> {
        let mut listed = self.calls.iter().filter(|call| call.listed);
        let call = listed.find(|call| call.detail.summary.id == id)?;
        let sighting = call.shown.as_ref().map(|shown| shown.sighting.clone());
        Some((call.detail.clone(), sighting))
    }

    pub(super) fn record(&mut self, record: Record) {
        match record {
            Record::Message(packet) => self.message(&packet),
            Record::Decision(decided) => {
                let request = decided.shown.as_ref().map(|(_, request)| request);
                let hash = request.map(|request| self.hasher.hash_one(request));
                if let Some(call) = self.find(&decided.call_id) {
                    call.decide(*decided, hash);
                }
            }
            Record::Incident(call_id, incident) => {
                if let Some(call) = self.find(&call_id) {
                    call.note(incident);
                }
            }
        }
    }

    /// Keeps the newest `calls`, and only the locations that may still be shown.
    pub(super) fn trim(&mut self, calls: usize, locations: bool, now: Timestamp) {
        let listed = self.calls.iter().filter(|call| call.listed).count();
        let unlisted = self.calls.len() - listed;
        let mut surplus = [
            unlisted.saturating_sub(MAX_UNLISTED.min(calls)),
            listed.saturating_sub(calls),
        ];
        self.calls.retain_mut(|call| {
            let is_barred = |shown: &Shown| !locations || shown.sighting.until <= now;
            if call.shown.as_ref().is_some_and(is_barred) {
                call.forget_location();
            }
            let surplus = &mut surplus[usize::from(call.listed)];
            std::mem::replace(surplus, surplus.saturating_sub(1)) == 0
        });
    }

    fn find(&mut self, call_id: &str) -> Option<&mut Call> {
        let key = self.hasher.hash_one(call_id);
        self.calls.iter_mut().rfind(|call| call.key == key)
    }

    /// Only a request that comes in begins a call, so our own probes and subscriptions are left out.
    fn message(&mut self, packet: &Packet) {
        let Ok(message) = Message::parse(&packet.bytes) else {
            return;
        };
        let call_id = message.header(Name::CallId).unwrap_or_default();
        if let (Direction::In, StartLine::Request { method, .. }) =
            (packet.direction, message.start_line())
            && self.find(call_id).is_none()
        {
            self.issued += 1;
            let summary = Summary {
                id: self.issued,
                revision: 0,
                time: packet.time.as_millisecond(),
                call_id: clipped(call_id, MAX_FIELD),
                method: clipped(method, MAX_FIELD),
                from: clipped(&redact::caller(&message), MAX_FIELD),
                to: clipped(&redact::request_uri(&message), MAX_FIELD),
                outcome: None,
                target: None,
                status: None,
                failovers: 0,
            };
            self.calls.push_back(Call {
                key: self.hasher.hash_one(call_id),
                listed: message.method() == Some(Method::Invite) && !is_in_dialog(&message),
                detail: Detail {
                    summary,
                    decision: None,
                    events: Vec::new(),
                    messages: Vec::new(),
                    left_out: 0,
                },
                shown: None,
            });
        }
        let hash = self.hasher.hash_one(&packet.bytes);
        if let Some(call) = self.find(call_id) {
            call.add(packet, &message, hash);
        }
    }
}

impl Call {
    fn add(&mut self, packet: &Packet, message: &Message<'_>, hash: u64) {
        let (detail, direction, peer) = (&mut self.detail, packet.direction, packet.flow.remote);
        detail.summary.revision += 1;
        let is_copy = |r: &&mut Rung| (r.hash, r.direction, r.peer) == (hash, direction, peer);
        if let Some(rung) = detail.messages.iter_mut().find(is_copy) {
            return rung.copies = rung.copies.saturating_add(1);
        }
        let cseq = message.header(Name::CSeq).unwrap_or_default();
        let answers_first = cseq.split_whitespace().last() == Some(&detail.summary.method);
        if direction == Direction::Out && answers_first && detail.summary.status.is_none() {
            detail.summary.status = message.status().filter(|&status| status >= 200);
        }
        let spent: usize = detail.messages.iter().map(|rung| rung.text.len()).sum();
        if detail.messages.len() >= MAX_RUNGS || spent >= MAX_CALL_TEXT {
            return detail.left_out += 1;
        }
        let wholes = detail.messages.iter().flat_map(|rung| &rung.whole);
        let whole = direction == Direction::Out
            && self
                .shown
                .as_ref()
                .is_some_and(|shown| shown.covers(message))
            && wholes.map(String::len).sum::<usize>() < MAX_CALL_TEXT;
        let label = match message.start_line() {
            StartLine::Request { method, .. } => method.to_owned(),
            StartLine::Response { status, reason } => format!("{status} {reason}"),
        };
        detail.messages.push(Rung {
            hash,
            time: packet.time.as_millisecond(),
            direction,
            peer,
            transport: packet.flow.transport.as_str(),
            label: clipped(&label, MAX_FIELD),
            status: message.status(),
            copies: 1,
            text: clipped(&redact::redacted(message), MAX_MESSAGE_TEXT),
            whole: whole.then(|| whole_text(message)),
        });
    }

    /// `hash` is that of the request in `decided`.
    fn decide(&mut self, decided: Decided, hash: Option<u64>) {
        self.forget_location();
        self.listed = true;
        let (why, summary) = (decided.explanation, &mut self.detail.summary);
        (summary.outcome, summary.status) = (Some(why.outcome), None);
        summary.target.clone_from(&why.target);
        // The operator's permission covers its own location, and not the caller's body.
        let by_caller = matches!(
            why.permission,
            Some(Permission::Granted | Permission::Assumed)
        );
        self.detail.decision = Some(why);
        let Some((located, bytes)) = decided.shown else {
            return;
        };
        let (mut until, mut transaction) = (located.retain_until, None);
        let request = Message::parse(&bytes).ok().filter(|_| by_caller);
        if let Some(request) = request
            && let Some(end) = body_retention(&request, decided.time)
        {
            until = until.min(end);
            let branch = request.top_via().and_then(|via| via.branch);
            let cseq = request.header(Name::CSeq);
            transaction = cseq.zip(branch).map(|(c, b)| (c.to_owned(), b.to_owned()));
            let mut rungs = self.detail.messages.iter_mut();
            if let Some(rung) = rungs.find(|rung| Some(rung.hash) == hash) {
                rung.whole = Some(whole_text(&request));
            }
        }
        self.shown = Some(Shown {
            sighting: Sighting {
                located,
                decided: decided.time,
                until,
            },
            transaction,
        });
    }

    fn note(&mut self, mut incident: Incident) {
        self.listed |= incident.kind == IncidentKind::Refusal;
        let detail = &mut self.detail;
        detail.summary.revision += 1;
        detail.summary.failovers += usize::from(incident.kind == IncidentKind::Failover);
        if detail.events.len() < MAX_INCIDENTS {
            incident.text = clipped(&incident.text, 2 * MAX_FIELD);
            let after = detail.messages.len();
            detail.events.push(Event { after, incident });
        }
    }

    fn forget_location(&mut self) {
        self.shown = None;
        self.detail.summary.revision += 1;
        for rung in &mut self.detail.messages {
            rung.whole = None;
        }
    }
}

impl Shown {
    fn covers(&self, message: &Message<'_>) -> bool {
        self.transaction.as_ref().is_some_and(|(cseq, branch)| {
            let callers = message.values(Name::Via).nth(1).and_then(Via::parse);
            message.status().is_none()
                && !is_in_dialog(message)
                && message.header(Name::CSeq) == Some(cseq)
                && callers.is_some_and(|via| via.branch == Some(branch))
        })
    }
}

/// The first retention date of the locations in a body. `None` if that has passed or is not known.
fn body_retention(request: &Message<'_>, now: Timestamp) -> Option<Timestamp> {
    if request.body().is_empty() {
        return Some(Timestamp::MAX);
    }
    let (kind, id) = (Name::ContentType, Name::ContentId);
    let body = mime::Body::parse(request.header(kind), request.header(id), request.body()).ok()?;
    let mut until = Timestamp::MAX;
    for part in body.pidf_parts() {
        let document = part.read_pidf().ok().filter(|d| d.unreadable.is_empty())?;
        let dates = document.locations.iter().map(|l| l.retain_until(now));
        until = dates.fold(until, Timestamp::min);
    }
    (now < until).then_some(until)
}

fn is_in_dialog(request: &Message<'_>) -> bool {
    (request.essentials()).is_ok_and(|parts| parts.to_tag.is_some())
}

fn whole_text(message: &Message<'_>) -> String {
    clipped(&redact::whole(message), MAX_MESSAGE_TEXT)
}

fn clipped(text: &str, limit: usize) -> String {
    match text.len() > limit {
        true => format!("{}…", &text[..text.floor_char_boundary(limit)]),
        false => text.to_owned(),
    }
}
