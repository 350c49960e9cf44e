//! The unusual forms that a request's headers may take.

use geosip_location::Quirk;
use serde::Serialize;

/// Something unusual that was accepted.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize)]
pub struct Finding {
    /// A stable name.
    pub code: &'static str,
    /// A sentence that holds nothing of the request.
    pub text: &'static str,
    /// Such as `RFC 6442 §4.1`.
    pub section: &'static str,
    /// It breaks that rule. Otherwise it is legal, but trips some equipment.
    pub fault: bool,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Weight {
    Legal,
    /// `strict` refuses it.
    Fault,
}

macro_rules! forms {
    ($($name:ident, $weight:ident, $code:literal, $section:literal, $text:literal;)*) => {
        #[derive(Debug, Clone, Copy, PartialEq, Eq)]
        pub(crate) enum Form {
            $($name,)*
        }

        const TABLE: &[(Weight, Finding)] = &[$((Weight::$weight, Finding {
            code: $code,
            text: $text,
            section: $section,
            fault: !matches!(Weight::$weight, Weight::Legal),
        }),)*];
    };
}

forms! {
    NoBranch, Fault, "no-branch", "RFC 3261 §8.1.1.7", "The top Via has no branch that starts with z9hG4bK.";
    BareLineFeed, Fault, "header-line-feed", "RFC 3261 §7", "A header line ends in LF, not CRLF.";
    UrnSpelling, Fault, "urn-spelling", "RFC 5031 §3", "The service URN is misspelt.";
    UrnParameters, Fault, "urn-parameters", "RFC 5031 §3", "The service URN has parameters or a host.";
    UrnCase, Legal, "urn-case", "RFC 5031 §3", "The service URN is not in lower case.";
    BareTo, Legal, "to-without-brackets", "RFC 3261 §20.10", "The To URI has no angle brackets.";
    HeaderCase, Legal, "header-case", "RFC 3261 §7.3.1", "A header name is in an unusual letter case.";
    CompactHeader, Legal, "compact-header", "RFC 3261 §7.3.3", "A header name is in its compact form.";
    FoldedHeader, Legal, "folded-header", "RFC 3261 §7.3.1", "A header is folded over several lines.";
    JoinedHeader, Legal, "joined-header", "RFC 3261 §7.3.1", "Several Via values share one line.";
    PaddedLength, Legal, "padded-length", "RFC 3261 §20.14", "Content-Length is padded with spaces or zeros.";
    EmptyHeader, Fault, "empty-location-header", "RFC 6442 §4.1", "A location header has no value.";
    ValueSyntax, Fault, "value-syntax", "RFC 6442 §4.1", "A location value has stray text around its URI, or an open bracket.";
    BareUri, Fault, "uri-without-brackets", "RFC 6442 §4.1", "A location URI has no angle brackets, in a dialect that needs them.";
    StrayParameter, Fault, "stray-parameter", "RFC 6442 §4.1", "A parameter follows a comma, not a semicolon.";
    TooManyValues, Fault, "too-many-values", "RFC 6442 §4.1", "There are more location values than are read.";
    LocSrcNotHostName, Fault, "loc-src-not-host-name", "RFC 8787 §4", "A loc-src is not a fully qualified host name, and is removed.";
    NoInserter, Fault, "no-inserted-by", "sipcore-location-conveyance-02 §4.1", "A location value has no inserted-by.";
    InserterSyntax, Fault, "inserted-by-syntax", "sipcore-location-conveyance-02 §4.1", "An inserted-by has special characters and no quotes.";
    FlagPlacement, Fault, "flag-placement", "sipcore-location-conveyance-02 §4.1", "routing-allowed is not the last value of the header.";
    SeveralFlags, Fault, "several-flags", "RFC 6442 §4.2.1", "There is more than one permission flag; any no wins.";
    UnknownFlag, Legal, "unknown-flag", "RFC 6442 §4.2", "A permission flag is neither yes nor no, and counts as no.";
    FlagCase, Legal, "flag-case", "RFC 6442 §4.2", "Geolocation-Routing is not in lower case.";
    NoFlag, Legal, "no-flag", "RFC 6442 §4.2", "There is no permission flag, which means no.";
}

/// A set of forms.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub(crate) struct Forms(u32);

const _: () = assert!(TABLE.len() <= u32::BITS as usize);

impl Forms {
    pub(crate) fn note(&mut self, form: Form, seen: bool) {
        self.0 |= u32::from(seen) << form as u32;
    }

    pub(crate) fn remove(&mut self, form: Form) {
        self.0 &= !Self::from(form).0;
    }

    pub(crate) fn contains(self, form: Form) -> bool {
        self.0 & Self::from(form).0 != 0
    }

    pub(crate) fn with(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }

    pub(crate) fn findings(self) -> impl Iterator<Item = Finding> {
        self.rows().map(|(_, finding)| *finding)
    }

    pub(crate) fn first_fault(self) -> Option<&'static Finding> {
        self.rows()
            .find(|(weight, _)| *weight == Weight::Fault)
            .map(|(_, finding)| finding)
    }

    fn rows(self) -> impl Iterator<Item = &'static (Weight, Finding)> {
        let rows = TABLE.iter().enumerate();
        rows.filter(move |(bit, _)| self.0 >> bit & 1 == 1)
            .map(|(_, row)| row)
    }
}

impl From<Form> for Forms {
    fn from(form: Form) -> Self {
        Self(1 << form as u32)
    }
}

impl From<Quirk> for Finding {
    fn from(quirk: Quirk) -> Self {
        Self {
            code: quirk.code(),
            text: quirk.description(),
            section: quirk.section(),
            fault: true,
        }
    }
}
