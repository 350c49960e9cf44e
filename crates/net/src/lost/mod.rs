//! The LoST client (RFC 5222).

mod cache;
mod containment;

use std::time::Instant;

use geosip_location::lost::{
    self, Boundary, ExceptionKind, FindService, Mapping, Mappings, Response,
};
use jiff::Timestamp;
use url::Url;

use self::cache::Cache;
use crate::Failure;
use crate::dns::Dns;
use crate::http::{self, Guard, Request};

const MAX_REDIRECTS: usize = 5;
/// Of the URLs that DNS gives for one redirect.
const MAX_URLS: usize = 4;
/// A longer answer holds a large boundary, and is read off the thread that serves calls.
const MAX_INLINE_BYTES: usize = 64 * 1024;

/// Where a LoST server sends a location.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Mapped {
    /// The `sips` URIs and then the `sip` ones. Never empty.
    pub uris: Vec<String>,
    /// It may be a substitute for the service that was asked for (§5.4).
    pub service: String,
    pub display_name: Option<String>,
    /// The authoritative server, and its name for the mapping.
    pub source: String,
    pub source_id: String,
    pub warnings: Vec<ExceptionKind>,
    /// The server had no mapping for the location, and gave its default (§13.2).
    pub is_default: bool,
    /// The server gave a mapping that was already stale (§5.2).
    pub is_expired: bool,
    pub from_cache: bool,
}

#[derive(Debug)]
pub(crate) struct Client {
    dns: Dns,
    cache: Cache,
}

impl Client {
    pub(crate) fn new(dns: Dns) -> Self {
        let cache = Cache::default();
        Self { dns, cache }
    }

    pub(crate) fn cached(&self, server: &str, query: &FindService) -> Option<Mapped> {
        self.cache
            .get(server, &query.service, &query.place, Instant::now())
    }

    pub(crate) async fn ask(
        &self,
        http: &http::Client,
        server: &str,
        mut query: FindService,
    ) -> Result<Mapped, Failure> {
        let configured = http::parse_url(server)?;
        let mut urls = vec![configured.clone()];
        let mut targets = Vec::new();
        loop {
            let (answered, response) = ask_any(http, &configured, urls, &query).await?;
            let (target, source) = match response {
                Response::Mappings(answer) => return self.choose(server, &query.service, answer),
                Response::Redirect { target, source } => (target.to_ascii_lowercase(), source),
            };
            if targets.contains(&target) {
                return Err(Failure::unusable("the LoST redirects form a loop"));
            }
            if targets.len() == MAX_REDIRECTS {
                return Err(Failure::unusable(format!(
                    "more than {MAX_REDIRECTS} LoST redirects"
                )));
            }
            urls = self.urls(&target, &answered).await?;
            targets.push(target);
            // §6: an iterative query lists the servers that have been asked.
            query.path.extend((!source.is_empty()).then_some(source));
        }
    }

    async fn urls(&self, target: &str, redirected_by: &Url) -> Result<Vec<Url>, Failure> {
        let mut urls = match http::parse_url(target) {
            // It should be a name (§13.3), but a URL can mean only one thing.
            Ok(url) => vec![url],
            Err(_) => {
                let urls = self
                    .dns
                    .lost_urls(target)
                    .await
                    .map_err(Failure::unreachable)?;
                urls.iter().flat_map(|url| http::parse_url(url)).collect()
            }
        };
        let offered = urls.len();
        urls.retain(|url| !http::is_downgrade(redirected_by, url));
        if urls.is_empty() && offered > 0 {
            return Err(Failure::unusable(
                "a LoST redirect leads from HTTPS to HTTP",
            ));
        }
        urls.truncate(MAX_URLS);
        Ok(urls)
    }

    /// The first mapping with a SIP URI, a current one for choice.
    fn choose(&self, server: &str, service: &str, answer: Mappings) -> Result<Mapped, Failure> {
        let (now, is_default) = (Timestamp::now(), answer.is_default());
        // Where there are several, a boundary does not tell which one applies.
        let is_cacheable = answer.mappings.len() == 1 && !is_default;
        let mapping: Mapping = (answer.mappings.into_iter())
            .filter(|mapping| mapping.sip_uris().next().is_some())
            .min_by_key(|mapping| mapping.expires.has_passed(now))
            .ok_or_else(|| Failure::NoMapping("the LoST answer has no SIP URI".into()))?;
        let mapped = Mapped {
            uris: mapping.sip_uris().map(str::to_owned).collect(),
            service: mapping.service,
            display_name: mapping.display_name,
            source: mapping.source,
            source_id: mapping.source_id,
            warnings: answer.warnings.iter().map(|warning| warning.kind).collect(),
            is_default,
            is_expired: mapping.expires.has_passed(now),
            from_cache: false,
        };
        if is_cacheable
            && let Some(Boundary::Value(regions)) = mapping.boundary
            && let Some(lifetime) = cache::lifetime(mapping.expires, now)
        {
            self.cache
                .put(server, service, regions, &mapped, Instant::now() + lifetime);
        }
        Ok(mapped)
    }
}

/// The answer from the first of `urls` that can be reached, and where it came from.
async fn ask_any(
    http: &http::Client,
    configured: &Url,
    urls: Vec<Url>,
    query: &FindService,
) -> Result<(Url, Response), Failure> {
    let mut first_failure = None;
    for url in urls {
        let mut request = Request {
            guard: if url.host() == configured.host() {
                Guard::Exempt
            } else {
                Guard::Guarded
            },
            url,
            accept: lost::MEDIA_TYPE,
            post: Some((lost::MEDIA_TYPE, query.write().into())),
            max_body_bytes: lost::MAX_RESPONSE_SIZE,
        };
        match http.send(&mut request).await {
            Ok(response) => return Ok((request.url, read(response.into_body()?).await?)),
            Err(failure) => first_failure = first_failure.or(Some(failure)),
        }
    }
    Err(first_failure.unwrap_or_else(|| {
        Failure::unreachable("the LoST redirect's target has no U-NAPTR record for LoST")
    }))
}

async fn read(body: Vec<u8>) -> Result<Response, Failure> {
    let response = if body.len() <= MAX_INLINE_BYTES {
        lost::read_response(&body)
    } else {
        let task = tokio::task::spawn_blocking(move || lost::read_response(&body));
        task.await.map_err(Failure::unusable)?
    };
    response.map_err(|error| match &error {
        lost::Error::Refused(refusal) if !is_servers_fault(refusal.kind) => {
            Failure::NoMapping(error.to_string())
        }
        lost::Error::NoMapping => Failure::NoMapping(error.to_string()),
        _ => Failure::unusable(error),
    })
}

/// Whether a query about another location would fare no better (§13.1).
fn is_servers_fault(error: ExceptionKind) -> bool {
    use ExceptionKind::{Forbidden, InternalError, ServerError, ServerTimeout};
    matches!(
        error,
        Forbidden | InternalError | ServerError | ServerTimeout
    )
}
