//! Target URIs: from a field, a template or a table.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt::Write;
use std::path::Path;

use super::fields::{self, Fields};
use crate::error::Problem;
use crate::read::{self, table::Table};
use crate::{Finding, FindingKind, Source};

const SCHEMES: [&str; 6] = ["sip:", "sips:", "tel:", "http:", "https:", "xmpp:"];

/// The URIs in one value. A separator counts only before a scheme, since a URI may hold `;` and
/// `,`, and since half of a URI with a stray space in it could still be a valid one.
pub(crate) fn split(value: &str) -> Vec<String> {
    let is_separator = |c: char| c.is_whitespace() || ",;|<>".contains(c);
    let cuts = value
        .match_indices(is_separator)
        .map(|(at, found)| at + found.len())
        .filter(|&at| has_scheme(&value[at..]));
    let mut from = 0;
    let pieces = cuts
        .chain([value.len()])
        .map(|to| &value[std::mem::replace(&mut from, to)..to]);
    pieces
        .map(|piece| piece.trim_matches(is_separator).to_owned())
        .filter(|uri| !uri.is_empty())
        .collect()
}

/// The URIs of the `wanted` fields: `uri` comes before `uri2`, whatever the order of the columns.
pub(crate) fn in_order(fields: &Fields, wanted: impl Fn(&str) -> bool) -> Vec<String> {
    let number = |name: &str| {
        name.rsplit(|c: char| !c.is_ascii_digit())
            .next()?
            .parse::<u32>()
            .ok()
    };
    let mut found: Vec<_> = fields.iter().filter(|(name, _)| wanted(name)).collect();
    found.sort_by_key(|(name, _)| number(name));
    found
        .into_iter()
        .flat_map(|(_, value)| split(value))
        .collect()
}

fn has_scheme(text: &str) -> bool {
    SCHEMES.iter().any(|scheme| {
        text.get(..scheme.len())
            .is_some_and(|start| start.eq_ignore_ascii_case(scheme))
    })
}

/// Text with `{field}` placeholders: pairs of literal text and the field after it.
pub(crate) struct Template<'a>(Vec<(&'a str, Option<&'a str>)>);

impl<'a> Template<'a> {
    pub(crate) fn parse(text: &'a str) -> Result<Self, Problem> {
        let piece = |piece: &'a str| match piece.strip_suffix('}') {
            Some(piece) => piece
                .split_once('{')
                .filter(|(_, field)| !field.is_empty() && !field.contains('{'))
                .map(|(text, field)| (text, Some(field))),
            None => (!piece.contains('{')).then_some((piece, None)),
        };
        text.split_inclusive('}')
            .map(piece)
            .collect::<Option<_>>()
            .map(Self)
            .ok_or_else(|| {
                Problem::new(
                    format!("uri_template {text:?} has a stray or empty brace"),
                    "write it like \"sip:{id}@example.net\"",
                )
            })
    }

    /// The fields that it needs, other than the id.
    pub(crate) fn fields(&self) -> impl Iterator<Item = &'a str> {
        self.0
            .iter()
            .filter_map(|&(_, field)| field)
            .filter(|&field| field != "id")
    }

    /// Fails with the name of a field that has no value.
    pub(crate) fn fill(&self, id: Option<&str>, fields: &Fields) -> Result<Vec<String>, &'a str> {
        let mut uris = String::new();
        for &(text, field) in &self.0 {
            uris.push_str(text);
            let Some(field) = field else { continue };
            // Escaped, so that a value cannot change the host or add parameters.
            for byte in if field == "id" { id } else { fields.get(field) }
                .ok_or(field)?
                .bytes()
            {
                if byte.is_ascii_alphanumeric() || b"-._~+".contains(&byte) {
                    uris.push(byte.into());
                } else {
                    let _ = write!(uris, "%{byte:02X}");
                }
            }
        }
        Ok(split(&uris))
    }
}

/// A CSV table of ids and their URIs, keyed by [`loose`] id.
pub(crate) struct TargetTable(BTreeMap<String, Vec<Entry>>);

struct Entry {
    id: String,
    uris: Vec<String>,
    /// The ids of the features that it has served.
    served: BTreeSet<String>,
}

impl TargetTable {
    pub(crate) fn read(
        path: &Path,
        source: &Source,
        findings: &mut Vec<Finding>,
    ) -> Result<Self, Problem> {
        let bytes = std::fs::read(path)?;
        let text = read::decode(&bytes, source.encoding.as_deref(), path, findings)?;
        let is_uri_column = Fields::holds_uris;
        let starts_with_uri = |cell: &str| has_scheme(cell.trim_start_matches('<'));
        let is_header = |row: &[&str]| row.len() > 1 && row.iter().any(|cell| is_uri_column(cell));
        let is_data = |row: &[&str]| {
            let mut filled = row.iter().filter(|cell| !cell.is_empty());
            filled.next().is_some_and(|id| !starts_with_uri(id))
                && filled.next().is_some_and(|uri| starts_with_uri(uri))
        };
        let table = Table::find(&text, is_header)
            .or_else(|| Some(Table::find(&text, is_data)?.with_columns(&["id", "uri"])));
        let table = table.ok_or_else(|| {
            Problem::new(
                "no column of URIs",
                "give the table a header line such as: id,uri",
            )
        })?;

        let others: Vec<&String> = table
            .columns()
            .iter()
            .filter(|name| !name.is_empty() && !is_uri_column(name))
            .collect();
        let mut usual = source
            .id_field
            .as_deref()
            .into_iter()
            .chain(fields::ID.iter().copied());
        let id_column =
            usual.find_map(|wanted| others.iter().find(|name| Fields::is_named(name, wanted)));
        let Some(id_column) = id_column.or(others.first().filter(|_| others.len() == 1)) else {
            return Err(Problem::new(
                "no column of ids",
                "name one column `id`, or as id_field names it",
            ));
        };

        let mut unread = BTreeSet::new();
        let mut entries = BTreeMap::<_, Vec<Entry>>::new();
        table.for_each_row(|line, row| {
            let uris = in_order(&row, is_uri_column);
            for (name, value) in row.iter().filter(|&(name, _)| !is_uri_column(name) && name != **id_column) {
                if (starts_with_uri(value) || is_rule(name)) && unread.insert(name.to_owned()) {
                    let detail = format!("{}: the column {name:?} is not read; targets are tried in the order of the rows, and of the columns uri, uri2 and so on", path.display());
                    findings.push(Finding::new(FindingKind::Ignored, &[], detail));
                }
            }
            let Some(id) = row.get(id_column) else {
                findings.push(Finding::new(
                    FindingKind::Ignored,
                    &[],
                    format!("line {line} of {} has no id", path.display()),
                ));
                return Ok(());
            };
            let alike = entries.entry(loose(id)).or_default();
            match alike.iter_mut().find(|entry| entry.id == id) {
                Some(entry) => entry.uris.extend(uris),
                None => alike.push(Entry {
                    id: id.to_owned(),
                    uris,
                    served: BTreeSet::new(),
                }),
            }
            Ok(())
        })?;
        Ok(Self(entries))
    }

    /// The URIs for this id, or for the only id that is spelt nearly so.
    pub(crate) fn take(&mut self, id: &str) -> Option<Vec<String>> {
        let alike = self.0.get_mut(&loose(id))?;
        let only = alike.len() == 1;
        let entry = alike.iter_mut().find(|entry| only || entry.id == id)?;
        entry.served.insert(id.to_owned());
        Some(entry.uris.clone()).filter(|uris| !uris.is_empty())
    }

    /// Whether it has given a URI to any feature.
    pub(crate) fn has_served(&self) -> bool {
        self.0
            .values()
            .flatten()
            .any(|entry| !entry.served.is_empty() && !entry.uris.is_empty())
    }

    /// Refuses a row that several differently spelt ids have matched.
    pub(crate) fn check_ambiguity(&self) -> Result<(), Problem> {
        match self
            .0
            .values()
            .flatten()
            .find(|entry| entry.served.len() > 1)
        {
            Some(Entry { id, served, .. }) => Err(Problem::new(
                format!("the targets table's id {id:?} fits the features {served:?}"),
                "give each its own row, spelt exactly so",
            )),
            None => Ok(()),
        }
    }

    pub(crate) fn unused(&self) -> impl Iterator<Item = &str> {
        self.0
            .values()
            .flatten()
            .filter(|entry| entry.served.is_empty())
            .map(|entry| entry.id.as_str())
    }
}

/// Whether a column seems meant to choose among the rows.
fn is_rule(name: &str) -> bool {
    let rules = [
        &["priority", "order", "weight"],
        fields::SERVICE,
        fields::EFFECTIVE,
        fields::EXPIRE,
    ];
    rules
        .into_iter()
        .flatten()
        .any(|rule| Fields::is_named(name, rule))
}

/// Spreadsheets drop leading zeros and add `.0`, and people change letter case.
fn loose(id: &str) -> String {
    let digits = id.strip_suffix(".0").unwrap_or(id);
    if digits.bytes().all(|byte| byte.is_ascii_digit()) {
        digits.trim_start_matches('0').to_owned()
    } else {
        crate::civic::fold(id)
    }
}
