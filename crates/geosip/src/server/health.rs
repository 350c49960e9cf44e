//! OPTIONS probes, and trying last the targets that they show to be down.

use std::cell::RefCell;
use std::collections::BTreeMap;
use std::rc::Rc;
use std::sync::Arc;
use std::time::{Duration, Instant};

use geosip_proxy::{Forward, Plan};
use geosip_sip::Uri;
use tokio::task::spawn_local;
use tokio::time::{sleep, timeout};

use super::worker::Worker;
use crate::site::Site;

/// Long enough for three transmissions, and for the next address after a silent one.
const PATIENCE: Duration = Duration::from_millis(3500);
/// One lost probe does not send calls elsewhere.
const MISSES_TO_DOWN: u8 = 2;
const TICK: Duration = Duration::from_millis(100);
/// Spreads out the probes of thousands of hosts.
const MAX_PROBES_PER_TICK: usize = 100;

/// Whether each probed element is up, by its URI without a user part.
#[derive(Debug, Clone, Default)]
pub(crate) struct Health(pub(crate) BTreeMap<String, bool>);

impl Health {
    /// Moves the targets that are down to the end, so a call still has them all to try.
    /// Returns the first target if it lost its place.
    pub(super) fn reorder(&self, plan: &mut Plan) -> Option<String> {
        let Forward::Retarget(retarget) = &mut plan.forward else {
            return None;
        };
        if self.0.is_empty() {
            return None;
        }
        let first = retarget.targets.first()?.uri.clone();
        let is_down = |uri: &str| element_of(uri).is_some_and(|e| self.0.get(&e) == Some(&false));
        retarget
            .targets
            .sort_by_cached_key(|target| is_down(&target.uri));
        (retarget.targets.first()?.uri != first).then_some(first)
    }
}

/// Targets that differ only in their user part share one probe.
fn element_of(target: &str) -> Option<String> {
    let uri = Uri::parse(target).ok()?.sip()?;
    let scheme = if uri.secure { "sips" } else { "sip" };
    let port = uri.port.map(|port| format!(":{port}")).unwrap_or_default();
    let transport = uri.params.get("transport").map_or("", |param| param.text);
    Some(format!("{scheme}:{}{port}{transport}", uri.target_host()).to_ascii_lowercase())
}

#[derive(Clone, Copy)]
struct Probe {
    interval: Duration,
    /// `None` while one is under way.
    due: Option<Instant>,
    misses: u8,
}

type Probes = Rc<RefCell<BTreeMap<String, Probe>>>;

pub(super) async fn probe_targets(worker: Rc<Worker>) {
    let (probes, mut sites) = (Probes::default(), worker.node.site.subscribe());
    loop {
        probes.replace_with(|old| schedule(&worker.node.site(), old));
        worker.node.health.send_modify(|health| {
            let known = &mut Arc::make_mut(health).0;
            known.retain(|element, _| probes.borrow().contains_key(element));
        });
        let ticking = async {
            while !probes.borrow().is_empty() {
                start_due(&worker, &probes);
                sleep(TICK).await;
            }
            std::future::pending::<()>().await;
        };
        tokio::select! {
            () = ticking => {}
            _ = sites.changed() => {}
        }
    }
}

/// The elements that a site wants probed, with what is known of them already.
fn schedule(site: &Site, old: &BTreeMap<String, Probe>) -> BTreeMap<String, Probe> {
    let mut probes = BTreeMap::<String, Probe>::new();
    for service in site.router.services() {
        let Some(interval) = service.probe_interval() else {
            continue;
        };
        let targets = service
            .boundaries()
            .iter()
            .flat_map(|boundary| boundary.uris());
        let targets = targets.map(String::as_str).chain(service.default_route());
        for element in targets.filter_map(element_of) {
            let (due, misses) = old
                .get(&element)
                .map_or((Some(Instant::now()), 0), |p| (p.due, p.misses));
            let probe = probes.entry(element).or_insert(Probe {
                interval,
                due,
                misses,
            });
            probe.interval = probe.interval.min(interval);
        }
    }
    probes
}

fn start_due(worker: &Rc<Worker>, probes: &Probes) {
    let (now, mut all) = (Instant::now(), probes.borrow_mut());
    let due = all
        .iter_mut()
        .filter(|(_, probe)| probe.due.is_some_and(|due| due <= now));
    for (element, probe) in due.take(MAX_PROBES_PER_TICK) {
        probe.due = None;
        spawn_local(probe_once(worker.clone(), probes.clone(), element.clone()));
    }
}

async fn probe_once(worker: Rc<Worker>, probes: Probes, element: String) {
    let started = Instant::now();
    let (ticket, answer) = worker.state.borrow_mut().tickets.for_probe();
    worker.drive(|proxy, now| proxy.probe(now, ticket, &element));
    let alive = matches!(timeout(PATIENCE, answer).await, Ok(Ok(true)));
    let mut all = probes.borrow_mut();
    let Some(probe) = all.get_mut(&element) else {
        return;
    };
    probe.due = Some(started + probe.interval);
    probe.misses = if alive {
        0
    } else {
        probe.misses.saturating_add(1)
    };
    let was = worker.node.health.borrow().0.get(&element).copied();
    if was == Some(alive) || !alive && probe.misses < MISSES_TO_DOWN {
        return;
    }
    match (alive, was) {
        (false, _) => tracing::warn!(target = element, "a target is down"),
        (true, Some(_)) => tracing::info!(target = element, "a target is up again"),
        (true, None) => {}
    }
    worker.node.health.send_modify(|health| {
        Arc::make_mut(health).0.insert(element, alive);
    });
}
