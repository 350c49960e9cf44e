//! The routing decision: where a request goes, given its location, and why.
//!
//! Nothing here does I/O, reads a clock or draws a random number. [`Router::decide`] returns
//! either a [`Decision`] or the [`Lookup`]s that it needs. Perform them, record each result in
//! [`Answers`] as it comes, and call it again.

mod config;
mod decide;
mod decision;
mod explain;
mod forward;
mod locate;
mod lookup;
mod request;
mod router;
mod subject;

pub use config::{
    ConfigError, Identity, InsertSettings, InsertSetup, Placing, Problem, Profile, Service,
    ServiceSettings, ServiceSetup, Setup, TimeSpan, When, check_target,
};
pub use decision::{Action, Decision, Located, Step};
pub use explain::{Attempt, Cause, Explanation, Fate, Finding, Note, Outcome, Source};
pub use locate::{MAX_LOST_QUERIES, MAX_MAPPINGS, MAX_REFERENCES};
pub use lookup::{Answer, Answers, Failure, Lookup, LookupId, Mapping, Protocol, Query};
pub use request::{Dialect, MAX_VALUES, Permission};
pub use router::Router;
pub use subject::Subject;

/// Declares an enum whose variants have names that logs, metrics and JSON rely on.
macro_rules! named_enum {
    ($(#[$meta:meta])* $type:ident { $($(#[$doc:meta])* $variant:ident = $name:literal,)* }) => {
        $(#[$meta])*
        #[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, serde::Serialize)]
        pub enum $type {
            $($(#[$doc])* #[serde(rename = $name)] $variant,)*
        }

        impl $type {
            /// Every variant, in the order of their discriminants.
            pub const ALL: &[Self] = &[$(Self::$variant,)*];

            /// The stable name.
            pub fn name(self) -> &'static str {
                match self { $(Self::$variant => $name,)* }
            }
        }
    };
}
pub(crate) use named_enum;

fn strip_prefix_ignore_case<'a>(text: &'a str, prefix: &str) -> Option<&'a str> {
    let (head, rest) = text.split_at_checked(prefix.len())?;
    head.eq_ignore_ascii_case(prefix).then_some(rest)
}
