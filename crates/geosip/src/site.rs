//! A configuration with all its files loaded. A reload replaces it whole.

use std::net::{IpAddr, SocketAddr, UdpSocket};
use std::path::{Path, PathBuf};
use std::sync::{Arc, OnceLock};

use anyhow::Context;
use geosip_boundary::{Boundaries, Finding, Progress, Source};
use geosip_net::dns::Dns;
use geosip_net::tls::{Tls, TlsFiles};
use geosip_net::{Limits, Locator};
use geosip_proxy::{Key, Listener, Settings, Trust};
use geosip_routing::{InsertSetup, Router, Service, ServiceSetup, Setup, check_target};
use hyper::body::Bytes;
use jiff::{SignedDuration, Timestamp};

use crate::config::{Config, Network, Secret, Token};
use crate::lost::Coverage;

const CERTIFICATE_NOTICE: SignedDuration = SignedDuration::from_hours(14 * 24);

pub(crate) struct Site {
    pub(crate) config: Config,
    pub(crate) router: Router,
    pub(crate) tls: Tls,
    pub(crate) dns: Dns,
    pub(crate) locator: Locator,
    /// One for each different `boundaries` list.
    pub(crate) maps: Vec<Map>,
    pub(crate) admin_token: Option<Token>,
    pub(crate) loaded: Timestamp,
    secret: Secret,
}

/// Boundaries, and what was noticed while reading them.
pub(crate) struct Map {
    pub(crate) sources: Vec<Source>,
    pub(crate) services: Vec<String>,
    pub(crate) boundaries: Arc<Boundaries>,
    pub(crate) findings: Vec<Finding>,
    /// The LoST server's service boundaries, each worked out when it is first asked for.
    pub(crate) coverage: Coverage,
    /// The console's map, made when it is first shown.
    pub(crate) drawn: OnceLock<Bytes>,
    /// The console's overlaps and gaps, likewise.
    pub(crate) audited: OnceLock<Bytes>,
}

/// What a site is loaded for.
#[derive(Clone, Copy)]
pub(crate) enum Purpose<'a> {
    /// No file is written.
    Inspect,
    Start,
    /// Caches and counts carry over from the site that is serving.
    Replace(&'a Site),
}

impl Site {
    pub(crate) fn load(
        path: &Path,
        purpose: Purpose<'_>,
        progress: &mut dyn FnMut(Progress<'_>),
    ) -> anyhow::Result<Self> {
        let folder = path.parent().unwrap_or(Path::new(""));
        let site = Config::read(path).and_then(|c| Self::build(c, folder, purpose, progress));
        site.with_context(|| path.display().to_string())
    }

    /// Loads the files that `config` names, relative to `folder`.
    pub(crate) fn build(
        config: Config,
        folder: &Path,
        purpose: Purpose<'_>,
        progress: &mut dyn FnMut(Progress<'_>),
    ) -> anyhow::Result<Self> {
        let within = |path: &Option<PathBuf>| path.as_ref().map(|path| folder.join(path));
        let tls = Tls::load(&TlsFiles {
            certificate: within(&config.tls.certificate),
            key: within(&config.tls.key),
            ca: within(&config.tls.ca),
        });
        let tls = tls.context("tls")?;
        let secret = load_secret(within(&config.server.secret_file), purpose)?;
        let admin_token = config.admin.as_ref().map(|a| Token::load(a, folder));
        let admin_token = admin_token.transpose()?.flatten();
        let (mut maps, mut services) = (Vec::new(), Vec::new());
        for settings in &config.services {
            let key = |key| format!("service[{}].{key}", settings.name);
            let map = map_for(&mut maps, &settings.boundaries, folder, progress);
            let map = map.with_context(|| key("boundaries"))?;
            map.services.push(settings.name.clone());
            services.push(ServiceSetup {
                settings: settings.clone(),
                boundaries: map.boundaries.clone(),
                default_location: read(
                    within(&settings.default_location),
                    key("default_location"),
                )?,
            });
        }
        let inserts = config.inserts.iter().zip(1..).map(|(settings, number)| {
            let file = read(within(&settings.file), format!("insert[{number}].file"))?;
            let settings = settings.clone();
            Ok(InsertSetup { settings, file })
        });
        let router = Router::new(Setup {
            hostname: config.server.hostname.clone(),
            next_hop: config.server.next_hop.clone(),
            public_url: config
                .location_server
                .as_ref()
                .map(|s| s.public_url.clone()),
            secret: secret.0.clone(),
            services,
            inserts: inserts.collect::<anyhow::Result<_>>()?,
        })?;
        let name_servers: Vec<_> = config.dns.servers.iter().map(|server| server.0).collect();
        let limits = Limits {
            allow: config.dereference.allow.clone(),
            max_attempts: config.dereference.max_attempts,
            max_in_flight: config.limits.lookups,
        };
        let (locator, dns) = match purpose {
            Purpose::Replace(old) => {
                let dns = old.dns.reloaded(&name_servers);
                (old.locator.reloaded(limits, &tls, &dns), dns)
            }
            Purpose::Inspect | Purpose::Start => {
                let dns = Dns::new(&name_servers);
                (Locator::new(limits, &tls, &dns), dns)
            }
        };
        Ok(Self {
            config,
            router,
            tls,
            dns,
            locator,
            maps,
            admin_token,
            loaded: Timestamp::now(),
            secret,
        })
    }

    /// The listeners as they are configured, for a proxy that opens no socket.
    pub(crate) fn listeners(&self) -> Vec<Listener> {
        let server = &self.config.server;
        let listeners = server.listen.iter();
        listeners
            .map(|l| l.bound_to(l.address, &server.hostname))
            .collect()
    }

    pub(crate) fn proxy_settings(&self, listeners: Vec<Listener>) -> Arc<Settings> {
        let config = &self.config;
        let networks = |list: &Vec<Network>| list.iter().map(|network| network.0).collect();
        Arc::new(Settings {
            hostname: config.server.hostname.clone(),
            aliases: config.server.aliases.clone(),
            listeners,
            trust: Trust {
                networks: networks(&config.trust.networks),
                tls_names: config.trust.tls_names.clone(),
                relay: config.trust.relay.as_ref().map(networks),
            },
            key: Key::derive("record-route", &self.secret.0),
            max_transactions: config.limits.transactions,
            max_message_size: config.limits.message_size,
            source_address,
        })
    }

    /// The place in [`Self::maps`] of a service's boundaries.
    pub(crate) fn map_of(&self, service: &Service) -> Option<usize> {
        let is_its = |map: &Map| Arc::ptr_eq(&map.boundaries, service.boundaries());
        self.maps.iter().position(is_its)
    }

    /// Whether an address is in the trust domain, or may relay.
    pub(crate) fn favours(&self, ip: IpAddr) -> bool {
        let trust = &self.config.trust;
        let mut networks = trust.networks.iter().chain(trust.relay.iter().flatten());
        networks.any(|network| network.0.contains(&ip))
    }

    /// What works, but is probably not what the operator wants.
    pub(crate) fn warnings(&self, now: Timestamp) -> Vec<String> {
        let server = &self.config.server;
        let mut warnings: Vec<_> = self
            .router
            .warnings()
            .iter()
            .map(|w| w.to_string())
            .collect();
        if server.secret_file.is_none() {
            warnings.push("server.secret_file: without it, calls from outside trust.relay cannot hang up after a restart".into());
        }
        if !server.listen.iter().any(|l| l.transport.is_stream()) {
            warnings.push("server.listen: with no tcp: listener, callers cannot send large requests over TCP (RFC 3261 §18)".into());
        }
        if let Some(end) = self
            .tls
            .expires()
            .filter(|end| end.duration_since(now) < CERTIFICATE_NOTICE)
        {
            warnings.push(format!("tls.certificate: it expires at {end}"));
        }
        if self
            .tls
            .identities()
            .is_some_and(|own| !own.matches(&server.hostname))
        {
            warnings.push(
                "tls.certificate: it does not name server.hostname, so SIP peers may refuse it"
                    .into(),
            );
        }
        let locations = self.config.location_server.as_ref();
        if locations.is_some_and(|s| s.is_https()) && !self.tls.has_certificate() {
            warnings.push("location_server.public_url: it is https, but with no tls.certificate the listener speaks plain HTTP; add one, or put a TLS proxy in front".into());
        }
        if self.config.hep.is_some() {
            warnings.push(
                "hep.collector: it gets every message in the clear, with its location".into(),
            );
        }
        warnings
    }
}

fn load_secret(path: Option<PathBuf>, purpose: Purpose<'_>) -> anyhow::Result<Secret> {
    let Some(path) = path else {
        return match purpose {
            Purpose::Replace(old) => Ok(old.secret.clone()),
            Purpose::Inspect | Purpose::Start => Secret::random(),
        };
    };
    let secret = Secret::read(&path).and_then(|secret| match (secret, purpose) {
        (Some(secret), _) => Ok(secret),
        (None, Purpose::Inspect) => Secret::random(),
        (None, _) => Secret::create(&path),
    });
    secret.with_context(|| format!("server.secret_file: {}", path.display()))
}

/// Services with the same sources share one copy of the boundaries.
fn map_for<'a>(
    maps: &'a mut Vec<Map>,
    sources: &[Source],
    folder: &Path,
    progress: &mut dyn FnMut(Progress<'_>),
) -> anyhow::Result<&'a mut Map> {
    let known = maps.iter().position(|map| map.sources == sources);
    let index = known.unwrap_or(maps.len());
    if known.is_none() {
        let loaded = geosip_boundary::load(sources, folder, &check_target, progress)?;
        maps.push(Map {
            sources: sources.to_vec(),
            services: Vec::new(),
            boundaries: Arc::new(loaded.boundaries),
            findings: loaded.findings,
            coverage: Coverage::default(),
            drawn: OnceLock::new(),
            audited: OnceLock::new(),
        });
    }
    Ok(&mut maps[index])
}

fn read(path: Option<PathBuf>, key: String) -> anyhow::Result<Option<Vec<u8>>> {
    let read = |path: PathBuf| {
        std::fs::read(&path).with_context(|| format!("{key}: cannot read {}", path.display()))
    };
    path.map(read).transpose()
}

/// Connecting a UDP socket sends nothing, but makes the kernel choose a route.
fn source_address(remote: IpAddr) -> Option<IpAddr> {
    let any: SocketAddr = match remote {
        IpAddr::V4(_) => ([0; 4], 0).into(),
        IpAddr::V6(_) => ([0_u16; 8], 0).into(),
    };
    let socket = UdpSocket::bind(any).ok()?;
    socket.connect((remote, 5060)).ok()?;
    Some(socket.local_addr().ok()?.ip())
}
