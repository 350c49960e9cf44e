//! One forwarded copy of a request, with its CANCEL and Timer C.

use std::time::Instant;

use arrayvec::ArrayString;
use geosip_sip::{MAGIC_COOKIE, Message};

use crate::dialog::Recorded;
use crate::keyed::hex;
use crate::timer::{self, TIMER_C};
use crate::transaction::{ClientTransaction, Kind, Wire};
use crate::{Cause, Link, Outbox};

/// Finds a branch. It is written into the branch parameter, so responses need no table.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) struct BranchId {
    pub(crate) slot: u32,
    pub(crate) nonce: u64,
}

impl BranchId {
    /// The parameter, with the two parts of RFC 5393 §4.2.1.
    pub(super) fn param(self, loop_hash: u32) -> ArrayString<40> {
        let mut text = ArrayString::new();
        text.push_str(MAGIC_COOKIE);
        text.push_str(&hex::<16>(self.nonce));
        text.push_str(&hex::<8>(self.slot.into()));
        text.push('.');
        text.push_str(&hex::<8>(loop_hash.into()));
        text
    }

    /// The id and the loop hash in a parameter of our form.
    pub(crate) fn parse(param: &str) -> Option<(Self, u32)> {
        let text = param.strip_prefix(MAGIC_COOKIE).filter(|t| t.len() == 33)?;
        let id = Self {
            nonce: u64::from_str_radix(text.get(..16)?, 16).ok()?,
            slot: u32::from_str_radix(text.get(16..24)?, 16).ok()?,
        };
        Some((id, u32::from_str_radix(text.get(25..)?, 16).ok()?))
    }
}

#[derive(Debug)]
pub(super) struct Branch {
    pub(super) nonce: u64,
    pub(super) wire: Wire,
    pub(super) transaction: ClientTransaction,
    /// The hop is in the trust domain.
    pub(super) trusted: bool,
    pub(super) recorded: Option<Recorded>,
    pub(super) cancel: Option<Box<Cancel>>,
    pub(super) timer_c: Option<Instant>,
    /// Its connection closed after a provisional response, and nothing has come since.
    pub(super) in_doubt: bool,
}

#[derive(Debug)]
pub(super) enum Cancel {
    /// It must wait for a provisional response (RFC 3261 §9.1). Holds its Reason lines.
    Wanted(String),
    Sent(ClientTransaction),
}

impl Branch {
    /// Returns whether the response is news for the proxy.
    pub(super) fn handle_response(
        &mut self,
        now: Instant,
        (status, method): (u16, &str),
        response: &Message<'_>,
        out: &mut Outbox,
    ) -> bool {
        let invite = self.transaction.kind() == Kind::Invite;
        if let ("CANCEL", Some(Cancel::Sent(cancel))) = (method, self.cancel.as_deref_mut()) {
            cancel.handle_response(now, status, response, &self.wire, out);
            return false;
        }
        let (transaction, wire) = (&mut self.transaction, &self.wire);
        if invite != (method == "INVITE")
            || !transaction.handle_response(now, status, response, wire, out)
        {
            return false;
        }
        self.in_doubt = false;
        match status {
            100 => {}
            ..200 => self.timer_c = self.timer_c.map(|_| now + TIMER_C),
            _ => self.timer_c = None,
        }
        self.send_wanted_cancel(now, out);
        true
    }

    /// Nothing shows that its hop is there.
    pub(super) fn is_unproven(&self) -> bool {
        self.transaction.is_silent() || self.in_doubt && self.transaction.is_pending()
    }

    /// It waits for a final response on a connection that we can open again.
    pub(super) fn can_redial(&self) -> bool {
        self.transaction.is_pending()
            && self.wire.flow.transport.is_stream()
            && self.wire.link != Link::Existing
    }

    /// Cancels an INVITE that is still pending, as soon as that is allowed.
    pub(super) fn cancel(&mut self, now: Instant, reason: &str, out: &mut Outbox) {
        let cancellable = self.transaction.kind() == Kind::Invite && self.transaction.is_pending();
        if cancellable && self.cancel.is_none() {
            self.timer_c = None;
            self.cancel = Some(Box::new(Cancel::Wanted(reason.to_owned())));
            self.send_wanted_cancel(now, out);
        }
    }

    fn send_wanted_cancel(&mut self, now: Instant, out: &mut Outbox) {
        if let Some(cancel) = self.cancel.as_deref_mut()
            && let Cancel::Wanted(reason) = cancel
            && self.transaction.is_pending()
            && !self.transaction.is_silent()
        {
            *cancel = Cancel::Sent(self.transaction.cancel(now, reason, &self.wire, out));
        }
    }

    /// Says so if no final response is to be expected any more.
    pub(super) fn handle_timeout(&mut self, now: Instant, out: &mut Outbox) -> Option<Cause> {
        if let Some(Cancel::Sent(cancel)) = self.cancel.as_deref_mut() {
            cancel.handle_timeout(now, &self.wire, out);
        }
        let cause = match self.transaction.is_silent() {
            true => Cause::Silent,
            false => Cause::Unanswered,
        };
        let timed_out = self.transaction.handle_timeout(now, &self.wire, out);
        (timed_out || timer::take_due(&mut self.timer_c, now)).then_some(cause)
    }

    pub(super) fn deadline(&self) -> Option<Instant> {
        let cancel = self.sent_cancel().and_then(ClientTransaction::deadline);
        let own = timer::earliest(self.transaction.deadline(), self.timer_c);
        timer::earliest(own, cancel)
    }

    pub(super) fn is_finished(&self) -> bool {
        let cancel = self.sent_cancel();
        self.transaction.is_terminated() && cancel.is_none_or(ClientTransaction::is_terminated)
    }

    fn sent_cancel(&self) -> Option<&ClientTransaction> {
        match self.cancel.as_deref()? {
            Cancel::Sent(cancel) => Some(cancel),
            Cancel::Wanted(_) => None,
        }
    }
}
