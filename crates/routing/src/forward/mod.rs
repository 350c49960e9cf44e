//! What we write: the changes to a request, its targets, and location errors.

mod body;
mod changes;
mod errors;
pub(crate) mod i3;
mod targets;

pub(crate) use changes::{Addition, Changes};
pub(crate) use errors::Errors;
pub(crate) use targets::retarget;
