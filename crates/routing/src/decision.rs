//! What comes of a request.

use std::fmt;
use std::sync::Arc;

use geosip_location::Place;
use geosip_proxy::{Plan, Rejection};
use jiff::Timestamp;

use crate::{Explanation, Lookup, Permission, Source};

/// How far a decision has got.
#[derive(Debug, Clone)]
#[expect(
    clippy::large_enum_variant,
    reason = "the large variant is the usual one, and is not stored"
)]
pub enum Step {
    /// Start those that are not under way ([`Answers::start`](crate::Answers::start)), and decide
    /// again whenever any result comes. Keep every look-up running until the decision is made,
    /// even one that is no longer listed. The list is never empty.
    Need(Vec<Lookup>),
    Done(Decision),
}

/// What to do with a request, and why.
#[derive(Debug, Clone)]
pub struct Decision {
    pub action: Action,
    /// Safe to log: it holds no coordinates, addresses or location URIs.
    pub explanation: Explanation,
    pub(crate) located: Option<Located>,
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Action {
    Forward(Plan),
    Reject(Rejection),
}

/// The location that was used or, failing that, the first that could be read.
#[derive(Clone, PartialEq)]
pub struct Located {
    pub place: Place,
    pub source: Source,
    /// Nothing may keep it past this time.
    pub retain_until: Timestamp,
    pub(crate) service: Arc<str>,
    pub(crate) urn: Option<String>,
}

impl Decision {
    /// The location of a live request, for a log or the console.
    ///
    /// An emergency call is routed without permission and past retention, but neither lets its
    /// location be shown or kept.
    pub fn location(&self, now: Timestamp) -> Option<&Located> {
        let located = self.located.as_ref()?;
        let permitted = match self.explanation.permission? {
            Permission::Granted | Permission::Assumed => true,
            // The operator speaks only for its own locations.
            Permission::Operator => !matches!(located.source, Source::UnreferencedPart(_)),
            Permission::Emergency | Permission::Denied => false,
        };
        (permitted && now < located.retain_until).then_some(located)
    }

    /// The location of a request that the operator supplied, to show back to them.
    /// It is still `None` if the location was never read.
    pub fn location_offline(&self) -> Option<&Located> {
        self.located.as_ref()
    }
}

impl fmt::Debug for Located {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Located")
            .field("source", &self.source)
            .finish_non_exhaustive()
    }
}
