//! Tests through the public interface, in one binary to link once.

#![allow(clippy::unwrap_used)]

mod audit;
mod civic;
mod civic_names;
mod formats;
mod loading;
mod locate;
mod properties;
mod shared;
mod support;
