//! Marking an operator's PIDF-LO by splicing, so that what we do not understand in it is kept.

use std::ops::Range;

use jiff::Timestamp;

use super::read::{Site, find_sites};
use super::write::write_provider;
use super::{ANONYMOUS, Document, Error, Holder, MAX_SIZE, read_document, write};
use crate::xml::{self, Element, Ns, Tree, Writer};

/// What to set on every location of a document. `None` leaves a thing as it is.
#[derive(Debug, Clone, Copy, Default)]
pub struct Stamp<'a> {
    pub method: Option<&'a str>,
    /// A host name, which goes ahead of any providers that the document names.
    pub provided_by: Option<&'a str>,
    /// Without a fresh one, a stored document expires a day after it was written.
    pub timestamp: Option<Timestamp>,
}

impl<'a> Stamp<'a> {
    /// The marks of a default location (RFC 6881 SP-23).
    pub fn default_location(hostname: &'a str, now: Option<Timestamp>) -> Self {
        Self {
            method: Some("Default"),
            provided_by: Some(hostname),
            timestamp: now,
        }
    }
}

/// The document in UTF-8, with the stamp applied and all else in its root element unchanged.
///
/// A fragment or a HELD response is written afresh as a plain PIDF-LO.
pub fn restamp(bytes: &[u8], stamp: Stamp<'_>) -> Result<String, Error> {
    let decoded = xml::decode(bytes, None, MAX_SIZE)?;
    let tree = Tree::parse(&decoded.text)?;
    let document = read_document(&tree)?;
    let (root, source) = (tree.root(), tree.source());
    if !root.is_named("presence") {
        return Ok(write_afresh(document, stamp));
    }
    let sites = find_sites(root)?;
    let mut edits: Vec<_> = sites
        .iter()
        .flat_map(|site| edits(site, stamp, source))
        .collect();
    // Locations that share an element ask for the same edits.
    edits.sort_by_key(|edit| (edit.replaces.start, edit.replaces.end, edit.field));
    edits.dedup();
    let mut xml = Writer::document();
    let mut done = root.span().start;
    for edit in edits {
        if let Some(kept) = source.get(done..edit.replaces.start) {
            xml.markup(kept);
            xml.markup(&edit.markup);
            done = edit.replaces.end;
        }
    }
    xml.markup(&source[done..root.span().end]);
    Ok(xml.finish())
}

fn write_afresh(mut document: Document, stamp: Stamp<'_>) -> String {
    for location in &mut document.locations {
        location.method = stamp.method.map(String::from).or(location.method.take());
        location.provided_by = stamp
            .provided_by
            .map(String::from)
            .or(location.provided_by.take());
        location.timestamp = stamp.timestamp.or(location.timestamp);
    }
    write(
        document.entity.as_deref().unwrap_or(ANONYMOUS),
        &document.locations,
    )
}

#[derive(PartialEq)]
struct Edit {
    replaces: Range<usize>,
    field: Field,
    markup: String,
}

/// In the order of the schemas.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Field {
    Method,
    ProvidedBy,
    Timestamp,
}

fn edits(site: &Site<'_>, stamp: Stamp<'_>, source: &str) -> Vec<Edit> {
    let child = |name| site.geopriv.child(Ns::Geopriv, name);
    let after = |element: Element<'_>| element.span().end..element.span().end;
    let namespace = [("xmlns", Ns::Geopriv.uri())];
    let after_rules = after(
        child("usage-rules")
            .or(child("location-info"))
            .unwrap_or(site.info),
    );
    let mut edits = Vec::new();
    let mut edit = |replaces, field, write: &dyn Fn(&mut Writer)| {
        let mut xml = Writer::default();
        write(&mut xml);
        edits.push(Edit {
            replaces,
            field,
            markup: xml.finish(),
        });
    };
    if let Some(method) = stamp.method {
        let replaces = child("method").map_or(after_rules.clone(), Element::span);
        edit(replaces, Field::Method, &|xml| {
            xml.text("method", &namespace, method)
        });
    }
    if let Some(hostname) = stamp.provided_by {
        let old = child("provided-by");
        match old.and_then(|old| old.children().next()) {
            Some(first) => edit(
                first.span().start..first.span().start,
                Field::ProvidedBy,
                &|xml| write_provider(xml, hostname),
            ),
            None => {
                let replaces = old
                    .map(Element::span)
                    .or(child("method").map(after))
                    .unwrap_or(after_rules);
                edit(replaces, Field::ProvidedBy, &|xml| {
                    xml.element("provided-by", &namespace, |xml| {
                        write_provider(xml, hostname);
                        if let Some(name) = old.and_then(Element::token) {
                            write_provider(xml, &name);
                        }
                    });
                });
            }
        }
    }
    if let Some(timestamp) = stamp.timestamp {
        let holder = site.holder.span();
        let end_tag = source[..holder.end].rfind('<').unwrap_or(holder.end);
        let replaces = site
            .timestamp_element()
            .map_or(end_tag..end_tag, Element::span);
        let ns = if site.kind == Holder::Tuple {
            Ns::Pidf
        } else {
            Ns::DataModel
        };
        edit(replaces, Field::Timestamp, &|xml| {
            xml.text("timestamp", &[("xmlns", ns.uri())], &timestamp.to_string())
        });
    }
    edits
}
