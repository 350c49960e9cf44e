//! End-to-end tests: the real `geosip` binary, with peers and servers on loopback.
//!
//! `cargo test` at the root builds the binary first. To run only these, use
//! `cargo build -p geosip && cargo test -p geosip-tests`. The variable `GEOSIP` names another
//! binary. `-- --ignored interop_` runs those that need Debian's Kamailio and SIPp.
#![cfg(test)]

mod conformance;
mod dns;
mod failover;
mod insertion;
mod interop;
mod lifecycle;
mod limits;
mod lost;
mod privacy;
mod references;
mod support;
mod tls;
mod transports;
mod workers;
