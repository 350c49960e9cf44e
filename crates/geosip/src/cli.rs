//! The command line.

use std::process::ExitCode;

use clap::{CommandFactory, Parser, Subcommand};

use crate::commands::{answer, call, check, demo, manual, route, run, test};

const EXAMPLES: &str = "Examples:
  geosip demo
  geosip check --config config/geosip.toml
  geosip route --config config/geosip.toml --at 36.16,-86.78
  geosip run --config config/geosip.toml
  geosip call urn:service:sos --proxy 127.0.0.1:5060 --at 36.16,-86.78";

/// A SIP proxy that routes a request by the caller's location.
#[derive(Debug, Parser)]
#[command(name = "geosip", version, after_help = EXAMPLES)]
pub(crate) struct Cli {
    #[command(subcommand)]
    command: Command,
}

#[derive(Debug, Subcommand)]
enum Command {
    Demo(demo::Args),
    Run(run::Args),
    Check(check::Args),
    Route(route::Args),
    Test(test::Args),
    Call(Box<call::Args>),
    Answer(answer::Args),
    Completions(manual::Completions),
    Man(manual::Man),
}

impl Cli {
    pub(crate) fn run(self) -> anyhow::Result<ExitCode> {
        match self.command {
            Command::Demo(args) => args.run(),
            Command::Run(args) => args.run(),
            Command::Check(args) => args.run(),
            Command::Route(args) => args.run(),
            Command::Test(args) => args.run(),
            Command::Call(args) => args.run(),
            Command::Answer(args) => args.run(),
            Command::Completions(args) => args.run(Self::command()),
            Command::Man(args) => args.run(Self::command()),
        }
    }
}
