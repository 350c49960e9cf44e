//! Where a caller's location URI may point.

use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};
use std::str::FromStr;

use ipnet::{IpNet, Ipv4Net, Ipv6Net};
use serde::{Deserialize, Deserializer, de};

use crate::host;

/// `dereference.allow`: any of `public`, host names, addresses and networks.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Allow {
    entries: Vec<Entry>,
}

/// An entry that is none of the forms of [`Allow`].
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[error(
    "{0:?} is not \"public\", a host name, an address or a network such as \"10.1.0.0/16\" \
     (leave out any scheme, port or wildcard)"
)]
pub struct AllowError(String);

impl Allow {
    /// Reads a list of entries. An empty list permits nothing.
    pub fn parse<S: AsRef<str>>(entries: impl IntoIterator<Item = S>) -> Result<Self, AllowError> {
        let entries = entries.into_iter().map(|entry| entry.as_ref().parse());
        Ok(Self {
            entries: entries.collect::<Result<_, _>>()?,
        })
    }

    /// May we contact `ip`, which the URI's `host` led to?
    pub fn permits(&self, host: &str, ip: IpAddr) -> bool {
        let ip = ip.to_canonical();
        self.entries.iter().any(|entry| match entry {
            Entry::Public => is_public(ip),
            Entry::Name(name) => host::same_name(name, host),
            Entry::Network(network) => network.contains(&ip),
        })
    }
}

impl Default for Allow {
    fn default() -> Self {
        Self {
            entries: vec![Entry::Public],
        }
    }
}

impl<'de> Deserialize<'de> for Allow {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_any(AllowVisitor)
    }
}

struct AllowVisitor;

impl<'de> de::Visitor<'de> for AllowVisitor {
    type Value = Allow;

    fn expecting(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str("a list of \"public\", host names and networks")
    }

    /// An environment variable gives the list as one string.
    fn visit_str<E: de::Error>(self, list: &str) -> Result<Allow, E> {
        Allow::parse(list.split(',').filter(|entry| !entry.trim().is_empty())).map_err(E::custom)
    }

    fn visit_seq<A: de::SeqAccess<'de>>(self, list: A) -> Result<Allow, A::Error> {
        let entries = Vec::<String>::deserialize(de::value::SeqAccessDeserializer::new(list))?;
        Allow::parse(entries).map_err(de::Error::custom)
    }
}

#[derive(Debug, Clone, PartialEq, Eq)]
enum Entry {
    Public,
    Name(String),
    Network(IpNet),
}

impl FromStr for Entry {
    type Err = AllowError;

    fn from_str(text: &str) -> Result<Self, AllowError> {
        let text = text.trim();
        if text.eq_ignore_ascii_case("public") {
            Ok(Self::Public)
        } else if let Some(ip) = host::literal(text) {
            Ok(Self::Network(ip.to_canonical().into()))
        } else if let Ok(network) = text.parse() {
            Ok(Self::Network(network))
        } else if host::is_name(text) {
            Ok(Self::Name(text.to_owned()))
        } else {
            Err(AllowError(text.to_owned()))
        }
    }
}

const fn v4(a: u8, b: u8, c: u8, prefix: u8) -> Ipv4Net {
    Ipv4Net::new_assert(Ipv4Addr::new(a, b, c, 0), prefix)
}

const fn v6(a: u16, b: u16, prefix: u8) -> Ipv6Net {
    Ipv6Net::new_assert(Ipv6Addr::new(a, b, 0, 0, 0, 0, 0, 0), prefix)
}

const SPECIAL_V4: [Ipv4Net; 14] = [
    v4(0, 0, 0, 8),       // this network
    v4(10, 0, 0, 8),      // private
    v4(100, 64, 0, 10),   // carrier-grade NAT
    v4(127, 0, 0, 8),     // loopback
    v4(169, 254, 0, 16),  // link-local
    v4(172, 16, 0, 12),   // private
    v4(192, 0, 0, 24),    // protocol assignments
    v4(192, 0, 2, 24),    // documentation
    v4(192, 88, 99, 24),  // 6to4 relays
    v4(192, 168, 0, 16),  // private
    v4(198, 18, 0, 15),   // benchmarking
    v4(198, 51, 100, 24), // documentation
    v4(203, 0, 113, 24),  // documentation
    v4(224, 0, 0, 3),     // multicast, reserved, broadcast
];

const GLOBAL_UNICAST: Ipv6Net = v6(0x2000, 0, 3);
const SPECIAL_V6: [Ipv6Net; 3] = [
    v6(0x2001, 0, 23),     // protocol assignments, Teredo among them
    v6(0x2001, 0xdb8, 32), // documentation
    v6(0x3fff, 0, 20),     // documentation
];

fn is_public(ip: IpAddr) -> bool {
    match ip {
        IpAddr::V4(ip) => !SPECIAL_V4.iter().any(|network| network.contains(&ip)),
        IpAddr::V6(ip) => match ip.segments() {
            // NAT64 (RFC 6052) and 6to4 (RFC 3056) lead to the IPv4 address that they hold.
            [0x64, 0xff9b, 0, 0, 0, 0, high, low] | [0x2002, high, low, ..] => {
                is_public(Ipv4Addr::from(u32::from(high) << 16 | u32::from(low)).into())
            }
            _ => GLOBAL_UNICAST.contains(&ip) && !SPECIAL_V6.iter().any(|net| net.contains(&ip)),
        },
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn permits(allow: &Allow, host: &str, ip: &str) -> bool {
        allow.permits(host, ip.parse().unwrap())
    }

    #[test]
    fn public_excludes_each_special_ipv4_range_in_every_ipv6_form() {
        let special = "0.0.0.0 0.1.2.3 10.0.0.1 100.64.0.0 100.127.255.255 127.0.0.1 127.255.0.9 \
            169.254.1.1 172.16.0.0 172.31.255.255 192.0.0.8 192.0.2.1 192.168.1.1 198.19.0.1 \
            198.51.100.1 203.0.113.1 224.0.0.1 239.1.1.1 240.0.0.1 255.255.255.255";
        let public = "9.255.255.255 11.0.0.0 100.63.255.255 100.128.0.0 128.0.0.1 172.15.255.255 \
            172.32.0.0 192.169.0.0 223.255.255.255";
        for (list, expected) in [(special, false), (public, true)] {
            for text in list.split_whitespace() {
                let [a, b, c, d] = text.parse::<Ipv4Addr>().unwrap().octets();
                let six_to_four = format!("2002:{a:02x}{b:02x}:{c:02x}{d:02x}::1");
                let (mapped, nat64) = (format!("::ffff:{text}"), format!("64:ff9b::{text}"));
                for ip in [text, &mapped, &nat64, &six_to_four] {
                    assert_eq!(permits(&Allow::default(), "h", ip), expected, "{ip}");
                }
            }
        }
    }

    #[test]
    fn public_ipv6_is_global_unicast_only() {
        let special = ":: ::1 ::10.0.0.1 ::ffff:0:10.0.0.1 64:ff9b:1::1 100::1 2001::1 \
            2001:db8::1 3fff::1 fc00::1 fd12::1 fe80::1 fec0::1 ff02::1";
        for ip in special.split_whitespace() {
            assert!(!permits(&Allow::default(), "h", ip), "{ip}");
        }
        assert!(permits(&Allow::default(), "h", "2001:200::1"));
        assert!(permits(&Allow::default(), "h", "2a00::1"));
    }

    #[test]
    fn names_match_whole_and_networks_match_the_address() {
        let allow = Allow::parse(["LIS.example.net", "10.1.0.0/16", "[fd00::7]"]).unwrap();
        assert!(permits(&allow, "lis.Example.net.", "192.168.0.1"));
        assert!(!permits(&allow, "a.lis.example.net", "192.168.0.1"));
        assert!(permits(&allow, "any", "10.1.2.3"));
        assert!(permits(&allow, "any", "::ffff:10.1.2.3"));
        assert!(permits(&allow, "any", "fd00::7"));
        assert!(!permits(&allow, "any", "10.2.0.1"));
        assert!(!permits(&allow, "any", "11.0.0.1"));
    }

    #[test]
    fn a_mistyped_entry_is_refused_by_name() {
        for entry in [
            "10.1.0.0/33",
            "10.1.0",
            "*.example.net",
            "https://lis",
            "lis:443",
            "",
        ] {
            assert_eq!(Allow::parse([entry]), Err(AllowError(entry.into())));
        }
    }

    #[test]
    fn deserializes_from_a_list_or_one_string() {
        let expected = Allow::parse(["public", "10.0.0.0/8"]).unwrap();
        for json in [r#"["public", "10.0.0.0/8"]"#, r#""public, 10.0.0.0/8""#] {
            assert_eq!(serde_json::from_str::<Allow>(json).unwrap(), expected);
        }
    }
}
