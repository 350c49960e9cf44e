//! The `mapping` element and its service boundary (RFC 5222 §5).

use jiff::Timestamp;

use super::{CIVIC_PROFILE, GEODETIC_PROFILE};
use crate::text::parse_date;
use crate::xml::{Element, Ns, Writer};
use crate::{CivicAddress, Position, Shape, civic_xml, gml};

/// Where a service is reached from some region.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct Mapping {
    /// The service URN, which may differ from the one asked for (§5.4).
    pub service: String,
    /// Of any scheme, in document order.
    pub uris: Vec<String>,
    pub display_name: Option<String>,
    /// The number to dial, such as `911`.
    pub service_number: Option<String>,
    pub boundary: Option<Boundary>,
    pub expires: Expires,
    pub last_updated: Timestamp,
    /// The name of the authoritative server.
    pub source: String,
    /// Names the mapping at its source.
    pub source_id: String,
}

/// How long a mapping may be cached (§5.2).
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub enum Expires {
    /// Good for this query only. A missing or unreadable date counts as this.
    #[default]
    NoCache,
    At(Timestamp),
    Never,
}

/// The region in which a mapping holds (§5.5, §5.6).
#[derive(Debug, Clone, PartialEq)]
pub enum Boundary {
    /// A location in any one of these has the same mapping.
    Value(Vec<Region>),
    /// The key to give in `getServiceBoundary`.
    Reference { source: String, key: String },
}

/// One description of a service boundary. A ring does not repeat its first position.
#[derive(Debug, Clone, PartialEq)]
pub enum Region {
    Polygon {
        exterior: Vec<Position>,
        holes: Vec<Vec<Position>>,
    },
    /// A circle, ellipse or arc band.
    Shape(Shape),
    /// Every address that has these fields (§12.3).
    Civic(CivicAddress),
}

impl Expires {
    /// Whether the mapping was stale by `now`.
    pub fn has_passed(self, now: Timestamp) -> bool {
        matches!(self, Self::At(instant) if instant <= now)
    }
}

impl Mapping {
    /// The `sips` URIs and then the `sip` ones.
    pub fn sip_uris(&self) -> impl Iterator<Item = &str> {
        ["sips:", "sip:"].into_iter().flat_map(|scheme| {
            self.uris
                .iter()
                .map(String::as_str)
                .filter(move |uri| crate::text::strip_prefix_ignore_case(uri, scheme).is_some())
        })
    }

    /// Nothing that is missing or unreadable around the URIs keeps a call from them.
    pub(super) fn read(mapping: Element<'_>) -> Self {
        let text = |name| mapping.child(Ns::Lost, name).and_then(Element::token);
        let attribute = |name| mapping.attribute(name).unwrap_or_default();
        Self {
            service: text("service").unwrap_or_default(),
            uris: mapping
                .all(Ns::Lost, "uri")
                .filter_map(Element::uri)
                .collect(),
            display_name: text("displayName"),
            service_number: text("serviceNumber"),
            boundary: read_boundary(mapping),
            expires: match &*attribute("expires") {
                "NO-EXPIRATION" => Expires::Never,
                date => parse_date(date).map_or(Expires::NoCache, Expires::At),
            },
            last_updated: parse_date(&attribute("lastUpdated")).unwrap_or_default(),
            source: attribute("source").into(),
            source_id: attribute("sourceId").into(),
        }
    }

    pub(super) fn write(&self, xml: &mut Writer) {
        let expires = match self.expires {
            Expires::NoCache => "NO-CACHE".to_owned(),
            Expires::At(instant) => format!("{instant:.0}"),
            Expires::Never => "NO-EXPIRATION".to_owned(),
        };
        let updated = format!("{:.0}", self.last_updated);
        let attributes = [
            ("expires", &*expires),
            ("lastUpdated", &updated),
            ("source", &self.source),
            ("sourceId", &self.source_id),
        ];
        xml.element("mapping", &attributes, |xml| {
            // Optional in the schema, but Kamailio 5.6 crashes without it.
            let mut names = self
                .display_name
                .iter()
                .chain([&self.source_id, &self.service]);
            let name = names.find(|name| !name.trim().is_empty());
            xml.text(
                "displayName",
                &[("xml:lang", "en")],
                name.map_or("", String::as_str),
            );
            xml.text("service", &[], &self.service);
            match &self.boundary {
                Some(Boundary::Value(regions)) => write_regions(xml, regions),
                Some(Boundary::Reference { source, key }) => xml.empty(
                    "serviceBoundaryReference",
                    &[("source", source), ("key", key)],
                ),
                None => {}
            }
            for uri in &self.uris {
                xml.text("uri", &[], uri);
            }
            let diallable = |number: &&String| {
                !number.is_empty()
                    && number
                        .bytes()
                        .all(|byte| matches!(byte, b'0'..=b'9' | b'*' | b'#'))
            };
            if let Some(number) = self.service_number.as_ref().filter(diallable) {
                xml.text("serviceNumber", &[], number);
            }
        });
    }
}

fn read_boundary(mapping: Element<'_>) -> Option<Boundary> {
    let descriptions = mapping
        .all(Ns::Lost, "serviceBoundary")
        .flat_map(Element::children);
    let regions: Vec<_> = descriptions.filter_map(read_region).collect();
    if !regions.is_empty() {
        return Some(Boundary::Value(regions));
    }
    let reference = mapping.child(Ns::Lost, "serviceBoundaryReference")?;
    Some(Boundary::Reference {
        source: reference.attribute("source")?.into(),
        key: reference.attribute("key")?.into(),
    })
}

/// One that cannot be read in full is dropped, which costs no more than a query.
fn read_region(element: Element<'_>) -> Option<Region> {
    if civic_xml::is_address(element) {
        civic_xml::read_address(element).map(Region::Civic)
    } else if element.is_named("Polygon") {
        gml::read_area(element)
            .ok()
            .map(|(exterior, holes)| Region::Polygon { exterior, holes })
    } else {
        match gml::read_shape(element).ok()? {
            shape @ (Shape::Circle { .. } | Shape::Ellipse { .. } | Shape::ArcBand { .. }) => {
                Some(Region::Shape(shape))
            }
            _ => None,
        }
    }
}

/// An element for each, since shapes within one are alternatives and do not add up (§12.2).
pub(super) fn write_regions(xml: &mut Writer, regions: &[Region]) {
    for region in regions {
        let profile = if matches!(region, Region::Civic(_)) {
            CIVIC_PROFILE
        } else {
            GEODETIC_PROFILE
        };
        xml.element(
            "serviceBoundary",
            &[("profile", profile)],
            |xml| match region {
                Region::Polygon { exterior, holes } => gml::write_polygon(xml, exterior, holes),
                Region::Shape(shape) => gml::write_shape(xml, &shape.flattened()),
                Region::Civic(address) => civic_xml::write_address(xml, address),
            },
        );
    }
}
