//! One entry of a service's `boundaries` list.

use std::fmt;
use std::path::PathBuf;

use serde::de::value::MapAccessDeserializer;
use serde::de::{self, MapAccess, Visitor};
use serde::{Deserialize, Deserializer};

/// A boundary file and how to read it. It deserializes from a path, or from a table of these keys.
#[derive(Debug, Clone, Default, PartialEq, Eq, Deserialize)]
#[serde(remote = "Self", deny_unknown_fields)]
pub struct Source {
    /// GeoJSON, a shapefile (also zipped), a GeoPackage, or a CSV table of civic boundaries.
    pub file: PathBuf,
    /// Which layer of a GeoPackage, or which shapefile of a zip.
    pub layer: Option<String>,
    /// The field with each feature's id.
    pub id_field: Option<String>,
    /// The field with its display name.
    pub name_field: Option<String>,
    /// The field with its target URIs.
    pub uri_field: Option<String>,
    /// A target with `{id}` or any `{field}` in it. It replaces the file's own URIs.
    pub uri_template: Option<String>,
    /// A CSV table of ids and URIs. It ranks above `uri_template`.
    pub targets: Option<PathBuf>,
    /// `EPSG:2274`, WKT or a PROJ string, in place of what the file says.
    pub crs: Option<String>,
    /// The encoding of text that is not Unicode, such as `windows-1250`.
    pub encoding: Option<String>,
    /// Whether the features of a GIS layer are civic boundaries too. By default their fields decide.
    pub civic: Option<bool>,
}

impl Source {
    /// A file with every option at its default.
    pub fn new(file: impl Into<PathBuf>) -> Self {
        Self {
            file: file.into(),
            ..Self::default()
        }
    }
}

impl<'de> Deserialize<'de> for Source {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        // An untagged enum would hide which key is wrong.
        deserializer.deserialize_any(PathOrTable)
    }
}

struct PathOrTable;

impl<'de> Visitor<'de> for PathOrTable {
    type Value = Source;

    fn expecting(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str("a path, or a table with `file`")
    }

    fn visit_str<E: de::Error>(self, path: &str) -> Result<Source, E> {
        Ok(Source::new(path))
    }

    fn visit_map<A: MapAccess<'de>>(self, table: A) -> Result<Source, A::Error> {
        Source::deserialize(MapAccessDeserializer::new(table))
    }
}
