//! Departures from the specifications that are tolerated. A legal form is never a quirk.

use std::fmt;
use std::ops::{BitOr, BitOrAssign};

macro_rules! quirks {
    ($($name:ident, $code:literal, $section:literal, $sentence:literal;)*) => {
        /// One thing that was wrong with a body or document, and was tolerated.
        #[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
        pub enum Quirk {
            $(#[doc = $sentence] $name,)*
        }

        impl Quirk {
            /// Every quirk.
            pub const ALL: &[Self] = &[$(Self::$name,)*];

            /// A stable name for logs and JSON.
            pub fn code(self) -> &'static str {
                match self { $(Self::$name => $code,)* }
            }

            /// What was wrong, in a sentence that holds nothing of the input.
            pub fn description(self) -> &'static str {
                match self { $(Self::$name => $sentence,)* }
            }

            /// The rule that was broken, such as `RFC 5491 §5`.
            pub fn section(self) -> &'static str {
                match self { $(Self::$name => $section,)* }
            }
        }
    };
}

quirks! {
    UnquotedBoundary, "unquoted-boundary", "RFC 2045 §5.1", "The multipart boundary has special characters and no quotes.";
    UndeclaredBoundary, "undeclared-boundary", "RFC 2046 §5.1.1", "Content-Type does not give the boundary that the body uses.";
    NoClosingDelimiter, "no-closing-delimiter", "RFC 2046 §5.1.1", "The multipart body has no closing delimiter.";
    BareLineFeed, "bare-line-feed", "RFC 2046 §5.1.1", "A delimiter or part header ends in LF, not CRLF.";
    NoBlankLine, "no-blank-line", "RFC 2046 §5.1.1", "No blank line separates a part's headers from its content.";
    EarlyBlankLine, "early-blank-line", "RFC 2046 §5.1.1", "A blank line comes before a part's headers.";
    WrongPartLength, "wrong-part-length", "RFC 3261 §20.14", "A part's Content-Length is not its length.";
    WrongContentType, "wrong-content-type", "RFC 3261 §7.4.1", "The PIDF-LO is not labelled application/pidf+xml.";
    BareContentId, "bare-content-id", "RFC 2045 §7", "The Content-ID has no angle brackets.";
    CidMismatch, "cid-mismatch", "RFC 2392 §2", "The cid and the Content-ID differ in escaping, letter case, brackets or a scheme.";
    UriAsContentId, "uri-as-content-id", "RFC 6442 §4.1", "A body part is named by a URI that is not a cid.";
    UnnamedBody, "unnamed-body", "RFC 8262 §3.3", "The whole body is the PIDF-LO, and no Content-ID names it.";
    UnreferencedPart, "unreferenced-part", "RFC 6442 §4.1", "No location header points to the PIDF-LO.";
    UndeclaredEncoding, "undeclared-encoding", "XML 1.0 §4.3.3", "The document is not UTF-8 and does not say what it is.";
    StrayText, "stray-text", "XML 1.0 §2.1", "There is text before the XML declaration or after the root element.";
    BareAmpersand, "bare-ampersand", "XML 1.0 §2.4", "An ampersand is not escaped, or names an unknown entity.";
    NamespaceSpace, "namespace-space", "XML Namespaces §2.3", "A namespace URI has white space around it.";
    WrongNamespace, "wrong-namespace", "RFC 4119 §2.2.5", "An element is in the wrong namespace, or in none.";
    NameCase, "name-case", "XML 1.0 §1.2", "An element or attribute name is in the wrong letter case.";
    MisplacedElement, "misplaced-element", "RFC 5491 §3", "An element is outside the parent that it belongs in.";
    ElementOrder, "element-order", "RFC 4119 §2.2.5", "Elements are not in the order of their schema.";
    EmptyElement, "empty-element", "RFC 4119 §2.2.5", "An element that needs a value is empty.";
    MissingEntity, "missing-entity", "RFC 3863 §4.1.1", "The presence element has no entity.";
    MissingId, "missing-id", "RFC 3863 §4.1.2", "A tuple, device or person has no id.";
    MissingUsageRules, "missing-usage-rules", "RFC 4119 §2.2.2", "A geopriv element has no usage-rules.";
    RulesNamespace, "rules-namespace", "RFC 4119 erratum 1771", "A usage rule is not in the basicPolicy namespace.";
    RuleSpelling, "rule-spelling", "RFC 4119 erratum 1535", "A usage rule is spelt otherwise than in the schema, such as yes for true.";
    UnreadableRule, "unreadable-rule", "RFC 4119 §2.2.2", "A usage rule cannot be read, and counts as no or as expired.";
    DateWithoutZone, "date-without-zone", "RFC 3339 §5.6", "A time has no zone, and is read as UTC.";
    DateSpelling, "date-spelling", "RFC 3339 §5.6", "A time is not written as YYYY-MM-DDThh:mm:ssZ.";
    UnreadableTimestamp, "unreadable-timestamp", "RFC 3863 §4.1.7", "The timestamp cannot be read, and is ignored.";
    UnreadableLocation, "unreadable-location", "RFC 5491 §3", "A location that cannot be read stands beside one that can.";
    OldCivicNamespace, "old-civic-namespace", "RFC 5139 §3", "The address is in the old civicLoc namespace.";
    UnknownCivicField, "unknown-civic-field", "RFC 6848 §2", "An address field that no RFC defines has no namespace of its own.";
    RepeatedCivicField, "repeated-civic-field", "RFC 5139 §4", "An address has one field twice, and the first value counts.";
    LocationWrapper, "location-wrapper", "RFC 5491 §4", "The shape is wrapped in a gml:location element.";
    GmlCoordinates, "gml-coordinates", "RFC 5491 §4", "A position is given as gml:coordinates, not gml:pos.";
    CommaInPosition, "comma-in-position", "RFC 5491 §5.2.1", "The numbers of a position are separated by commas.";
    DegreeNotation, "degree-notation", "RFC 5491 §5", "A coordinate has a hemisphere letter, or minutes and seconds.";
    WrongDimension, "wrong-dimension", "RFC 5491 §5", "A position has more or fewer numbers than its reference system.";
    MissingCrs, "missing-crs", "RFC 5491 §5", "The shape has no srsName, and is read as WGS 84.";
    CrsSpelling, "crs-spelling", "RFC 5491 §5", "The srsName is WGS 84, but not in the required URN form.";
    MissingUnit, "missing-unit", "RFC 5491 §5", "A measure has no uom, and is read as metres or degrees.";
    UnitSpelling, "unit-spelling", "RFC 5491 §5", "A uom is not the URN of metres, degrees or radians.";
    MissingMeasure, "missing-measure", "RFC 5491 §5.2", "A shape lacks a measure such as its radius, and is read as its centre or base.";
    UnclosedRing, "unclosed-ring", "RFC 5491 §5.2.2", "A polygon does not end at its first position.";
    InteriorRing, "interior-ring", "RFC 5491 §5.2.2", "A polygon has a hole, which is ignored.";
}

const _: () = assert!(Quirk::ALL.len() <= u64::BITS as usize);

impl fmt::Display for Quirk {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} ({})", self.description(), self.section())
    }
}

/// A set of quirks.
#[derive(Clone, Copy, Default, PartialEq, Eq, Hash)]
pub struct Quirks(u64);

impl Quirks {
    /// The empty set.
    pub const NONE: Self = Self(0);

    /// Adds a quirk.
    pub fn insert(&mut self, quirk: Quirk) {
        *self |= quirk;
    }

    /// Whether the quirk is in the set.
    pub fn contains(self, quirk: Quirk) -> bool {
        self.0 & Self::from(quirk).0 != 0
    }

    /// Whether nothing was tolerated.
    pub fn is_empty(self) -> bool {
        self.0 == 0
    }

    /// The quirks, in the order of [`Quirk::ALL`].
    pub fn iter(self) -> impl Iterator<Item = Quirk> {
        let used = (u64::BITS - self.0.leading_zeros()) as usize;
        Quirk::ALL
            .iter()
            .take(used)
            .copied()
            .filter(move |quirk| self.contains(*quirk))
    }
}

impl From<Quirk> for Quirks {
    fn from(quirk: Quirk) -> Self {
        Self(1 << quirk as u32)
    }
}

impl<T: Into<Self>> BitOr<T> for Quirks {
    type Output = Self;

    fn bitor(self, other: T) -> Self {
        Self(self.0 | other.into().0)
    }
}

impl<T: Into<Self>> BitOrAssign<T> for Quirks {
    fn bitor_assign(&mut self, other: T) {
        *self = *self | other;
    }
}

impl FromIterator<Quirk> for Quirks {
    fn from_iter<I: IntoIterator<Item = Quirk>>(quirks: I) -> Self {
        quirks.into_iter().fold(Self::NONE, BitOr::bitor)
    }
}

impl fmt::Debug for Quirks {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_set().entries(self.iter()).finish()
    }
}
