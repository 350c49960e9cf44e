//! Locating SIP servers (RFC 3263 §4), also for `pres:` (RFC 3861 §4).

use std::net::{IpAddr, SocketAddr};
use std::time::Duration;

use futures_util::future::join_all;
use hickory_resolver::proto::rr::rdata::SRV;
use hickory_resolver::proto::rr::{Name, RData, RecordType};

use super::{Dns, DnsError, parse_name};
use crate::host;
use crate::race::prefer;

/// How long one kind of record has to itself before the next kind is asked for too.
const HEAD_START: Duration = Duration::from_millis(100);
/// Bounds on the work that one domain's records can cause.
const MAX_NAPTR_RECORDS: usize = 8;
const MAX_SRV_RECORDS: usize = 16;
const MAX_HOPS: usize = 32;

#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub enum Transport {
    Udp,
    Tcp,
    Tls,
}

/// The parts of a SIP URI that say where it is served.
#[derive(Debug, Clone, Copy)]
pub struct Target<'a> {
    /// The `maddr` parameter, else the host. IPv6 may be in brackets.
    pub host: &'a str,
    pub port: Option<u16>,
    /// The `transport` parameter.
    pub transport: Option<Transport>,
    /// A `sips:` URI, which gets TLS hops only.
    pub secure: bool,
}

/// One place to try.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub struct Hop {
    pub transport: Transport,
    pub address: SocketAddr,
}

/// Where a target is served.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Located {
    /// In the order to try them. Never empty.
    pub hops: Vec<Hop>,
    pub origin: TransportOrigin,
}

/// What chose the transport of the hops.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum TransportOrigin {
    /// The URI: `sips:` or a `transport` parameter.
    Uri,
    /// NAPTR or SRV records. The hops cover every transport that the domain offers.
    Records,
    /// Nothing: it is UDP by default, and another may serve as well.
    Default,
}

/// `None` when there are no such records, so that the next kind should be tried.
type Step = Option<Result<Vec<Hop>, DnsError>>;

impl Transport {
    fn default_port(self) -> u16 {
        match self {
            Self::Udp | Self::Tcp => 5060,
            Self::Tls => 5061,
        }
    }

    fn srv_prefix(self) -> &'static str {
        match self {
            Self::Udp => "_sip._udp",
            Self::Tcp => "_sip._tcp",
            Self::Tls => "_sips._tcp",
        }
    }

    fn of_naptr_service(service: &[u8]) -> Option<Self> {
        match service.to_ascii_uppercase().as_slice() {
            b"SIP+D2U" => Some(Self::Udp),
            b"SIP+D2T" => Some(Self::Tcp),
            b"SIPS+D2T" => Some(Self::Tls),
            _ => None,
        }
    }
}

impl Target<'_> {
    /// The hops of a numeric host, which need no look-up and no runtime.
    pub fn literal(&self) -> Option<Located> {
        host::literal(self.host).map(|ip| self.at(vec![ip]))
    }

    fn fixed_transport(&self) -> Option<Transport> {
        self.secure.then_some(Transport::Tls).or(self.transport)
    }

    fn at(&self, addresses: Vec<IpAddr>) -> Located {
        let transport = self.fixed_transport().unwrap_or(Transport::Udp);
        let port = self.port.unwrap_or(transport.default_port());
        Located {
            hops: hops(transport, addresses, port),
            origin: self.origin_or(TransportOrigin::Default),
        }
    }

    fn origin_or(&self, otherwise: TransportOrigin) -> TransportOrigin {
        self.fixed_transport()
            .map_or(otherwise, |_| TransportOrigin::Uri)
    }
}

impl Dns {
    /// Where to send a request for a `sip:` or `sips:` URI.
    pub async fn locate(&self, target: Target<'_>) -> Result<Located, DnsError> {
        if let Some(located) = target.literal() {
            return Ok(located);
        }
        let name = parse_name(target.host)?;
        let by_address = async { Ok(target.at(self.addresses_of(&name).await?)) };
        if target.port.is_some() || self.local_addresses(&name).is_some() {
            return by_address.await;
        }
        let transports = match target.fixed_transport() {
            Some(transport) => vec![transport],
            None => vec![Transport::Udp, Transport::Tcp, Transport::Tls],
        };
        let origin = target.origin_or(TransportOrigin::Records);
        let located = |step: Step| step.map(|hops| hops.map(|hops| Located { hops, origin }));
        let by_naptr = async {
            match target.transport {
                Some(_) => None,
                None => located(self.by_naptr(&name, &transports).await),
            }
        };
        let by_srv = async {
            let services = transports.iter().filter_map(|&transport| {
                Some((transport, prefixed(transport.srv_prefix(), &name)?))
            });
            located(self.by_srv(services.collect()).await)
        };
        // Boxed, because the nested look-ups would make every caller's future large.
        let by_srv_or_address = prefer(by_srv, by_address, HEAD_START);
        Box::pin(prefer(by_naptr, by_srv_or_address, HEAD_START)).await
    }

    /// Where to send a SUBSCRIBE for a `pres:` URI in this domain: to its `_pres._sip` servers,
    /// else to its SIP servers.
    pub async fn locate_presence(&self, domain: &str) -> Result<Located, DnsError> {
        let by_srv = async {
            let name = parse_name(domain).ok();
            let name = name.filter(|name| self.local_addresses(name).is_none())?;
            let service = (Transport::Udp, prefixed("_pres._sip", &name)?);
            let origin = TransportOrigin::Default;
            let hops = self.by_srv(vec![service]).await?;
            Some(hops.map(|hops| Located { hops, origin }))
        };
        let as_sip = self.locate(Target {
            host: domain,
            port: None,
            transport: None,
            secure: false,
        });
        Box::pin(prefer(by_srv, as_sip, HEAD_START)).await
    }

    async fn by_naptr(&self, name: &Name, transports: &[Transport]) -> Step {
        let records = self.records(name, RecordType::NAPTR).await.ok()?;
        let mut rules = Vec::new();
        for record in records.iter() {
            if let RData::NAPTR(rule) = record
                && rule.flags.eq_ignore_ascii_case(b"s")
                && let Some(transport) = Transport::of_naptr_service(&rule.services)
                && transports.contains(&transport)
            {
                rules.push((transport, rule));
            }
        }
        rules.sort_by_key(|(_, rule)| (rule.order, rule.preference));
        let services = (rules.into_iter().take(MAX_NAPTR_RECORDS))
            .map(|(transport, rule)| (transport, rule.replacement.clone()));
        // Rules that lead nowhere leave the domain's own SRV records to try.
        self.by_srv(services.collect()).await.filter(Result::is_ok)
    }

    async fn by_srv(&self, services: Vec<(Transport, Name)>) -> Step {
        let steps = services
            .iter()
            .map(|(transport, name)| self.service(*transport, name));
        merge(join_all(steps).await.into_iter().flatten())
    }

    async fn service(&self, transport: Transport, name: &Name) -> Step {
        let records = self.records(name, RecordType::SRV).await.ok()?;
        let servers = records.iter().filter_map(|record| match record {
            RData::SRV(server) => Some(server),
            _ => None,
        });
        let servers = order(servers.collect(), &mut fastrand::Rng::new());
        let found = servers
            .into_iter()
            .take(MAX_SRV_RECORDS)
            .map(|server| async move {
                if server.target.is_root() {
                    return Err(DnsError::NoService);
                }
                Ok(hops(
                    transport,
                    self.addresses_of(&server.target).await?,
                    server.port,
                ))
            });
        merge(join_all(found).await)
    }
}

fn prefixed(prefix: &str, name: &Name) -> Option<Name> {
    Name::from_ascii(prefix).ok()?.append_name(name).ok()
}

fn hops(transport: Transport, addresses: Vec<IpAddr>, port: u16) -> Vec<Hop> {
    let hop = |ip| Hop {
        transport,
        address: SocketAddr::new(ip, port),
    };
    addresses.into_iter().take(MAX_HOPS).map(hop).collect()
}

/// Every hop once, in order; an error only if there is no hop.
fn merge(parts: impl IntoIterator<Item = Result<Vec<Hop>, DnsError>>) -> Step {
    let (mut all, mut first_error) = (Vec::new(), None);
    for part in parts {
        match part {
            Ok(hops) => hops.into_iter().for_each(|hop| {
                if all.len() < MAX_HOPS && !all.contains(&hop) {
                    all.push(hop);
                }
            }),
            Err(error) => first_error = first_error.or(Some(error)),
        }
    }
    if all.is_empty() {
        first_error.map(Err)
    } else {
        Some(Ok(all))
    }
}

/// By priority, and within one at random in proportion to weight (RFC 2782).
fn order<'a>(servers: Vec<&'a SRV>, rng: &mut fastrand::Rng) -> Vec<&'a SRV> {
    // Exponential waiting times: each server is first with a chance equal to its share.
    // A weight of zero keeps the very small chance that the RFC asks for.
    let draw = |server: &'a SRV| {
        let rate = f64::from(server.weight).max(0.01);
        (-(1.0 - rng.f64()).ln() / rate, server)
    };
    let mut drawn: Vec<_> = servers.into_iter().map(draw).collect();
    drawn.sort_by(|a, b| a.1.priority.cmp(&b.1.priority).then(a.0.total_cmp(&b.0)));
    drawn.into_iter().map(|(_, server)| server).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    /// How often each server, numbered by its port, comes first in 10,000 draws.
    fn firsts(servers: &[(u16, u16)]) -> Vec<u32> {
        let servers: Vec<_> = (servers.iter().zip(0..))
            .map(|(&(priority, weight), port)| SRV::new(priority, weight, port, Name::root()))
            .collect();
        let mut rng = fastrand::Rng::with_seed(1);
        let mut counts = vec![0; servers.len()];
        for _ in 0..10_000 {
            let ordered = order(servers.iter().collect(), &mut rng);
            assert_eq!(ordered.len(), servers.len());
            assert!(ordered.is_sorted_by_key(|server| server.priority));
            counts[usize::from(ordered[0].port)] += 1;
        }
        counts
    }

    #[test]
    fn weights_share_the_load_within_the_best_priority() {
        let counts = firsts(&[(20, 100), (10, 1), (10, 3), (10, 0)]);
        assert_eq!(counts[0], 0);
        assert!(
            counts[1].abs_diff(2500) < 150 && counts[2].abs_diff(7500) < 150,
            "{counts:?}"
        );
        assert!(counts[3] < 100, "{counts:?}");
    }

    #[test]
    fn servers_without_weights_share_alike() {
        assert!(firsts(&[(0, 0), (0, 0)])[0].abs_diff(5000) < 200);
    }
}
