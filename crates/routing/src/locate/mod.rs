//! Finding a location that gives a target.

mod insertion;
mod map;
mod order;
mod search;

pub(crate) use insertion::Insertion;
pub(crate) use map::{Found, Via};
pub use map::{MAX_LOST_QUERIES, MAX_MAPPINGS};
pub use order::MAX_REFERENCES;
pub(crate) use order::{Candidate, Content, candidates};
pub(crate) use search::{Context, Search, Searched};
