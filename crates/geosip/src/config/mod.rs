//! The configuration file, as it is written. `docs/configuration.md` describes every key.

mod mend;
mod read;
mod secret;
mod values;

use std::num::NonZeroUsize;
use std::path::PathBuf;
use std::time::Duration;

use geosip_net::Allow;
use geosip_routing::{InsertSettings, ServiceSettings, TimeSpan};
use serde::Deserialize;

pub(crate) use secret::{Secret, Token, random_bytes};
pub(crate) use values::{Address, Listen, NameServer, Network};

#[derive(Clone, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Config {
    pub(crate) server: Server,
    #[serde(default)]
    pub(crate) tls: Tls,
    #[serde(default)]
    pub(crate) trust: Trust,
    #[serde(default)]
    pub(crate) dereference: Dereference,
    #[serde(default)]
    pub(crate) dns: Dns,
    #[serde(default)]
    pub(crate) limits: Limits,
    #[serde(default)]
    pub(crate) log: Log,
    pub(crate) location_server: Option<LocationServer>,
    pub(crate) admin: Option<Admin>,
    pub(crate) hep: Option<Hep>,
    #[serde(default, rename = "service")]
    pub(crate) services: Vec<ServiceSettings>,
    #[serde(default, rename = "insert")]
    pub(crate) inserts: Vec<InsertSettings>,
}

#[derive(Clone, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Server {
    pub(crate) hostname: String,
    #[serde(default)]
    pub(crate) aliases: Vec<String>,
    pub(crate) listen: Vec<Listen>,
    pub(crate) next_hop: Option<String>,
    pub(crate) secret_file: Option<PathBuf>,
    pub(crate) workers: Option<NonZeroUsize>,
    #[serde(default = "seconds::<30>")]
    pub(crate) drain_timeout: TimeSpan,
    #[serde(default = "Server::default_batch_delay")]
    pub(crate) batch_delay: TimeSpan,
}

impl Server {
    fn default_batch_delay() -> TimeSpan {
        TimeSpan(Duration::from_millis(5))
    }
}

#[derive(Clone, Default, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Tls {
    pub(crate) certificate: Option<PathBuf>,
    pub(crate) key: Option<PathBuf>,
    pub(crate) ca: Option<PathBuf>,
}

#[derive(Clone, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct Trust {
    pub(crate) networks: Vec<Network>,
    pub(crate) tls_names: Vec<String>,
    pub(crate) relay: Option<Vec<Network>>,
}

#[derive(Clone, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct Dereference {
    pub(crate) allow: Allow,
    pub(crate) timeout: TimeSpan,
    pub(crate) max_attempts: u32,
    pub(crate) credentials: Vec<Credentials>,
}

impl Default for Dereference {
    fn default() -> Self {
        Self {
            allow: Allow::default(),
            timeout: seconds::<2>(),
            max_attempts: geosip_net::Limits::default().max_attempts,
            credentials: Vec::new(),
        }
    }
}

/// For the digest challenges of one presence server.
#[derive(Clone, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Credentials {
    pub(crate) host: String,
    pub(crate) username: String,
    pub(crate) password: String,
}

#[derive(Clone, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct Dns {
    pub(crate) servers: Vec<NameServer>,
}

#[derive(Clone, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct Limits {
    pub(crate) transactions: usize,
    pub(crate) connections: usize,
    pub(crate) lookups: usize,
    pub(crate) message_size: usize,
    pub(crate) idle_timeout: TimeSpan,
    pub(crate) stall_timeout: TimeSpan,
}

impl Default for Limits {
    fn default() -> Self {
        Self {
            transactions: 500_000,
            connections: 10_000,
            lookups: geosip_net::Limits::default().max_in_flight,
            message_size: 256 * 1024,
            idle_timeout: seconds::<3600>(),
            stall_timeout: seconds::<10>(),
        }
    }
}

#[derive(Clone, Copy, Default, PartialEq, Eq, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct Log {
    pub(crate) format: LogFormat,
    pub(crate) level: LogLevel,
    /// Decisions are logged with their location, where the caller has permitted routing on it.
    pub(crate) locations: bool,
}

#[derive(Clone, Copy, Default, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum LogFormat {
    #[default]
    Text,
    Json,
}

#[derive(Clone, Copy, Default, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum LogLevel {
    Error,
    Warn,
    #[default]
    Info,
    Debug,
}

#[derive(Clone, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct LocationServer {
    pub(crate) listen: Address,
    pub(crate) public_url: String,
}

impl LocationServer {
    pub(crate) fn is_https(&self) -> bool {
        let scheme = self.public_url.split(':').next();
        scheme.is_some_and(|scheme| scheme.eq_ignore_ascii_case("https"))
    }
}

#[derive(Clone, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Admin {
    pub(crate) listen: Address,
    pub(crate) token: Option<String>,
    pub(crate) token_file: Option<PathBuf>,
    /// It speaks HTTPS, with the certificate of `[tls]`.
    #[serde(default)]
    pub(crate) tls: bool,
    /// The console shows where live calls come from, if the caller has permitted routing on it.
    #[serde(default)]
    pub(crate) locations: bool,
    #[serde(default = "Admin::default_recent_calls")]
    pub(crate) recent_calls: usize,
}

impl Admin {
    fn default_recent_calls() -> usize {
        200
    }
}

/// Where a copy of every SIP message goes.
#[derive(Clone, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Hep {
    pub(crate) collector: Address,
    #[serde(default)]
    pub(crate) capture_id: u32,
    pub(crate) password: Option<String>,
}

fn seconds<const N: u64>() -> TimeSpan {
    TimeSpan(Duration::from_secs(N))
}

impl Config {
    /// The keys that differ from those that the process `started` with, and that a reload cannot change.
    pub(crate) fn changes_that_need_a_restart(&self, started: &Self) -> Vec<&'static str> {
        let admin = |config: &Self| config.admin.as_ref().map(|admin| admin.listen);
        let locations = |config: &Self| config.location_server.as_ref().map(|s| s.listen);
        let changes = [
            ("server.listen", self.server.listen != started.server.listen),
            (
                "server.workers",
                self.server.workers != started.server.workers,
            ),
            ("log.format", self.log.format != started.log.format),
            ("log.level", self.log.level != started.log.level),
            ("admin.listen", admin(self) != admin(started)),
            (
                "location_server.listen",
                locations(self) != locations(started),
            ),
        ];
        changes
            .into_iter()
            .filter_map(|(key, changed)| changed.then_some(key))
            .collect()
    }
}
