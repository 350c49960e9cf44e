//! `[location_server]`: our own location documents (RFC 6753), and LoST.
//!
//! Whoever knows a path may have its location, so no path is logged.

use geosip_location::held;
use geosip_location::pidf::MEDIA_TYPE as PIDF;
use hyper::Method;
use jiff::Timestamp;

use super::exchange::{Answer, Refusal, Request, posted, reply};
use super::{Endpoint, guard};

pub(super) async fn answer(endpoint: &Endpoint, request: Request) -> Answer {
    guard::refuse_pages(&request)?;
    let (path, now) = (request.uri().path(), Timestamp::now());
    if path.ends_with("/lost") {
        return endpoint.lost(request).await;
    }
    let document = endpoint.node.site().router.document(path, now);
    let document = document.ok_or(Refusal::NotFound)?;
    match *request.method() {
        Method::GET | Method::HEAD if prefers_pidf(&request) => Ok(reply(PIDF, document)),
        Method::GET | Method::HEAD => Ok(reply(held::MEDIA_TYPE, held::write_response(&document))),
        Method::POST => {
            let query = posted(request, held::MAX_REQUEST_SIZE).await?;
            Ok(reply(held::MEDIA_TYPE, held::answer(&query, &document)))
        }
        _ => Err(Refusal::Method("GET, HEAD, POST")),
    }
}

/// A GET gets a HELD response, unless its Accept ranks the bare PIDF-LO higher (RFC 6753 §3.2).
fn prefers_pidf(request: &Request) -> bool {
    let weight = |wanted: &str| {
        let headers = request.headers().get_all(hyper::header::ACCEPT);
        let ranges = headers.iter().filter_map(|value| value.to_str().ok());
        let weight = ranges.flat_map(|value| value.split(',')).find_map(|range| {
            let mut parts = range.split(';').map(str::trim);
            parts
                .next()
                .filter(|name| name.eq_ignore_ascii_case(wanted))?;
            let stated = parts.find_map(|part| part.strip_prefix("q=")?.parse().ok());
            Some(stated.unwrap_or(1.0_f32))
        });
        weight.unwrap_or(0.0)
    };
    weight(PIDF) > weight(held::MEDIA_TYPE)
}
