//! The proxy core on a simulated clock and network. Nothing here opens a socket or sleeps.
#![cfg(test)]

mod cancel;
mod dialog;
mod failover;
mod forwarding;
mod lossy;
mod overload;
mod presence;
mod rig;
mod sip;
mod timers;
mod torture;
mod transports;
