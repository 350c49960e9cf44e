//! One module for each command.

mod agent;
pub(crate) mod answer;
pub(crate) mod call;
pub(crate) mod check;
pub(crate) mod demo;
pub(crate) mod manual;
pub(crate) mod route;
pub(crate) mod run;
pub(crate) mod test;

use std::io::{self, IsTerminal, Write};
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use geosip_boundary::Progress;
use tokio::signal::unix::{Signal, SignalKind, signal};

use crate::site::{Purpose, Site};

/// Work that ends sooner shows no progress.
const QUIET_START: Duration = Duration::from_millis(500);

#[derive(Debug, clap::Args)]
pub(crate) struct ConfigArg {
    /// The configuration file
    #[arg(short = 'c', long = "config", value_name = "FILE")]
    path: PathBuf,
}

impl ConfigArg {
    pub(crate) fn path(&self) -> &Path {
        &self.path
    }

    /// Loads it as `run` would, but writes nothing.
    pub(crate) fn inspect(&self) -> anyhow::Result<Site> {
        Site::load(&self.path, Purpose::Inspect, &mut progress_display())
    }
}

/// SIGTERM or SIGINT. Once this exists, neither ends the process by itself.
struct Stop {
    terminate: Signal,
    interrupt: Signal,
}

impl Stop {
    fn new() -> io::Result<Self> {
        Ok(Self {
            terminate: signal(SignalKind::terminate())?,
            interrupt: signal(SignalKind::interrupt())?,
        })
    }

    async fn requested(&mut self) {
        tokio::select! {
            _ = self.terminate.recv() => {}
            _ = self.interrupt.recv() => {}
        }
    }
}

/// Shows progress on standard error: in place on a terminal, else a line for each quarter.
pub(crate) fn progress_display() -> impl FnMut(Progress<'_>) {
    let (start, terminal) = (Instant::now(), io::stderr().is_terminal());
    move |Progress { stage, percent }| {
        let _ = match (terminal, percent) {
            _ if start.elapsed() < QUIET_START => Ok(()),
            (true, 100) => write!(io::stderr(), "\r\x1b[K"),
            (true, _) => write!(io::stderr(), "\r\x1b[K{stage}: {percent}%"),
            (false, _) if percent % 25 == 0 => writeln!(io::stderr(), "{stage}: {percent}%"),
            (false, _) => Ok(()),
        };
    }
}
