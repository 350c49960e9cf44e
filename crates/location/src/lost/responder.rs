//! Writing a server's answers. Each of them, errors too, goes in an HTTP 200 (RFC 5222 §14).

use super::mapping::write_regions;
use super::{
    Exception, ExceptionKind, FindService, ListServices, Mapping, NAMESPACE, Region, write_path,
};
use crate::xml::Writer;

/// Writes answers in the name of one server.
#[derive(Debug, Clone, Copy)]
pub struct Responder<'a> {
    source: &'a str,
}

impl<'a> Responder<'a> {
    /// `source` is the server's host name.
    pub fn new(source: &'a str) -> Self {
        Self { source }
    }

    /// The answer to `findService`, or `notFound` if there is no mapping.
    ///
    /// A query that asks for validation is warned that there is none.
    pub fn mappings(
        self,
        query: &FindService,
        mappings: &[Mapping],
        warnings: &[Exception],
    ) -> String {
        if mappings.is_empty() {
            return self.error(&Exception::new(
                ExceptionKind::NotFound,
                "the location is in no service boundary",
            ));
        }
        let unvalidated = query.validate_location.then(|| {
            Exception::new(
                ExceptionKind::LocationValidationUnavailable,
                "this server does not validate addresses",
            )
        });
        document("findServiceResponse", |xml| {
            mappings.iter().for_each(|mapping| mapping.write(xml));
            if !warnings.is_empty() || unvalidated.is_some() {
                xml.element("warnings", &[("source", self.source)], |xml| {
                    warnings
                        .iter()
                        .chain(&unvalidated)
                        .for_each(|warning| warning.write(xml));
                });
            }
            self.path(xml, &query.path);
            location_used(xml, &query.location_id);
        })
    }

    /// The answer to `listServices` or `listServicesByLocation`.
    pub fn services(self, query: &ListServices, services: &[impl AsRef<str>]) -> String {
        let name = if query.location.is_some() {
            "listServicesByLocationResponse"
        } else {
            "listServicesResponse"
        };
        let services: Vec<_> = services.iter().map(AsRef::as_ref).collect();
        document(name, |xml| {
            xml.text("serviceList", &[], &services.join(" "));
            self.path(xml, &query.path);
            if let Some((id, _)) = &query.location {
                location_used(xml, id);
            }
        })
    }

    /// The answer to `getServiceBoundary`, or `notFound` if there is no region.
    pub fn boundary(self, regions: &[Region]) -> String {
        if regions.is_empty() {
            return self.error(&Exception::new(
                ExceptionKind::NotFound,
                "no service boundary has that key",
            ));
        }
        document("getServiceBoundaryResponse", |xml| {
            write_regions(xml, regions);
            self.path(xml, &[]);
        })
    }

    /// An error in answer to any query.
    pub fn error(self, error: &Exception) -> String {
        let mut xml = Writer::document();
        xml.element("errors", &[NAMESPACE, ("source", self.source)], |xml| {
            error.write(xml)
        });
        xml.finish()
    }

    fn path(self, xml: &mut Writer, earlier: &[String]) {
        write_path(xml, earlier.iter().map(String::as_str).chain([self.source]));
    }
}

fn document(name: &str, content: impl FnOnce(&mut Writer)) -> String {
    let mut xml = Writer::document();
    xml.element(name, &[NAMESPACE], content);
    xml.finish()
}

fn location_used(xml: &mut Writer, id: &str) {
    if !id.is_empty() {
        xml.empty("locationUsed", &[("id", id)]);
    }
}
