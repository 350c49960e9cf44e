//! Performing what the router and the proxy ask of the network.

use std::rc::Rc;
use std::sync::Arc;
use std::time::{Duration, Instant};

use foldhash::HashMap;
use geosip_location::held::Identity;
use geosip_location::lost::FindService;
use geosip_location::{mime, pidf};
use geosip_net::{Guard, Urgency, dns};
use geosip_proxy::{Credentials, Destination, FetchFailure, Notification, Subscribe};
use geosip_routing::{Answer, Failure, Mapping, Protocol, Query};
use geosip_sip::{Host, Transport, Uri};
use tokio::sync::oneshot;

use super::worker::Worker;
use crate::site::Site;

/// All look-ups of a request end within this, whatever their time-outs, so that it is still routed
/// before its caller gives up at 32 s.
const MAX_WAIT: Duration = Duration::from_secs(25);

/// A look-up that has ended.
pub(crate) struct LookedUp {
    pub(crate) kind: Kind,
    pub(crate) answer: Answer,
    /// Why it failed. This holds no location and no location URI.
    pub(crate) cause: Option<String>,
    pub(crate) took: Duration,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Kind {
    Http,
    Sip,
    Identity,
    Lost,
}

impl Kind {
    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::Http => "http",
            Self::Sip => "sip",
            Self::Identity => "identity",
            Self::Lost => "lost",
        }
    }
}

/// The tasks that wait for the proxy's own requests.
#[derive(Default)]
pub(super) struct Tickets {
    issued: u64,
    fetches: HashMap<u64, oneshot::Sender<Result<Notification, FetchFailure>>>,
    probes: HashMap<u64, oneshot::Sender<bool>>,
}

impl Tickets {
    fn for_fetch(&mut self) -> (u64, oneshot::Receiver<Result<Notification, FetchFailure>>) {
        let (sender, receiver) = oneshot::channel();
        self.issued += 1;
        self.fetches.insert(self.issued, sender);
        (self.issued, receiver)
    }

    pub(super) fn for_probe(&mut self) -> (u64, oneshot::Receiver<bool>) {
        let (sender, receiver) = oneshot::channel();
        self.issued += 1;
        self.probes.insert(self.issued, sender);
        (self.issued, receiver)
    }

    pub(super) fn fetched(&mut self, ticket: u64, result: Result<Notification, FetchFailure>) {
        self.fetches
            .remove(&ticket)
            .map(|waiter| waiter.send(result));
    }

    pub(super) fn probed(&mut self, ticket: u64, alive: bool) {
        self.probes.remove(&ticket).map(|waiter| waiter.send(alive));
    }
}

struct Failed(Failure, String);

impl From<geosip_net::Failure> for Failed {
    fn from(failure: geosip_net::Failure) -> Self {
        use geosip_net::Failure as Net;
        let kind = match failure {
            Net::Unreachable(_) => Failure::Unreachable,
            Net::Unusable(_) | Net::NoMapping(_) => Failure::Unusable,
            Net::TimedOut => Failure::TimedOut,
            Net::Denied(_) => Failure::Denied,
            Net::Barred(_) => Failure::Barred,
            Net::TooManyAttempts => Failure::AttemptsUsedUp,
            Net::TooManyInFlight => Failure::Overloaded,
        };
        Self(kind, failure.to_string())
    }
}

impl From<FetchFailure> for Failed {
    fn from(failure: FetchFailure) -> Self {
        let kind = match failure {
            FetchFailure::Unreachable => Failure::Unreachable,
            FetchFailure::Status(_) | FetchFailure::Empty => Failure::Unusable,
            FetchFailure::Denied => Failure::Denied,
            FetchFailure::Barred => Failure::Barred,
            FetchFailure::TimedOut => Failure::TimedOut,
        };
        Self(kind, failure.to_string())
    }
}

fn unusable(error: impl std::fmt::Display) -> Failed {
    Failed(
        Failure::Unusable,
        format!("the server's answer is unusable: {error}"),
    )
}

/// `arrived` is when the request came that it is made for.
pub(super) async fn perform(
    worker: &Rc<Worker>,
    site: &Arc<Site>,
    query: Query,
    arrived: Instant,
) -> LookedUp {
    let start = Instant::now();
    let urgency = |emergency, timeout: Duration| Urgency {
        emergency,
        deadline: (start + timeout).min(arrived + MAX_WAIT),
    };
    let timeout = site.config.dereference.timeout.0;
    let (kind, result) = match query {
        Query::Dereference {
            uri,
            protocol,
            guarded,
            emergency,
        } => {
            let guard = if guarded {
                Guard::Guarded
            } else {
                Guard::Exempt
            };
            let urgency = urgency(emergency, timeout);
            match protocol {
                Protocol::Http => (Kind::Http, fetch(site, &uri, guard, urgency).await),
                Protocol::Sip => (
                    Kind::Sip,
                    subscribe(worker, site, uri, guard, urgency).await,
                ),
            }
        }
        Query::Identify {
            url,
            address,
            uri,
            with_location,
            emergency,
        } => {
            let device = address
                .map(Identity::Ip)
                .into_iter()
                .chain(uri.map(Identity::Uri));
            let found = identify(
                site,
                &url,
                device.collect(),
                with_location,
                urgency(emergency, timeout),
            );
            (Kind::Identity, found.await)
        }
        Query::Lost {
            url,
            service,
            place,
            ids,
            timeout,
            emergency,
            ..
        } => {
            let mut query = FindService::new(place, service);
            query.call_ids = ids;
            (
                Kind::Lost,
                map(site, &url, query, urgency(emergency, timeout)).await,
            )
        }
    };
    let (answer, cause) = match result {
        Ok(answer) => (answer, None),
        Err(Failed(failure, cause)) => (Answer::Failed(failure), Some(cause)),
    };
    LookedUp {
        kind,
        answer,
        cause,
        took: start.elapsed(),
    }
}

async fn fetch(site: &Site, uri: &str, guard: Guard, urgency: Urgency) -> Result<Answer, Failed> {
    let body = site.locator.dereference(uri, guard, urgency).await?;
    pidf::parse(&body).map(Answer::Location).map_err(unusable)
}

async fn subscribe(
    worker: &Rc<Worker>,
    site: &Arc<Site>,
    uri: String,
    guard: Guard,
    urgency: Urgency,
) -> Result<Answer, Failed> {
    let _permit = site
        .locator
        .admit(&uri, guard, urgency.emergency, Instant::now())?;
    let host = host_of(&uri).unwrap_or_default();
    let mut accounts = site.config.dereference.credentials.iter();
    let account = accounts.find(|account| account.host.eq_ignore_ascii_case(&host));
    let locator = site.locator.clone();
    // The operator's own host is exempt, but not one that it redirects to.
    let permits = move |name: &str, ip| {
        let name = name.trim_matches(['[', ']']);
        guard == Guard::Exempt && name.eq_ignore_ascii_case(host.trim_matches(['[', ']']))
            || locator.allow().permits(name, ip)
    };
    let (ticket, result) = worker.state.borrow_mut().tickets.for_fetch();
    let order = Subscribe {
        ticket,
        uri,
        deadline: urgency.deadline,
        credentials: account.map(|account| Credentials {
            username: account.username.clone(),
            password: account.password.clone(),
        }),
        guard: Some(Arc::new(permits)),
    };
    worker.drive(|proxy, now| proxy.subscribe(now, order));
    let notified = result.await.unwrap_or(Err(FetchFailure::TimedOut))?;
    let body = mime::Body::parse(notified.content_type.as_deref(), None, &notified.body);
    let part = body.ok().and_then(|body| body.pidf_parts().next());
    match part {
        Some(part) => part.read_pidf().map_err(unusable),
        None => pidf::parse(&notified.body).map_err(unusable),
    }
    .map(Answer::Location)
}

/// The host that a `sip:`, `sips:` or `pres:` URI leads to.
fn host_of(uri: &str) -> Option<String> {
    let uri = Uri::parse(uri).ok()?;
    let host = match uri.sip() {
        Some(sip) => sip.target_host(),
        None => {
            let (_, domain) = uri.opaque().split(['?', ';']).next()?.rsplit_once('@')?;
            Host::parse_with_port(domain).ok()?.0
        }
    };
    Some(host.to_string().trim_end_matches('.').to_owned())
}

async fn identify(
    site: &Site,
    url: &str,
    device: Vec<Identity>,
    with_location: bool,
    urgency: Urgency,
) -> Result<Answer, Failed> {
    let found = site
        .locator
        .locate_device(url, device, with_location, urgency)
        .await?;
    Ok(Answer::Identified {
        uris: found.uri_set.map(|set| set.uris).unwrap_or_default(),
        document: found.value.and_then(|body| pidf::parse(&body).ok()),
    })
}

async fn map(
    site: &Site,
    url: &str,
    query: FindService,
    urgency: Urgency,
) -> Result<Answer, Failed> {
    let mapped = match site.locator.find_service(url, query, urgency).await {
        Err(geosip_net::Failure::NoMapping(_)) => return Ok(Answer::NoMapping),
        result => result?,
    };
    Ok(Answer::Mapping(Mapping {
        uris: mapped.uris,
        id: Some(mapped.source_id),
        is_default: mapped.is_default,
        expires: mapped.is_expired.then_some(jiff::Timestamp::MIN),
    }))
}

/// Resolves a hop for the proxy.
pub(super) async fn resolve(worker: Rc<Worker>, query: geosip_proxy::Query) {
    let resolver = worker.site().dns.clone();
    let target = dns::Target {
        host: &query.host,
        port: query.port,
        transport: query.transport.map(|transport| match transport {
            Transport::Udp => dns::Transport::Udp,
            Transport::Tcp => dns::Transport::Tcp,
            Transport::Tls => dns::Transport::Tls,
        }),
        secure: query.transport == Some(Transport::Tls),
    };
    let located = match query.presence {
        true => resolver.locate_presence(&query.host).await,
        false => resolver.locate(target).await,
    };
    let hops = located.map(|located| located.hops).unwrap_or_else(|error| {
        worker
            .state
            .borrow_mut()
            .decider
            .observer
            .dns_failure(&error);
        Vec::new()
    });
    let destination = |hop: dns::Hop| Destination {
        transport: match hop.transport {
            dns::Transport::Udp => Transport::Udp,
            dns::Transport::Tcp => Transport::Tcp,
            dns::Transport::Tls => Transport::Tls,
        },
        address: hop.address,
    };
    let found: Vec<_> = hops.into_iter().map(destination).collect();
    worker.drive(|proxy, now| proxy.handle_resolved(now, &query, &found));
}
