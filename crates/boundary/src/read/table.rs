//! CSV as spreadsheets and people save it.

use csv::{ReaderBuilder, StringRecord, Trim};

use crate::error::Problem;
use crate::load::Fields;

const SEPARATORS: [u8; 4] = *b",;\t|";
/// Titles and notes above the header may take up this many rows.
const MAX_ROWS_ABOVE_HEADER: usize = 50;

pub(crate) struct Table {
    /// With line feeds as line ends, so that lines are counted right.
    text: String,
    separator: u8,
    columns: Vec<String>,
    /// The rows above the data.
    skip: usize,
}

impl Table {
    /// Finds the first row that, split at one of the usual separators, looks like a header.
    pub(crate) fn find(text: &str, is_header: impl Fn(&[&str]) -> bool) -> Option<Self> {
        let text = text
            .trim_start_matches('\u{feff}')
            .replace("\r\n", "\n")
            .replace('\r', "\n");
        let header = |separator| {
            rows(&text, separator)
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

    pub(crate) fn columns(&self) -> &[String] {
        &self.columns
    }

    pub(crate) fn line_count(&self) -> u64 {
        self.text.lines().count() as u64
    }

    /// Visits each row of data with its line number.
    pub(crate) fn for_each_row(
        &self,
        mut visit: impl FnMut(u64, Fields) -> Result<(), Problem>,
    ) -> Result<(), Problem> {
        for row in rows(&self.text, self.separator).skip(self.skip) {
            // The reader's position is ahead of any empty lines that it skipped.
            let line = row.position().map_or(0, |at| {
                at.line()
                    + self
                        .text
                        .bytes()
                        .skip(at.byte() as usize)
                        .take_while(|&byte| byte == b'\n')
                        .count() as u64
            });
            let cells = || row.iter().map(unquoted);
            if cells().all(str::is_empty) || row[0].starts_with("# ") || cells().eq(&self.columns) {
                continue;
            }
            let separator = char::from(self.separator);
            let misfit = |cause| {
                Problem::new(
                    format!("line {line}: {cause}"),
                    format!("put quotes around each value with {separator:?} in it"),
                )
            };
            if cells()
                .skip(self.columns.len())
                .any(|cell| !cell.is_empty())
            {
                return Err(misfit("more values than the header has columns"));
            }
            if cells().any(|cell| {
                cell.matches(separator).count() + 1 >= self.columns.len().max(2)
                    && cell.contains('\n')
            }) {
                return Err(misfit("a quote is never closed"));
            }
            let mut fields = Fields::default();
            for (name, cell) in self
                .columns
                .iter()
                .zip(cells().chain(std::iter::repeat("")))
            {
                fields.push(name, cell);
            }
            visit(line, fields)?;
        }
        Ok(())
    }
}

fn rows(text: &str, separator: u8) -> impl Iterator<Item = StringRecord> {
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
