//! The configuration as it is written, and the files that it names.

use std::path::PathBuf;
use std::sync::Arc;

use geosip_boundary::Boundaries;
use serde::Deserialize;

use super::TimeSpan;

/// All that a [`Router`](crate::Router) is built from.
pub struct Setup {
    /// `server.hostname`.
    pub hostname: String,
    /// `server.next_hop`.
    pub next_hop: Option<String>,
    /// `location_server.public_url`, if there is a location server.
    pub public_url: Option<String>,
    /// Keys the URLs of the location server: one secret always gives the same ones.
    pub secret: Vec<u8>,
    pub services: Vec<ServiceSetup>,
    pub inserts: Vec<InsertSetup>,
}

/// A `[[service]]` with its files loaded.
pub struct ServiceSetup {
    pub settings: ServiceSettings,
    pub boundaries: Arc<Boundaries>,
    /// The content of the file that `default_location` names.
    pub default_location: Option<Vec<u8>>,
}

/// An `[[insert]]` with its file loaded.
pub struct InsertSetup {
    pub settings: InsertSettings,
    /// The content of the file that `file` names.
    pub file: Option<Vec<u8>>,
}

/// A `[[service]]` table.
#[derive(Debug, Clone, Default, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct ServiceSettings {
    pub name: String,
    /// Service URNs, user parts or numbers, whole SIP URIs, or `*`.
    #[serde(rename = "match")]
    pub matches: Vec<String>,
    /// By default, whether it matches an sos URN.
    pub emergency: Option<bool>,
    #[serde(default)]
    pub boundaries: Vec<geosip_boundary::Source>,
    pub default_route: Option<String>,
    /// For dial strings and LoST.
    pub urn: Option<String>,
    /// The URL of a LoST server, which is asked before the local boundaries.
    pub lost: Option<String>,
    pub lost_timeout: Option<TimeSpan>,
    pub default_location: Option<PathBuf>,
    pub profile: Option<Profile>,
    /// By default, it depends on how the service was reached.
    pub retarget: Option<Placing>,
    #[serde(default)]
    pub assume_routing_allowed: bool,
    #[serde(default)]
    pub require_linkable_identity: bool,
    /// A location that breaks a rule is unusable, even where its meaning is plain.
    #[serde(default)]
    pub strict: bool,
    /// Location headers and body parts are removed toward untrusted hops (RFC 8787 §7).
    #[serde(default)]
    pub drop_location_to_untrusted: bool,
    /// Values with one of these `loc-src` hosts are tried first, in this order.
    #[serde(default)]
    pub prefer_loc_src: Vec<String>,
    pub answer_timeout: Option<TimeSpan>,
    pub ring_timeout: Option<TimeSpan>,
    /// How often the targets are sent OPTIONS; by default never.
    pub probe_interval: Option<TimeSpan>,
}

/// A set of rules beyond the IETF's.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Profile {
    /// Behave as a NENA i3 ESRP.
    I3,
}

/// Where the target is written.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Placing {
    Route,
    RequestUri,
}

/// An `[[insert]]` table. It has one of `uri`, `held` and `file`.
#[derive(Debug, Clone, Default, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct InsertSettings {
    /// Source networks or addresses.
    pub from: Vec<String>,
    /// By default, the emergency services.
    pub services: Option<Vec<String>>,
    pub uri: Option<String>,
    /// The URL of a location server that is asked by identity (RFC 6155).
    pub held: Option<String>,
    pub file: Option<PathBuf>,
    /// What a `held` query names the caller by.
    pub identity: Option<Identity>,
    #[serde(default)]
    pub when: When,
    #[serde(default)]
    pub routing_allowed: bool,
}

/// Which requests get a location inserted.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum When {
    /// Those with no location value.
    #[default]
    Missing,
    Always,
}

/// What a HELD query names the caller by.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Identity {
    /// The source's IP address.
    Address,
    /// P-Asserted-Identity, else From. Only a trusted source is believed.
    Uri,
    /// The address, and the URI if it is believed.
    #[default]
    Both,
}
