//! The `locationRequest` (RFC 5985 §6.1, §6.2; RFC 6155 §3).

use std::net::IpAddr;

use super::{ErrorCode, MAX_REQUEST_SIZE};
use crate::xml::{self, Element, Ns, Tree, Writer};

/// A `locationRequest`.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct Request {
    pub response_time: Option<ResponseTime>,
    /// In order of preference. None at all means any.
    pub types: Vec<LocationType>,
    /// An error is better than another type.
    pub exact: bool,
    /// Whose location is wanted. It stays empty when a location URI is dereferenced.
    pub device: Vec<Identity>,
}

/// How long the client can wait.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum ResponseTime {
    EmergencyRouting,
    EmergencyDispatch,
    Milliseconds(u64),
}

/// A form in which a location can be asked for.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum LocationType {
    Geodetic,
    Civic,
    Uri,
}

/// An identifier of a device.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Identity {
    /// A `sip:` or `tel:` URI.
    Uri(String),
    Ip(IpAddr),
    /// With [`Identity::Ip`], tells devices behind one NAT apart.
    UdpPort(u16),
    TcpPort(u16),
    /// One that is read but not written, such as a MAC address.
    Other,
}

impl Request {
    /// A request for a location by value, geodetic for choice (RFC 6753 §3.2).
    pub fn by_value(emergency: bool) -> Self {
        Self {
            response_time: emergency.then_some(ResponseTime::EmergencyRouting),
            types: vec![LocationType::Geodetic, LocationType::Civic],
            ..Self::default()
        }
    }

    /// The XML to POST.
    pub fn write(&self) -> String {
        let time = self.response_time.map(|time| match time {
            ResponseTime::EmergencyRouting => "emergencyRouting".to_owned(),
            ResponseTime::EmergencyDispatch => "emergencyDispatch".to_owned(),
            ResponseTime::Milliseconds(milliseconds) => milliseconds.to_string(),
        });
        let mut attributes = vec![("xmlns", Ns::Held.uri())];
        attributes.extend(time.as_deref().map(|time| ("responseTime", time)));
        let mut xml = Writer::document();
        xml.element("locationRequest", &attributes, |xml| {
            if !self.types.is_empty() {
                let types: Vec<_> = self.types.iter().map(|wanted| wanted.token()).collect();
                xml.text(
                    "locationType",
                    &[("exact", &self.exact.to_string())],
                    &types.join(" "),
                );
            }
            if !self.device.is_empty() {
                xml.element("device", &[("xmlns", Ns::HeldIdentity.uri())], |xml| {
                    self.device.iter().for_each(|identity| identity.write(xml));
                });
            }
        });
        xml.finish()
    }

    /// Reads a request, or gives the code to answer it with.
    pub fn read(bytes: &[u8]) -> Result<Self, ErrorCode> {
        let decoded =
            xml::decode(bytes, None, MAX_REQUEST_SIZE).map_err(|_| ErrorCode::RequestError)?;
        let tree = Tree::parse(&decoded.text).map_err(|_| ErrorCode::XmlError)?;
        let root = tree.root();
        if !root.is_named("locationRequest") {
            return Err(ErrorCode::UnsupportedMessage);
        }
        let response_time = root.attribute("responseTime").map(|time| match &*time {
            "emergencyRouting" => Ok(ResponseTime::EmergencyRouting),
            "emergencyDispatch" => Ok(ResponseTime::EmergencyDispatch),
            other => other
                .parse()
                .map(ResponseTime::Milliseconds)
                .map_err(|_| ErrorCode::XmlError),
        });
        let wanted = root.child(Ns::Held, "locationType");
        let device = root
            .child(Ns::HeldIdentity, "device")
            .into_iter()
            .flat_map(Element::children);
        Ok(Self {
            response_time: response_time.transpose()?,
            types: read_types(wanted.map_or("", Element::text))?,
            exact: wanted.is_some_and(|wanted| wanted.flag("exact")),
            device: device
                .map(|element| Identity::read(element).unwrap_or(Identity::Other))
                .collect(),
        })
    }
}

fn read_types(text: &str) -> Result<Vec<LocationType>, ErrorCode> {
    if text.split_whitespace().any(|token| token == "any") {
        return Ok(Vec::new());
    }
    let all = [
        LocationType::Geodetic,
        LocationType::Civic,
        LocationType::Uri,
    ];
    let read = |token| {
        all.into_iter()
            .find(|known| known.token().eq_ignore_ascii_case(token))
            .ok_or(ErrorCode::XmlError)
    };
    text.split_whitespace().map(read).collect()
}

impl LocationType {
    fn token(self) -> &'static str {
        match self {
            Self::Geodetic => "geodetic",
            Self::Civic => "civic",
            Self::Uri => "locationURI",
        }
    }
}

impl Identity {
    fn write(&self, xml: &mut Writer) {
        match self {
            Self::Uri(uri) => xml.text("uri", &[], uri),
            Self::Ip(address) => {
                // A dual-stack socket reports an IPv4 peer as ::ffff:a.b.c.d.
                let address = address.to_canonical();
                xml.text(
                    "ip",
                    &[("v", if address.is_ipv4() { "4" } else { "6" })],
                    &address.to_string(),
                );
            }
            Self::UdpPort(port) => xml.text("udpport", &[], &port.to_string()),
            Self::TcpPort(port) => xml.text("tcpport", &[], &port.to_string()),
            Self::Other => {}
        }
    }

    fn read(element: Element<'_>) -> Option<Self> {
        match element.name() {
            "uri" => element.token().map(Self::Uri),
            "ip" => element.text().parse().ok().map(Self::Ip),
            "udpport" => element.text().parse().ok().map(Self::UdpPort),
            "tcpport" => element.text().parse().ok().map(Self::TcpPort),
            _ => None,
        }
    }
}
