//! The small user agents behind `call`, `answer` and `demo`. They signal, and carry no media.

mod answerer;
mod caller;
mod invitation;
mod link;

use std::io;
use std::net::IpAddr;
use std::time::Duration;

use tokio::runtime::{Builder, Runtime};

pub(super) use answerer::{Answerer, called_party};
use caller::Caller;
pub(super) use caller::{Outcome, Timing};
pub(super) use invitation::{Conveyance, Dialect, Invitation, pidf_of};
pub(super) use link::{Direction, Link};

/// The largest message that the agents read.
const MAX_MESSAGE_SIZE: usize = 1 << 20;
const MAX_DATAGRAM_SIZE: usize = 65_535;
/// A stream on which nothing is sent (RFC 3264 §5.1).
const SILENT_AUDIO: &str = "m=audio 9 RTP/AVP 0 8\r\na=inactive\r\n";
/// RFC 3261 §17.1.1.1.
const T1: Duration = Duration::from_millis(500);
const T2: Duration = Duration::from_secs(4);
const TRANSACTION_TIMEOUT: Duration = T1.saturating_mul(64);

pub(super) fn runtime() -> io::Result<Runtime> {
    Builder::new_current_thread().enable_all().build()
}

/// A peer's text with nothing in it that a terminal would obey.
pub(super) fn printable(text: &str) -> String {
    text.replace(char::is_control, " ")
}

/// For a tag, a branch or a Call-ID.
fn token() -> String {
    format!("{:016x}", fastrand::u64(..))
}

/// A session description with these `m=` sections.
fn session_description(ip: IpAddr, media: &str) -> String {
    let family = if ip.is_ipv4() { "IP4" } else { "IP6" };
    format!("v=0\r\no=- 1 1 IN {family} {ip}\r\ns=-\r\nc=IN {family} {ip}\r\nt=0 0\r\n{media}")
}
