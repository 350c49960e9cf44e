//! The `civicAddress` element (RFC 5139 §4, RFC 6848).

use crate::xml::{Element, Ns, Writer};
use crate::{CivicAddress, Quirk};

/// In the order of the schema.
const FIELDS: [&str; 31] = [
    "country", "A1", "A2", "A3", "A4", "A5", "A6", "PRM", "PRD", "RD", "STS", "POD", "POM",
    "RDSEC", "RDBR", "RDSUBBR", "HNO", "HNS", "LMK", "LOC", "FLR", "NAM", "PC", "BLD", "UNIT",
    "ROOM", "SEAT", "PLC", "PCN", "POBOX", "ADDCODE",
];
/// RFC 6848 §5.
const EXTENSION_FIELDS: [&str; 4] = ["PN", "MP", "STP", "HNP"];

impl CivicAddress {
    /// The spelling that RFC 5139 or RFC 6848 gives a field named in any letter case.
    pub fn standard_name(name: &str) -> Option<&'static str> {
        FIELDS
            .iter()
            .chain(&EXTENSION_FIELDS)
            .copied()
            .find(|field| field.eq_ignore_ascii_case(name))
    }
}

pub(crate) fn is_address(element: Element<'_>) -> bool {
    element.is_named("civicAddress")
}

/// `None` if no field has a value. An extension is named `{namespace}name`, so that it is never
/// taken for a standard field.
pub(crate) fn read_address(element: Element<'_>) -> Option<CivicAddress> {
    check_namespace(element, Ns::Civic);
    let mut address = None;
    for field in element.children() {
        let Some(value) = field.token() else { continue };
        let (name, uri) = (field.name(), field.namespace_uri());
        let name = match CivicAddress::standard_name(name) {
            Some(standard) if field.is_named(standard) => {
                check_namespace(
                    field,
                    if EXTENSION_FIELDS.contains(&standard) {
                        Ns::CivicExtension
                    } else {
                        Ns::Civic
                    },
                );
                if address
                    .as_ref()
                    .is_some_and(|a: &CivicAddress| a.get(standard).is_some())
                {
                    field.note(Quirk::RepeatedCivicField);
                }
                standard.to_owned()
            }
            _ if uri.is_empty() || uri == element.namespace_uri() => {
                field.note(Quirk::UnknownCivicField);
                name.to_owned()
            }
            _ => format!("{{{uri}}}{name}"),
        };
        address
            .get_or_insert_with(CivicAddress::default)
            .push(name, value);
    }
    address
}

fn check_namespace(element: Element<'_>, expected: Ns) {
    match element.ns() {
        ns if ns == expected => {}
        Ns::OldCivic => element.note(Quirk::OldCivicNamespace),
        _ => element.note(Quirk::WrongNamespace),
    }
}

/// Leaves out a field that is neither standard nor an extension with a namespace and a valid name.
pub(crate) fn write_address(xml: &mut Writer, address: &CivicAddress) {
    xml.element("civicAddress", &[("xmlns", Ns::Civic.uri())], |xml| {
        let extension = [("xmlns", Ns::CivicExtension.uri())];
        for (names, attributes) in [
            (&FIELDS[..], &[][..]),
            (&EXTENSION_FIELDS[..], &extension[..]),
        ] {
            for name in names {
                if let Some(value) = address.get(name) {
                    xml.text(name, attributes, value);
                }
            }
        }
        for (name, value) in address.fields() {
            let Some((uri, name)) = name
                .strip_prefix('{')
                .and_then(|name| name.rsplit_once('}'))
            else {
                continue;
            };
            let valid = name.starts_with(|c: char| c.is_ascii_alphabetic() || c == '_')
                && name
                    .chars()
                    .all(|c| c.is_ascii_alphanumeric() || "_-.".contains(c));
            if valid {
                xml.text(name, &[("xmlns", uri)], value);
            }
        }
    });
}
