//! The addresses at which a boundary wins.
//!
//! A civic service boundary stands for every address that has its fields (RFC 5222 §12.3). It cannot
//! say "except", so there is one only if no other boundary can take any of those addresses.

use std::collections::HashMap;

use geosip_boundary::Boundary;
use geosip_location::lost::Region;
use geosip_location::{CivicAddress, Place};

use super::Contest;

/// An address has one value for each of these. A street, by contrast, can be written in several
/// ways, so two spellings do not show that two boundaries are apart.
const JURISDICTIONS: [&str; 8] = ["country", "A1", "A2", "A3", "A4", "A5", "PC", "PCN"];

pub(super) fn won_by(boundary: &Boundary, contest: Contest<'_>) -> Option<Region> {
    let wins = |address: CivicAddress| {
        let winner = contest.winner(&Place::Civic(address));
        winner.is_some_and(|winner| winner.index() == boundary.index())
    };
    let ours = || boundary.civic_fields();
    if boundary.has_house_number_range() || !wins(address(ours())) {
        return None;
    }
    let mut differs = HashMap::new();
    for rival in contest.rivals(boundary) {
        let theirs = || rival.civic_fields();
        let lies_elsewhere = theirs().any(|field| {
            JURISDICTIONS.contains(&field.0)
                && ours().any(|(name, _)| name == field.0)
                && *differs
                    .entry(field)
                    .or_insert_with(|| is_apart(boundary, field, contest))
        });
        let harmless = theirs().next().is_none()
            || lies_elsewhere
            || !rival.has_house_number_range()
                && wins(address(ours().chain(theirs())))
                && wins(address(theirs().chain(ours())));
        if !harmless {
            return None;
        }
    }
    Some(Region::Civic(address(ours())))
}

/// Whether a rival's value for one of our fields is another place, and not another spelling of ours.
/// With another spelling the address would be read alike, and we would still win it.
fn is_apart(boundary: &Boundary, field: (&str, &str), contest: Contest<'_>) -> bool {
    // A ZIP+4 code also matches its first five digits.
    let extends = |(name, ours): (&str, &str)| name == field.0 && ours.starts_with(field.1);
    if field.0 == "PC" && boundary.civic_fields().any(extends) {
        return false;
    }
    let changed = address([field].into_iter().chain(boundary.civic_fields()));
    let winner = contest.winner(&Place::Civic(changed));
    winner.is_none_or(|winner| winner.index() != boundary.index())
}

/// Of two values for a field, the first stands.
fn address<'a>(fields: impl Iterator<Item = (&'a str, &'a str)>) -> CivicAddress {
    let mut address = CivicAddress::default();
    for (name, value) in fields {
        if address.get(name).is_none() {
            address.push(name, value);
        }
    }
    address
}
