//! Finds the most specific civic boundary for an address.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet, HashMap};

use geosip_location::CivicAddress;
use jiff::Timestamp;
use smallvec::SmallVec;

use super::element::Element;
use super::normalize::Reading;
use super::numbers::{self, HouseNumbers};
use crate::locate::fit_for;
use crate::{Boundaries, Boundary};

/// No real address has more elements; a caller chooses how many it sends.
const MAX_ADDRESS_FIELDS: usize = 128;

/// One hash table for each set of elements that some boundary uses. Files use only a few sets.
#[derive(Default)]
pub(crate) struct CivicIndex(Vec<(u64, Table)>);

type Table = HashMap<Box<str>, SmallVec<[Entry; 1]>>;

#[derive(Clone, Copy)]
struct Entry {
    boundary: u32,
    /// Its elements with the road taken apart, and with `HNO` if it has a range.
    specificity: u64,
    numbers: Option<HouseNumbers>,
}

impl CivicIndex {
    pub(crate) fn new(boundaries: &[Boundary]) -> Self {
        let mut tables = BTreeMap::<u64, Table>::new();
        for boundary in boundaries {
            let Some(civic) = &boundary.civic else {
                continue;
            };
            let readings = civic.readings();
            let range = if civic.has_range() {
                Element::HNO.bit()
            } else {
                0
            };
            let specificity = readings
                .iter()
                .fold(range, |set, reading| set | reading.elements());
            // A value that is all punctuation would leave a boundary wider than its row says.
            if civic
                .elements
                .iter()
                .any(|(element, _)| specificity & element.bit() == 0)
            {
                continue;
            }
            for reading in readings {
                let entries = tables
                    .entry(reading.elements())
                    .or_default()
                    .entry(reading.key(u64::MAX).into())
                    .or_default();
                entries.push(Entry {
                    boundary: boundary.index,
                    specificity,
                    numbers: civic.numbers,
                });
            }
        }
        for entries in tables.values_mut().flat_map(HashMap::values_mut) {
            entries.sort_by_key(|entry| entry.numbers);
        }
        Self(tables.into_iter().collect())
    }

    fn matches(&self, address: &CivicAddress) -> Vec<Entry> {
        let mut found = Vec::new();
        if self.0.is_empty() {
            return found;
        }
        let given = || {
            address
                .fields()
                .take(MAX_ADDRESS_FIELDS)
                .filter_map(|(name, value)| Some((Element::named(name)?, value)))
        };
        // RFC 4119 had the street in A6, which RFC 5139 §3.2 moved to RD. A given RD comes first.
        let old_road = given()
            .filter(|&(element, _)| element == Element::A6)
            .map(|(_, value)| (Element::RD, value));
        let mut readings = Reading::all(given().chain(old_road));
        readings.extend(
            readings
                .iter()
                .filter_map(Reading::alternative)
                .collect::<Vec<_>>(),
        );
        for reading in readings {
            let number = reading.get(Element::HNO).and_then(numbers::leading_number);
            let in_range = |entry: &&Entry| {
                entry
                    .numbers
                    .is_none_or(|range| number.is_some_and(|number| range.contains(number)))
            };
            let present = reading.elements();
            for (elements, table) in self
                .0
                .iter()
                .filter(|(elements, _)| elements & !present == 0)
            {
                found.extend(
                    table
                        .get(reading.key(*elements).as_str())
                        .into_iter()
                        .flatten()
                        .filter(in_range),
                );
            }
        }
        found
    }

    /// Pairs of boundaries that claim an address alike, so that only the tie rule parts them.
    /// Each boundary is paired with its first rival only, which keeps the list short.
    pub(crate) fn ties(&self, are_rivals: impl Fn(u32, u32) -> bool) -> BTreeSet<(u32, u32)> {
        let mut pairs = BTreeSet::new();
        for entries in self.0.iter().flat_map(|(_, table)| table.values()) {
            for (n, a) in entries.iter().enumerate() {
                let mut near =
                    entries[n + 1..]
                        .iter()
                        .take_while(|b| match (a.numbers, b.numbers) {
                            (Some(a), Some(b)) => b.low <= a.high,
                            (a, b) => a == b,
                        });
                let rival = near.find(|b| {
                    a.specificity == b.specificity
                        && a.numbers.zip(b.numbers).is_none_or(|(a, b)| {
                            a.overlaps(b) && !a.is_exception_to(b) && !b.is_exception_to(a)
                        })
                        && are_rivals(a.boundary, b.boundary)
                });
                pairs.extend(
                    rival.map(|b| (a.boundary.min(b.boundary), a.boundary.max(b.boundary))),
                );
            }
        }
        pairs
    }
}

impl Boundaries {
    /// The most specific civic boundary that an address matches.
    ///
    /// `service` and `now` act as in [`Self::locate`]. Of those that fit the service best, the one
    /// that names the finest element wins, then the next finest, then the narrowest range of
    /// house numbers. Ties break as for shapes.
    pub fn locate_civic(
        &self,
        address: &CivicAddress,
        service: Option<&str>,
        now: Timestamp,
    ) -> Option<&Boundary> {
        let fit = fit_for(service, now);
        let ranked = self.civic.matches(address).into_iter().filter_map(|entry| {
            let boundary = &self.list[entry.boundary as usize];
            let houses = entry.numbers.map_or(0, HouseNumbers::size);
            // One house is finer than any range, whatever else the two rows name.
            let finer_than_street = entry.specificity / Element::HNO.bit();
            Some((
                (
                    fit(boundary)?,
                    finer_than_street,
                    Reverse(houses.min(1)),
                    entry.specificity,
                    Reverse((houses, boundary.rank)),
                ),
                boundary,
            ))
        });
        ranked
            .max_by_key(|(order, _)| *order)
            .map(|(_, boundary)| boundary)
    }
}
