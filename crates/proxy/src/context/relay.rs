//! Passing responses upstream (RFC 3261 §16.7).

use geosip_sip::{Edits, Essentials, Message, Name, syntax};

use super::notes::Notes;
use super::{Answer, Context, Core, Job, Origin, history};
use crate::transaction::Kind;

const ANSWERED_ELSEWHERE: &str = "Reason: SIP;cause=200;text=\"Call completed elsewhere\"\r\n";

impl Context {
    pub(crate) fn handle_response(
        &mut self,
        core: &mut Core,
        nonce: u64,
        response: &Message<'_>,
        parts: &Essentials<'_>,
    ) {
        let index = self.branches.iter().position(|b| b.nonce == nonce);
        let (Some(index), Some(status)) = (index, response.status()) else {
            return;
        };
        // With no Via left it has nowhere to go; a retransmission may be whole.
        let onward = self.server.is_none() || response.values(Name::Via).nth(1).is_some();
        let heard = (status, parts.cseq.method);
        if !onward && (200..300).contains(&status) && parts.cseq.method != "CANCEL"
            || !self.branches[index].handle_response(core.now, heard, response, &mut core.out)
        {
            return;
        }
        match status {
            200..300 => self.accept(core, index, response, parts),
            _ if !self.is_current(index) => {}
            300.. => self.work(core, |job| job.refused(status, response, index)),
            _ => {
                let mut open = self.open.take();
                open.iter_mut().for_each(|o| o.search.note_provisional());
                // A non-INVITE gets no provisional response but our own 100 (RFC 4320 §4.1).
                if status > 100 && self.kind == Kind::Invite && onward {
                    let notes = open.as_ref().map(|open| &open.search.notes);
                    self.relay(core, index, response, parts, notes);
                }
                self.open = open;
            }
        }
    }

    /// A 2xx ends the search, whichever branch it comes on.
    fn accept(
        &mut self,
        core: &mut Core,
        index: usize,
        response: &Message<'_>,
        parts: &Essentials<'_>,
    ) {
        let open = self.open.take();
        if let Some(Origin::Own(_)) = open.as_ref().map(|open| &open.origin) {
            let answer = Answer::Response(response.as_bytes().to_vec());
            core.answers.push((self.id, answer));
        }
        if let Some(side) = self.refreshes {
            core.refreshes
                .note(&core.settings.key, response, parts, side, None);
        }
        let notes = open.map(|open| open.search.notes);
        let notes = notes.filter(|notes| *notes != Notes::default());
        let notes = notes.map(Box::new).or(self.notes.take());
        self.relay(core, index, response, parts, notes.as_deref());
        self.notes = notes;
        for branch in &mut self.branches {
            branch.cancel(core.now, ANSWERED_ELSEWHERE, &mut core.out);
        }
    }

    fn relay(
        &mut self,
        core: &mut Core,
        index: usize,
        response: &Message<'_>,
        parts: &Essentials<'_>,
        notes: Option<&Notes>,
    ) {
        let (Some(server), Some(status)) = (&mut self.server, response.status()) else {
            return;
        };
        let (branch, edits) = (&self.branches[index], &mut core.edits);
        edits.clear();
        edits.remove_values(response, Name::Via, |index, _| index == 0);
        if let Some(recorded) = branch.recorded {
            let hop = (branch.wire.flow, branch.trusted);
            recorded.swap_token(&core.settings.key, response, parts, hop, edits);
        }
        // RFC 3325 §5 and §7.
        if !branch.trusted || !self.upstream_trusted && response.asks_privacy(&["id"]) {
            edits.remove_values(response, Name::PAssertedIdentity, |_, _| true);
        }
        if !branch.trusted || !self.upstream_trusted {
            remove_loc_src(response, edits);
        }
        let plain = Notes::default();
        (notes.unwrap_or(&plain)).annotate(response, status, &core.settings.hostname, edits);
        if !response.has(Name::ContentLength) {
            let length = response.body().len().to_string();
            edits.append_header(response, "Content-Length", &[&length]);
        }
        server.respond(core.now, status, &mut core.out, |out| {
            edits.write(response, out);
        });
    }
}

impl Job<'_> {
    /// Sends a stored failure response upstream.
    pub(super) fn relay_failure(&mut self, status: u16, bytes: &[u8], branch: usize) {
        if history::is_wanted_in_responses(self.request) {
            self.open.search.notes.history = self.history_for_responses();
        }
        // Some phones make their 487 from the CANCEL, which has our Via alone.
        if let Ok(response) = Message::parse(bytes)
            && let Ok(parts) = response.essentials()
            && response.values(Name::Via).nth(1).is_some()
        {
            let notes = Some(&self.open.search.notes);
            return self
                .context
                .relay(self.core, branch, &response, &parts, notes);
        }
        self.reply_failure(status);
    }

    /// Ends a forwarded request with a failure response of our own.
    pub(super) fn reply_failure(&mut self, status: u16) {
        let errors = self.open.search.notes.errors.as_ref();
        let mut headers = errors.map(|h| h.lines.clone()).unwrap_or_default();
        if history::is_wanted_in_responses(self.request)
            && let Some(entries) = self.history_for_responses()
        {
            headers.extend(["History-Info: ", &entries, "\r\n"]);
        }
        self.reply(status, &headers);
    }
}

/// `loc-src` means nothing outside the trust domain, in either direction (RFC 8787 §4).
fn remove_loc_src(response: &Message<'_>, edits: &mut Edits) {
    let values = response.values(Name::Geolocation);
    for param in values.flat_map(|value| syntax::split_params(value).1) {
        if param.name.eq_ignore_ascii_case("loc-src") {
            edits.remove(response.span(param.text));
        }
    }
}
