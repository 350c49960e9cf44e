//! Why a file cannot be loaded.

use std::fmt::Display;
use std::io;
use std::path::{Path, PathBuf};

/// A file that cannot serve, with the cause and the likely mend.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[error("{}: {cause}; {mend}", file.display())]
pub struct LoadError {
    /// The boundary file, or the table of targets.
    pub file: PathBuf,
    /// What is wrong.
    pub cause: String,
    /// What to do about it.
    pub mend: String,
}

/// A [`LoadError`] that does not know its file yet.
#[derive(Debug)]
pub(crate) struct Problem {
    cause: String,
    advice: String,
    /// The options of an `ogr2ogr` line to follow the advice.
    conversion: Option<&'static str>,
    /// The folder inside a zip that the line must name.
    folder: String,
}

impl Problem {
    pub(crate) fn new(cause: impl Display, advice: impl Display) -> Self {
        Self {
            cause: cause.to_string(),
            advice: advice.to_string(),
            conversion: None,
            folder: String::new(),
        }
    }

    /// One that GDAL can mend by converting the file.
    pub(crate) fn convert(cause: impl Display) -> Self {
        Self::new(cause, "convert it with").with_ogr2ogr("-t_srs EPSG:4326")
    }

    pub(crate) fn damaged(cause: impl Display) -> Self {
        Self::new(
            cause,
            "the file is damaged or cut short: copy or export it again",
        )
    }

    pub(crate) fn with_ogr2ogr(self, options: &'static str) -> Self {
        Self {
            conversion: Some(options),
            ..self
        }
    }

    pub(crate) fn within(self, folder: &str) -> Self {
        let folder = format!("/{folder}");
        Self { folder, ..self }
    }

    /// Names the feature or line that has the problem.
    pub(crate) fn at(self, place: impl Display) -> Self {
        Self {
            cause: format!("{place}: {}", self.cause),
            ..self
        }
    }

    pub(crate) fn in_file(self, file: &Path, layer: Option<&str>) -> LoadError {
        let mut mend = self.advice;
        if let Some(options) = self.conversion {
            let zipped = file
                .extension()
                .is_some_and(|extension| extension.eq_ignore_ascii_case("zip"));
            let scheme = if zipped { "/vsizip/" } else { "" };
            let input = format!("{scheme}{}{}", file.display(), self.folder);
            mend = format!(
                "{mend}: ogr2ogr -f GPKG {options} -nlt MULTIPOLYGON mended.gpkg {}",
                quoted(&input)
            );
            if let Some(layer) = layer {
                mend = format!("{mend} {}", quoted(layer));
            }
        }
        LoadError {
            file: file.to_owned(),
            cause: self.cause,
            mend,
        }
    }
}

impl From<io::Error> for Problem {
    fn from(error: io::Error) -> Self {
        match error.kind() {
            io::ErrorKind::NotFound => Self::new(
                "no such file",
                "check the path, which is relative to the configuration file",
            ),
            io::ErrorKind::PermissionDenied => {
                Self::new("permission denied", "let the user that runs geosip read it")
            }
            io::ErrorKind::IsADirectory => Self::new("this is a directory", "name a file in it"),
            _ => Self::damaged(error),
        }
    }
}

/// As one word for a shell.
fn quoted(word: &str) -> String {
    if word
        .chars()
        .all(|c| c.is_alphanumeric() || "/._-".contains(c))
    {
        word.to_owned()
    } else {
        format!("'{}'", word.replace('\'', r"'\''"))
    }
}
