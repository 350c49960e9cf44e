//! HELD (RFC 5985): dereferencing (RFC 6753) and asking by a device's identity (RFC 6155).

mod request;
mod response;

pub use request::{Identity, LocationType, Request, ResponseTime};
pub use response::{
    Error, ErrorCode, Response, UriSet, read_response, write_error, write_response,
};

use crate::{Place, pidf};

/// The Content-Type of a HELD message.
pub const MEDIA_TYPE: &str = "application/held+xml";
/// The largest request, in bytes. A response may be as large as a PIDF-LO.
pub const MAX_REQUEST_SIZE: usize = 16 * 1024;

/// What a location URI answers to the body of a POST (RFC 6753 §3.1): `pidf` in a response, or an
/// error. Either goes in an HTTP 200. For a GET, use [`write_response`].
pub fn answer(request: &[u8], pidf: &str) -> String {
    try_answer(request, pidf).unwrap_or_else(write_error)
}

fn try_answer(request: &[u8], pidf: &str) -> Result<String, ErrorCode> {
    let request = Request::read(request)?;
    if !request.device.is_empty() {
        return Err(ErrorCode::RequestError);
    }
    if !request.exact || request.types.is_empty() {
        return Ok(write_response(pidf));
    }
    // RFC 5985 §6.2.1: every type that was asked for, and no other.
    let mut document = pidf::parse(pidf.as_bytes()).map_err(|_| ErrorCode::LocationUnknown)?;
    let type_of = |location: &pidf::Location| match location.place {
        Place::Geodetic(_) => LocationType::Geodetic,
        Place::Civic(_) => LocationType::Civic,
    };
    if !request.types.iter().all(|wanted| {
        document
            .locations
            .iter()
            .any(|location| type_of(location) == *wanted)
    }) {
        return Err(ErrorCode::CannotProvideLiType);
    }
    let count = document.locations.len();
    document
        .locations
        .retain(|location| request.types.contains(&type_of(location)));
    if document.locations.len() == count {
        return Ok(write_response(pidf));
    }
    Ok(write_response(&pidf::write(
        document.entity.as_deref().unwrap_or(pidf::ANONYMOUS),
        &document.locations,
    )))
}
