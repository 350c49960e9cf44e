//! Requests, replies and refusals, and where slow work runs.

use std::sync::Arc;

use http_body_util::{BodyExt, Full, LengthLimitError, Limited};
use hyper::body::{Body, Bytes, Incoming};
use hyper::header::{ALLOW, CONTENT_TYPE, HeaderValue, WWW_AUTHENTICATE};
use hyper::{Method, StatusCode};
use tokio::sync::Semaphore;
use tokio::time::timeout;

use super::connections::PATIENCE;

pub(super) type Request = hyper::Request<Incoming>;
pub(super) type Reply = hyper::Response<Full<Bytes>>;
pub(super) type Answer = Result<Reply, Refusal>;

pub(super) const TEXT: &str = "text/plain; charset=utf-8";

pub(super) enum Refusal {
    BadRequest(String),
    /// With the challenge.
    Unauthorized(&'static str),
    Forbidden(&'static str),
    NotFound,
    /// With the methods that are allowed.
    Method(&'static str),
    TooSlow,
    /// With the limit.
    TooLarge(usize),
    Unavailable(&'static str),
    Internal,
}

impl Refusal {
    pub(super) fn into_reply(self) -> Reply {
        let header = match self {
            Self::Unauthorized(challenge) => Some((WWW_AUTHENTICATE, challenge)),
            Self::Method(allowed) => Some((ALLOW, allowed)),
            _ => None,
        };
        let (status, text) = match self {
            Self::BadRequest(text) => (StatusCode::BAD_REQUEST, text),
            Self::Unauthorized(_) => (
                StatusCode::UNAUTHORIZED,
                "this needs the admin token, as `Authorization: Bearer TOKEN`".into(),
            ),
            Self::Forbidden(text) => (StatusCode::FORBIDDEN, text.into()),
            Self::NotFound => (StatusCode::NOT_FOUND, "not found".into()),
            Self::Method(allowed) => (StatusCode::METHOD_NOT_ALLOWED, format!("use {allowed}")),
            Self::TooSlow => (
                StatusCode::REQUEST_TIMEOUT,
                "the body came too slowly".into(),
            ),
            Self::TooLarge(limit) => (
                StatusCode::PAYLOAD_TOO_LARGE,
                format!("the body is over {limit} bytes"),
            ),
            Self::Unavailable(text) => (StatusCode::SERVICE_UNAVAILABLE, text.into()),
            Self::Internal => (StatusCode::INTERNAL_SERVER_ERROR, "internal error".into()),
        };
        let mut reply = reply(TEXT, text + "\n");
        *reply.status_mut() = status;
        let header = header.map(|(name, value)| (name, HeaderValue::from_static(value)));
        reply.headers_mut().extend(header);
        reply
    }
}

pub(super) fn reply(media_type: &'static str, body: impl Into<Bytes>) -> Reply {
    let mut reply = Reply::new(Full::new(body.into()));
    let media_type = HeaderValue::from_static(media_type);
    reply.headers_mut().insert(CONTENT_TYPE, media_type);
    reply
}

pub(super) fn require_get(request: &Request) -> Result<(), Refusal> {
    match *request.method() {
        Method::GET | Method::HEAD => Ok(()),
        _ => Err(Refusal::Method("GET, HEAD")),
    }
}

/// The body of a POST.
pub(super) async fn posted(request: Request, limit: usize) -> Result<Bytes, Refusal> {
    if request.method() != Method::POST {
        return Err(Refusal::Method("POST"));
    }
    if request.body().size_hint().lower() > limit as u64 {
        return Err(Refusal::TooLarge(limit));
    }
    let body = Limited::new(request.into_body(), limit).collect();
    match timeout(PATIENCE, body).await {
        Ok(Ok(body)) => Ok(body.to_bytes()),
        Ok(Err(error)) if error.is::<LengthLimitError>() => Err(Refusal::TooLarge(limit)),
        Ok(Err(_)) => Err(Refusal::BadRequest("the body is cut short".into())),
        Err(_) => Err(Refusal::TooSlow),
    }
}

/// Runs slow work off the listeners' thread, a few jobs at a time.
pub(super) struct Lane(Arc<Semaphore>);

impl Lane {
    pub(super) fn new(width: usize) -> Self {
        Self(Arc::new(Semaphore::new(width)))
    }

    pub(super) async fn run<T: Send + 'static>(
        &self,
        job: impl FnOnce() -> T + Send + 'static,
    ) -> Result<T, Refusal> {
        let Ok(Ok(turn)) = timeout(PATIENCE, self.0.clone().acquire_owned()).await else {
            return Err(Refusal::Unavailable("busy; try again"));
        };
        // The job keeps its turn even if its client leaves.
        let done = tokio::task::spawn_blocking(move || (job(), turn).0);
        done.await.map_err(|_| Refusal::Internal)
    }
}
