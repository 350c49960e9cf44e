//! The attribute table of a shapefile. Every value is wanted as text, which is how it is stored.

use std::borrow::Cow;

use encoding_rs::{Encoding, UTF_8, WINDOWS_1252};

use crate::error::Problem;
use crate::load::Fields;

const DESCRIPTOR_LEN: usize = 32;
const DELETED: u8 = b'*';

pub(super) struct Dbase<'a> {
    columns: Vec<Column>,
    records: std::slice::ChunksExact<'a, u8>,
    encoding: Option<&'static Encoding>,
    /// Some text was neither UTF-8 nor in a stated encoding.
    pub(super) guessed: bool,
}

struct Column {
    name: String,
    kind: u8,
    len: usize,
}

impl<'a> Dbase<'a> {
    pub(super) fn new(
        bytes: &'a [u8],
        encoding: Option<&'static Encoding>,
    ) -> Result<Self, Problem> {
        let damaged = || Problem::damaged("the .dbf file is shorter than its header says");
        let header: &[u8; DESCRIPTOR_LEN] = bytes.first_chunk().ok_or_else(damaged)?;
        let count = u32::from_le_bytes([header[4], header[5], header[6], header[7]]) as usize;
        let [header_len, record_len] =
            [8, 10].map(|at| usize::from(u16::from_le_bytes([header[at], header[at + 1]])));
        let descriptors = bytes.get(DESCRIPTOR_LEN..header_len).ok_or_else(damaged)?;
        let records = bytes[header_len..]
            .get(..count.saturating_mul(record_len))
            .ok_or_else(damaged)?;

        let mut table = Self {
            columns: Vec::new(),
            records: records.chunks_exact(record_len.max(1)),
            encoding,
            guessed: false,
        };
        for descriptor in descriptors
            .chunks_exact(DESCRIPTOR_LEN)
            .take_while(|descriptor| descriptor[0] != b'\r')
        {
            let name = table
                .text(
                    descriptor[..11]
                        .split(|&byte| byte == 0)
                        .next()
                        .unwrap_or_default(),
                )
                .into_owned();
            table.columns.push(Column {
                name,
                kind: descriptor[11],
                len: descriptor[16].into(),
            });
        }
        if table.columns.iter().map(|column| column.len).sum::<usize>() >= record_len {
            return Err(Problem::damaged(
                "the .dbf file's fields do not fit its records",
            ));
        }
        Ok(table)
    }

    pub(super) fn remaining(&self) -> usize {
        self.records.len()
    }

    /// The next record, or `None` for one that is marked as deleted.
    pub(super) fn next_record(&mut self) -> Result<Option<Fields>, Problem> {
        let Some((&mark, mut rest)) = self.records.next().and_then(<[u8]>::split_first) else {
            return Err(mismatch());
        };
        let mut fields = Fields::default();
        for n in 0..self.columns.len() {
            let text = self.text(rest.split_off(..self.columns[n].len).unwrap_or_default());
            let text = text.trim();
            let value = match self.columns[n].kind {
                b'N' | b'F' if text.starts_with('*') => "",
                b'N' | b'F' if text.contains(['e', 'E']) => &text
                    .parse::<f64>()
                    .map_or_else(|_| text.to_owned(), |number| number.to_string()),
                b'N' | b'F' if text.contains('.') => {
                    text.trim_end_matches('0').trim_end_matches('.')
                }
                b'D' if text.bytes().all(|byte| byte == b'0') => "",
                _ => text,
            };
            fields.push(&self.columns[n].name, value);
        }
        Ok((mark != DELETED).then_some(fields))
    }

    fn text<'b>(&mut self, bytes: &'b [u8]) -> Cow<'b, str> {
        let encoding = self.encoding.unwrap_or_else(|| {
            let is_utf8 = str::from_utf8(bytes).is_ok();
            self.guessed |= !is_utf8;
            if is_utf8 { UTF_8 } else { WINDOWS_1252 }
        });
        encoding.decode_without_bom_handling(bytes).0
    }
}

pub(super) fn mismatch() -> Problem {
    Problem::damaged("the .shp and .dbf files have different numbers of records")
}

/// The encoding that a `.cpg` file names, in the spellings of ArcGIS and GDAL.
pub(super) fn code_page(label: &str) -> Option<&'static Encoding> {
    let label = label.trim();
    let label = match label.trim_start_matches(|c: char| !c.is_ascii_digit()) {
        "65001" => "utf-8".to_owned(),
        "932" => "shift_jis".to_owned(),
        "936" => "gbk".to_owned(),
        "949" => "euc-kr".to_owned(),
        "950" => "big5".to_owned(),
        "866" => "ibm866".to_owned(),
        number if number.starts_with("125") || number == "874" => format!("windows-{number}"),
        number => number
            .strip_prefix("8859")
            .map_or(label.to_owned(), |part| {
                format!("iso-8859-{}", part.trim_start_matches(['-', '_']))
            }),
    };
    Encoding::for_label(label.as_bytes())
}
