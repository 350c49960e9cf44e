//! The HTTP listeners, the console and the HEP export, tested on the real binary over loopback.

#![allow(clippy::expect_used, clippy::panic, clippy::unwrap_used)]

mod access;
mod browser;
mod chromium;
mod console;
mod kamailio;
mod location;
mod lost;
mod operations;
mod rig;
