//! Contacts that changed during a call (RFC 3261 §12.2).
//!
//! A route set cannot change, so neither can our token. If this table has forgotten a call, its
//! requests still reach the address that the call was set up with.

use foldhash::HashMap;
use geosip_sip::{Essentials, Message};

use super::Side;
use crate::inbound::Inbound;
use crate::{Flow, Key};

/// The calls in one generation. The older of the two is dropped when the newer is full.
const GENERATION: usize = 32_768;

#[derive(Debug, Default)]
pub(crate) struct Refreshes {
    newer: HashMap<u64, Refresh>,
    older: HashMap<u64, Refresh>,
}

#[derive(Debug, Clone, Copy)]
pub(super) struct Refresh {
    /// A hash of the Contact.
    pub(super) target: u64,
    /// The way back for that side's last refreshing request, and whether its source was trusted.
    pub(super) way: Option<(Flow, bool)>,
}

impl Refreshes {
    /// Notes the Contact in a message of a transaction that runs `toward` a side.
    /// `inbound` comes with a request.
    pub(crate) fn note(
        &mut self,
        key: &Key,
        message: &Message<'_>,
        parts: &Essentials<'_>,
        toward: Side,
        inbound: Option<&Inbound>,
    ) {
        let Some(contact) = super::contact(message) else {
            return;
        };
        let sender = match message.status() {
            Some(_) => toward,
            None => toward.opposite(),
        };
        if self.newer.len() >= GENERATION {
            self.older = std::mem::take(&mut self.newer);
        }
        let target = super::path_hash(key, [Some(contact)]);
        let entry = entry(key, parts, toward, sender);
        let way = inbound.map(|inbound| (super::way_back(&parts.via, inbound), inbound.trusted));
        let way = way.or_else(|| self.find(entry)?.way);
        self.newer.insert(entry, Refresh { target, way });
    }

    /// What is newest of the side that a request runs toward.
    pub(super) fn get(&self, key: &Key, request: &Essentials<'_>, toward: Side) -> Option<Refresh> {
        self.find(entry(key, request, toward, toward))
    }

    fn find(&self, entry: u64) -> Option<Refresh> {
        self.newer.get(&entry).or(self.older.get(&entry)).copied()
    }
}

fn entry(key: &Key, parts: &Essentials<'_>, toward: Side, owner: Side) -> u64 {
    let tag = toward.caller_tag(parts.from_tag, parts.to_tag);
    key.hash([parts.call_id.as_bytes(), tag.as_bytes(), &[owner as u8]])
}
