//! The state of the search for an answer: what is left to try, and the best failure so far.

use std::time::Instant;

use geosip_sip::{Address, Message, Name};

use super::history::Tried;
use super::notes::Notes;
use crate::hop::{Attempts, Place, Security, Turn};
use crate::{Cause, Forward, Plan, Query, Rewrite, Target, Timeouts, timer};

/// The most Contacts of redirects that one request follows.
const MAX_REDIRECTS: usize = 8;

#[derive(Debug)]
pub(super) struct Search {
    /// Its targets are those not tried yet.
    pub(super) plan: Plan,
    pub(super) security: Security,
    /// The last is the current target.
    pub(super) tried: Vec<Tried>,
    /// What is left of the current target.
    pub(super) attempts: Attempts,
    pub(super) current: Option<Current>,
    pub(super) best: Option<Failure>,
    redirects: usize,
    /// The request cannot go by its own Request-URI, so one is made from the token's flow.
    pub(super) confined: bool,
    pub(super) notes: Notes,
    pub(super) cancelled: bool,
    pub(super) barred: bool,
    pub(super) redialled: bool,
}

#[derive(Debug)]
pub(super) struct Current {
    pub(super) waiting: Waiting,
    pub(super) answer_by: Option<Instant>,
    pub(super) ring_by: Option<Instant>,
}

#[derive(Debug)]
pub(super) enum Waiting {
    Branch(usize, Place),
    Dns(Query, Turn),
}

#[derive(Debug)]
pub(super) struct Failure {
    pub(super) cause: Cause,
    /// The response, and the branch that it came on.
    pub(super) response: Option<(Vec<u8>, usize)>,
}

impl Default for Search {
    fn default() -> Self {
        Self {
            plan: Plan::as_addressed(Rewrite::default()),
            security: Security::default(),
            tried: Vec::new(),
            attempts: Attempts::new(),
            current: None,
            best: None,
            redirects: 0,
            confined: false,
            notes: Notes::default(),
            cancelled: false,
            barred: false,
            redialled: false,
        }
    }
}

impl Search {
    pub(super) fn current_branch(&self) -> Option<usize> {
        match self.current.as_ref()?.waiting {
            Waiting::Branch(index, _) => Some(index),
            Waiting::Dns(..) => None,
        }
    }

    /// The current branch has shown that it is there.
    pub(super) fn note_provisional(&mut self) {
        self.current.iter_mut().for_each(|c| c.answer_by = None);
    }

    pub(super) fn deadline(&self) -> Option<Instant> {
        let current = self.current.as_ref()?;
        timer::earliest(current.answer_by, current.ring_by)
    }

    pub(super) fn overdue(&self, now: Instant) -> Option<Cause> {
        let current = self.current.as_ref()?;
        let due = |deadline: Option<Instant>| deadline.is_some_and(|at| at <= now);
        match current.waiting {
            Waiting::Dns(..) => due(current.answer_by).then_some(Cause::Unresolved),
            _ if due(current.answer_by) => Some(Cause::Silent),
            _ => due(current.ring_by).then_some(Cause::Unanswered),
        }
    }

    pub(super) fn timeouts(&self) -> Timeouts {
        match &self.plan.forward {
            Forward::Retarget(retarget) => retarget.timeouts,
            _ => (self.plan.last_resort.as_ref()).map_or_else(Timeouts::default, |r| r.timeouts),
        }
    }

    pub(super) fn targets(&mut self) -> Option<&mut Vec<Target>> {
        match &mut self.plan.forward {
            Forward::Retarget(retarget) => Some(&mut retarget.targets),
            _ => None,
        }
    }

    /// Whether there is another element to try, rather than another way to the same one.
    pub(super) fn has_alternative(&mut self) -> bool {
        self.attempts.iter().any(|a| a.turn == Turn::Always)
            || self.plan.last_resort.is_some()
            || self.targets().is_some_and(|targets| !targets.is_empty())
    }

    pub(super) fn stop(&mut self) {
        self.attempts.clear();
        self.plan.last_resort = None;
        self.targets().into_iter().for_each(Vec::clear);
    }

    /// Whether a failure response sends the request on to the next address or target.
    pub(super) fn moves_on(&self, status: u16, our_424: bool) -> bool {
        let retargeted = matches!(self.plan.forward, Forward::Retarget(_));
        match status {
            401 | 407 => false,
            424 if our_424 => true,
            // RFC 3263 §4.3.
            503 => true,
            // The Route led in a circle.
            482 | 483 if self.plan.last_resort.is_some() => true,
            408 | 500..600 => retargeted,
            _ => retargeted && self.plan.emergency,
        }
    }

    /// Keeps the better of two failures (RFC 3261 §16.7 step 6).
    pub(super) fn offer(&mut self, failure: Failure) {
        let rank = |failure: &Failure| {
            let status = failure.cause.status();
            let class = if status >= 600 { 0 } else { status / 100 };
            let helps_resend = matches!(status, 401 | 407 | 415 | 420 | 484);
            (class, !helps_resend, failure.response.is_none())
        };
        if self.best.as_ref().is_none_or(|b| rank(&failure) < rank(b)) {
            self.best = Some(failure);
        }
    }

    /// Puts a redirect's Contacts next in line. Returns whether it had any that are new.
    pub(super) fn follow(&mut self, redirect: &Message<'_>) -> bool {
        let quality = |contact: &Address<'_>| {
            let q = contact.params.value("q").and_then(|q| q.parse().ok());
            q.unwrap_or(1.0_f32)
        };
        let contacts = redirect.values(Name::Contact).filter_map(Address::parse);
        let mut contacts: Vec<_> = contacts.collect();
        contacts.sort_by(|a, b| quality(b).total_cmp(&quality(a)));
        let mut uris: Vec<&str> = Vec::new();
        for uri in contacts.iter().filter_map(Address::parsed_uri) {
            let text = uri.without_headers();
            let known = uris.contains(&text) || self.tried.iter().any(|t| t.target.uri == text);
            if uri.sip().is_some() && !known && self.redirects + uris.len() < MAX_REDIRECTS {
                uris.push(text);
            }
        }
        self.redirects += uris.len();
        if let Some(targets) = self.targets() {
            targets.retain(|target| !uris.contains(&target.uri.as_str()));
            let new = uris.iter().map(|&uri| Target {
                uri: uri.to_owned(),
                reason: None,
            });
            targets.splice(..0, new);
        }
        if !uris.is_empty() {
            self.attempts.clear();
        }
        !uris.is_empty()
    }
}
