//! The routing decision, through its public interface.

#![allow(clippy::unwrap_used, clippy::panic)]

mod cleaning;
mod configuration;
mod dialects;
mod emergency;
mod errors;
mod explanation;
mod forms;
mod i3;
mod insertion;
mod lost;
mod mutation;
mod order;
mod references;
mod relay;
mod world;
