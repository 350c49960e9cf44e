//! The harness: the daemon, SIP peers, and a small world for them to work in.
//!
//! Nothing here uses geosip's own SIP code, so a fault in it cannot cancel itself out.

mod daemon;
mod documents;
mod journal;
mod lab;
mod peer;
mod sip;

use std::time::{Duration, Instant};

pub(crate) use daemon::{Daemon, geosip};
pub(crate) use documents::{EAST, NOWHERE, Spot, WEST, held, pidf, pidf_of};
pub(crate) use journal::Journal;
pub(crate) use lab::{HOSTNAME, Lab, SOS, TAXI};
pub(crate) use peer::{ClosedPort, Line, Peer, Transport};
pub(crate) use sip::{Call, Sip};

/// How long any event is waited for. It is under Timer B, so that a wait for "at once" cannot be
/// met by a time-out.
pub(crate) const PATIENCE: Duration = Duration::from_secs(25);

/// Polls for what has no event of its own.
#[track_caller]
pub(crate) fn until(what: &str, mut done: impl FnMut() -> bool) {
    let deadline = Instant::now() + PATIENCE;
    while !done() {
        assert!(Instant::now() < deadline, "it never happened: {what}");
        std::thread::sleep(Duration::from_millis(10));
    }
}

/// Sends emergency calls from the west until one goes first to `psap` and not to `other`, since
/// a worker takes up a change a moment after it is logged. Returns that call's INVITE.
pub(crate) fn until_offered_to(psap: &Peer, other: &Peer, line: &Line) -> Sip {
    let mut invite = line.invite(SOS);
    until("a change of target", || {
        invite = line.invite(SOS).at(WEST).send();
        until("an offer", || {
            psap.has_seen(&invite) || other.has_seen(&invite)
        });
        !other.has_seen(&invite)
    });
    invite
}

#[track_caller]
pub(crate) fn assert_has(text: &str, part: &str) {
    assert!(text.contains(part), "{part:?} is not in:\n{text}");
}

#[track_caller]
pub(crate) fn assert_lacks(text: &str, part: &str) {
    assert!(!text.contains(part), "{part:?} is in:\n{text}");
}
