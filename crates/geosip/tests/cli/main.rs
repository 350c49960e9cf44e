//! The commands, run as a user runs them, with the files of `config/`. All traffic is on loopback.
#![cfg(test)]

mod call;
mod cases;
mod demo;
mod example;
mod interop_baresip;
mod support;
