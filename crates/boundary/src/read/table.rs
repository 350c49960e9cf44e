//! CSV as spreadsheets and people save it.

use csv::{ReaderBuilder, StringRecord, Trim};

use crate::error::Problem;
use crate::load::Fields;

const SEPARATORS: [u8; 4] = *b",;\t|";
/// Titles and notes above the header may take up this many rows.
const MAX_ROWS_ABOVE_HEADER: usize = 50;

/// A table with a header, under any titles, and with any of the usual separators.
pub struct Table {
    /// With line feeds as line ends, so that lines are counted right.
    text: String,
    separator: u8,
    columns: Vec<String>,
    /// The rows above the data.
    skip: usize,
}

/// A row that does not fit its table.
#[derive(Debug, thiserror::Error)]
#[error("{cause}; {mend}")]
pub struct RowError {
    cause: String,
    mend: String,
}

impl Table {
    /// Finds the first row that, split at one of the usual separators, looks like a header.
    pub fn find(text: &str, is_header: impl Fn(&[&str]) -> bool) -> Option<Self> {
        let text = text
            .replace(['\u{feff}', '\u{200b}', '\u{1a}'], "")
            .replace("\r\n", "\n")
            .replace('\r', "\n");
        let header = |separator| {
            records(&text, separator)
                .take(MAX_ROWS_ABOVE_HEADER)
                .enumerate()
                .find_map(|(n, row)| {
                    let cells: Vec<&str> = row.iter().map(unquoted).collect();
                    is_header(&cells).then(|| {
                        (
                            n + 1,
                            separator,
                            cells.into_iter().map(str::to_owned).collect::<Vec<_>>(),
                        )
                    })
                })
        };
        let (skip, separator, columns) = SEPARATORS
            .into_iter()
            .filter_map(header)
            .min_by_key(|(n, _, cells)| (*n, usize::MAX - cells.len()))?;
        Some(Self {
            text,
            separator,
            columns,
            skip,
        })
    }

    /// Takes the row that was found as data, in these columns; the last one repeats as needed.
    pub(crate) fn with_columns(self, names: &[&str]) -> Self {
        let columns = (0..self.columns.len())
            .map(|n| names[n.min(names.len() - 1)].to_owned())
            .collect();
        Self {
            columns,
            skip: self.skip - 1,
            ..self
        }
    }

    /// The headings.
    pub fn columns(&self) -> &[String] {
        &self.columns
    }

    pub(crate) fn line_count(&self) -> u64 {
        self.text.lines().count() as u64
    }

    /// Each row of data with its line number, and a cell for each column.
    pub fn rows(&self) -> impl Iterator<Item = Result<(u64, Vec<String>), RowError>> {
        let records = records(&self.text, self.separator).skip(self.skip);
        records.filter_map(|record| {
            let cells: Vec<_> = record
                .iter()
                .map(|cell| unquoted(cell).to_owned())
                .collect();
            let filled = cells.iter().filter(|cell| !cell.is_empty()).count();
            let first = cells.first()?;
            let is_comment = first.starts_with("# ") || filled == 1 && first.starts_with('#');
            let is_data = filled > 0 && !is_comment && cells != self.columns;
            is_data.then(|| self.fit(self.line_of(&record), cells))
        })
    }

    fn line_of(&self, record: &StringRecord) -> u64 {
        // The reader's position is ahead of any empty lines that it skipped.
        record.position().map_or(0, |at| {
            let rest = self.text.get(at.byte() as usize..).unwrap_or_default();
            at.line() + (rest.len() - rest.trim_start_matches('\n').len()) as u64
        })
    }

    fn fit(&self, line: u64, mut cells: Vec<String>) -> Result<(u64, Vec<String>), RowError> {
        let (separator, width) = (char::from(self.separator), self.columns.len());
        let misfit = |cause| {
            Err(RowError {
                cause: format!("line {line}: {cause}"),
                mend: format!("put quotes around each value with {separator:?} in it"),
            })
        };
        if cells.iter().skip(width).any(|cell| !cell.is_empty()) {
            return misfit("more values than the header has columns");
        }
        let swallows_rows = |cell: &String| {
            cell.contains('\n') && cell.matches(separator).count() + 1 >= width.max(2)
        };
        if cells.iter().any(swallows_rows) {
            return misfit("a quote is never closed");
        }
        cells.resize(width, String::new());
        Ok((line, cells))
    }

    /// Visits each row of data as fields, with its line number.
    pub(crate) fn for_each_row(
        &self,
        mut visit: impl FnMut(u64, Fields) -> Result<(), Problem>,
    ) -> Result<(), Problem> {
        for row in self.rows() {
            let (line, cells) = row.map_err(|error| Problem::new(error.cause, error.mend))?;
            let mut fields = Fields::default();
            for (name, cell) in self.columns.iter().zip(&cells) {
                fields.push(name, cell);
            }
            visit(line, fields)?;
        }
        Ok(())
    }
}

fn records(text: &str, separator: u8) -> impl Iterator<Item = StringRecord> {
    let reader = ReaderBuilder::new()
        .delimiter(separator)
        .has_headers(false)
        .flexible(true)
        .trim(Trim::All)
        .from_reader(text.as_bytes());
    // Reading valid UTF-8 from memory, with rows of any length, cannot fail.
    reader.into_records().flatten()
}

/// Removes the quotes that are left after `, "a"`, and those of Excel's `="01"`.
fn unquoted(cell: &str) -> &str {
    let inner = cell
        .strip_prefix('=')
        .unwrap_or(cell)
        .strip_prefix('"')
        .and_then(|rest| rest.strip_suffix('"'));
    inner.map_or(cell, str::trim)
}
