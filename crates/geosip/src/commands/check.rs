//! `geosip check`.

use std::io::{self, Write};
use std::path::PathBuf;
use std::process::ExitCode;

use anyhow::Context;
use geosip_boundary::{Report, audit};
use jiff::Timestamp;

use super::{ConfigArg, progress_display};
use crate::site::{Map, Site};

/// Of each kind, unless `--all` is given.
const FINDINGS_SHOWN: usize = 20;

/// Load everything that `run` would, and report on it
///
/// The report lists overlaps, gaps, repaired rings, missing or bad URIs and expired features. The
/// exit status is 0 if `run` would start, and 1 if not. No listener is opened.
#[derive(Debug, clap::Args)]
#[command(
    after_help = "Example:\n  geosip check --config config/geosip.toml --geojson findings.geojson"
)]
pub(crate) struct Args {
    #[command(flatten)]
    config: ConfigArg,
    /// Also write the findings as GeoJSON, for QGIS
    #[arg(long, value_name = "FILE")]
    geojson: Option<PathBuf>,
    /// List every finding, not the first 20 of each kind
    #[arg(long)]
    all: bool,
}

impl Args {
    pub(crate) fn run(self) -> anyhow::Result<ExitCode> {
        let (site, now) = (self.config.inspect()?, Timestamp::now());
        let out = &mut io::stdout().lock();
        write_outline(out, &site)?;
        let mut everything = Report::default();
        for map in site.maps.iter().filter(|map| !map.sources.is_empty()) {
            let Report { findings } = audit(
                &map.boundaries,
                map.findings.clone(),
                now,
                &mut progress_display(),
            );
            write_heading(out, map)?;
            for kind in findings.chunk_by(|a, b| a.kind == b.kind) {
                let shown = if self.all {
                    kind.len()
                } else {
                    kind.len().min(FINDINGS_SHOWN)
                };
                kind[..shown]
                    .iter()
                    .try_for_each(|finding| writeln!(out, "  {finding}"))?;
                if let Some(next) = kind.get(shown) {
                    writeln!(
                        out,
                        "  {}: {} more; --all lists them",
                        next.kind,
                        kind.len() - shown
                    )?;
                }
            }
            everything.findings.extend(findings);
        }
        if let Some(path) = &self.geojson {
            std::fs::write(path, everything.to_geojson())
                .with_context(|| format!("cannot write {}", path.display()))?;
        }
        let warnings = site.warnings(now);
        warnings
            .iter()
            .try_for_each(|warning| writeln!(out, "warning: {warning}"))?;
        let (findings, warnings) = (everything.findings.len(), warnings.len());
        writeln!(
            out,
            "ok: `geosip run` would start (findings: {findings}, warnings: {warnings})"
        )?;
        Ok(ExitCode::SUCCESS)
    }
}

fn write_outline(out: &mut impl Write, site: &Site) -> io::Result<()> {
    for listener in site.listeners() {
        writeln!(
            out,
            "listen {}:{}, known as {}",
            listener.transport, listener.address, listener.advertise
        )?;
    }
    for service in site.router.services() {
        let kind = if service.is_emergency() {
            "emergency"
        } else {
            "ordinary"
        };
        let matches = service.settings().matches.join(", ");
        let default = service.default_route().unwrap_or("none");
        writeln!(
            out,
            "service {} ({kind}): matches {matches}; default route {default}",
            service.name()
        )?;
    }
    Ok(())
}

fn write_heading(out: &mut impl Write, map: &Map) -> io::Result<()> {
    let files: Vec<_> = map
        .sources
        .iter()
        .map(|s| s.file.display().to_string())
        .collect();
    let (count, vertices) = (map.boundaries.len(), map.boundaries.vertex_count());
    let (files, services) = (files.join(", "), map.services.join(", "));
    writeln!(
        out,
        "{files} (for {services}): {count} boundaries, {vertices} vertices"
    )
}
