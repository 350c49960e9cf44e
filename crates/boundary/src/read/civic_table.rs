//! A CSV table with a civic boundary in each row.

use super::table::Table;
use crate::error::Problem;
use crate::load::{Feature, Fields, Intake};
use crate::{FindingKind, civic};

const GEOMETRY_COLUMNS: [&str; 4] = ["WKT", "geometry", "geom", "the_geom"];

pub(crate) fn text(text: &str, intake: &mut Intake<'_>) -> Result<(), Problem> {
    let is_geometry = |name: &str| {
        GEOMETRY_COLUMNS
            .iter()
            .any(|wanted| Fields::is_named(name, wanted))
    };
    let is_known =
        |name: &str| civic::is_column(name) || intake.is_attribute(name) || is_geometry(name);
    // A title may hold one such word, but hardly two.
    let table = Table::find(text, |row| {
        row.iter().filter(|name| is_known(name)).count() >= 2
    })
    .or_else(|| Table::find(text, |row| row.iter().any(|name| civic::is_column(name))));
    if table
        .as_ref()
        .is_some_and(|table| table.columns().iter().any(|name| is_geometry(name)))
    {
        return Err(Problem::new(
            "a CSV table holds civic boundaries, but this one has polygons",
            "convert it, with its own CRS, by",
        )
        .with_ogr2ogr("-s_srs EPSG:4326 -t_srs EPSG:4326"));
    }
    let Some(table) =
        table.filter(|table| table.columns().iter().any(|name| civic::is_column(name)))
    else {
        return Err(Problem::new(
            "no header line with civic columns",
            "name the columns as RFC 5139 does, such as: country,A1,A3,RD,HNO,uri",
        ));
    };
    let unknown: Vec<&str> = table
        .columns()
        .iter()
        .map(String::as_str)
        .filter(|name| !name.is_empty() && !is_known(name))
        .collect();
    if !unknown.is_empty() {
        intake.note(
            FindingKind::Ignored,
            &format!(
                "these columns are not civic elements: {}",
                unknown.join(", ")
            ),
        );
    }
    intake.is_table = true;
    let lines = table.line_count();
    table.for_each_row(|number, fields| {
        intake.meter.set(number, lines);
        intake.add(Feature {
            number,
            fields,
            ..Feature::default()
        })
    })
}
