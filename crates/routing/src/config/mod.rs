//! The `[[service]]` and `[[insert]]` tables, and their checked forms.

mod insert;
mod matching;
mod problems;
mod service;
mod settings;
mod stored;
mod time_span;

pub(crate) use insert::{Rule, Supply};
pub(crate) use matching::{
    EntryError, Match, MatchKind, Matcher, dial_string, is_sos, service_urn,
};
pub(crate) use problems::Problems;
pub use problems::{ConfigError, Problem, check_target};
pub use service::Service;
pub use settings::{
    Identity, InsertSettings, InsertSetup, Placing, Profile, ServiceSettings, ServiceSetup, Setup,
    When,
};
pub(crate) use stored::Stored;
pub use time_span::TimeSpan;
