//! The cells of a table of cases, however it was saved.

use anyhow::{Context, ensure};
use geosip_boundary::Table;
use geosip_location::CivicAddress;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Column {
    Name,
    Service,
    Latitude,
    Longitude,
    Radius,
    Civic(&'static str),
    File,
    Source,
    /// A target, a boundary, an outcome or a status.
    Expected,
    ExpectedId,
}

pub(super) struct Sheet {
    /// The headings that mean nothing to us.
    pub(super) ignored: Vec<String>,
    pub(super) rows: Vec<Row>,
}

pub(super) struct Row {
    pub(super) line: u64,
    /// Trimmed, and with the empty ones.
    pub(super) cells: Vec<(Column, String)>,
}

impl Column {
    /// Letter case, spaces and punctuation do not count.
    fn named(heading: &str) -> Option<Self> {
        let letters = heading.chars().filter(char::is_ascii_alphanumeric);
        Some(match &*letters.collect::<String>().to_ascii_lowercase() {
            "name" | "case" => Self::Name,
            "service" => Self::Service,
            "lat" | "latitude" => Self::Latitude,
            "lon" | "lng" | "long" | "longitude" => Self::Longitude,
            "radius" | "radiusm" => Self::Radius,
            "file" => Self::File,
            "from" => Self::Source,
            "expected" | "expect" | "expecteduri" | "expectedtarget" | "expectedstatus" => {
                Self::Expected
            }
            "expectedid" | "expectedboundary" => Self::ExpectedId,
            "state" | "province" => Self::Civic("A1"),
            "county" => Self::Civic("A2"),
            "city" | "town" | "municipality" => Self::Civic("A3"),
            "zip" | "zipcode" | "postcode" | "postalcode" => Self::Civic("PC"),
            "street" | "streetname" | "road" => Self::Civic("RD"),
            "streetsuffix" | "streettype" => Self::Civic("STS"),
            "housenumber" => Self::Civic("HNO"),
            "building" => Self::Civic("BLD"),
            "floor" => Self::Civic("FLR"),
            other => Self::Civic(CivicAddress::standard_name(other)?),
        })
    }

    fn is_expectation(self) -> bool {
        matches!(self, Self::Expected | Self::ExpectedId)
    }
}

impl Row {
    /// The cell, unless it is empty.
    pub(super) fn get(&self, column: Column) -> Option<&str> {
        let cell = self.cells.iter().find(|(known, _)| *known == column);
        cell.map(|(_, text)| &**text)
            .filter(|text| !text.is_empty())
    }
}

impl Sheet {
    pub(super) fn read(bytes: &[u8]) -> anyhow::Result<Self> {
        ensure!(
            !bytes.starts_with(b"PK\x03\x04"),
            "it is a workbook or an archive; save the sheet as CSV"
        );
        let table = Table::find(&geosip_location::text::decode(bytes), is_header).context(
            "no header was found; it needs `expected`, and `lat` and `lon`, `file` or civic elements such as `A3`",
        )?;
        let headings = table.columns();
        let columns: Vec<_> = headings.iter().map(|text| Column::named(text)).collect();
        for (index, column) in columns.iter().enumerate() {
            let repeats =
                column.is_some_and(|c| c != Column::Expected) && columns[..index].contains(column);
            ensure!(!repeats, "{:?} repeats an earlier column", headings[index]);
        }
        let mut rows = Vec::new();
        for row in table.rows() {
            let (line, cells) = row?;
            let cells = columns.iter().zip(cells);
            let cells = cells
                .filter_map(|(column, cell)| Some(((*column)?, cell)))
                .collect();
            rows.push(Row { line, cells });
        }
        let ignored = headings.iter().zip(columns);
        let ignored = ignored.filter(|(text, column)| column.is_none() && !text.is_empty());
        let ignored = ignored.map(|(text, _)| text.clone()).collect();
        Ok(Self { ignored, rows })
    }
}

fn is_header(cells: &[&str]) -> bool {
    let columns = || cells.iter().filter_map(|cell| Column::named(cell));
    columns().any(Column::is_expectation) && columns().any(|column| !column.is_expectation())
}
