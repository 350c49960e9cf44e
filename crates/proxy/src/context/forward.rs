//! Making and sending the copy of a request for one branch (RFC 3261 §16.6).

use std::borrow::Cow;
use std::net::SocketAddr;
use std::time::Duration;

use geosip_sip::{Address, Edits, Message, Method, Name, Scheme, Transport, Uri};

use super::branch::{Branch, BranchId};
use super::{Job, history};
use crate::dialog::{self, Recorded};
use crate::hop::{Attempt, Place, Turn};
use crate::inbound::Inbound;
use crate::timer::TIMER_C;
use crate::transaction::{ClientTransaction, Kind, Wire};
use crate::{Destination, Flow, Forward, Link, Listener, Placement};

/// A larger request should not go over UDP (RFC 3261 §18.1.1).
const MAX_UDP_REQUEST: usize = 1300;
/// The most that UDP over IPv4 can carry.
const MAX_DATAGRAM: usize = 65_507;
/// How long TCP may take to connect when UDP would do.
const TCP_PATIENCE: Duration = Duration::from_millis(500);
/// How long TLS may take to connect when the request may go without it.
const TLS_PATIENCE: Duration = Duration::from_millis(1500);

/// A request that is ready to go.
struct Copy {
    bytes: Vec<u8>,
    flow: Flow,
    trusted: bool,
    recorded: Option<Recorded>,
}

impl Job<'_> {
    /// Opens a branch to an address or a flow. Returns where it went, if it could be sent.
    pub(super) fn send_to(&mut self, mut place: Place) -> Option<Place> {
        let id = BranchId {
            slot: self.context.id.slot,
            nonce: self.core.nonces.next(),
        };
        let (copy, link) = match &mut place {
            Place::Flow { flow, trusted } => (self.copy(id, *flow, *trusted)?, Link::Existing),
            Place::Address {
                destination,
                host,
                movable,
            } => {
                let movable = std::mem::take(movable);
                let (copy, within) = self.copy_for(id, destination, host.as_ref(), movable)?;
                let server_name = host.clone();
                let server_name = server_name.filter(|_| destination.transport == Transport::Tls);
                let link = Link::Dial {
                    server_name,
                    within,
                };
                (copy, link)
            }
            Place::Name(_) => return None,
        };
        let (now, kind) = (self.core.now, self.context.kind);
        let wire = Wire {
            flow: copy.flow,
            link,
        };
        self.core.reach.note_sent(id);
        self.context.branches.push(Branch {
            nonce: id.nonce,
            transaction: ClientTransaction::start(now, kind, copy.bytes, &wire, &mut self.core.out),
            wire,
            trusted: copy.trusted,
            recorded: copy.recorded,
            cancel: None,
            in_doubt: false,
            timer_c: (kind == Kind::Invite).then(|| now + TIMER_C),
        });
        Some(place)
    }

    /// The copy for an address, moved to TCP if it is large, and how long connecting may take.
    fn copy_for(
        &mut self,
        id: BranchId,
        destination: &mut Destination,
        host: Option<&std::sync::Arc<str>>,
        movable: bool,
    ) -> Option<(Copy, Option<Duration>)> {
        let Destination { transport, address } = *destination;
        if !is_unicast(address) {
            return None;
        }
        let settings = self.core.settings.clone();
        let near = self.open.origin.inbound().map(|i| i.flow.listener);
        let answer = self.open.search.timeouts().answer;
        let movable = movable
            && transport == Transport::Udp
            && !self.core.reach.is_tcp_slow(self.core.now, address);
        let proven = host.filter(|_| transport == Transport::Tls);
        let trusted = settings.trust.includes(address.ip(), proven.as_slice());
        let flow = settings.flow_to(transport, address, near);
        if !movable || flow.is_some() && self.request.as_bytes().len() <= MAX_UDP_REQUEST {
            let copy = self.copy(id, flow?, trusted)?;
            if !movable || copy.bytes.len() <= MAX_UDP_REQUEST {
                let mut later = self.open.search.attempts.iter();
                let optional = transport == Transport::Tls && later.any(|a| a.turn != Turn::Always);
                return Some((copy, optional.then(|| TLS_PATIENCE.min(answer * 3 / 4))));
            }
        }
        if flow.is_some() {
            let place = Place::Address {
                destination: *destination,
                host: host.cloned(),
                movable: false,
            };
            let turn = Turn::Fallback;
            self.open.search.attempts.insert(0, Attempt { place, turn });
        }
        destination.transport = Transport::Tcp;
        let copy = self.copy(
            id,
            settings.flow_to(Transport::Tcp, address, near)?,
            trusted,
        )?;
        Some((copy, flow.map(|_| TCP_PATIENCE.min(answer / 2))))
    }

    fn copy(&mut self, id: BranchId, flow: Flow, proven: bool) -> Option<Copy> {
        let mut edits = std::mem::take(&mut self.core.edits);
        edits.clear();
        let (request, settings) = (self.request, &self.core.settings);
        let listener = settings.listener(flow)?;
        let trusted = proven || settings.trust.includes(flow.remote.ip(), &[""; 0]);
        let inbound = self.open.origin.inbound();
        let branch = id.param(inbound.map_or(0, |inbound| inbound.loop_hash));
        let (transport, sent_by) = (flow.transport.via_name(), listener.advertise.as_str());
        let via = ["SIP/2.0/", transport, " ", sent_by, ";branch=", &branch];
        let top = request.span(request.headers(Name::Via).next()?.line);
        edits.insert_header(top.start, "Via", &via);
        let mut recorded = None;
        match inbound {
            Some(inbound) => {
                if let Some(stamped) = &inbound.via {
                    edits.replace(request.span(self.parts.via.text), &[stamped]);
                }
                recorded = self.record_route(inbound, flow, &mut edits);
                self.count_hop(&mut edits);
                self.direct(inbound, flow, &mut edits)?;
                let rewrite = &self.open.search.plan.rewrite;
                let guarded = rewrite.untrusted_edits.as_ref().filter(|_| !trusted);
                edits.extend(guarded.unwrap_or(&rewrite.edits));
            }
            None => {
                // Our own requests are written with a stand-in Via, since only now is it known.
                edits.remove(top);
                let contact = ["<sip:", sent_by, transport_param(listener, false), ">"];
                edits.append_header(request, "Contact", &contact);
            }
        }
        self.add_history(trusted, &mut edits);
        let mut bytes = edits.apply(request);
        if flow.transport.is_stream() && !request.has(Name::ContentLength) {
            bytes = with_content_length(&bytes).unwrap_or(bytes);
        }
        self.core.edits = edits;
        if !flow.transport.is_stream() && bytes.len() > MAX_DATAGRAM {
            return None;
        }
        Some(Copy {
            bytes,
            flow,
            trusted,
            recorded,
        })
    }

    /// Where a header goes that should be the first of its name: else just below the Vias.
    fn top_of(&self, name: Name) -> usize {
        let span = |header: geosip_sip::Header<'_>| self.request.span(header.line);
        let below_vias = self.request.headers(Name::Via).next_back().map(span);
        let first = self.request.headers(name).next().map(span);
        first.map_or(below_vias.map_or(0, |via| via.end), |line| line.start)
    }

    /// Twice where the two sides need different addresses (RFC 5658).
    fn record_route(&self, inbound: &Inbound, flow: Flow, edits: &mut Edits) -> Option<Recorded> {
        let in_dialog = self.parts.to_tag.is_some() || inbound.token.is_some();
        let records = match self.request.method()? {
            Method::Ack | Method::Cancel | Method::Register => false,
            // A NOTIFY may be what sets up the dialog (RFC 6665 §4.3).
            Method::Notify if inbound.token.is_some() => !self.open.search.confined,
            _ => !in_dialog || matches!(self.open.search.plan.forward, Forward::Retarget(_)),
        };
        if !records {
            return None;
        }
        let settings = &self.core.settings;
        let emergency = self.open.search.plan.emergency;
        let (token, recorded) =
            dialog::token_for_sender(&settings.key, self.request, self.parts, inbound, emergency);
        let tried = self.open.search.tried.last();
        let sips = self.open.search.security.requires_tls
            || tried.is_some_and(|t| Uri::parse(&t.target.uri).is_ok_and(is_sips))
            || inbound.routed_onward && inbound.next_hop(self.request).is_some_and(is_sips);
        let inner = (inbound.flow.listener != flow.listener).then_some(inbound.flow);
        let at = self.top_of(Name::RecordRoute);
        for listener in [Some(flow), inner].into_iter().flatten() {
            let listener = settings.listener(listener)?;
            let sips = sips && listener.transport == Transport::Tls;
            let scheme = if sips { "<sips:" } else { "<sip:" };
            let transport = transport_param(listener, sips);
            let value = [scheme, &token, "@", &listener.advertise, transport, ";lr>"];
            edits.insert_header(at, "Record-Route", &value);
        }
        Some(recorded)
    }

    fn count_hop(&self, edits: &mut Edits) {
        let request = self.request;
        let mut digits = itoa::Buffer::new();
        let hops = self.parts.max_forwards.map_or(70, |n| n.saturating_sub(1));
        let hops = digits.format(hops);
        for header in request.headers(Name::MaxForwards) {
            edits.replace(request.span(header.value), &[hops]);
        }
        if !request.has(Name::MaxForwards) {
            edits.append_header(request, "Max-Forwards", &[hops]);
        }
    }

    /// Sets the Request-URI and the Route.
    fn direct(&self, inbound: &Inbound, flow: Flow, edits: &mut Edits) -> Option<()> {
        let (request, search) = (self.request, &self.open.search);
        let uri = self.parts.uri?;
        let uri_span = request.span(uri.as_str());
        let mut removed = usize::MAX;
        if let Forward::Retarget(retarget) = &search.plan.forward {
            let tried = search.tried.last()?;
            let target = Uri::parse(&tried.target.uri).ok()?;
            let text = match tried.downgraded {
                true => Cow::Owned(without_tls(&target)),
                false => Cow::Borrowed(target.without_headers()),
            };
            match &retarget.placement {
                Placement::RequestUri => edits.replace(uri_span, &[&*text]),
                Placement::Route { request_uri } => {
                    if let Some(request_uri) = request_uri {
                        edits.replace(uri_span, &[request_uri]);
                    }
                    let end = if target.sip()?.is_loose() {
                        ">"
                    } else {
                        ";lr>"
                    };
                    edits.insert_header(self.top_of(Name::Route), "Route", &["<", &text, end]);
                }
            }
        } else if search.confined {
            let user = uri.sip().and_then(|uri| uri.user);
            let user = user.map(|user| format!("{user}@")).unwrap_or_default();
            edits.replace(uri_span, &["sip:", &user, &flow.remote.to_string()]);
        } else {
            removed = inbound.own_routes;
            let next = request.values(Name::Route).nth(removed);
            let next = next.and_then(Address::parse).and_then(|a| a.parsed_uri());
            if let Some(strict) = next.filter(|uri| uri.sip().is_some_and(|uri| !uri.is_loose())) {
                removed += 1;
                let last = request.span(request.headers(Name::Route).next_back()?.line);
                edits.replace(uri_span, &[strict.without_headers()]);
                edits.insert_header(last.end, "Route", &["<", uri.as_str(), ">"]);
            }
        }
        edits.remove_values(request, Name::Route, |index, _| index < removed);
        Some(())
    }

    fn add_history(&mut self, trusted: bool, edits: &mut Edits) {
        if let Some(entries) = self.history(trusted) {
            edits.append_header(self.request, "History-Info", &[&entries]);
        }
        if history::is_wanted_in_responses(self.request) {
            self.open.search.notes.history = self.history_for_responses();
        }
    }
}

/// A stream needs one (RFC 3261 §16.6 step 9). `None` if the policy's edits have brought it.
fn with_content_length(bytes: &[u8]) -> Option<Vec<u8>> {
    let copy = Message::parse(bytes).ok();
    let copy = copy.filter(|copy| !copy.has(Name::ContentLength))?;
    let mut edits = Edits::new();
    edits.replace_body(&copy, copy.body());
    Some(edits.apply(&copy))
}

fn transport_param(listener: &Listener, sips: bool) -> &'static str {
    match listener.transport {
        Transport::Tcp => ";transport=tcp",
        Transport::Tls if !sips => ";transport=tls",
        Transport::Tls | Transport::Udp => "",
    }
}

fn is_sips(uri: Uri<'_>) -> bool {
    uri.scheme() == Scheme::Sips
}

fn is_unicast(address: SocketAddr) -> bool {
    let ip = address.ip();
    let broadcast = ip == std::net::Ipv4Addr::BROADCAST;
    address.port() != 0 && !ip.is_unspecified() && !ip.is_multicast() && !broadcast
}

/// The URI as it should read on a hop that does without TLS.
fn without_tls(uri: &Uri<'_>) -> String {
    let mut text = uri.without_headers().to_owned();
    let transport = uri.sip().and_then(|uri| uri.params.get("transport"));
    if let Some(param) =
        transport.filter(|p| p.value.and_then(Transport::parse) == Some(Transport::Tls))
    {
        text = text.replacen(param.text, "", 1);
    }
    if is_sips(*uri) {
        text.replace_range(..4, "sip");
    }
    text
}
