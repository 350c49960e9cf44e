//! Fetching a location with SUBSCRIBE and NOTIFY (RFC 6442 §4.5, RFC 3856, RFC 6665 §4.4.3).

use std::time::Instant;

use geosip_sip::{Address, Essentials, Message, Method, Name, Scheme, Uri, syntax};

use super::digest::{self, Credentials};
use super::{Local, Outline, Purpose};
use crate::context::Answer;
use crate::keyed::hex;
use crate::{Cause, Guard, Output, Proxy};

const HEADERS: &str = "Event: presence\r\nExpires: 0\r\nAccept: application/pidf+xml\r\n\
                       Supported: geolocation, geolocation-sip, geolocation-http\r\n";
/// The most SUBSCRIBEs for one location, counting those after challenges and redirects.
const MAX_REQUESTS: u32 = 5;

/// A location to fetch.
#[derive(Clone)]
pub struct Subscribe {
    /// Comes back in [`Output::Fetched`].
    pub ticket: u64,
    /// A `sip:`, `sips:` or `pres:` URI.
    pub uri: String,
    pub deadline: Instant,
    /// Applied to every address, also after a redirect.
    pub guard: Option<Guard>,
    /// Offered only to the URI's own host, not after a redirect.
    pub credentials: Option<Credentials>,
}

impl std::fmt::Debug for Subscribe {
    /// The URI is a location, and stays out of debug output.
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "Subscribe({})", self.ticket)
    }
}

/// The body of a NOTIFY.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Notification {
    pub content_type: Option<String>,
    pub body: Vec<u8>,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
pub enum FetchFailure {
    #[error("the presence server is unreachable")]
    Unreachable,
    #[error("the presence server answered {0}")]
    Status(u16),
    #[error("the subscription ended with no location")]
    Empty,
    #[error("the presence server denied the subscription")]
    Denied,
    #[error("the presence server's address is outside dereference.allow")]
    Barred,
    #[error("no location came in time")]
    TimedOut,
}

#[derive(Debug)]
pub(super) struct Subscription {
    order: Subscribe,
    /// Where the SUBSCRIBE goes: the URI, or a redirect's Contact.
    target: String,
    tag: String,
    requests: u32,
    challenges: u8,
    /// The result has been given. Later NOTIFYs are still acknowledged until the deadline.
    done: bool,
}

impl Local {
    /// Whether a request is a NOTIFY for one of our subscriptions.
    pub(crate) fn expects(&self, request: &Message<'_>, parts: &Essentials<'_>) -> bool {
        request.method() == Some(Method::Notify)
            && (self.subscriptions.get(parts.call_id))
                .is_some_and(|subscription| parts.to_tag == Some(&subscription.tag))
    }
}

impl Proxy {
    /// Fetches a location once. Exactly one [`Output::Fetched`] follows, by the deadline.
    pub fn subscribe(&mut self, now: Instant, mut order: Subscribe) {
        self.core.now = now;
        if let Ok(uri) = Uri::parse(&order.uri) {
            order.uri = uri.without_headers().to_owned();
        }
        let call_id = self.new_call_id();
        self.local
            .deadlines
            .insert((order.deadline, call_id.clone()));
        let subscription = Subscription {
            target: order.uri.clone(),
            order,
            tag: hex::<16>(self.core.nonces.next()).to_string(),
            requests: 0,
            challenges: 0,
            done: false,
        };
        self.local
            .subscriptions
            .insert(call_id.clone(), subscription);
        self.send_subscribe(&call_id, "");
        self.settle();
    }

    fn send_subscribe(&mut self, call_id: &str, authorization: &str) {
        let Some(subscription) = self.local.subscriptions.get_mut(call_id) else {
            return;
        };
        subscription.requests += 1;
        let outline = Outline {
            method: "SUBSCRIBE",
            uri: &subscription.target.clone(),
            to: &subscription.order.uri.clone(),
            call_id,
            tag: &subscription.tag.clone(),
            number: subscription.requests,
            headers: &format!("{HEADERS}{authorization}"),
        };
        let guard = subscription.order.guard.clone();
        self.send_own(&outline, guard, Purpose::Subscription(call_id.to_owned()));
    }

    pub(super) fn handle_subscribe_answer(&mut self, call_id: &str, answer: Answer) {
        let failure = match answer {
            Answer::Barred => FetchFailure::Barred,
            Answer::Failed(Cause::Silent | Cause::Unanswered) => FetchFailure::TimedOut,
            Answer::Failed(_) => FetchFailure::Unreachable,
            Answer::Response(bytes) => {
                let Ok(response) = Message::parse(&bytes) else {
                    return;
                };
                match response.status().unwrap_or_default() {
                    ..300 => return,
                    _ if self.resubscribe(call_id, &response).is_some() => return,
                    401 | 403 | 407 | 603 => FetchFailure::Denied,
                    status => FetchFailure::Status(status),
                }
            }
        };
        self.finish_subscription(call_id, Err(failure));
    }

    /// Meets a challenge or follows a redirect, if that can be done.
    fn resubscribe(&mut self, call_id: &str, response: &Message<'_>) -> Option<()> {
        let subscription = self.local.subscriptions.get_mut(call_id);
        let subscription = subscription.filter(|s| !s.done && s.requests < MAX_REQUESTS)?;
        let mut authorization = String::new();
        match response.status()? {
            300..=399 => {
                let is_sips = |uri: &Uri<'_>| uri.scheme() == Scheme::Sips;
                let secure = Uri::parse(&subscription.target).is_ok_and(|uri| is_sips(&uri));
                let contacts = response.values(Name::Contact).filter_map(Address::parse);
                let mut uris = contacts.filter_map(|contact| contact.parsed_uri());
                let uri = uris.find(|uri| uri.sip().is_some() && (is_sips(uri) || !secure))?;
                subscription.target = uri.without_headers().to_owned();
                subscription.order.credentials = None;
            }
            401 | 407 => {
                // A second challenge means a wrong password, unless the nonce had only gone stale.
                let retry = subscription.challenges > 0;
                subscription.challenges += 1;
                let request = digest::Request {
                    method: "SUBSCRIBE",
                    uri: &subscription.target,
                    cnonce: &hex::<16>(self.core.nonces.next()),
                    only_if_stale: retry,
                };
                authorization =
                    request.answer(response, subscription.order.credentials.as_ref()?)?;
            }
            _ => return None,
        }
        self.send_subscribe(call_id, &authorization);
        Some(())
    }

    /// Returns the status that answers it.
    pub(crate) fn handle_notify(&mut self, notify: &Message<'_>, parts: &Essentials<'_>) -> u16 {
        let value_of = |name| syntax::split_params(notify.header(name).unwrap_or_default());
        if !value_of(Name::Event).0.eq_ignore_ascii_case("presence") {
            return 489;
        }
        let (state, params) = value_of(Name::SubscriptionState);
        let is = |word: &str| state.eq_ignore_ascii_case(word);
        let reason = params.value("reason").unwrap_or_default();
        let body = notify.body();
        // Until a watcher is authorised, any body is only a stand-in (RFC 3856 §6.6.2).
        let has_body = !is("pending") && !body.trim_ascii().is_empty();
        let result = match is("terminated") {
            true if reason.eq_ignore_ascii_case("rejected") => Err(FetchFailure::Denied),
            true if !has_body => Err(FetchFailure::Empty),
            false if !has_body || !may_hold_location(body) => return 200,
            _ => Ok(Notification {
                content_type: notify.header(Name::ContentType).map(str::to_owned),
                body: body.to_vec(),
            }),
        };
        self.finish_subscription(parts.call_id, result);
        200
    }

    pub(crate) fn expire_subscriptions(&mut self) {
        while self
            .local
            .next_deadline()
            .is_some_and(|at| at <= self.core.now)
        {
            if let Some((_, call_id)) = self.local.deadlines.pop_first() {
                self.finish_subscription(&call_id, Err(FetchFailure::TimedOut));
                self.local.subscriptions.remove(&call_id);
            }
        }
    }

    fn finish_subscription(&mut self, call_id: &str, result: Result<Notification, FetchFailure>) {
        if let Some(subscription) = self.local.subscriptions.get_mut(call_id)
            && !std::mem::replace(&mut subscription.done, true)
        {
            let ticket = subscription.order.ticket;
            self.core.out.push(Output::Fetched { ticket, result });
        }
    }
}

/// A server may first send a presence document with nothing in it, and the location later.
/// Zero bytes are skipped so that UTF-16 reads alike.
fn may_hold_location(body: &[u8]) -> bool {
    let bytes: Vec<u8> = body.iter().copied().filter(|&byte| byte != 0).collect();
    let text = String::from_utf8_lossy(&bytes);
    let tags = || {
        text.split('<')
            .filter_map(|rest| Some(rest.split_once('>')?.0))
    };
    let opens_location =
        |tag: &str| tag.contains("location-info") && !tag.starts_with('/') && !tag.ends_with('/');
    let mut pairs = tags().zip(tags().skip(1));
    pairs.any(|(tag, next)| opens_location(tag) && !next.starts_with('/'))
        || !text.contains("presence")
}
