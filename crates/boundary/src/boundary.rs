//! One service boundary.

use std::ops::Range;

use jiff::Timestamp;

use crate::civic::CivicBoundary;

/// An area or a set of addresses, and who serves it.
#[derive(Debug)]
pub struct Boundary {
    pub(crate) index: u32,
    /// Its place in the order that breaks ties; lower wins.
    pub(crate) rank: u32,
    pub(crate) id: Box<str>,
    pub(crate) name: Option<Box<str>>,
    pub(crate) uris: Box<[String]>,
    pub(crate) service: Option<Box<str>>,
    pub(crate) service_number: Option<Box<str>>,
    pub(crate) effective: Option<Timestamp>,
    pub(crate) expires: Option<Timestamp>,
    pub(crate) area: f64,
    pub(crate) rings: Range<u32>,
    pub(crate) civic: Option<Box<CivicBoundary>>,
}

impl Boundary {
    /// Its place in [`Boundaries::iter`](crate::Boundaries::iter). Unlike the id, it is unique.
    pub fn index(&self) -> usize {
        self.index as usize
    }

    /// From the id field, else `FILE#N` for the Nth feature or line.
    pub fn id(&self) -> &str {
        &self.id
    }

    /// The display name. It is text from a file: escape it.
    pub fn name(&self) -> Option<&str> {
        self.name.as_deref()
    }

    /// The targets, best first. Never empty in a boundary that a look-up returns.
    pub fn uris(&self) -> &[String] {
        &self.uris
    }

    /// The service URN, in lower case and with NENA's names for sos as `urn:service:sos`.
    /// `None` serves every service.
    pub fn service(&self) -> Option<&str> {
        self.service.as_deref()
    }

    /// The dial string of the service, such as `911`.
    pub fn service_number(&self) -> Option<&str> {
        self.service_number.as_deref()
    }

    /// The first instant at which it counts.
    pub fn effective(&self) -> Option<Timestamp> {
        self.effective
    }

    /// The first instant at which it no longer counts.
    pub fn expires(&self) -> Option<Timestamp> {
        self.expires
    }

    /// Square metres; zero for a boundary that is only civic.
    pub fn area(&self) -> f64 {
        self.area
    }

    /// The RFC 5139 elements that an address must match, as the file spelt them.
    /// Empty for a boundary that is only geodetic. A range of house numbers is not among them.
    pub fn civic_fields(&self) -> impl Iterator<Item = (&str, &str)> {
        self.civic.iter().flat_map(|civic| civic.fields())
    }

    /// Whether it holds only some of the house numbers that [`Self::civic_fields`] describe.
    pub fn has_house_number_range(&self) -> bool {
        self.civic.as_ref().is_some_and(|civic| civic.has_range())
    }

    /// Whether look-ups use it: it has a target, and `now` is between its dates.
    pub fn is_in_service(&self, now: Timestamp) -> bool {
        !self.uris.is_empty() && self.is_current(now)
    }

    pub(crate) fn is_current(&self, now: Timestamp) -> bool {
        self.effective.is_none_or(|from| from <= now) && !self.is_expired(now)
    }

    pub(crate) fn is_expired(&self, now: Timestamp) -> bool {
        self.expires.is_some_and(|until| until <= now)
    }

    /// Whether there is an instant between the dates of both.
    pub(crate) fn shares_time_with(&self, other: &Self) -> bool {
        let start = self
            .effective
            .max(other.effective)
            .unwrap_or(Timestamp::MIN);
        !self.is_expired(start) && !other.is_expired(start)
    }
}
