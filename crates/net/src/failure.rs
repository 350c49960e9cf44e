//! Why a look-up gave nothing.

use std::net::IpAddr;

/// A failed look-up. No text holds a location or a URI, so each may be logged.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
pub enum Failure {
    /// A bad URI, or a fault of DNS, the connection or TLS.
    #[error("the server is unreachable: {0}")]
    Unreachable(String),
    /// An HTTP, HELD or LoST error, or a body that is not what was asked for.
    #[error("the server's answer is unusable: {0}")]
    Unusable(String),
    /// A LoST server that works has no SIP URI for this location. It may have one for another.
    #[error("there is no mapping: {0}")]
    NoMapping(String),
    #[error("the server did not answer in time")]
    TimedOut,
    /// With the status, 401, 403 or 603.
    #[error("the server denied the request with status {0}")]
    Denied(u16),
    /// With the first address that the host led to.
    #[error("dereference.allow does not permit {0}")]
    Barred(IpAddr),
    #[error("the URI has had its dereference.max_attempts in the last five minutes")]
    TooManyAttempts,
    #[error("too many look-ups are in flight")]
    TooManyInFlight,
}

impl Failure {
    pub(crate) fn unreachable(cause: impl ToString) -> Self {
        Self::Unreachable(cause.to_string())
    }

    pub(crate) fn unusable(cause: impl ToString) -> Self {
        Self::Unusable(cause.to_string())
    }
}
