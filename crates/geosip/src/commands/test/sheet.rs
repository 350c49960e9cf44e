//! The cells of a table of cases, however it was saved.

use anyhow::{Context, bail, ensure};
use geosip_location::CivicAddress;

const SEPARATORS: [u8; 4] = *b",;\t|";
/// Titles and notes above the header may take up this many rows.
const MAX_TITLE_ROWS: usize = 50;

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
    pub(super) line: usize,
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
        let text = geosip_location::text::decode(bytes)
            .replace("\r\n", "\n")
            .replace('\r', "\n");
        let header_at = |separator| {
            let mut top = records(&text, separator).take(MAX_TITLE_ROWS);
            let (line, headings) = top.find(|(_, cells)| is_header(cells))?;
            Some((line, separator, headings))
        };
        let header = SEPARATORS.into_iter().filter_map(header_at).min();
        let (header_line, separator, headings) = header.context(
            "no header was found; it needs `expected`, and `lat` and `lon`, `file` or civic elements such as `A3`",
        )?;
        let columns: Vec<_> = headings.iter().map(|text| Column::named(text)).collect();
        for (index, column) in columns.iter().enumerate() {
            let repeats =
                column.is_some_and(|c| c != Column::Expected) && columns[..index].contains(column);
            ensure!(
                !repeats,
                "line {header_line}: {:?} repeats an earlier column",
                headings[index]
            );
        }
        let mut rows = Vec::new();
        for (line, cells) in records(&text, separator).skip_while(|(line, _)| *line <= header_line)
        {
            let filled = cells.iter().filter(|cell| !cell.is_empty()).count();
            let is_comment = filled == 1 && cells.first().is_some_and(|c| c.starts_with('#'));
            if filled == 0 || is_comment || cells == headings {
                continue;
            }
            let separator = char::from(separator);
            if cells
                .iter()
                .skip(columns.len())
                .any(|cell| !cell.is_empty())
            {
                bail!(
                    "line {line}: more values than columns; put quotes around any with {separator:?} in it"
                );
            }
            let swallows_rows = |cell: &String| {
                cell.contains('\n') && cell.matches(separator).count() + 1 >= columns.len()
            };
            ensure!(
                !cells.iter().any(swallows_rows),
                "line {line}: a quote is never closed"
            );
            let cells = columns
                .iter()
                .zip(cells.into_iter().chain(std::iter::repeat(String::new())));
            let cells = cells.filter_map(|(column, cell)| Some(((*column)?, cell)));
            rows.push(Row {
                line,
                cells: cells.collect(),
            });
        }
        let ignored = headings.into_iter().zip(columns);
        let ignored = ignored.filter(|(text, column)| column.is_none() && !text.is_empty());
        let ignored = ignored.map(|(text, _)| text).collect();
        Ok(Self { ignored, rows })
    }
}

fn is_header(cells: &[String]) -> bool {
    let columns = || cells.iter().filter_map(|cell| Column::named(cell));
    columns().any(Column::is_expectation) && columns().any(|column| !column.is_expectation())
}

/// Each record, with the line that it starts on.
fn records(text: &str, separator: u8) -> impl Iterator<Item = (usize, Vec<String>)> {
    let mut builder = csv::ReaderBuilder::new();
    let builder = builder
        .delimiter(separator)
        .has_headers(false)
        .flexible(true);
    // Reading UTF-8 from memory, with rows of any length, cannot fail.
    let records = builder
        .from_reader(text.as_bytes())
        .into_records()
        .flatten();
    records.map(|record| {
        let (line, byte) = record
            .position()
            .map_or((0, 0), |at| (at.line(), at.byte()));
        // The position is that of any empty lines before the record.
        let rest = text.get(byte as usize..).unwrap_or_default();
        let skipped = rest.len() - rest.trim_start_matches('\n').len();
        (line as usize + skipped, record.iter().map(tidy).collect())
    })
}

/// Drops padding, invisible marks, and the quotes that are left of `, "a"` and `="01"`.
fn tidy(cell: &str) -> String {
    let cell = cell.replace(['\u{feff}', '\u{200b}', '\u{1a}'], "");
    let cell = cell.trim();
    let quoted = cell.strip_prefix('=').unwrap_or(cell).strip_prefix('"');
    quoted
        .and_then(|rest| rest.strip_suffix('"'))
        .map_or(cell, str::trim)
        .to_owned()
}
