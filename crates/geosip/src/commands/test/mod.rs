//! `geosip test`.

mod case;
mod junit;
mod sheet;

use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::process::ExitCode;

use anyhow::{Context, ensure};
use jiff::Timestamp;

use super::ConfigArg;
use super::agent::printable;
use crate::site::Site;
use case::Case;
use sheet::{Column, Row, Sheet};

const AFTER_HELP: &str = "Columns:
  lat, lon, radius       A point, or a circle with its radius in metres
  country, A1, RD, ...   Or an address, in the elements of RFC 5139
  file                   Or a PIDF-LO or a SIP request, relative to the CSV file
  from                   The address that the request comes from [default: its top Via's]
  service                The service's name [default: the first, or the request's]
  name                   What to call the case
  expected               A target URI, a boundary's id, an outcome or a status such as 424
  expected_id            Or a boundary's id; empty for a location in no boundary

Examples:
  geosip test --config config/geosip.toml config/cases.csv
  geosip test --config config/geosip.toml --junit results.xml config/cases.csv";

/// Check a configuration against a table of locations and expected targets
///
/// The same code decides as in `run`, offline: no location URI is fetched, and no LoST server is
/// asked. The exit status is 1 if a case fails or cannot be read, or if a file has no cases.
#[derive(Debug, clap::Args)]
#[command(after_help = AFTER_HELP)]
pub(crate) struct Args {
    #[command(flatten)]
    config: ConfigArg,
    /// CSV files with one case a row
    #[arg(value_name = "CASES", required = true)]
    files: Vec<PathBuf>,
    /// Also write the results as JUnit XML
    #[arg(long, value_name = "FILE")]
    junit: Option<PathBuf>,
    /// Decide as at this time, such as 2026-03-01T12:00:00Z [default: now]
    #[arg(long, value_name = "TIME")]
    time: Option<Timestamp>,
    /// List the cases that pass, too
    #[arg(short, long)]
    verbose: bool,
}

/// The results of one file.
struct Suite {
    name: String,
    results: Vec<CaseResult>,
}

struct CaseResult {
    name: String,
    status: Status,
}

#[derive(PartialEq, Eq)]
enum Status {
    Passed,
    Failed(String),
    Unreadable(String),
}

impl Args {
    pub(crate) fn run(self) -> anyhow::Result<ExitCode> {
        let (site, now) = (
            self.config.inspect()?,
            self.time.unwrap_or_else(Timestamp::now),
        );
        let suites: Vec<_> = self
            .files
            .iter()
            .map(|path| Suite::run(path, &site, now))
            .collect();
        if let Some(path) = &self.junit {
            std::fs::write(path, junit::write(&suites))
                .with_context(|| format!("cannot write {}", path.display()))?;
        }
        let results = || suites.iter().flat_map(|suite| &suite.results);
        let passed = results().filter(|r| r.status == Status::Passed).count();
        let failed = results().count() - passed;
        // The exit status must hold even if the reader, such as `head`, has gone.
        let _ = suites
            .iter()
            .try_for_each(|suite| suite.print(self.verbose));
        let _ = writeln!(io::stdout(), "{passed} passed, {failed} failed");
        Ok(ExitCode::from(u8::from(failed > 0)))
    }
}

impl Suite {
    /// A file that cannot be read counts as one failed case.
    fn run(path: &Path, site: &Site, now: Timestamp) -> Self {
        let folder = path.parent().unwrap_or(Path::new(""));
        let run = |row: &Row| CaseResult {
            name: match row.get(Column::Name) {
                Some(name) => format!("line {} ({name})", row.line),
                None => format!("line {}", row.line),
            },
            status: match Case::read(row, folder).map(|case| case.check(site, now)) {
                Ok(Ok(())) => Status::Passed,
                Ok(Err(error)) => Status::Failed(format!("{error:#}")),
                Err(error) => Status::Unreadable(format!("{error:#}")),
            },
        };
        let results = match read_rows(path) {
            Ok(rows) => rows.iter().map(run).collect(),
            Err(error) => vec![CaseResult {
                name: "the file".into(),
                status: Status::Unreadable(format!("{error:#}")),
            }],
        };
        let name = path.display().to_string();
        Self { name, results }
    }

    fn print(&self, verbose: bool) -> io::Result<()> {
        let (out, file) = (&mut io::stdout().lock(), &self.name);
        for CaseResult { name, status } in &self.results {
            let line = match status {
                Status::Passed if !verbose => continue,
                Status::Passed => format!("ok    {file}, {name}"),
                Status::Failed(message) => format!("FAIL  {file}, {name}: {message}"),
                Status::Unreadable(message) => format!("ERROR {file}, {name}: {message}"),
            };
            writeln!(out, "{}", printable(&line))?;
        }
        Ok(())
    }
}

fn read_rows(path: &Path) -> anyhow::Result<Vec<Row>> {
    let Sheet { ignored, rows } = Sheet::read(&std::fs::read(path)?)?;
    for heading in ignored {
        writeln!(
            io::stderr(),
            "note: {}: the column {heading:?} is ignored",
            path.display()
        )?;
    }
    ensure!(!rows.is_empty(), "it has no cases below its header");
    Ok(rows)
}
