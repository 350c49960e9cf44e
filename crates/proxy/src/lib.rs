//! A transaction-stateful SIP proxy (RFC 3261 §16, §17) with no I/O.

mod plan;

pub use plan::{
    Arrival, FinalHeaders, Forward, Placement, Plan, Rejection, Retarget, Rewrite, Target, Timeouts,
};
