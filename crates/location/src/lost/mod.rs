//! LoST (RFC 5222), for both ends.
//!
//! A client writes a [`FindService`] and calls [`read_response`]. A server calls [`read_request`]
//! and answers through a [`Responder`].

mod exception;
mod mapping;
mod request;
mod responder;
mod response;

pub use exception::{Exception, ExceptionKind};
pub use mapping::{Boundary, Expires, Mapping, Region};
pub use request::{BoundaryForm, CallIds, FindService, ListServices, Request, read_request};
pub use responder::Responder;
pub use response::{Error, Mappings, Response, read_response};

use crate::xml::{Element, Ns, Writer};

/// The Content-Type of a LoST message.
pub const MEDIA_TYPE: &str = "application/lost+xml";
/// The largest request, in bytes.
pub const MAX_REQUEST_SIZE: usize = 256 * 1024;
/// The largest response, in bytes. It may hold a boundary of some 100,000 vertices.
pub const MAX_RESPONSE_SIZE: usize = 4 * 1024 * 1024;
/// The most elements in a response, where each vertex may be one.
pub const MAX_RESPONSE_ELEMENTS: usize = 100_000;

const NAMESPACE: (&str, &str) = ("xmlns", Ns::Lost.uri());
const GEODETIC_PROFILE: &str = "geodetic-2d";
const CIVIC_PROFILE: &str = "civic";

/// The servers in a message's `path` (RFC 5222 §6).
fn read_path(message: Element<'_>) -> Vec<String> {
    let vias = message
        .all(Ns::Lost, "path")
        .flat_map(|path| path.all(Ns::Lost, "via"));
    vias.filter_map(|via| via.attribute("source"))
        .map(String::from)
        .collect()
}

fn write_path<'a>(xml: &mut Writer, sources: impl Iterator<Item = &'a str>) {
    xml.element("path", &[], |xml| {
        sources.for_each(|source| xml.empty("via", &[("source", source)]))
    });
}
