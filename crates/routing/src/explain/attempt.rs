//! What became of each location.

use std::fmt;

use geosip_location::{mime, pidf};

use crate::{Failure, MAX_VALUES};

/// One location of a request.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Attempt {
    pub source: Source,
    pub fate: Fate,
}

/// Where a location came from.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub enum Source {
    /// A value of the location headers, counted from 0.
    Header(u8),
    /// A PIDF-LO that no header points to, by its place in the body.
    UnreferencedPart(u8),
    /// An `[[insert]]` rule.
    Inserted,
    DefaultLocation,
    /// It was given without a request.
    Supplied,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Fate {
    Used,
    /// Another location was used first.
    NotNeeded,
    Failed(Cause),
}

/// Why a location gave no target.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Cause {
    NotPermitted,
    /// The header holds no location value.
    Missing,
    MalformedUri,
    UnsupportedScheme,
    /// The body part is missing, encrypted or cannot be read.
    Unreadable(pidf::Error),
    /// Past its retention date.
    Expired {
        fetched: bool,
    },
    /// The service is strict, and the finding with this code is a fault.
    Strict(&'static str),
    NotLinkable,
    Lookup(Failure),
    NoBoundary,
    /// The usage rules forbid a LoST query, and no local boundary serves.
    QueryForbidden,
    TooManyValues,
    /// The request has had its share of references or mappings.
    OverLimit,
}

impl Source {
    /// The stable name.
    pub fn name(self) -> &'static str {
        match self {
            Self::Header(_) => "header",
            Self::UnreferencedPart(_) => "unreferenced_part",
            Self::Inserted => "inserted",
            Self::DefaultLocation => "default_location",
            Self::Supplied => "supplied",
        }
    }

    pub(crate) fn header(index: usize) -> Self {
        Self::Header(u8::try_from(index).unwrap_or(u8::MAX))
    }

    /// Whether the operator, not the caller, chose it.
    pub(crate) fn is_ours(self) -> bool {
        matches!(self, Self::Inserted | Self::DefaultLocation)
    }
}

impl Fate {
    /// The stable name: `used`, `not_needed`, or that of the cause.
    pub fn name(self) -> &'static str {
        match self {
            Self::Used => "used",
            Self::NotNeeded => "not_needed",
            Self::Failed(cause) => cause.name(),
        }
    }
}

impl Cause {
    /// The stable name.
    pub fn name(self) -> &'static str {
        match self {
            Self::NotPermitted => "not_permitted",
            Self::Missing | Self::Unreadable(pidf::Error::Part(mime::Error::NotFound)) => "missing",
            Self::MalformedUri => "malformed_uri",
            Self::UnsupportedScheme => "unsupported_scheme",
            Self::Unreadable(pidf::Error::Part(mime::Error::Encrypted)) => "encrypted",
            Self::Unreadable(_) => "unreadable",
            Self::Expired { .. } => "expired",
            Self::Strict(_) => "strict",
            Self::NotLinkable => "not_linkable",
            Self::Lookup(failure) => failure.name(),
            Self::NoBoundary => "no_boundary",
            Self::QueryForbidden => "query_forbidden",
            Self::TooManyValues | Self::OverLimit => "over_limit",
        }
    }
}

impl fmt::Display for Source {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Header(index) => write!(f, "value {}", usize::from(*index) + 1),
            Self::UnreferencedPart(_) => f.write_str("a PIDF-LO that no header names"),
            Self::Inserted => f.write_str("the inserted location"),
            Self::DefaultLocation => f.write_str("the default location"),
            Self::Supplied => f.write_str("the location"),
        }
    }
}

impl fmt::Display for Fate {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Used => f.write_str("used for routing"),
            Self::NotNeeded => f.write_str("not needed"),
            Self::Failed(cause) => cause.fmt(f),
        }
    }
}

impl fmt::Display for Cause {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::NotPermitted => f.write_str("routing by location is not permitted"),
            Self::Missing => f.write_str("the header holds no location"),
            Self::MalformedUri => f.write_str("the URI is malformed"),
            Self::UnsupportedScheme => {
                f.write_str("the URI's scheme is not cid, http, https, sip, sips or pres")
            }
            Self::Unreadable(error) => error.fmt(f),
            Self::Expired { .. } => f.write_str("it is past its retention date"),
            Self::Strict(code) => write!(f, "the service is strict, and refuses the fault {code}"),
            Self::NotLinkable => f.write_str("the document's entity is not the caller"),
            Self::Lookup(failure) => failure.fmt(f),
            Self::NoBoundary => f.write_str("it lies in no boundary"),
            Self::QueryForbidden => {
                f.write_str("its usage rules forbid a LoST query, and it lies in no local boundary")
            }
            Self::TooManyValues => {
                write!(f, "the request has more than {MAX_VALUES} location values")
            }
            Self::OverLimit => {
                f.write_str("the request has had its share of references or mappings")
            }
        }
    }
}
