//! SIP messages (RFC 3261 §7, §20, §25).
//!
//! [`Message::parse`] only indexes the header lines. Values are parsed when asked for, and a
//! message is changed by splicing [`Edits`] into its bytes, so whatever is not edited goes on as
//! it came.

mod address;
mod class;
mod edit;
mod essentials;
mod framing;
mod message;
mod method;
mod name;
mod response;
mod scan;
pub mod syntax;
mod transport;
mod uri;
mod via;

pub use address::Address;
pub use edit::Edits;
pub use essentials::{CSeq, Essentials, Fault};
pub use framing::{Frame, Framer, FramingError};
pub use message::{Header, MAX_HEADERS, Message, NotSip, StartLine};
pub use method::Method;
pub use name::Name;
pub use response::{Response, reason_phrase};
pub use transport::Transport;
pub use uri::{Host, Scheme, SipUri, Uri, UriError};
pub use via::{MAGIC_COOKIE, Via};
