//! Asks the name servers.

use std::fmt;
use std::net::{IpAddr, Ipv4Addr, SocketAddr};
use std::sync::{Arc, OnceLock};
use std::time::Duration;

use hickory_resolver::config::{NameServerConfig, ResolveHosts, ResolverConfig, ResolverOpts};
use hickory_resolver::net::runtime::TokioRuntimeProvider;
use hickory_resolver::net::{self, NetError};
use hickory_resolver::proto::op::Query;
use hickory_resolver::proto::rr::{Name, RData, RecordType};
use hickory_resolver::{Hosts, TokioResolver, system_conf};

use super::DnsError;
use crate::race;

/// How long a name server has to itself before the next is asked too.
const STAGGER: Duration = Duration::from_millis(150);
/// How long a query stays open. Calls wait less than this; a late answer still fills the cache.
const QUERY_LIFETIME: Duration = Duration::from_secs(3);
/// For "no such record" without an SOA record to give a time (RFC 2308 §5).
const DEFAULT_NEGATIVE_TTL: u32 = 5;
const MAX_NEGATIVE_TTL: u32 = 300;
const MAX_TTL: u32 = 86_400;

/// The records of one name and type, of which there may be none.
pub(super) struct Answer {
    pub(super) records: Arc<[RData]>,
    pub(super) ttl: Duration,
}

pub(super) struct Upstream {
    configured: Vec<SocketAddr>,
    /// One for each name server, so that their order counts and a silent one costs little.
    resolvers: OnceLock<Vec<TokioResolver>>,
    hosts: OnceLock<Hosts>,
}

impl Upstream {
    pub(super) fn new(name_servers: &[SocketAddr]) -> Self {
        Self {
            configured: name_servers.to_vec(),
            resolvers: OnceLock::new(),
            hosts: OnceLock::new(),
        }
    }

    pub(super) fn configured(&self) -> &[SocketAddr] {
        &self.configured
    }

    pub(super) fn hosts_file(&self, name: &Name) -> Option<Vec<IpAddr>> {
        let hosts = self
            .hosts
            .get_or_init(|| Hosts::from_system().unwrap_or_default());
        let mut addresses = Vec::new();
        for kind in [RecordType::A, RecordType::AAAA] {
            if let Some(found) = hosts.lookup_static_host(&Query::query(name.clone(), kind)) {
                addresses.extend(found.answers().iter().filter_map(|r| r.data.ip_addr()));
            }
        }
        (!addresses.is_empty()).then_some(addresses)
    }

    pub(super) async fn ask(&self, name: &Name, kind: RecordType) -> Result<Answer, DnsError> {
        let resolvers = self.resolvers.get_or_init(|| self.build());
        let attempts = resolvers.iter().map(|r| ask_one(r, name, kind)).collect();
        let answer = race::first_success(attempts, STAGGER).await;
        answer.map_err(|error| error.unwrap_or_else(|| failed("none is configured")))
    }

    fn build(&self) -> Vec<TokioResolver> {
        let (config, mut options) = match self.configured.as_slice() {
            // Without a resolv.conf, the C library asks this host too.
            [] => system_conf::read_system_conf()
                .unwrap_or_else(|_| configuration(&[(Ipv4Addr::LOCALHOST, 53).into()])),
            servers => configuration(servers),
        };
        options.timeout = QUERY_LIFETIME;
        options.attempts = 0;
        options.edns0 = true;
        options.cache_size = 0;
        options.use_hosts_file = ResolveHosts::Never;
        let (domain, search, servers) = config.into_parts();
        let resolver = |server| {
            let config = ResolverConfig::from_parts(domain.clone(), search.clone(), vec![server]);
            TokioResolver::builder_with_config(config, TokioRuntimeProvider::default())
                .with_options(options.clone())
                .build()
        };
        servers.into_iter().flat_map(resolver).collect()
    }
}

impl fmt::Debug for Upstream {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Upstream").field(&self.configured).finish()
    }
}

fn configuration(addresses: &[SocketAddr]) -> (ResolverConfig, ResolverOpts) {
    let servers = addresses.iter().map(|address| {
        let mut server = NameServerConfig::udp_and_tcp(address.ip());
        for connection in &mut server.connections {
            connection.port = address.port();
        }
        server
    });
    let config = ResolverConfig::from_name_servers(servers.collect());
    (config, ResolverOpts::default())
}

async fn ask_one(
    server: &TokioResolver,
    name: &Name,
    kind: RecordType,
) -> Result<Answer, DnsError> {
    let (records, ttl) = match server.lookup(name.clone(), kind).await {
        Ok(found) => {
            // The answers include any CNAMEs on the way, whose TTLs count too.
            let ttl = found.answers().iter().map(|record| record.ttl).min();
            let wanted = found.answers().iter().filter(|r| r.record_type() == kind);
            let records = wanted.map(|record| record.data.clone()).collect();
            (records, ttl.unwrap_or(0).min(MAX_TTL))
        }
        Err(NetError::Dns(net::DnsError::NoRecordsFound(none))) => {
            let ttl = none.negative_ttl.unwrap_or(DEFAULT_NEGATIVE_TTL);
            (Arc::default(), ttl.min(MAX_NEGATIVE_TTL))
        }
        Err(NetError::Timeout) => return Err(DnsError::TimedOut),
        Err(NetError::Dns(net::DnsError::ResponseCode(code))) => return Err(failed(code)),
        Err(NetError::Io(error)) => return Err(failed(error)),
        // Other texts may quote the name.
        Err(_) => return Err(failed("it gave no usable answer")),
    };
    let ttl = Duration::from_secs(ttl.into());
    Ok(Answer { records, ttl })
}

fn failed(cause: impl ToString) -> DnsError {
    DnsError::Failed(cause.to_string())
}
