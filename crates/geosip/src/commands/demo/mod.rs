//! `geosip demo`.

mod account;
mod script;
mod stage;

use std::io::{self, IsTerminal, Write};
use std::process::ExitCode;
use std::time::Duration;

use anyhow::{Context, ensure};
use geosip_sip::Message;
use tokio::runtime::Runtime;

use super::Stop;
use super::agent::{self, Link, Timing};
use crate::http::Servers;
use crate::log::Logger;
use account::Account;
use script::{FAILING, Scene};
use stage::Stage;

const EXAMPLES: &str = "Examples:
  geosip demo
  geosip demo --serve --port 8080";

const TIMING: Timing = Timing {
    timeout: Duration::from_secs(5),
    hold: Duration::ZERO,
};

/// Route a few real calls on loopback, with no configuration
///
/// It starts the proxy, answering points and a location server, places calls among made-up
/// districts, and says what happened and why. The exit status is 1 if a call went wrong.
#[derive(Debug, clap::Args)]
#[command(after_help = EXAMPLES)]
pub(crate) struct Args {
    /// Stay up with the console until Ctrl-C
    #[arg(long)]
    serve: bool,
    /// The console's port on 127.0.0.1 [default: a free one]
    #[arg(long, requires = "serve")]
    port: Option<u16>,
}

impl Args {
    pub(crate) fn run(self) -> anyhow::Result<ExitCode> {
        let stage = Stage::start(self.port.unwrap_or(0))?;
        let console = self.serve.then(|| Servers::start(stage.server.node()));
        let (console, runtime) = (console.transpose()?, agent::runtime()?);
        perform(&stage, &runtime)?;
        match console {
            Some(console) => runtime.block_on(serve(&stage, &console))?,
            None => writeln!(
                io::stdout(),
                "See them on a map, and place your own: geosip demo --serve"
            )?,
        }
        Ok(ExitCode::SUCCESS)
    }
}

fn perform(stage: &Stage, runtime: &Runtime) -> anyhow::Result<()> {
    let out = &mut io::stdout();
    let (proxy, targets, carrier) = (stage.proxy()?, stage.answering_points, stage.carrier);
    writeln!(
        out,
        "Proxy {proxy}, answering points {targets}, location server {carrier}\n"
    )?;
    let heading = row(["Call", "Dialled", "Status", "Answered by", "Why"]);
    match out.is_terminal() && std::env::var_os("NO_COLOR").is_none() {
        true => writeln!(out, "\x1b[1m{heading}\x1b[0m")?,
        false => writeln!(out, "{heading}")?,
    }
    let (scenes, mut wrong) = (script::scenes(carrier), 0);
    for scene in &scenes {
        let account = play(stage, runtime, scene).context(scene.title)?;
        write_account(out, scene.title, &account)?;
        wrong += usize::from(!account.faults.is_empty());
    }
    let count = scenes.len();
    ensure!(wrong == 0, "{wrong} of {count} calls went wrong");
    Ok(writeln!(
        out,
        "\nAll {count} SIP calls went as they should. The districts are made up."
    )?)
}

fn play(stage: &Stage, runtime: &Runtime, scene: &Scene) -> anyhow::Result<Account> {
    let mut first = None;
    let outcome = runtime.block_on(async {
        let watch = &mut |_, bytes: &[u8]| _ = first.get_or_insert_with(|| bytes.to_vec());
        let link = Link::udp(stage.proxy()?, None).await?;
        link.call(&scene.invitation, TIMING, std::future::pending(), watch)
            .await
    })?;
    let invite = first.context("nothing was sent")?;
    Ok(Account::of(
        stage,
        scene,
        &Message::parse(&invite)?,
        outcome,
    ))
}

fn write_account(out: &mut impl Write, title: &str, account: &Account) -> io::Result<()> {
    let faults = account.faults.iter().map(|fault| format!("WRONG: {fault}"));
    let mut lines = account.reasons.iter().cloned().chain(faults);
    let status = account
        .status
        .map_or("none".into(), |status| status.to_string());
    let party = account.answered_by.as_deref().unwrap_or("-");
    let first = lines.next().unwrap_or_default();
    writeln!(
        out,
        "{}",
        row([title, &account.dialled, &status, party, &first])
    )?;
    lines.try_for_each(|line| writeln!(out, "{}", row(["", "", "", "", &line])))
}

fn row([call, dialled, status, party, why]: [&str; 5]) -> String {
    format!("{call:<16} {dialled:<8} {status:<7} {party:<13} {why}")
}

async fn serve(stage: &Stage, console: &Servers) -> anyhow::Result<()> {
    let mut stop = Stop::new()?;
    let _logger = Logger::start(stage.server.node().site().config.log)?;
    let address = console.admin_address().context("there is no console")?;
    let proxy = stage.proxy()?;
    writeln!(
        io::stdout(),
        "\nConsole:     http://{address}/\n\
         Try a call:  geosip call 911 --proxy {proxy} --at 36.17,-86.88 --radius 500\n\n\
         The answering point {FAILING} stays out of order. Ctrl-C ends the demo."
    )?;
    stop.requested().await;
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_call_that_departs_from_the_script_is_reported_as_it_went() {
        let (stage, runtime) = (Stage::start(0).unwrap(), agent::runtime().unwrap());
        let scene = Scene {
            visits: &["northgate"],
            status: 486,
            ..script::scenes(stage.carrier).remove(0)
        };
        let account = play(&stage, &runtime, &scene).unwrap();
        assert_eq!(account.answered_by.as_deref(), Some("downtown"));
        assert_eq!(
            account.faults,
            [
                "it should have got 486",
                "it should have reached [\"northgate\"]"
            ]
        );
    }
}
