//! The text of `/metrics`. The workers' counts are added up when it is asked for.

use std::collections::BTreeMap;
use std::fmt;
use std::sync::Arc;

use geosip_routing::Outcome;
use prometheus_client::collector::Collector;
use prometheus_client::encoding::{DescriptorEncoder, NoLabelSet, text};
use prometheus_client::metrics::MetricType;
use prometheus_client::registry::Registry;

use super::counts::{
    BUCKETS, CAUSES, Count, ERROR_CODES, FIRST_REFUSAL, LOOKUP_KINDS, WorkerCounts,
};
use super::lock;
use crate::server::{Node, Phase};

pub(crate) const MEDIA_TYPE: &str = "application/openmetrics-text; version=1.0.0; charset=utf-8";

type Labels = Vec<(&'static str, String)>;

pub(crate) fn render(node: &Arc<Node>) -> Result<String, fmt::Error> {
    let (mut registry, mut text) = (Registry::default(), String::new());
    registry.register_collector(Box::new(Scrape {
        workers: lock(&node.telemetry.workers).clone(),
        node: node.clone(),
    }));
    text::encode(&mut text, &registry)?;
    Ok(text)
}

struct Scrape {
    node: Arc<Node>,
    workers: Vec<Arc<WorkerCounts>>,
}

impl Collector for Scrape {
    fn encode(&self, encoder: DescriptorEncoder) -> fmt::Result {
        let page = &mut Page(encoder);
        self.decisions(page)?;
        self.lookups(page)?;
        self.traffic(page)?;
        self.faults(page)?;
        self.site(page)?;
        self.process(page)
    }
}

impl Scrape {
    fn sum(&self, count: impl Fn(&WorkerCounts) -> &Count) -> u64 {
        self.workers.iter().map(|worker| count(worker).get()).sum()
    }

    fn decisions(&self, page: &mut Page<'_>) -> fmt::Result {
        let (mut decisions, mut errors) = (BTreeMap::new(), BTreeMap::new());
        for counts in lock(&self.node.telemetry.services).iter() {
            let service = ("service", counts.name.as_str());
            for (outcome, count) in Outcome::ALL.iter().zip(&counts.outcomes) {
                let labels = labels([service, ("outcome", outcome.name())]);
                *decisions.entry(labels).or_default() += count.get();
            }
            let codes = ERROR_CODES.iter().zip(&counts.errors);
            for (code, count) in codes.filter(|_| !counts.name.is_empty()) {
                let labels = labels([service, ("code", &code.to_string())]);
                *errors.entry(labels).or_default() += count.get();
            }
        }
        page.counters("decisions", "Requests that were decided.", decisions)?;
        let help = "Decisions that gave a Geolocation-Error code.";
        page.counters("location_errors", help, errors)
    }

    fn lookups(&self, page: &mut Page<'_>) -> fmt::Result {
        let (name, help) = ("geosip_lookup_duration_seconds", "The time of a look-up.");
        let mut family = (page.0).encode_descriptor(name, help, None, MetricType::Histogram)?;
        for (k, kind) in LOOKUP_KINDS.iter().enumerate() {
            for (r, result) in ["success", "failure"].into_iter().enumerate() {
                let count = |b: usize| self.sum(|w| &w.lookups[k][r].buckets[b]);
                let buckets: Vec<_> = BUCKETS.into_iter().zip((0..).map(count)).collect();
                let seconds = self.sum(|w| &w.lookups[k][r].microseconds) as f64 / 1e6;
                let total = buckets.iter().map(|(_, count)| count).sum();
                family
                    .encode_family(&labels([("kind", kind.name()), ("result", result)]))?
                    .encode_histogram::<NoLabelSet>(seconds, total, &buckets, None)?;
            }
        }
        let in_flight = self.node.site().locator.in_flight() as i64;
        page.gauge("lookups_in_flight", "Look-ups under way.", in_flight)
    }

    fn traffic(&self, page: &mut Page<'_>) -> fmt::Result {
        let mut messages = Vec::new();
        for (d, direction) in ["in", "out"].into_iter().enumerate() {
            for (t, transport) in ["udp", "tcp", "tls"].into_iter().enumerate() {
                let labels = labels([("direction", direction), ("transport", transport)]);
                messages.push((labels, self.sum(|w| &w.messages[d][t])));
            }
        }
        page.counters("messages", "SIP messages, with retransmissions.", messages)?;
        let transactions = self.sum(|w| &w.transactions) as i64;
        page.gauge("transactions", "Transactions held.", transactions)?;
        let connections = self.node.connections() as i64;
        page.gauge("connections", "SIP connections open.", connections)
    }

    fn faults(&self, page: &mut Page<'_>) -> fmt::Result {
        let mut refusals = BTreeMap::from([(labels([("status", "503")]), 0)]);
        for worker in &self.workers {
            let counts = (FIRST_REFUSAL..).zip(&worker.refusals.0);
            for (status, count) in counts.filter(|(_, count)| count.get() > 0) {
                let labels = labels([("status", &status.to_string())]);
                *refusals.entry(labels).or_default() += count.get();
            }
        }
        page.counters(
            "refusals",
            "Requests refused before any decision.",
            refusals,
        )?;
        let causes = || CAUSES.map(|c| labels([("cause", c)])).into_iter().zip(0..);
        page.counters(
            "failovers",
            "Targets that failed and gave way to another.",
            causes().map(|(labels, c)| (labels, self.sum(|w| &w.failovers[c]))),
        )?;
        page.counters(
            "targets_exhausted",
            "Requests whose last target failed.",
            causes().map(|(labels, c)| (labels, self.sum(|w| &w.exhausted[c]))),
        )?;
        let help = "Requests sent without TLS after it failed.";
        page.counter("tls_downgrades", help, self.sum(|w| &w.downgrades))?;
        let failures = self.sum(|w| &w.connection_failures);
        page.counter(
            "connection_failures",
            "SIP connections that failed.",
            failures,
        )?;
        let failures = self.sum(|w| &w.dns_failures);
        page.counter("dns_failures", "SIP hosts that did not resolve.", failures)
    }

    fn site(&self, page: &mut Page<'_>) -> fmt::Result {
        let (site, health) = (self.node.site(), self.node.health.borrow().clone());
        let targets = health.0.iter();
        page.gauges(
            "target_up",
            "Whether a probed target answers OPTIONS.",
            targets.map(|(target, &up)| (labels([("target", target)]), up.into())),
        )?;
        let services = site.router.services().iter();
        page.gauges(
            "boundaries",
            "Boundaries loaded.",
            services.map(|s| (labels([("service", s.name())]), s.boundaries().len() as i64)),
        )?;
        if let Some(end) = site.tls.expires() {
            let help = "When our certificate expires.";
            page.gauge(
                "certificate_expiry_timestamp_seconds",
                help,
                end.as_second(),
            )?;
        }
        let help = "When the configuration that serves was loaded.";
        page.gauge("loaded_timestamp_seconds", help, site.loaded.as_second())
    }

    fn process(&self, page: &mut Page<'_>) -> fmt::Result {
        let telemetry = &self.node.telemetry;
        let reloads = [
            ("success", &telemetry.reloads),
            ("failure", &telemetry.failed_reloads),
        ];
        let reloads = reloads.map(|(result, count)| (labels([("result", result)]), count.get()));
        page.counters("reloads", "Reloads of the configuration.", reloads)?;
        let lines = crate::log::dropped_lines();
        page.counter("log_dropped_lines", "Log lines lost to a slow sink.", lines)?;
        let help = "Messages that were not exported by HEP.";
        let dropped = self.sum(|w| &w.unexported) + telemetry.unsent.get();
        page.counter("hep_dropped_messages", help, dropped)?;
        let draining = *self.node.phase.borrow() != Phase::Serving;
        page.gauge("draining", "Whether it is shutting down.", draining.into())?;
        let started = telemetry.started.as_second();
        page.gauge("start_timestamp_seconds", "When it started.", started)?;
        let version = labels([("version", env!("CARGO_PKG_VERSION"))]);
        page.gauges("build_info", "The version.", [(version, 1)])
    }
}

impl fmt::Debug for Scrape {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Scrape").finish_non_exhaustive()
    }
}

/// Writes metrics under our prefix.
struct Page<'a>(DescriptorEncoder<'a>);

impl Page<'_> {
    fn counter(&mut self, name: &str, help: &str, value: u64) -> fmt::Result {
        let name = format!("geosip_{name}");
        let mut metric = (self.0).encode_descriptor(&name, help, None, MetricType::Counter)?;
        metric.encode_counter::<NoLabelSet, _, u64>(&value, None)
    }

    fn gauge(&mut self, name: &str, help: &str, value: i64) -> fmt::Result {
        let name = format!("geosip_{name}");
        let mut metric = (self.0).encode_descriptor(&name, help, None, MetricType::Gauge)?;
        metric.encode_gauge(&value)
    }

    fn counters(
        &mut self,
        name: &str,
        help: &str,
        series: impl IntoIterator<Item = (Labels, u64)>,
    ) -> fmt::Result {
        let name = format!("geosip_{name}");
        let mut family = (self.0).encode_descriptor(&name, help, None, MetricType::Counter)?;
        series.into_iter().try_for_each(|(labels, value)| {
            let mut metric = family.encode_family(&labels)?;
            metric.encode_counter::<NoLabelSet, _, u64>(&value, None)
        })
    }

    fn gauges(
        &mut self,
        name: &str,
        help: &str,
        series: impl IntoIterator<Item = (Labels, i64)>,
    ) -> fmt::Result {
        let name = format!("geosip_{name}");
        let mut family = (self.0).encode_descriptor(&name, help, None, MetricType::Gauge)?;
        let mut series = series.into_iter();
        series.try_for_each(|(labels, value)| family.encode_family(&labels)?.encode_gauge(&value))
    }
}

/// The encoder writes values as they are, so they are escaped here.
fn labels<const N: usize>(pairs: [(&'static str, &str); N]) -> Labels {
    let escape = |text: &str| (text.replace('\\', r"\\").replace('"', "\\\"")).replace('\n', r"\n");
    pairs.map(|(name, value)| (name, escape(value))).into()
}
