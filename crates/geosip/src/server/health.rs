//! OPTIONS probes, and trying last the targets that they show to be down.

use std::cell::RefCell;
use std::collections::BTreeMap;
use std::rc::Rc;
use std::sync::Arc;
use std::time::{Duration, Instant};

use geosip_proxy::{Forward, Plan};
use geosip_sip::{Transport, Uri};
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

/// Where an emergency call goes if TLS to this element fails.
fn without_tls(element: &str) -> Option<String> {
    let uri = Uri::parse(element).ok()?.sip()?;
    let port = uri.port.map(|port| if port == 5061 { 5060 } else { port });
    let port = port.map(|port| format!(":{port}")).unwrap_or_default();
    let tcp = uri
        .params
        .get("transport")
        .filter(|p| p.value == Some("tcp"));
    let plain = format!(
        "sip:{}{port}{}",
        uri.host,
        tcp.map_or("", |param| param.text)
    );
    (uri.transport().ok()? == Some(Transport::Tls)).then_some(plain)
}

#[derive(Clone, Copy)]
struct Probe {
    interval: Duration,
    /// Its calls would go without TLS sooner than go elsewhere.
    emergency: bool,
    /// `None` while one is under way.
    due: Option<Instant>,
    misses: u8,
    /// `None` until it is known.
    up: Option<bool>,
}

#[derive(Default)]
struct Probes {
    by_element: BTreeMap<String, Probe>,
    /// The workers have not been told the latest.
    changed: bool,
}

pub(super) async fn probe_targets(worker: Rc<Worker>) {
    let probes = Rc::new(RefCell::new(Probes::default()));
    let mut sites = worker.node.site.subscribe();
    loop {
        probes.borrow_mut().follow(&worker.node.site());
        let ticking = async {
            loop {
                if let Some(health) = probes.borrow_mut().news() {
                    worker.node.health.send_replace(Arc::new(health));
                }
                if probes.borrow().by_element.is_empty() {
                    std::future::pending::<()>().await;
                }
                for (element, emergency) in probes.borrow_mut().take_due(Instant::now()) {
                    spawn_local(probe(worker.clone(), probes.clone(), element, emergency));
                }
                sleep(TICK).await;
            }
        };
        tokio::select! {
            () = ticking => {}
            _ = sites.changed() => {}
        }
    }
}

async fn probe(worker: Rc<Worker>, probes: Rc<RefCell<Probes>>, element: String, emergency: bool) {
    let started = Instant::now();
    let mut alive = answers(&worker, &element).await;
    if let Some(plain) = without_tls(&element).filter(|_| emergency && !alive) {
        alive = answers(&worker, &plain).await;
    }
    probes.borrow_mut().record(&element, started, alive);
}

async fn answers(worker: &Rc<Worker>, uri: &str) -> bool {
    let (ticket, answer) = worker.state.borrow_mut().tickets.for_probe();
    worker.drive(|proxy, now| proxy.probe(now, ticket, uri));
    matches!(timeout(PATIENCE, answer).await, Ok(Ok(true)))
}

impl Probe {
    fn new(interval: Duration, now: Instant) -> Self {
        Self {
            interval,
            emergency: false,
            due: Some(now),
            misses: 0,
            up: None,
        }
    }
}

impl Probes {
    /// Takes up the elements that a site wants probed, and keeps what is known of them.
    fn follow(&mut self, site: &Site) {
        let (old, now) = (std::mem::take(&mut self.by_element), Instant::now());
        self.changed = true;
        for service in site.router.services() {
            let Some(interval) = service.probe_interval() else {
                continue;
            };
            let targets = service.boundaries().iter().flat_map(|b| b.uris());
            let targets = targets.map(String::as_str).chain(service.default_route());
            for element in targets.filter_map(element_of) {
                let mut fresh = Probe::new(interval, now);
                if let Some(old) = old.get(&element) {
                    // A shorter interval takes effect without waiting out the longer.
                    fresh.due = old.due.map(|due| due.min(now + interval));
                    (fresh.misses, fresh.up) = (old.misses, old.up);
                }
                let probe = self.by_element.entry(element).or_insert(fresh);
                probe.interval = probe.interval.min(interval);
                probe.emergency |= service.is_emergency();
            }
        }
    }

    /// The elements to probe now, and whether each serves emergency calls. The most overdue go
    /// first, so that none is left out when there are more than we can keep up with.
    fn take_due(&mut self, now: Instant) -> Vec<(String, bool)> {
        let all = self.by_element.iter_mut();
        let mut due: Vec<_> = all
            .filter(|(_, p)| p.due.is_some_and(|at| at <= now))
            .collect();
        due.sort_by_key(|(_, probe)| probe.due);
        let start = |(element, probe): (&String, &mut Probe)| {
            probe.due = None;
            (element.clone(), probe.emergency)
        };
        due.into_iter()
            .take(MAX_PROBES_PER_TICK)
            .map(start)
            .collect()
    }

    fn record(&mut self, element: &str, started: Instant, alive: bool) {
        let Some(probe) = self.by_element.get_mut(element) else {
            return;
        };
        probe.due = Some(started + probe.interval);
        probe.misses = if alive {
            0
        } else {
            probe.misses.saturating_add(1)
        };
        if probe.up == Some(alive) || !alive && probe.misses < MISSES_TO_DOWN {
            return;
        }
        match (alive, probe.up.replace(alive)) {
            (false, _) => tracing::warn!(target = element, "a target is down"),
            (true, Some(_)) => tracing::info!(target = element, "a target is up again"),
            (true, None) => {}
        }
        self.changed = true;
    }

    /// It is asked once a tick, since a copy for each answer would hold up calls.
    fn news(&mut self) -> Option<Health> {
        let all = self.by_element.iter();
        let known = all.filter_map(|(element, probe)| Some((element.clone(), probe.up?)));
        std::mem::take(&mut self.changed).then(|| Health(known.collect()))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_element_is_probed_when_there_are_more_than_we_can_keep_up_with() {
        let (start, mut probes) = (Instant::now(), Probes::default());
        let elements = (0..5 * MAX_PROBES_PER_TICK).map(|n| format!("sip:psap{n}.test"));
        (probes.by_element).extend(elements.map(|element| (element, Probe::new(TICK, start))));
        for now in (0..5).map(|tick| start + TICK * tick) {
            for (element, _) in probes.take_due(now) {
                probes.record(&element, now, true);
            }
        }
        assert_eq!(probes.news().unwrap().0.len(), probes.by_element.len());
        assert!(probes.news().is_none());
    }

    #[test]
    fn only_a_tls_element_has_a_plain_twin() {
        for (element, plain) in [
            ("sips:a.test", Some("sip:a.test")),
            ("sips:[::1]:5061", Some("sip:[::1]:5060")),
            ("sip:a.test:7000;transport=tls", Some("sip:a.test:7000")),
            ("sip:a.test:5061;transport=tcp", None),
        ] {
            assert_eq!(without_tls(element).as_deref(), plain);
        }
    }
}
