//! The command line.

use std::process::ExitCode;

use clap::{Parser, Subcommand};

use crate::commands::{check, route, run};

/// A SIP proxy that routes a request by the caller's location.
#[derive(Debug, Parser)]
#[command(name = "geosip", version)]
pub(crate) struct Cli {
    #[command(subcommand)]
    command: Command,
}

#[derive(Debug, Subcommand)]
enum Command {
    Run(run::Args),
    Check(check::Args),
    Route(route::Args),
}

impl Cli {
    pub(crate) fn run(self) -> anyhow::Result<ExitCode> {
        match self.command {
            Command::Run(args) => args.run(),
            Command::Check(args) => args.run(),
            Command::Route(args) => args.run(),
        }
    }
}
