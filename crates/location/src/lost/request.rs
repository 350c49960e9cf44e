//! The four queries (RFC 5222 §8 to §11).

use super::{
    CIVIC_PROFILE, Exception, ExceptionKind, GEODETIC_PROFILE, MAX_REQUEST_SIZE, NAMESPACE,
    read_path, write_path,
};
use crate::xml::{self, Element, Ns, Tree, Writer};
use crate::{CivicAddress, Place, ShapeError, civic_xml, gml};

/// NENA i3's extension for tying a query to a call.
const CALL_IDS_NAMESPACE: &str = "urn:emergency:xml:ns:lostExt:Ids";
const CALL_IDS: &str = "emergencyCallIncidentId";

/// A query that a server has read.
#[derive(Debug, Clone, PartialEq)]
pub enum Request {
    FindService(FindService),
    /// `listServices` or `listServicesByLocation`.
    ListServices(ListServices),
    GetServiceBoundary {
        key: String,
    },
}

/// Asks where a service is reached from a place (§8).
#[derive(Debug, Clone, PartialEq)]
pub struct FindService {
    pub place: Place,
    /// The `id` of the location, which the response quotes.
    pub location_id: String,
    /// A service URN.
    pub service: String,
    pub boundary: BoundaryForm,
    /// The server may ask others, in place of redirecting.
    pub recursive: bool,
    pub validate_location: bool,
    /// The servers that have been asked already.
    pub path: Vec<String>,
    pub call_ids: Option<CallIds>,
}

/// Asks which services there are (§10), or which there are at a place (§11).
#[derive(Debug, Clone, PartialEq)]
pub struct ListServices {
    /// The service whose children are wanted; `None` for the top-level ones.
    pub service: Option<String>,
    /// With its `id`.
    pub location: Option<(String, Place)>,
    pub path: Vec<String>,
}

/// How the client would like the service boundary (§8.3.4).
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum BoundaryForm {
    Value,
    Reference,
}

/// The identifiers of an i3 call, each a whole `urn:emergency:uid:…`.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct CallIds {
    pub call_id: String,
    pub incident_tracking_id: String,
}

impl FindService {
    /// A recursive query that asks for the boundary by value, so that the answer can be cached.
    pub fn new(place: Place, service: impl Into<String>) -> Self {
        Self {
            place,
            location_id: "location".to_owned(),
            service: service.into(),
            boundary: BoundaryForm::Value,
            recursive: true,
            validate_location: false,
            path: Vec::new(),
            call_ids: None,
        }
    }

    /// The XML to POST. A shape is flattened (§12.2), and an address loses its occupant's name.
    pub fn write(&self) -> String {
        let (profile, place) = match &self.place {
            Place::Geodetic(shape) => (GEODETIC_PROFILE, Place::Geodetic(shape.flattened())),
            Place::Civic(address) => (CIVIC_PROFILE, Place::Civic(without_occupant(address))),
        };
        let boundary = match self.boundary {
            BoundaryForm::Value => "value",
            BoundaryForm::Reference => "reference",
        };
        let mut attributes = vec![NAMESPACE, ("serviceBoundary", boundary)];
        attributes.extend(self.recursive.then_some(("recursive", "true")));
        attributes.extend(
            self.validate_location
                .then_some(("validateLocation", "true")),
        );
        let mut xml = Writer::document();
        xml.element("findService", &attributes, |xml| {
            xml.element(
                "location",
                &[("id", &self.location_id), ("profile", profile)],
                |xml| place.write(xml),
            );
            xml.text("service", &[], &self.service);
            if !self.path.is_empty() {
                write_path(xml, self.path.iter().map(String::as_str));
            }
            if let Some(ids) = &self.call_ids {
                xml.empty(
                    CALL_IDS,
                    &[
                        ("xmlns", CALL_IDS_NAMESPACE),
                        ("callId", &ids.call_id),
                        ("incidentTrackingId", &ids.incident_tracking_id),
                    ],
                );
            }
        });
        xml.finish()
    }
}

fn without_occupant(address: &CivicAddress) -> CivicAddress {
    let mut kept = CivicAddress::default();
    for (name, value) in address
        .fields()
        .filter(|(name, _)| !name.eq_ignore_ascii_case("NAM"))
    {
        kept.push(name, value);
    }
    kept
}

/// Reads a query, or gives the error to answer it with.
pub fn read_request(bytes: &[u8]) -> Result<Request, Exception> {
    let bad_xml = |error: xml::Error| bad_request(&error.to_string());
    let decoded = xml::decode(bytes, None, MAX_REQUEST_SIZE).map_err(bad_xml)?;
    let tree = Tree::parse(&decoded.text).map_err(bad_xml)?;
    let root = tree.root();
    let service = root.child(Ns::Lost, "service").and_then(Element::token);
    let path = read_path(root);
    if root.is_named("findService") {
        let (location_id, place) = read_location(root)?;
        let by_value = root
            .attribute("serviceBoundary")
            .is_some_and(|form| form == "value");
        Ok(Request::FindService(FindService {
            place,
            location_id,
            service: service.ok_or_else(|| bad_request("the query names no service"))?,
            boundary: if by_value {
                BoundaryForm::Value
            } else {
                BoundaryForm::Reference
            },
            recursive: root.flag("recursive"),
            validate_location: root.flag("validateLocation"),
            path,
            call_ids: read_call_ids(root),
        }))
    } else if root.is_named("listServices") {
        Ok(Request::ListServices(ListServices {
            service,
            location: None,
            path,
        }))
    } else if root.is_named("listServicesByLocation") {
        Ok(Request::ListServices(ListServices {
            service,
            location: Some(read_location(root)?),
            path,
        }))
    } else if root.is_named("getServiceBoundary") {
        let key = root
            .attribute("key")
            .ok_or_else(|| bad_request("the query has no key"))?;
        Ok(Request::GetServiceBoundary { key: key.into() })
    } else {
        Err(bad_request("the XML is not a LoST query"))
    }
}

/// The first location in a profile that we know, or in none (§12.1).
fn read_location(query: Element<'_>) -> Result<(String, Place), Exception> {
    query
        .child(Ns::Lost, "location")
        .ok_or_else(|| bad_request("the query has no location"))?;
    for location in query.all(Ns::Lost, "location") {
        let content = location
            .children()
            .find(|child| civic_xml::is_address(*child) || gml::is_shape(*child));
        let place = match (location.attribute("profile").as_deref(), content) {
            (None | Some(GEODETIC_PROFILE | CIVIC_PROFILE), Some(content)) => read_place(content)?,
            (Some(GEODETIC_PROFILE | CIVIC_PROFILE), None) => {
                return Err(Exception::new(
                    ExceptionKind::LocationInvalid,
                    "the location has no shape or address",
                ));
            }
            _ => continue,
        };
        return Ok((location.attribute("id").unwrap_or_default().into(), place));
    }
    Err(Exception::new(
        ExceptionKind::LocationProfileUnrecognized,
        "the profiles known here are geodetic-2d and civic",
    ))
}

fn read_place(content: Element<'_>) -> Result<Place, Exception> {
    if civic_xml::is_address(content) {
        let empty = || Exception::new(ExceptionKind::LocationInvalid, "the civic address is empty");
        return civic_xml::read_address(content)
            .map(Place::Civic)
            .ok_or_else(empty);
    }
    gml::read_shape(content)
        .map(Place::Geodetic)
        .map_err(|error| {
            let kind = if error == ShapeError::UnknownCrs {
                ExceptionKind::SrsInvalid
            } else {
                ExceptionKind::LocationInvalid
            };
            Exception::new(kind, error.to_string())
        })
}

fn read_call_ids(query: Element<'_>) -> Option<CallIds> {
    let ids = query.children().find(|child| child.name() == CALL_IDS)?;
    Some(CallIds {
        call_id: ids.attribute("callId")?.into(),
        incident_tracking_id: ids.attribute("incidentTrackingId")?.into(),
    })
}

fn bad_request(message: &str) -> Exception {
    Exception::new(ExceptionKind::BadRequest, message)
}
