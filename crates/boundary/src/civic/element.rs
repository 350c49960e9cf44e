//! The elements of a civic address (RFC 5139 and RFC 6848).

use crate::load::Fields;

/// From the coarsest to the finest, which is what "most specific" means.
const NAMES: [&str; 35] = [
    "country", "A1", "A2", "A3", "PCN", "PC", "A4", "A5", "A6", "PLC", "PRM", "PRD", "STP", "STS",
    "POD", "POM", "RD", "RDSEC", "RDBR", "RDSUBBR", "MP", "PN", "POBOX", "HNP", "HNO", "HNS",
    "LMK", "ADDCODE", "BLD", "NAM", "FLR", "UNIT", "LOC", "ROOM", "SEAT",
];

/// What people head the columns of a table with.
const COMMON_NAMES: [(&str, &str); 18] = [
    ("state", "A1"),
    ("province", "A1"),
    ("county", "A2"),
    ("city", "A3"),
    ("town", "A3"),
    ("municipality", "A3"),
    ("zip", "PC"),
    ("zip code", "PC"),
    ("postcode", "PC"),
    ("postal code", "PC"),
    ("street", "RD"),
    ("street name", "RD"),
    ("road", "RD"),
    ("street suffix", "STS"),
    ("street type", "STS"),
    ("house number", "HNO"),
    ("building", "BLD"),
    ("floor", "FLR"),
];

/// An element; a finer one is greater.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) struct Element(u8);

impl Element {
    pub(super) const COUNTRY: Self = Self(0);
    pub(super) const A1: Self = Self(1);
    pub(super) const A2: Self = Self(2);
    pub(super) const PC: Self = Self(5);
    pub(super) const A6: Self = Self(8);
    pub(super) const PRD: Self = Self(11);
    pub(super) const STP: Self = Self(12);
    pub(super) const STS: Self = Self(13);
    pub(super) const POD: Self = Self(14);
    pub(super) const RD: Self = Self(16);
    pub(super) const HNO: Self = Self(24);
    pub(super) const HNS: Self = Self(25);

    pub(super) fn named(name: &str) -> Option<Self> {
        NAMES
            .iter()
            .position(|known| known.eq_ignore_ascii_case(name))
            .map(|n| Self(n as u8))
    }

    pub(super) fn by_common_name(name: &str) -> Option<Self> {
        // Ten letters would be taken for a name cut short, and tables do not cut names.
        let same = |common: &str| Fields::is_named(name, common) && Fields::is_named(common, name);
        COMMON_NAMES
            .iter()
            .find(|(common, _)| same(common))
            .and_then(|(_, element)| Self::named(element))
    }

    pub(super) fn name(self) -> &'static str {
        NAMES[usize::from(self.0)]
    }

    /// Its bit in a set of elements. Of two sets, the one with the finest element is greater.
    pub(super) fn bit(self) -> u64 {
        1 << self.0
    }
}
