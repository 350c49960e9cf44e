//! Who we are, and whom we trust.

use std::net::{IpAddr, SocketAddr};

use geosip_sip::{Host, SipUri, Transport};
use ipnet::IpNet;

use crate::Key;

#[derive(Debug, Clone)]
pub struct Settings {
    pub hostname: String,
    /// Other hosts that mean us.
    pub aliases: Vec<String>,
    /// One to 256 of them.
    pub listeners: Vec<Listener>,
    pub trust: Trust,
    /// Signs Record-Route.
    pub key: Key,
    /// The most transactions at once.
    pub max_transactions: usize,
    pub max_message_size: usize,
    /// The local address that reaches a remote one. It picks among listeners of one kind.
    pub source_address: fn(IpAddr) -> Option<IpAddr>,
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Listener {
    pub transport: Transport,
    pub address: SocketAddr,
    /// The `host:port` in Via and Record-Route.
    pub advertise: String,
}

#[derive(Debug, Clone, Default)]
pub struct Trust {
    /// The trust domain of RFC 8787.
    pub networks: Vec<IpNet>,
    /// Peers that are in it by their certificate.
    pub tls_names: Vec<String>,
    /// Who may send through us to anywhere; `None` for the trust domain.
    pub relay: Option<Vec<IpNet>>,
}

/// A path between one of our listeners and a peer.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub struct Flow {
    pub transport: Transport,
    /// An index into [`Settings::listeners`]. A connection that we open with no listener of its
    /// transport goes by the address of another.
    pub listener: u8,
    pub remote: SocketAddr,
}

impl Trust {
    /// Whether a peer is in the trust domain, given the names that its certificate proved.
    pub(crate) fn includes(&self, ip: IpAddr, names: &[impl AsRef<str>]) -> bool {
        let listed = |name: &str| self.tls_names.iter().any(|n| n.eq_ignore_ascii_case(name));
        contains(&self.networks, ip) || names.iter().any(|name| listed(name.as_ref()))
    }

    pub(crate) fn may_relay(&self, ip: IpAddr, trusted: bool) -> bool {
        self.relay
            .as_ref()
            .map_or(trusted, |nets| contains(nets, ip))
    }
}

fn contains(networks: &[IpNet], ip: IpAddr) -> bool {
    networks.iter().any(|net| net.contains(&ip.to_canonical()))
}

impl Settings {
    pub(crate) fn listener(&self, flow: Flow) -> Option<&Listener> {
        self.listeners.get(usize::from(flow.listener))
    }

    /// Whether a URI's host and port are ours.
    pub(crate) fn is_ours(&self, uri: &SipUri<'_>) -> bool {
        let transport = uri.transport().ok().flatten().unwrap_or(Transport::Udp);
        self.is_our_address(uri.host, uri.port, transport)
    }

    pub(crate) fn is_our_address(
        &self,
        host: Host<'_>,
        port: Option<u16>,
        transport: Transport,
    ) -> bool {
        let mut names = self.aliases.iter().chain([&self.hostname]);
        let named = names.any(|name| match host {
            Host::Name(_) => host.matches(&Host::Name(name)),
            Host::Ip(_) => {
                name.ends_with(|c: char| c == ']' || c.is_ascii_digit())
                    && Host::parse(name).is_some_and(|ours| ours.matches(&host))
            }
        });
        // Without a port, a name may reach any of our ports through SRV.
        let port = match (port, host) {
            (None, Host::Ip(_)) if !named => Some(transport.default_port()),
            _ => port,
        };
        let fits = |ours: u16| port.is_none_or(|port| port == ours);
        self.listeners.iter().any(|listener| {
            let local = listener.address.ip();
            let bound = matches!(host, Host::Ip(ip)
                if ip == local || local.is_unspecified() && ip.is_loopback());
            let advertised = |(ours, our_port): (Host<'_>, Option<u16>)| {
                (named || ours.matches(&host))
                    && fits(our_port.unwrap_or(listener.transport.default_port()))
            };
            (named || bound) && fits(listener.address.port())
                || Host::parse_with_port(&listener.advertise).is_ok_and(advertised)
        })
    }

    /// The flow to `remote`, from the listener that suits it best. `near` breaks a tie.
    pub(crate) fn flow_to(
        &self,
        transport: Transport,
        remote: SocketAddr,
        near: Option<u8>,
    ) -> Option<Flow> {
        let near = near.and_then(|index| self.listeners.get(usize::from(index)));
        let same_family = |l: &Listener| l.address.is_ipv4() == remote.is_ipv4();
        let alike = |l: &&Listener| l.transport == transport && same_family(l);
        let mut ips = self.listeners.iter().filter(alike).map(|l| l.address.ip());
        let first_ip = ips.next();
        let several = ips.any(|ip| Some(ip) != first_ip);
        let source = several
            .then(|| (self.source_address)(remote.ip()))
            .flatten();
        let usable = (0..=u8::MAX).zip(&self.listeners);
        let usable = usable.filter(|(_, l)| transport.is_stream() || alike(l));
        let (listener, _) = usable.min_by_key(|(_, l)| {
            let ip = l.address.ip();
            (
                !same_family(l),
                l.transport != transport,
                ip.is_loopback() && !remote.ip().is_loopback(),
                source != Some(ip),
                near.is_none_or(|near| near.address.ip() != ip),
                near.is_none_or(|near| near.address != l.address),
            )
        })?;
        Some(Flow {
            transport,
            listener,
            remote,
        })
    }
}
