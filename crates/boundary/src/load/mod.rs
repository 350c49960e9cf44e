//! From files to [`Boundaries`].

mod fields;
mod intake;
mod targets;

use std::path::Path;

pub(crate) use fields::Fields;
pub(crate) use intake::{Feature, Intake};

use crate::error::Problem;
use crate::finding::Meter;
use crate::{Boundaries, Finding, LoadError, Progress, Source, civic, read};
use targets::TargetTable;

/// Boundaries, and what was noticed while reading them.
#[derive(Debug, Default)]
pub struct Loaded {
    /// Ready for look-ups.
    pub boundaries: Boundaries,
    /// Repairs, missing or bad URIs, and whatever was ignored or assumed.
    pub findings: Vec<Finding>,
}

/// Reads the files of one service. This blocks for as long as that takes.
///
/// Relative paths start at `base`. `check_uri` says why a URI cannot be a target; such a URI is
/// left out and reported.
pub fn load(
    sources: &[Source],
    base: &Path,
    check_uri: &dyn Fn(&str) -> Result<(), String>,
    progress: &mut dyn FnMut(Progress<'_>),
) -> Result<Loaded, LoadError> {
    let mut loaded = Loaded::default();
    for source in sources {
        let table = source.targets.as_ref().map(|targets| {
            let path = base.join(targets);
            TargetTable::read(&path, source, &mut loaded.findings)
                .map_err(|problem| problem.in_file(&path, None))
        });
        let table = table.transpose()?;
        let path = base.join(&source.file);
        let meter = Meter::new(format!("reading {}", source.file.display()), progress);
        Intake::new(source, table, check_uri, meter, &mut loaded)
            .and_then(|intake| intake.run(|intake| read::file(&path, intake)))
            .map_err(|problem| problem.in_file(&path, source.layer.as_deref()))?;
    }
    Ok(loaded.indexed())
}

impl Loaded {
    fn indexed(mut self) -> Self {
        civic::drop_descriptions(&mut self.boundaries.list, &mut self.findings);
        self.boundaries.build_indexes();
        self
    }
}

impl Boundaries {
    /// From GeoJSON text, with the default options and no check of the URIs.
    pub fn from_geojson(text: &str) -> Result<Self, LoadError> {
        Self::from_text("geojson", |intake| read::geojson::text(text, intake))
    }

    /// From a CSV table of civic boundaries, with the default options and no check of the URIs.
    pub fn from_csv(text: &str) -> Result<Self, LoadError> {
        Self::from_text("csv", |intake| read::civic_table::text(text, intake))
    }

    fn from_text(
        name: &str,
        read: impl FnOnce(&mut Intake<'_>) -> Result<(), Problem>,
    ) -> Result<Self, LoadError> {
        let source = Source::new(name);
        let mut loaded = Loaded::default();
        Intake::new(
            &source,
            None,
            &|_| Ok(()),
            Meter::new(name, &mut |_| {}),
            &mut loaded,
        )
        .and_then(|intake| intake.run(read))
        .map_err(|problem| problem.in_file(&source.file, None))?;
        Ok(loaded.indexed().boundaries)
    }
}
