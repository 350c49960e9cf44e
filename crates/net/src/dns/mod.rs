//! DNS: addresses, SIP servers (RFC 3263, RFC 3861) and LoST servers (RFC 5222 §4).

mod cache;
mod lost;
mod sip;
mod upstream;

use std::future::pending;
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr};
use std::sync::Arc;
use std::time::Duration;

use hickory_resolver::proto::rr::{Name, RData, RecordType};
use tokio::sync::Notify;
use tokio::time::sleep;

use self::cache::Cache;
pub use self::sip::{Hop, Located, Target, Transport, TransportOrigin};
use self::upstream::Upstream;
use crate::host;

/// How much longer AAAA records may take once A records are in hand (RFC 8305 §3).
const AAAA_GRACE: Duration = Duration::from_millis(100);

/// Why a host has no address. The texts leave the host out, since a location URI may have named it.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
pub enum DnsError {
    #[error("the host is not a valid DNS name")]
    BadName,
    #[error("DNS has no address for the host")]
    NotFound,
    #[error("the domain's SRV record says that it offers no such service")]
    NoService,
    #[error("no name server answered in time")]
    TimedOut,
    #[error("the name server failed: {0}")]
    Failed(String),
}

/// A caching resolver.
#[derive(Debug, Clone)]
pub struct Dns {
    upstream: Arc<Upstream>,
    cache: Arc<Cache>,
}

impl Dns {
    /// Asks these name servers, or with none the system's. No file is read until the first query.
    pub fn new(name_servers: &[SocketAddr]) -> Self {
        Self {
            upstream: Arc::new(Upstream::new(name_servers)),
            cache: Arc::default(),
        }
    }

    /// The resolver for a new configuration. It reads the system's files again, and keeps the
    /// cache unless the name servers have changed.
    pub fn reloaded(&self, name_servers: &[SocketAddr]) -> Self {
        let mut fresh = Self::new(name_servers);
        if self.upstream.configured() == name_servers {
            fresh.cache = self.cache.clone();
        }
        fresh
    }

    /// The addresses of a name or a literal, IPv4 first. Never empty.
    pub async fn addresses(&self, host: &str) -> Result<Vec<IpAddr>, DnsError> {
        match host::literal(host) {
            Some(ip) => Ok(vec![ip]),
            None => self.addresses_of(&parse_name(host)?).await,
        }
    }

    async fn addresses_of(&self, name: &Name) -> Result<Vec<IpAddr>, DnsError> {
        if let Some(addresses) = self.local_addresses(name) {
            return Ok(addresses);
        }
        let have_v4 = Notify::new();
        let v4 = async {
            let records = self.records(name, RecordType::A).await;
            if records.as_ref().is_ok_and(|records| !records.is_empty()) {
                have_v4.notify_one();
            }
            records
        };
        let v6 = self
            .cache
            .get(&self.upstream, name, RecordType::AAAA, async {
                have_v4.notified().await;
                sleep(AAAA_GRACE).await;
            });
        let (v4, v6) = tokio::join!(v4, v6);
        let records = v4.iter().chain(&v6).flat_map(|records| records.iter());
        let addresses: Vec<_> = records.filter_map(RData::ip_addr).collect();
        if addresses.is_empty() {
            return Err(v4.and(v6).err().unwrap_or(DnsError::NotFound));
        }
        Ok(addresses)
    }

    /// The hosts file and `localhost` (RFC 6761 §6.3), which need no name server.
    fn local_addresses(&self, name: &Name) -> Option<Vec<IpAddr>> {
        if name.is_localhost() {
            return Some(vec![Ipv4Addr::LOCALHOST.into(), Ipv6Addr::LOCALHOST.into()]);
        }
        self.upstream.hosts_file(name)
    }

    async fn records(&self, name: &Name, kind: RecordType) -> Result<Arc<[RData]>, DnsError> {
        self.cache.get(&self.upstream, name, kind, pending()).await
    }
}

fn parse_name(host: &str) -> Result<Name, DnsError> {
    let name = host::is_name(host).then(|| Name::from_ascii(host).ok());
    name.flatten().ok_or(DnsError::BadName)
}
