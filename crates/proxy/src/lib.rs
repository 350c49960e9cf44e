//! A transaction-stateful SIP proxy (RFC 3261 §16, §17) with no I/O.
//!
//! Give a [`Proxy`] what happens through its `handle_*` methods, each with the time. After any of
//! them, carry out what is in its [`Outbox`], and call [`Proxy::handle_timeout`] again at
//! [`Proxy::next_deadline`]. Where a new request goes is up to a [`Policy`].

mod admission;
mod context;
mod dialog;
mod hop;
mod inbound;
mod keyed;
mod local;
mod output;
mod plan;
mod proxy;
mod reach;
mod request;
mod settings;
mod table;
mod timer;
mod transaction;

pub use admission::source_group;
pub use hop::{Destination, Guard, Query};
pub use inbound::Source;
pub use keyed::{Key, Shard};
pub use local::{Credentials, FetchFailure, Notification, Subscribe};
pub use output::{Cause, Event, Link, Outbox, Output, Transmit};
pub use plan::{
    Arrival, FinalHeaders, Forward, Placement, Plan, Policy, Rejection, Retarget, Rewrite, Target,
    Timeouts, Verdict,
};
pub use proxy::Proxy;
pub use reach::TransportFault;
pub use settings::{Flow, Listener, Settings, Trust};
pub use table::Id;
