//! Opens connections. The guard is applied here, to the very addresses that are dialled.

use std::time::Duration;

use bytes::Bytes;
use http_body_util::Full;
use hyper::client::conn::http1;
use hyper_util::rt::TokioIo;
use tokio::io::{AsyncRead, AsyncWrite};
use tokio::net::TcpStream;
use url::Url;

use super::Guard;
use crate::dns::{Dns, DnsError};
use crate::tls::Tls;
use crate::{Allow, Failure, race};

/// How long one address has to itself before the next is dialled too (RFC 8305 §5).
const STAGGER: Duration = Duration::from_millis(250);
const MAX_ADDRESSES: usize = 4;
const MAX_HEAD_BYTES: usize = 32 * 1024;

pub(super) type Sender = http1::SendRequest<Full<Bytes>>;

#[derive(Debug)]
pub(super) struct Connector {
    pub(super) allow: Allow,
    pub(super) tls: Tls,
    pub(super) dns: Dns,
}

impl Connector {
    pub(super) async fn connect(&self, url: &Url, guard: Guard) -> Result<Sender, Failure> {
        let (host, port) = (url.host_str().zip(url.port_or_known_default()))
            .ok_or_else(|| Failure::unreachable("the URI has no host"))?;
        let addresses = self
            .dns
            .addresses(host)
            .await
            .map_err(Failure::unreachable)?;
        let attempts = (addresses.iter())
            .filter(|&&ip| guard == Guard::Exempt || self.allow.permits(host, ip))
            .take(MAX_ADDRESSES)
            .map(|&ip| TcpStream::connect((ip, port)))
            .collect();
        let stream = race::first_success(attempts, STAGGER)
            .await
            .map_err(|error| match (error, addresses.first()) {
                (Some(error), _) => Failure::unreachable(error),
                (None, Some(&ip)) => Failure::Barred(ip),
                (None, None) => Failure::unreachable(DnsError::NotFound),
            })?;
        stream.set_nodelay(true).map_err(Failure::unreachable)?;
        if url.scheme() == "https" {
            // Boxed, so that a plain look-up does not carry a TLS session's size.
            let stream = Box::pin(self.tls.connect_https(stream, host)).await;
            start(Box::new(stream.map_err(Failure::unreachable)?)).await
        } else {
            start(stream).await
        }
    }
}

async fn start<S>(stream: S) -> Result<Sender, Failure>
where
    S: AsyncRead + AsyncWrite + Unpin + Send + 'static,
{
    let (sender, connection) = http1::Builder::new()
        .max_buf_size(MAX_HEAD_BYTES)
        // Small location servers are not always careful about either of these.
        .title_case_headers(true)
        .allow_obsolete_multiline_headers_in_responses(true)
        .handshake(TokioIo::new(stream))
        .await
        .map_err(Failure::unreachable)?;
    // It ends when the sender is dropped. Its errors reach the request that they concern.
    tokio::spawn(connection);
    Ok(sender)
}
