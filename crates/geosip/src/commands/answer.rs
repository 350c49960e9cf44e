//! `geosip answer`.

use std::io::{self, Write};
use std::net::SocketAddr;
use std::process::ExitCode;

use anyhow::{Context, ensure};
use geosip_sip::{Message, Method, Name, StartLine};

use super::Stop;
use super::agent::{self, Answerer, called_party, printable};

const EXAMPLES: &str = "Examples:
  geosip answer --listen 127.0.0.1:5080
  geosip answer --listen 127.0.0.1:5080 --fail downtown --verbose";

/// Stand in for answering points: take every call, and show what arrived
///
/// It answers each INVITE and MESSAGE at once, whatever user part it is for, and sends no media.
/// It runs until SIGINT or SIGTERM.
#[derive(Debug, clap::Args)]
#[command(after_help = EXAMPLES)]
pub(crate) struct Args {
    /// The address to listen on, by UDP and TCP
    #[arg(long, value_name = "ADDRESS:PORT")]
    listen: SocketAddr,
    /// Answer 503 for this user part, to try a failover; may be repeated
    #[arg(long, value_name = "USER")]
    fail: Vec<String>,
    /// Print whole requests, with their locations
    #[arg(short, long)]
    verbose: bool,
}

impl Args {
    pub(crate) fn run(self) -> anyhow::Result<ExitCode> {
        let Self {
            listen,
            fail,
            verbose,
        } = self;
        ensure!(
            !listen.ip().is_unspecified(),
            "--listen: give one address of this host, since it goes in Contact"
        );
        agent::runtime()?.block_on(async {
            let mut stop = Stop::new()?;
            let answerer = Answerer::bind(listen, fail).await;
            let answerer = answerer.with_context(|| format!("cannot listen on {listen}"))?;
            writeln!(
                io::stdout(),
                "answering on {} (UDP and TCP)",
                answerer.address()
            )?;
            // Calls are answered even if nobody reads the output.
            let show = |request: &Message<'_>, status| drop(show(request, status, verbose));
            tokio::select! {
                () = answerer.serve(show) => {}
                () = stop.requested() => {}
            }
            Ok(ExitCode::SUCCESS)
        })
    }
}

fn show(request: &Message<'_>, status: u16, verbose: bool) -> io::Result<()> {
    let StartLine::Request { method, uri } = request.start_line() else {
        return Ok(());
    };
    let party = called_party(request).and_then(|uri| uri.sip()?.user);
    let out = &mut io::stdout().lock();
    let heading = format!("{method} for {}: {status}", party.unwrap_or(uri));
    writeln!(out, "{}", printable(&heading))?;
    let whole = String::from_utf8_lossy(request.as_bytes());
    let telling = [
        Name::Geolocation,
        Name::Location,
        Name::GeolocationRouting,
        Name::CallInfo,
    ];
    let headers = request.all_headers().filter(|h| telling.contains(&h.name));
    let lines: Vec<_> = match request.method() {
        _ if verbose => whole.lines().collect(),
        Some(Method::Bye) => Vec::new(),
        _ => headers.map(|header| header.line.trim_end()).collect(),
    };
    lines
        .iter()
        .try_for_each(|line| writeln!(out, "    {}", printable(line)))
}
