//! Civic boundaries (RFC 5222 §12.3): an address is inside if it matches every element given.

mod element;
mod index;
mod normalize;
mod numbers;
mod words;

use std::collections::BTreeMap;

pub(crate) use element::without_mark;
pub(crate) use index::CivicIndex;
pub(crate) use normalize::fold;

use crate::error::Problem;
use crate::load::Fields;
use crate::{Boundary, Finding, FindingKind};
use element::Element;
use normalize::Reading;
use numbers::HouseNumbers;

/// The civic part of a boundary.
#[derive(Debug)]
pub(crate) struct CivicBoundary {
    elements: Vec<(Element, Box<str>)>,
    numbers: Option<HouseNumbers>,
    /// The fields are certainly meant as a boundary, and not as a description.
    declared: bool,
}

/// What carries the fields.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Carrier {
    /// A row of a table, or a feature of a source with `civic = true`.
    Row,
    Polygon,
    FeatureWithoutArea,
}

impl CivicBoundary {
    /// `None` if the fields hold no civic boundary.
    ///
    /// GIS features often carry a country, a state or a county as mere description. So there,
    /// unless the names are marked as civic, only those of RFC 5139 count, and a country alone does
    /// not. A feature with no area and a field finer than the county can be nothing else.
    pub(crate) fn read(fields: &Fields, carrier: Carrier) -> Result<Option<Self>, Problem> {
        let given = || {
            fields
                .iter()
                .filter_map(|(name, value)| Some((name, Element::by_any_name(name)?, value)))
        };
        let is_marked = |name: &str| without_mark(name).is_some();
        let any_marked = given().any(|(name, ..)| is_marked(name));
        let any_name_counts = carrier == Carrier::Row
            || carrier == Carrier::FeatureWithoutArea
                && !any_marked
                && given().any(|(_, element, _)| element > Element::A2);
        let declared = carrier == Carrier::Row || any_marked;
        let counts =
            |name: &str| any_name_counts || is_marked(name) || Element::named(name).is_some();
        let mut elements: Vec<(Element, Box<str>)> = Vec::new();
        for (_, element, value) in given().filter(|&(name, _, value)| counts(name) && value != "*")
        {
            match elements.iter().find(|(seen, _)| *seen == element) {
                Some((_, seen))
                    if normalize::value(element, seen) == normalize::value(element, value) => {}
                Some((_, seen)) => {
                    let cause = format!("{} is both {seen:?} and {value:?}", element.name());
                    return Err(Problem::new(
                        cause,
                        "give each element one column, and each value its own row",
                    ));
                }
                None => elements.push((element, value.into())),
            }
        }
        let says_something = match declared {
            true => given().next().is_some(),
            false => elements
                .iter()
                .any(|&(element, _)| element != Element::COUNTRY),
        };
        if !says_something {
            return Ok(None);
        }
        elements.sort();
        let number = elements
            .iter()
            .position(|&(element, _)| element == Element::HNO);
        let has_street = elements.iter().any(|&(element, _)| element == Element::RD);
        let numbers = HouseNumbers::read(
            number.map(|n| &*elements[n].1),
            fields,
            declared || has_street,
        )?;
        if let (Some(n), Some(_)) = (number, numbers) {
            elements.remove(n);
        }
        Ok(Some(Self {
            elements,
            numbers,
            declared,
        }))
    }

    pub(crate) fn fields(&self) -> impl Iterator<Item = (&str, &str)> {
        self.elements
            .iter()
            .map(|(element, value)| (element.name(), &**value))
    }

    pub(crate) fn has_range(&self) -> bool {
        self.numbers.is_some()
    }

    fn readings(&self) -> Vec<Reading> {
        Reading::all(
            self.elements
                .iter()
                .map(|(element, value)| (*element, &**value)),
        )
    }
}

/// Whether a table's column has a civic meaning.
pub(crate) fn is_column(name: &str) -> bool {
    Element::by_any_name(name).is_some() || numbers::is_column(name)
}

/// Where polygons with different targets have the same civic fields, those say where the polygons
/// lie and not whom they serve. Routing by them would send a whole state to one of its counties.
pub(crate) fn drop_descriptions(boundaries: &mut [Boundary], findings: &mut Vec<Finding>) {
    let mut alike = BTreeMap::<_, Vec<usize>>::new();
    for (index, boundary) in boundaries.iter().enumerate() {
        if let Some(civic) = boundary.civic.as_ref().filter(|civic| !civic.declared) {
            alike
                .entry((
                    civic.readings().pop(),
                    civic.numbers,
                    boundary.service.clone(),
                ))
                .or_default()
                .push(index);
        }
    }
    for group in alike.into_values() {
        let first = &boundaries[group[0]];
        let is_rival = |other: &Boundary| other.uris != first.uris && other.shares_time_with(first);
        let members = || group.iter().map(|&index| &boundaries[index]);
        if !members().any(is_rival) || members().all(|member| member.rings.is_empty()) {
            continue;
        }
        let fields: Vec<_> = first
            .civic_fields()
            .map(|(name, value)| format!("{name}={value}"))
            .collect();
        let detail = format!(
            "{} features with different targets have {}, so no address is routed by that",
            group.len(),
            fields.join(", ")
        );
        findings.push(Finding::new(FindingKind::Ignored, &[first.id()], detail));
        for index in group {
            boundaries[index].civic = None;
        }
    }
}
