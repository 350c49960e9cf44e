//! The `geosip` command: configuration, sockets and tools around the pure crates.

mod cli;
mod commands;
mod config;
mod http;
mod log;
mod lost;
mod offline;
mod server;
mod site;
mod telemetry;

use std::io::{self, Write};
use std::process::ExitCode;

use clap::Parser;

/// A call makes some dozen short-lived allocations, which cost far less here than in glibc.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

fn main() -> ExitCode {
    match cli::Cli::parse().run() {
        Ok(code) => code,
        // The reader, such as `head`, has seen all that it wants.
        Err(error) if is_broken_pipe(&error) => ExitCode::SUCCESS,
        Err(error) => {
            let _ = writeln!(io::stderr(), "error: {error:#}");
            ExitCode::FAILURE
        }
    }
}

fn is_broken_pipe(error: &anyhow::Error) -> bool {
    let bare = error
        .chain()
        .next()
        .and_then(|e| e.downcast_ref::<io::Error>());
    bare.is_some_and(|error| error.kind() == io::ErrorKind::BrokenPipe)
}
