//! `geosip run`: start, reload and drain.

use std::path::{Path, PathBuf};
use std::process::ExitCode;
use std::sync::Arc;
use std::time::{Duration, Instant};

use anyhow::ensure;
use jiff::Timestamp;
use sd_notify::NotifyState;
use tokio::signal::unix::{Signal, SignalKind, signal};
use tokio::time::sleep;
use tracing::{error, field, info, warn};

use super::{ConfigArg, Stop};
use crate::http::Listeners;
use crate::log::Logger;
use crate::server::{Node, Phase, Server};
use crate::site::{Purpose, Site};

const DRAIN_POLL: Duration = Duration::from_millis(50);
/// After the last answer, its ACK and a lost copy of it still get through.
const DRAIN_LINGER: Duration = Duration::from_millis(700);
const WATCH_INTERVAL: Duration = Duration::from_secs(1);

/// Run the proxy
///
/// It opens its listeners once it can route. SIGHUP reloads the configuration, the boundaries and
/// the certificates. SIGTERM lets the calls that are being set up finish, and then exits.
#[derive(Debug, clap::Args)]
#[command(after_help = "Example:\n  geosip run --config config/geosip.toml")]
pub(crate) struct Args {
    #[command(flatten)]
    config: ConfigArg,
}

impl Args {
    pub(crate) fn run(self) -> anyhow::Result<ExitCode> {
        let mut builder = tokio::runtime::Builder::new_current_thread();
        let runtime = builder.enable_all().build()?;
        let served = runtime.block_on(serve(self.config.path()));
        // A reload may still be reading files.
        runtime.shutdown_background();
        served.map(|()| ExitCode::SUCCESS)
    }
}

async fn serve(path: &Path) -> anyhow::Result<()> {
    // Before loading, so that an early SIGHUP does not end the process.
    let hangup = signal(SignalKind::hangup())?;
    let site = Arc::new(Site::load(path, Purpose::Start, &mut |_| {})?);
    let mut stop = Stop::new()?;
    let _logger = Logger::start(site.config.log)?;
    abort_on_panic();
    report(&site);
    // These open first, so that no call goes on with a location URL that cannot be fetched.
    let http = Listeners::bind(&site.config)?;
    let server = Server::start(site)?;
    let node = server.node();
    let http = http.serve(node)?;
    let listeners = node
        .listeners
        .iter()
        .map(|l| format!("{}:{}", l.transport, l.address));
    info!(
        listen = listeners.collect::<Vec<_>>().join(" "),
        admin = http.admin_address().map(field::display),
        location_server = http.location_address().map(field::display),
        "ready"
    );
    notify_manager(&[NotifyState::Ready]);
    tokio::select! {
        () = stop.requested() => {}
        () = reload_on(hangup, path.to_owned(), node) => {}
        () = failure_of(&server) => {}
    }
    ensure!(!server.has_failed(), "a worker has stopped");
    notify_manager(&[NotifyState::Stopping]);
    tokio::select! {
        () = drain(node) => {}
        () = stop.requested() => warn!("stopping at once, on a second signal"),
    }
    Ok(())
}

/// A proxy with a dead task would lose calls in silence. One that exits is restarted.
fn abort_on_panic() {
    let report = std::panic::take_hook();
    std::panic::set_hook(Box::new(move |panic| {
        report(panic);
        if std::thread::current()
            .name()
            .is_some_and(|name| name.starts_with("worker"))
        {
            std::process::abort();
        }
    }));
}

async fn failure_of(server: &Server) {
    while !server.has_failed() {
        sleep(WATCH_INTERVAL).await;
    }
}

fn report(site: &Site) {
    for map in site.maps.iter().filter(|map| !map.sources.is_empty()) {
        let (services, boundaries) = (map.services.join(","), map.boundaries.len());
        info!(services, boundaries, "loaded");
        if !map.findings.is_empty() {
            let findings = map.findings.len();
            warn!(
                services,
                findings, "the boundaries need a look: run `geosip check`"
            );
        }
    }
    for warning in site.warnings(Timestamp::now()) {
        warn!("{warning}");
    }
}

async fn reload_on(mut hangup: Signal, path: PathBuf, node: &Node) {
    let first = node.site().config.clone();
    while hangup.recv().await.is_some() {
        let now = NotifyState::monotonic_usec_now().ok();
        notify_manager(
            &[NotifyState::Reloading]
                .into_iter()
                .chain(now)
                .collect::<Vec<_>>(),
        );
        let (old, path) = (node.site(), path.clone());
        let load = move || Site::load(&path, Purpose::Replace(&old), &mut |_| {});
        match tokio::task::spawn_blocking(load)
            .await
            .unwrap_or_else(|error| Err(error.into()))
        {
            Ok(site) => {
                report(&site);
                for key in site.config.changes_that_need_a_restart(&first) {
                    warn!("{key}: the change takes effect at the next start");
                }
                tokio::spawn(retire(node.site.send_replace(Arc::new(site))));
                node.telemetry.reloads.add(1);
                info!("reloaded");
            }
            Err(error) => {
                node.telemetry.failed_reloads.add(1);
                let cause = format!("{error:#}");
                error!(
                    cause,
                    "the reload failed, and the old configuration still serves"
                );
            }
        }
        notify_manager(&[NotifyState::Ready]);
    }
}

/// Frees a site here, once its last call has let go, and not on a worker.
async fn retire(site: Arc<Site>) {
    while Arc::strong_count(&site) > 1 {
        sleep(DRAIN_POLL).await;
    }
}

async fn drain(node: &Node) {
    node.phase.send_replace(Phase::Draining);
    let deadline = Instant::now() + node.site().config.server.drain_timeout.0;
    let (mut unanswered, mut quiet_at) = (node.unanswered().await, Instant::now());
    info!(unanswered, "draining");
    while (unanswered > 0 || Instant::now() < quiet_at) && Instant::now() < deadline {
        if unanswered > 0 {
            quiet_at = Instant::now() + DRAIN_LINGER;
        }
        sleep(DRAIN_POLL).await;
        unanswered = node.unanswered().await;
    }
    if unanswered > 0 {
        node.abandon().await;
        sleep(DRAIN_LINGER).await;
    }
    info!(unanswered, "stopped");
}

/// Tells systemd, if it started us.
fn notify_manager(states: &[NotifyState<'_>]) {
    if let Err(error) = sd_notify::notify(false, states) {
        warn!(
            cause = error.to_string(),
            "cannot notify the service manager"
        );
    }
}
