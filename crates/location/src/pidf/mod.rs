//! PIDF-LO: presence documents that carry a location (RFC 4119, RFC 5491).

mod read;
mod restamp;
mod rules;
mod write;

use jiff::{SignedDuration, Timestamp};

pub(crate) use read::read_document;
pub use restamp::{Stamp, restamp};
pub use rules::UsageRules;
pub use write::write;

use crate::xml::{self, Tree};
use crate::{Place, Quirks, ShapeError, mime};

/// The Content-Type of a PIDF-LO.
pub const MEDIA_TYPE: &str = "application/pidf+xml";
/// The largest document, in bytes.
pub const MAX_SIZE: usize = 256 * 1024;
/// The most locations that are read from a document, good or bad, in order of priority.
pub const MAX_LOCATIONS: usize = 16;

/// The entity of a document that names nobody.
pub const ANONYMOUS: &str = "pres:anonymous@anonymous.invalid";

/// RFC 4119 §2.2.2.
const DEFAULT_RETENTION: SignedDuration = SignedDuration::from_hours(24);

/// Reads a PIDF-LO in any encoding, alone or inside a HELD response.
///
/// If it has no readable location, the error is the reason for the first.
pub fn parse(bytes: &[u8]) -> Result<Document, Error> {
    parse_labelled(bytes, None)
}

/// As [`parse`], with the `charset` parameter of the Content-Type.
pub fn parse_labelled(bytes: &[u8], charset: Option<&str>) -> Result<Document, Error> {
    let decoded = xml::decode(bytes, charset, MAX_SIZE)?;
    read_document(&Tree::parse_decoded(&decoded)?)
}

/// What a PIDF-LO says.
#[derive(Debug, Clone, PartialEq)]
pub struct Document {
    /// The URI of whoever is located.
    pub entity: Option<String>,
    /// At least one, best first: devices, tuples, then persons (RFC 5491 §3, rule 8), and within
    /// each of these elements geodetic before civic.
    pub locations: Vec<Location>,
    /// Why each other location in the document cannot be read.
    pub unreadable: Vec<Error>,
    pub quirks: Quirks,
}

/// One shape or address, with what the document says about it.
#[derive(Debug, Clone, PartialEq)]
pub struct Location {
    pub place: Place,
    pub holder: Holder,
    pub rules: UsageRules,
    /// How it was found, such as `GPS` (RFC 4119 §2.2.3).
    pub method: Option<String>,
    /// The name of who supplied it (RFC 4119 §2.2.4).
    pub provided_by: Option<String>,
    pub timestamp: Option<Timestamp>,
    /// The chance in percent that the target is inside the shape (RFC 7459 §4).
    pub confidence: Option<f64>,
}

impl Location {
    /// A location in a tuple, with the default rules and nothing else said.
    pub fn new(place: impl Into<Place>) -> Self {
        Self {
            place: place.into(),
            holder: Holder::Tuple,
            rules: UsageRules::default(),
            method: None,
            provided_by: None,
            timestamp: None,
            confidence: None,
        }
    }

    /// When it must be forgotten: as its rules say, else 24 hours after its timestamp or receipt.
    pub fn retain_until(&self, received: Timestamp) -> Timestamp {
        let by_default = || {
            self.timestamp
                .unwrap_or(received)
                .checked_add(DEFAULT_RETENTION)
                .unwrap_or(Timestamp::MAX)
        };
        self.rules.retention_expiry.unwrap_or_else(by_default)
    }

    /// Whether a location that is received `now` is past its retention date.
    pub fn is_expired(&self, now: Timestamp) -> bool {
        self.retain_until(now) <= now
    }

    /// Whether the method is `Default` or `Derived`, which rank below any other.
    pub fn is_default_or_derived(&self) -> bool {
        self.method.as_deref().is_some_and(|method| {
            method.eq_ignore_ascii_case("Default") || method.eq_ignore_ascii_case("Derived")
        })
    }
}

/// The kind of element that holds a location, in order of priority.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Holder {
    Device,
    Tuple,
    Person,
    /// The location stands outside all three.
    Other,
}

/// Why a document, or one location in it, cannot be used. No message holds anything of the input.
#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
pub enum Error {
    #[error(transparent)]
    Part(#[from] mime::Error),
    #[error(transparent)]
    Xml(#[from] xml::Error),
    #[error("the XML is not a presence document")]
    NotPidf,
    #[error("the document holds no location")]
    NoLocation,
    #[error(transparent)]
    Shape(#[from] ShapeError),
    #[error("the civic address is empty")]
    EmptyAddress,
    #[error("locations after the first {MAX_LOCATIONS} are not read")]
    TooManyLocations,
}
