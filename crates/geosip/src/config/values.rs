//! The kinds of value that the configuration has a spelling for.

use std::net::{IpAddr, Ipv4Addr, SocketAddr};

use geosip_proxy::Listener;
use geosip_sip::{Host, Transport};
use ipnet::IpNet;
use serde::de::{self, MapAccess, Visitor, value::MapAccessDeserializer};
use serde::{Deserialize, Deserializer};

/// An address and a port to listen on.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Deserialize)]
#[serde(try_from = "String")]
pub(crate) struct Address(pub(crate) SocketAddr);

impl Address {
    pub(crate) fn is_loopback(self) -> bool {
        self.0.ip().to_canonical().is_loopback()
    }
}

impl TryFrom<String> for Address {
    type Error = String;

    fn try_from(text: String) -> Result<Self, String> {
        match Host::parse_with_port(text.trim()) {
            Ok((Host::Ip(ip), Some(port))) => Ok(Self((ip, port).into())),
            Ok((Host::Name("localhost"), Some(port))) => {
                Ok(Self((Ipv4Addr::LOCALHOST, port).into()))
            }
            _ => Err(format!(
                "{text:?} is not an address and a port; write one like \"127.0.0.1:5060\" or \"[::1]:5060\""
            )),
        }
    }
}

/// A name server's address, with port 53 by default.
#[derive(Debug, Clone, Copy, Deserialize)]
#[serde(try_from = "String")]
pub(crate) struct NameServer(pub(crate) SocketAddr);

impl TryFrom<String> for NameServer {
    type Error = String;

    fn try_from(text: String) -> Result<Self, String> {
        match text.trim().parse::<IpAddr>() {
            Ok(ip) => Ok(Self((ip, 53).into())),
            Err(_) => Address::try_from(text).map(|address| Self(address.0)),
        }
    }
}

/// A network, or a single address.
#[derive(Debug, Clone, Copy, Deserialize)]
#[serde(try_from = "String")]
pub(crate) struct Network(pub(crate) IpNet);

impl TryFrom<String> for Network {
    type Error = String;

    fn try_from(text: String) -> Result<Self, String> {
        let single = || text.trim().parse::<IpAddr>().map(IpNet::from);
        let network = text.trim().parse().or_else(|_| single());
        network.map(Self).map_err(|_| {
            format!("{text:?} is not a network or an address; write one like \"10.0.0.0/8\"")
        })
    }
}

/// An entry of `server.listen`.
#[derive(Debug, Clone, PartialEq, Eq)]
pub(crate) struct Listen {
    pub(crate) transport: Transport,
    pub(crate) address: SocketAddr,
    /// The host, and the port if it is given.
    pub(crate) advertise: Option<(String, Option<u16>)>,
}

impl Listen {
    fn new(address: &str, advertise: Option<&str>) -> Result<Self, String> {
        let (transport, rest) = address.trim().split_once(':').unwrap_or_default();
        let transport = Transport::parse(transport).ok_or_else(|| {
            format!("{address:?} must begin with udp:, tcp: or tls:, as in \"udp:127.0.0.1:5060\"")
        })?;
        let Address(bound) = rest.to_owned().try_into()?;
        let advertise = match advertise.map(|text| (text, Host::parse_with_port(text.trim()))) {
            Some((text, Ok((Host::Ip(ip), _)))) if ip.is_unspecified() => {
                return Err(format!(
                    "no peer can reach the advertised {text:?}; give this host's address"
                ));
            }
            Some((_, Ok((host, port)))) => Some((host.to_string(), port)),
            Some((text, Err(error))) => {
                return Err(format!(
                    "cannot advertise {text:?}: {error}; write one like \"192.0.2.7:5060\""
                ));
            }
            None if bound.ip().is_unspecified() && transport != Transport::Tls => {
                return Err(format!(
                    "a wildcard listener needs the address that peers reach it at; write \
                     {{ address = {address:?}, advertise = \"192.0.2.7:{}\" }}",
                    bound.port()
                ));
            }
            None => None,
        };
        Ok(Self {
            transport,
            address: bound,
            advertise,
        })
    }

    /// The listener, once it is known which address it has: the port may have been 0.
    pub(crate) fn bound_to(&self, address: SocketAddr, hostname: &str) -> Listener {
        let advertise = match (&self.advertise, self.transport) {
            (Some((host, port)), _) => format!("{host}:{}", port.unwrap_or(address.port())),
            (None, Transport::Tls) => format!("{hostname}:{}", address.port()),
            (None, _) => address.to_string(),
        };
        Listener {
            transport: self.transport,
            address,
            advertise,
        }
    }
}

impl<'de> Deserialize<'de> for Listen {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        // An untagged enum would hide which key is wrong.
        deserializer.deserialize_any(ListenVisitor)
    }
}

struct ListenVisitor;

impl<'de> Visitor<'de> for ListenVisitor {
    type Value = Listen;

    fn expecting(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str("\"udp:127.0.0.1:5060\" or a table with `address` and `advertise`")
    }

    fn visit_str<E: de::Error>(self, address: &str) -> Result<Listen, E> {
        Listen::new(address, None).map_err(E::custom)
    }

    fn visit_map<A: MapAccess<'de>>(self, map: A) -> Result<Listen, A::Error> {
        #[derive(Deserialize)]
        #[serde(deny_unknown_fields)]
        struct Table {
            address: String,
            advertise: Option<String>,
        }
        let table = Table::deserialize(MapAccessDeserializer::new(map))?;
        Listen::new(&table.address, table.advertise.as_deref()).map_err(de::Error::custom)
    }
}
