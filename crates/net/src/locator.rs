//! Look-ups under one set of limits: dereferencing (RFC 6753), HELD by identity (RFC 6155), LoST.

use std::sync::Arc;
use std::time::Instant;

use geosip_location::held::{self, Identity, LocationType, UriSet};
use geosip_location::lost::FindService;
use geosip_location::pidf;

use crate::attempts::Attempts;
use crate::dns::Dns;
use crate::http::{self, Guard, Request};
use crate::in_flight::{InFlight, Permit};
use crate::lost::{self, Mapped};
use crate::tls::Tls;
use crate::{Allow, Failure};

const ACCEPT: &str = "application/held+xml, application/pidf+xml;q=0.9, */*;q=0.1";
/// How servers that only serve files answer a POST.
const POST_NOT_TAKEN: [u16; 7] = [400, 404, 405, 406, 411, 415, 501];

/// The limits of `[dereference]`.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Limits {
    pub allow: Allow,
    /// For each of a caller's URIs in five minutes. Emergency requests are exempt.
    pub max_attempts: u32,
    /// Of all kinds together. The last quarter is for emergency requests only.
    pub max_in_flight: usize,
}

impl Default for Limits {
    fn default() -> Self {
        Self {
            allow: Allow::default(),
            max_attempts: 10,
            max_in_flight: 4096,
        }
    }
}

/// The request that a look-up is made for.
#[derive(Debug, Clone, Copy)]
pub struct Urgency {
    pub emergency: bool,
    /// For everything: DNS, connections, redirects and the body.
    pub deadline: Instant,
}

/// What a location server knows of a device: at least one of the two.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct DeviceLocation {
    pub uri_set: Option<UriSet>,
    /// The answer's body, if it holds a location. It is of the form that
    /// [`Locator::dereference`] gives.
    pub value: Option<Vec<u8>>,
}

/// Makes look-ups. Clones share everything. Dropping a look-up's future cancels it.
#[derive(Debug, Clone)]
pub struct Locator(Arc<Inner>);

#[derive(Debug)]
struct Inner {
    http: http::Client,
    lost: lost::Client,
    attempts: Attempts,
    in_flight: InFlight,
    max_attempts: u32,
    max_in_flight: usize,
}

impl Locator {
    pub fn new(limits: Limits, tls: &Tls, dns: &Dns) -> Self {
        Self::with_counts(limits, tls, dns, Attempts::default(), InFlight::default())
    }

    /// The locator for a new configuration. The counts of attempts and of look-ups in flight carry
    /// over. Connections and cached mappings do not, since the old settings admitted them.
    pub fn reloaded(&self, limits: Limits, tls: &Tls, dns: &Dns) -> Self {
        Self::with_counts(
            limits,
            tls,
            dns,
            self.0.attempts.clone(),
            self.0.in_flight.clone(),
        )
    }

    /// Fetches an `http:` or `https:` location URI. The body is a HELD response or a bare PIDF-LO,
    /// in which [`held::read_response`] finds a document.
    pub async fn dereference(
        &self,
        uri: &str,
        guard: Guard,
        urgency: Urgency,
    ) -> Result<Vec<u8>, Failure> {
        let url = http::parse_url(uri)?;
        let _permit = self.admit(url.as_str(), guard, urgency.emergency, Instant::now())?;
        let mut request = held_request(url, guard, &held::Request::by_value(urgency.emergency));
        let body = by(urgency.deadline, async {
            let mut response = self.0.http.send(&mut request).await?;
            if POST_NOT_TAKEN.contains(&response.status.as_u16()) && request.post.take().is_some() {
                response = self.0.http.send(&mut request).await?;
            }
            response.into_body()
        })
        .await?;
        let response = held::read_response(&body).map_err(Failure::unusable)?;
        response.document.map_err(Failure::unusable)?;
        Ok(body)
    }

    /// Asks the operator's location server where a device is, by URI for choice.
    /// Unless `with_location`, only a URI is asked for.
    pub async fn locate_device(
        &self,
        server: &str,
        device: Vec<Identity>,
        with_location: bool,
        urgency: Urgency,
    ) -> Result<DeviceLocation, Failure> {
        // With no identity, the server would answer with the location of this proxy.
        if device.iter().all(|identity| *identity == Identity::Other) {
            return Err(Failure::unreachable("the caller has no identity to ask by"));
        }
        let _permit = self.permit(urgency.emergency)?;
        let mut query = held::Request::by_value(urgency.emergency);
        query.types.retain(|_| with_location);
        query.types.insert(0, LocationType::Uri);
        (query.device, query.exact) = (device, !with_location);
        let mut request = held_request(http::parse_url(server)?, Guard::Exempt, &query);
        let response = by(urgency.deadline, self.0.http.send(&mut request)).await?;
        if request.post.is_none() {
            return Err(Failure::unusable(
                "a 303 redirect dropped the caller's identity",
            ));
        }
        let body = response.into_body()?;
        let response = held::read_response(&body).map_err(Failure::unusable)?;
        Ok(DeviceLocation {
            uri_set: response.uri_set,
            value: (with_location && response.document.is_ok()).then_some(body),
        })
    }

    /// Asks the operator's LoST server, unless a cached mapping covers the whole location.
    pub async fn find_service(
        &self,
        server: &str,
        query: FindService,
        urgency: Urgency,
    ) -> Result<Mapped, Failure> {
        if let Some(mapped) = self.0.lost.cached(server, &query) {
            return Ok(mapped);
        }
        let _permit = self.permit(urgency.emergency)?;
        by(
            urgency.deadline,
            self.0.lost.ask(&self.0.http, server, query),
        )
        .await
    }

    /// Applies the limits to a dereference that is made elsewhere, such as by SUBSCRIBE.
    /// Hold the permit until it ends.
    pub fn admit(
        &self,
        uri: &str,
        guard: Guard,
        emergency: bool,
        now: Instant,
    ) -> Result<Permit, Failure> {
        let permit = self.permit(emergency)?;
        // The operator's own URI may stand for a whole building's calls.
        let is_counted = guard == Guard::Guarded && !emergency;
        if is_counted && !self.0.attempts.admit(uri, self.0.max_attempts, now) {
            return Err(Failure::TooManyAttempts);
        }
        Ok(permit)
    }

    /// The guard, for dereferences that are made elsewhere.
    pub fn allow(&self) -> &Allow {
        self.0.http.allow()
    }

    /// How many look-ups are in flight now.
    pub fn in_flight(&self) -> usize {
        self.0.in_flight.count()
    }

    fn permit(&self, emergency: bool) -> Result<Permit, Failure> {
        let permit = self.0.in_flight.acquire(self.0.max_in_flight, emergency);
        permit.ok_or(Failure::TooManyInFlight)
    }

    fn with_counts(
        limits: Limits,
        tls: &Tls,
        dns: &Dns,
        attempts: Attempts,
        in_flight: InFlight,
    ) -> Self {
        Self(Arc::new(Inner {
            http: http::Client::new(limits.allow, tls.clone(), dns.clone()),
            lost: lost::Client::new(dns.clone()),
            attempts,
            in_flight,
            max_attempts: limits.max_attempts,
            max_in_flight: limits.max_in_flight,
        }))
    }
}

/// Checks the URL of a HELD or LoST server in the configuration.
pub fn check_url(url: &str) -> Result<(), String> {
    match http::parse_url(url) {
        Ok(url) if url.username().is_empty() && url.password().is_none() => Ok(()),
        Ok(_) => Err("a user name and password are not sent: use a client certificate".into()),
        Err(Failure::Unreachable(cause)) => Err(cause),
        Err(other) => Err(other.to_string()),
    }
}

fn held_request(url: url::Url, guard: Guard, query: &held::Request) -> Request {
    Request {
        url,
        guard,
        accept: ACCEPT,
        post: Some((held::MEDIA_TYPE, query.write().into())),
        max_body_bytes: pidf::MAX_SIZE,
    }
}

/// The work is boxed, so that callers' futures stay small.
fn by<T>(
    deadline: Instant,
    work: impl Future<Output = Result<T, Failure>>,
) -> impl Future<Output = Result<T, Failure>> {
    let work = tokio::time::timeout_at(deadline.into(), Box::pin(work));
    async { work.await.unwrap_or(Err(Failure::TimedOut)) }
}
