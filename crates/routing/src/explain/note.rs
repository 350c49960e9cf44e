//! The steps of a decision. They are put into words only when someone reads them.

use std::fmt;

use super::{Cause, Source};
use crate::config::MatchKind;
use crate::{Failure, Permission};

/// One step of a decision. Its `Display` is a clause in English.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Note(pub(crate) Event);

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Event {
    Matched(MatchKind),
    Unmatched,
    FollowsRoute,
    RouteDropped,
    MayNotRelay,
    LocSrcRemoved,
    IdentityRemoved,
    /// By the rule with this number.
    Inserting(usize),
    InsertionFailed(Failure),
    Checked(Permission),
    NoLocation,
    Postponed(Source),
    Failed(Source, Cause),
    Lost(Source, LostResult),
    /// With the kind of location.
    Mapped(Source, &'static str),
    Added(Source, Carriage),
    IdentifiersAdded,
    DefaultRoute,
    TargetInRoute {
        replaces_uri: bool,
    },
    TargetInRequestUri,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum LostResult {
    Mapped,
    /// A default or expired mapping.
    Weak,
    NoMapping,
    Forbidden,
    Skipped,
    Failed(Failure),
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Carriage {
    Reference,
    BodyPart,
}

impl Note {
    /// The stable name of the stage that it belongs to: `match`, `relay`, `clean`, `insert`,
    /// `permission`, `locate`, `lost`, `map` or `retarget`.
    pub fn stage(self) -> &'static str {
        match self.0 {
            Event::Matched(_) | Event::Unmatched => "match",
            Event::FollowsRoute | Event::RouteDropped | Event::MayNotRelay => "relay",
            Event::LocSrcRemoved | Event::IdentityRemoved => "clean",
            Event::Inserting(_)
            | Event::InsertionFailed(_)
            | Event::Added(..)
            | Event::IdentifiersAdded => "insert",
            Event::Checked(_) => "permission",
            Event::NoLocation | Event::Postponed(_) | Event::Failed(..) => "locate",
            Event::Lost(..) => "lost",
            Event::Mapped(..) | Event::DefaultRoute => "map",
            Event::TargetInRoute { .. } | Event::TargetInRequestUri => "retarget",
        }
    }
}

impl fmt::Display for Note {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self.0 {
            Event::Matched(MatchKind::WholeUri) => "the whole Request-URI matches the service",
            Event::Matched(MatchKind::Urn) => "the service URN matches the service",
            Event::Matched(MatchKind::UserPart) => "the user part or number matches the service",
            Event::Matched(MatchKind::Wildcard) => "the service matches anything",
            Event::Matched(MatchKind::FirstEmergency) => {
                "no service names this sos URN, so the first emergency service takes it"
            }
            Event::Unmatched => "the Request-URI matches no service",
            Event::FollowsRoute => "the request follows its Route, and is not mapped",
            Event::RouteDropped => "the Route beyond us is dropped",
            Event::MayNotRelay => "the source is not in trust.relay",
            Event::LocSrcRemoved => {
                "a loc-src is removed, as it is no full host name or its source is untrusted"
            }
            Event::IdentityRemoved => "an untrusted P-Asserted-Identity is removed",
            Event::Inserting(rule) => return write!(f, "insert rule {rule} applies"),
            Event::InsertionFailed(failure) => return write!(f, "nothing is inserted: {failure}"),
            Event::Checked(Permission::Granted) => "the request permits routing by location",
            Event::Checked(Permission::Assumed) => {
                "there is no flag, and the service assumes permission"
            }
            Event::Checked(Permission::Operator) => "the operator permits routing by location",
            Event::Checked(Permission::Emergency) => "an emergency request needs no permission",
            Event::Checked(Permission::Denied) => {
                "routing by location is not permitted, so no location is read"
            }
            Event::NoLocation => "the request has no location value",
            Event::Postponed(source) => {
                return write!(
                    f,
                    "{source} has the method Default or Derived, and comes last"
                );
            }
            Event::Failed(source, cause) => return write!(f, "{source}: {cause}"),
            Event::Lost(source, result) => return write!(f, "LoST for {source}: {result}"),
            Event::Mapped(source, kind) => return write!(f, "{source} ({kind}) gives the target"),
            Event::Added(source, Carriage::Reference) => {
                return write!(f, "{source} is added by reference");
            }
            Event::Added(source, Carriage::BodyPart) => {
                return write!(f, "{source} is added as a body part");
            }
            Event::IdentifiersAdded => "the i3 call and incident identifiers are completed",
            Event::DefaultRoute => "no location gives a target, so default_route does",
            Event::TargetInRoute {
                replaces_uri: false,
            } => "the target goes in a Route",
            Event::TargetInRoute { replaces_uri: true } => {
                "the target goes in a Route, and the service's URN in the Request-URI"
            }
            Event::TargetInRequestUri => "the target replaces the Request-URI",
        })
    }
}

impl fmt::Display for LostResult {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Mapped => "the server has a mapping",
            Self::Weak => {
                "the mapping is a default or has expired, and ranks below the local boundaries"
            }
            Self::NoMapping => "the server has no mapping with a SIP URI",
            Self::Forbidden => "the usage rules forbid a query",
            Self::Skipped => "not asked, as the server has failed or been asked enough",
            Self::Failed(failure) => return failure.fmt(f),
        })
    }
}
