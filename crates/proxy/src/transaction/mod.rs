//! The four transaction machines (RFC 3261 §17, with RFC 6026 and RFC 4320).

mod client;
mod server;

pub(crate) use client::{ClientTransaction, Wire};
pub(crate) use server::{ReplyPath, ServerTransaction};

/// What a transaction carries. An ACK has no machine, but is held while it might be sent again.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Kind {
    Invite,
    NonInvite,
    Ack,
}

impl Kind {
    pub(crate) fn of(method: Option<geosip_sip::Method>) -> Self {
        match method {
            Some(geosip_sip::Method::Invite) => Self::Invite,
            Some(geosip_sip::Method::Ack) => Self::Ack,
            _ => Self::NonInvite,
        }
    }
}
