//! The elements of a civic address (RFC 5139 and RFC 6848).

use crate::load::Fields;

/// From the coarsest to the finest, which is what "most specific" means.
const NAMES: [&str; 35] = [
    "country", "A1", "A2", "A3", "PCN", "PC", "A4", "A5", "A6", "PLC", "PRM", "PRD", "STP", "STS",
    "POD", "POM", "RD", "RDSEC", "RDBR", "RDSUBBR", "MP", "PN", "POBOX", "HNP", "HNO", "HNS",
    "LMK", "ADDCODE", "BLD", "NAM", "FLR", "UNIT", "LOC", "ROOM", "SEAT",
];

/// What people head the columns of a table with, NENA's address fields among them.
const COMMON_NAMES: &[(&str, &str)] = &[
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
    ("country code", "country"),
    ("suffix", "STS"),
    ("number", "HNO"),
    ("house numbers", "HNO"),
    ("HNO range", "HNO"),
    ("range", "HNO"),
    ("Inc_Muni", "A3"),
    ("Uninc_Comm", "A4"),
    ("Nbrhd_Comm", "A5"),
    ("Post_Comm", "PCN"),
    ("St_PreMod", "PRM"),
    ("St_PreDir", "PRD"),
    ("St_PreTyp", "STP"),
    ("St_Name", "RD"),
    ("St_PosTyp", "STS"),
    ("St_PosDir", "POD"),
    ("St_PosMod", "POM"),
    ("AddNum_Pre", "HNP"),
    ("Add_Number", "HNO"),
    ("AddNum_Suf", "HNS"),
];

/// What may stand before a name to say that it is civic. GeoJSON's nested objects come with a dot.
const MARKS: [&str; 4] = ["civicAddress", "civic_address", "civic", "ca"];

/// The `A1` of `civic_A1`, `civic.A1` or `ca:A1`.
pub(crate) fn without_mark(name: &str) -> Option<&str> {
    MARKS.iter().find_map(|mark| {
        let (start, rest) = name.split_at_checked(mark.len())?;
        let rest = rest.strip_prefix(['_', '.', ':', ' '])?;
        start.eq_ignore_ascii_case(mark).then_some(rest)
    })
}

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

    /// By the RFC's name or a common one, marked or not.
    pub(super) fn by_any_name(name: &str) -> Option<Self> {
        let name = without_mark(name).unwrap_or(name);
        Self::named(name).or_else(|| Self::by_common_name(name))
    }

    fn by_common_name(name: &str) -> Option<Self> {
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
