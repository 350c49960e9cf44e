//! GeoPackage (OGC 12-128).

use std::path::Path;

use rusqlite::types::ValueRef;
use rusqlite::{Connection, OpenFlags};

use super::{choose_layer, wkb};
use crate::FindingKind;
use crate::error::Problem;
use crate::load::{Feature, Intake};

const LAYERS: &str = "
    SELECT table_name, column_name, geometry_type_name, organization, organization_coordsys_id, definition
    FROM gpkg_geometry_columns LEFT JOIN gpkg_spatial_ref_sys USING (srs_id) ORDER BY table_name";

struct Layer {
    table: String,
    geometry_column: String,
    geometry_type: String,
    authority: Option<String>,
    code: Option<i64>,
    definition: Option<String>,
}

impl From<rusqlite::Error> for Problem {
    fn from(error: rusqlite::Error) -> Self {
        Self::convert(format!("not a readable GeoPackage: {error}"))
    }
}

pub(super) fn file(path: &Path, intake: &mut Intake<'_>) -> Result<(), Problem> {
    let database = Connection::open_with_flags(path, OpenFlags::SQLITE_OPEN_READ_ONLY)?;
    let mut layers = layers(&database)?;
    layers.retain(|layer| {
        !["POINT", "LINE"]
            .iter()
            .any(|kind| layer.geometry_type.to_ascii_uppercase().contains(kind))
    });
    if layers.is_empty() {
        return Err(Problem::new(
            "it has no polygon layer",
            "check that this is the right file",
        ));
    }
    let names: Vec<&str> = layers.iter().map(|layer| layer.table.as_str()).collect();
    let layer = &layers[choose_layer(&names, intake.source.layer.as_deref())?];
    declare_crs(layer, intake)?;

    let table = format!("\"{}\"", layer.table.replace('"', "\"\""));
    let total: i64 = database.query_row(&format!("SELECT count(*) FROM {table}"), [], |row| {
        row.get(0)
    })?;
    let mut statement = database.prepare(&format!("SELECT * FROM {table}"))?;
    let columns: Vec<String> = statement.column_names().map(str::to_owned).collect();
    let mut rows = statement.query([])?;
    let mut number = 0;
    while let Some(row) = rows.next()? {
        number += 1;
        let mut feature = Feature {
            number,
            ..Feature::default()
        };
        for (n, name) in columns.iter().enumerate() {
            match row.get_ref(n)? {
                ValueRef::Blob(blob) if name.eq_ignore_ascii_case(&layer.geometry_column) => {
                    feature.polygons = wkb::polygons(blob)
                        .map_err(|problem| problem.at(format_args!("feature {number}")))?;
                }
                ValueRef::Null | ValueRef::Blob(_) => feature.fields.push(name, ""),
                ValueRef::Integer(value) => feature.fields.push(name, &value.to_string()),
                ValueRef::Real(value) => feature.fields.push(name, &value.to_string()),
                ValueRef::Text(text) => feature.fields.push(name, &String::from_utf8_lossy(text)),
            }
        }
        intake.meter.set(number, total.unsigned_abs());
        intake.add(feature)?;
    }
    Ok(())
}

fn layers(database: &Connection) -> rusqlite::Result<Vec<Layer>> {
    let mut statement = database.prepare(LAYERS)?;
    let layers = statement.query_map([], |row| {
        Ok(Layer {
            table: row.get(0)?,
            geometry_column: row.get(1)?,
            geometry_type: row.get(2)?,
            authority: row.get(3)?,
            code: row.get(4)?,
            definition: row.get(5)?,
        })
    })?;
    layers.collect()
}

/// The definition comes first; the EPSG code serves where we cannot use that.
fn declare_crs(layer: &Layer, intake: &mut Intake<'_>) -> Result<(), Problem> {
    let definition = layer
        .definition
        .as_deref()
        .filter(|definition| definition.contains('[') && layer.code > Some(0));
    let is_epsg = layer
        .authority
        .as_ref()
        .is_some_and(|authority| authority.eq_ignore_ascii_case("EPSG"));
    let code = layer
        .code
        .filter(|_| is_epsg)
        .map(|code| format!("EPSG:{code}"));
    match (definition, code) {
        (Some(definition), Some(code)) => intake
            .declare_crs(definition)
            .or_else(|problem| intake.declare_crs(&code).or(Err(problem))),
        (Some(definition), None) => intake.declare_crs(definition),
        (None, Some(code)) => intake.declare_crs(&code),
        (None, None) => {
            if intake.source.crs.is_none() {
                intake.note(
                    FindingKind::Assumed,
                    "it names no CRS, and was read as WGS 84; if that is wrong, set `crs`",
                );
            }
            Ok(())
        }
    }
}
