//! An HTTP/1.1 client that knows which address it connects to.

mod connect;
mod pool;

use std::error::Error as _;
use std::io;

use bytes::Bytes;
use http::header::{self, HeaderValue};
use http::{Method, StatusCode};
use http_body_util::{BodyExt, Full};
use hyper::body::{Body, Incoming};
use url::{Position, Url};

use self::connect::Connector;
use self::pool::Pool;
use crate::dns::Dns;
use crate::tls::{Tls, TlsError};
use crate::{Allow, Failure};

const MAX_REDIRECTS: usize = 5;
const MAX_URL_BYTES: usize = 8192;
const USER_AGENT: &str = concat!("geosip/", env!("CARGO_PKG_VERSION"));

/// Whether `dereference.allow` applies to a URI.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Guard {
    /// A caller chose it.
    Guarded,
    /// The operator chose it. A redirect to another host is guarded all the same.
    Exempt,
}

#[derive(Debug, Clone)]
pub(crate) struct Request {
    pub(crate) url: Url,
    pub(crate) guard: Guard,
    pub(crate) accept: &'static str,
    /// The media type and body of a POST; `None` for a GET.
    pub(crate) post: Option<(&'static str, Bytes)>,
    pub(crate) max_body_bytes: usize,
}

pub(crate) struct Response {
    pub(crate) status: StatusCode,
    location: Option<HeaderValue>,
    body: Vec<u8>,
}

#[derive(Debug)]
pub(crate) struct Client {
    connector: Connector,
    pool: Pool,
}

impl Client {
    pub(crate) fn new(allow: Allow, tls: Tls, dns: Dns) -> Self {
        Self {
            connector: Connector { allow, tls, dns },
            pool: Pool::default(),
        }
    }

    pub(crate) fn allow(&self) -> &Allow {
        &self.connector.allow
    }

    /// Sends the request, and leaves it pointing where its redirects led.
    /// Dropping the future closes the connection that it was using.
    pub(crate) async fn send(&self, request: &mut Request) -> Result<Response, Failure> {
        for _ in 0..=MAX_REDIRECTS {
            let response = self.exchange(request).await?;
            if !matches!(response.status.as_u16(), 301..=303 | 307 | 308) {
                return Ok(response);
            }
            request.follow(&response)?;
        }
        Err(Failure::unusable(format!(
            "more than {MAX_REDIRECTS} redirects"
        )))
    }

    async fn exchange(&self, request: &Request) -> Result<Response, Failure> {
        let key = (request.guard, request.url.origin());
        // The server may be closing an idle connection just now. A look-up is safe to repeat.
        let mut reused = None;
        if let Some(mut sender) = self.pool.take(&key)
            && sender.ready().await.is_ok()
            && let Ok(response) = sender.send_request(request.to_wire()?).await
        {
            reused = Some((sender, response));
        }
        let (sender, response) = match reused {
            Some(reused) => reused,
            None => {
                let mut sender = self.connector.connect(&request.url, request.guard).await?;
                let response = sender
                    .send_request(request.to_wire()?)
                    .await
                    .map_err(broken)?;
                (sender, response)
            }
        };
        let (mut head, body) = response.into_parts();
        let ends_with_connection = !head.headers.contains_key(header::CONTENT_LENGTH)
            && !head.headers.contains_key(header::TRANSFER_ENCODING);
        // The status says it all for any other response, so its body is not waited for.
        let body = if head.status.is_success() || body.is_end_stream() {
            let body = read_body(body, request.max_body_bytes, ends_with_connection).await?;
            self.pool.put(key, sender);
            body
        } else {
            Vec::new()
        };
        Ok(Response {
            status: head.status,
            location: head.headers.remove(header::LOCATION),
            body,
        })
    }
}

impl Request {
    fn follow(&mut self, redirect: &Response) -> Result<(), Failure> {
        let location = redirect
            .location
            .as_ref()
            .and_then(|value| value.to_str().ok());
        let url = location.and_then(|location| self.url.join(location).ok());
        let url = url.and_then(|url| parse_url(url.as_str()).ok());
        let url = url.ok_or_else(|| Failure::unusable("a redirect names no HTTP or HTTPS URL"))?;
        if is_downgrade(&self.url, &url) {
            return Err(Failure::unusable("a redirect leads from HTTPS to HTTP"));
        }
        if url.host() != self.url.host() {
            self.guard = Guard::Guarded;
        }
        if redirect.status == StatusCode::SEE_OTHER {
            self.post = None;
        }
        self.url = url;
        Ok(())
    }

    fn to_wire(&self) -> Result<http::Request<Full<Bytes>>, Failure> {
        let head = http::Request::builder()
            .uri(&self.url[Position::BeforePath..Position::AfterQuery])
            .header(
                header::HOST,
                &self.url[Position::BeforeHost..Position::AfterPort],
            )
            .header(header::USER_AGENT, USER_AGENT)
            .header(header::ACCEPT, self.accept)
            .header(header::ACCEPT_ENCODING, "identity")
            // RFC 5985 §8 and RFC 5222 §14: a cache on the way must not answer.
            .header(header::CACHE_CONTROL, "no-cache");
        let request = match &self.post {
            None => head.body(Full::default()),
            Some((media_type, body)) => (head.method(Method::POST))
                .header(header::CONTENT_TYPE, *media_type)
                .body(Full::new(body.clone())),
        };
        request.map_err(|_| Failure::unreachable("the URI has characters that HTTP does not allow"))
    }
}

impl Response {
    /// The body of a 2xx response.
    pub(crate) fn into_body(self) -> Result<Vec<u8>, Failure> {
        match self.status.as_u16() {
            200..=299 => Ok(self.body),
            status @ (401 | 403 | 603) => Err(Failure::Denied(status)),
            _ => Err(Failure::unusable(format!("HTTP status {}", self.status))),
        }
    }
}

pub(crate) fn parse_url(text: &str) -> Result<Url, Failure> {
    if text.len() > MAX_URL_BYTES {
        return Err(Failure::unreachable(format!(
            "the URI is over {MAX_URL_BYTES} bytes long"
        )));
    }
    let mut url = Url::parse(text)
        .map_err(|error| Failure::unreachable(format!("the URI is malformed: {error}")))?;
    if !matches!(url.scheme(), "http" | "https") {
        return Err(Failure::unreachable("the URI is not HTTP or HTTPS"));
    }
    url.set_fragment(None);
    Ok(url)
}

pub(crate) fn is_downgrade(from: &Url, to: &Url) -> bool {
    from.scheme() == "https" && to.scheme() != "https"
}

async fn read_body(
    mut body: Incoming,
    max: usize,
    ends_with_connection: bool,
) -> Result<Vec<u8>, Failure> {
    let too_large = || Failure::unusable(format!("its body is over {} KiB", max / 1024));
    if body.size_hint().lower() > max as u64 {
        return Err(too_large());
    }
    let mut bytes = Vec::new();
    while let Some(frame) = body.frame().await {
        let data = match frame {
            Ok(frame) => frame.into_data().unwrap_or_default(),
            // Many servers omit TLS's closing alert. XML shows for itself whether it is whole.
            Err(error) if ends_with_connection && is_eof(&error) => break,
            Err(_) => return Err(Failure::unusable("its body was cut short")),
        };
        if bytes.len() + data.len() > max {
            return Err(too_large());
        }
        bytes.extend_from_slice(&data);
    }
    Ok(bytes)
}

fn io_cause(error: &hyper::Error) -> Option<&io::Error> {
    std::iter::successors(error.source(), |&cause| cause.source()).find_map(|e| e.downcast_ref())
}

fn is_eof(error: &hyper::Error) -> bool {
    io_cause(error).is_some_and(|cause| cause.kind() == io::ErrorKind::UnexpectedEof)
}

fn broken(error: hyper::Error) -> Failure {
    if error.is_parse() {
        return Failure::unusable(format!("it is not valid HTTP: {error}"));
    }
    let cause = io_cause(&error).filter(|_| !is_eof(&error));
    match cause.map(|io| {
        (
            io,
            io.get_ref().and_then(|e| e.downcast_ref::<rustls::Error>()),
        )
    }) {
        Some((_, Some(tls))) => Failure::unreachable(TlsError::from(tls.clone())),
        Some((io, None)) => Failure::unreachable(io),
        None => Failure::unreachable("it closed the connection without an answer"),
    }
}
