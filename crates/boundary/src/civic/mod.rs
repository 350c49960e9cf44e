//! Civic boundaries (RFC 5222 §12.3): an address is inside if it matches every element given.

mod element;
mod index;
mod normalize;
mod numbers;
mod words;

use std::collections::BTreeMap;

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
    in_table: bool,
}

impl CivicBoundary {
    /// `None` if the fields hold no civic boundary.
    ///
    /// GIS features often carry a country, a state or a county as mere description. So there only
    /// the names of RFC 5139 count, and a country alone does not.
    pub(crate) fn read(fields: &Fields, in_table: bool) -> Result<Option<Self>, Problem> {
        let mut elements: Vec<(Element, Box<str>)> = Vec::new();
        for (name, value) in fields.iter().filter(|&(_, value)| value != "*") {
            let Some(element) =
                Element::named(name).or_else(|| Element::by_common_name(name).filter(|_| in_table))
            else {
                continue;
            };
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
        if elements
            .iter()
            .all(|&(element, _)| !in_table && element == Element::COUNTRY)
        {
            return Ok(None);
        }
        elements.sort();
        let number = elements
            .iter()
            .position(|&(element, _)| element == Element::HNO);
        let numbers = HouseNumbers::read(number.map(|n| &*elements[n].1), fields)?;
        if let (Some(n), Some(_)) = (number, numbers) {
            elements.remove(n);
        }
        Ok(Some(Self {
            elements,
            numbers,
            in_table,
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
    Element::named(name)
        .or_else(|| Element::by_common_name(name))
        .is_some()
        || numbers::is_column(name)
}

/// Where polygons with different targets have the same civic fields, those say where the polygons
/// lie and not whom they serve. Routing by them would send a whole state to one of its counties.
pub(crate) fn drop_descriptions(boundaries: &mut [Boundary], findings: &mut Vec<Finding>) {
    let mut alike = BTreeMap::<_, Vec<usize>>::new();
    for (index, boundary) in boundaries.iter().enumerate() {
        if let Some(civic) = boundary.civic.as_ref().filter(|civic| !civic.in_table) {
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
