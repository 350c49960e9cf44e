//! Tests through the public interface, in one binary to link once.

#![allow(clippy::unwrap_used)]

mod shared;
mod support;
