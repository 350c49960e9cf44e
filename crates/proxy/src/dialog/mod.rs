//! Letting a call's later requests through with no state of the call.
//!
//! Our Record-Route carries a signed token that says how to reach one side. The callee gets the
//! token for the caller in the request; in each response we swap it for the token for the callee
//! (RFC 3261 §16.7 step 8). So neither side holds a token that leads back to an address of its
//! own choosing.

mod refresh;
mod token;

use std::net::IpAddr;

use geosip_sip::{Edits, Essentials, Host, Message, Name, SipUri, Transport, Via};
use smallvec::SmallVec;

pub(crate) use refresh::Refreshes;
pub(crate) use token::{Side, Token, TokenText, looks_like_token};

use crate::hop::{Attempt, Attempts, Destination, Place, Turn};
use crate::inbound::{self, Inbound, sip_uri_of};
use crate::{Flow, Key};

/// What a branch remembers of its Record-Route, to swap the token in responses.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Recorded {
    /// A hash of the token that went out.
    mark: u32,
    responder: Side,
    emergency: bool,
}

/// The token for the sender of `request`, and the record of it.
pub(crate) fn token_for_sender(
    key: &Key,
    request: &Message<'_>,
    parts: &Essentials<'_>,
    inbound: &Inbound,
    emergency: bool,
) -> (TokenText, Recorded) {
    let routes = || request.values(Name::RecordRoute).map(sip_uri_of);
    let contact = contact(request);
    let source = inbound.flow.remote;
    let stream = inbound.flow.transport.is_stream();
    let via = &parts.via;
    let behind_nat = is_behind_nat(via, inbound.flow);
    let at_source = |uri: SipUri<'_>| !matches!(uri.host, Host::Ip(ip) if ip != source.ip());
    let prefers_flow = match routes().next() {
        Some(route) => behind_nat || stream && route.is_some_and(at_source),
        // A proxy that did not record-route does not want the rest of the call.
        None if request.values(Name::Via).nth(1).is_some() => false,
        None => {
            let hidden = |uri| !at_source(uri) && is_private(uri.host) || is_invalid(uri.host);
            behind_nat
                || !inbound.may_relay
                || contact.is_none_or(|uri| hidden(uri) || stream && at_source(uri))
        }
    };
    let side = inbound.token.map_or(Side::Caller, |t| t.side.opposite());
    let token = Token {
        side,
        flow: way_back(via, inbound),
        prefers_flow,
        trusted: inbound.trusted,
        emergency,
        routes: path_hash(key, routes()),
        target: path_hash(key, [contact]),
    };
    let text = token.seal(
        key,
        parts.call_id,
        side.caller_tag(parts.to_tag, parts.from_tag),
    );
    let recorded = Recorded {
        mark: key.hash([text.as_bytes()]) as u32,
        responder: side.opposite(),
        emergency,
    };
    (text, recorded)
}

fn is_behind_nat(via: &Via<'_>, flow: Flow) -> bool {
    let moved_host = matches!(via.host, Host::Ip(ip) if ip != flow.remote.ip());
    let moved_port = via.rport && via.port.unwrap_or(5060) != flow.remote.port();
    moved_host || moved_port && !flow.transport.is_stream()
}

/// The flow that reaches the sender of a request.
fn way_back(via: &Via<'_>, inbound: &Inbound) -> Flow {
    match is_behind_nat(via, inbound.flow) {
        true => inbound.flow,
        false => inbound::reply_path(inbound.flow, Some(via)).flow,
    }
}

impl Recorded {
    /// Swaps our token in a response that came over `flow` for one that leads to the responder.
    pub(crate) fn swap_token(
        self,
        key: &Key,
        response: &Message<'_>,
        parts: &Essentials<'_>,
        (flow, trusted): (Flow, bool),
        edits: &mut Edits,
    ) {
        let uris: SmallVec<[_; 4]> = response.values(Name::RecordRoute).map(sip_uri_of).collect();
        let ours =
            |user: &&str| looks_like_token(user) && key.hash([user.as_bytes()]) as u32 == self.mark;
        let users = uris.iter().map(|uri| uri.and_then(|uri| uri.user));
        let Some((first, old)) = (0..)
            .zip(users.clone())
            .find_map(|(index, user)| user.filter(ours).map(|user| (index, user)))
        else {
            return;
        };
        let beyond = uris[..first].iter().rev().copied();
        let contact = contact(response);
        let next = beyond.clone().next().unwrap_or(contact);
        // A certificate seldom names the address in a Contact, so stay on the checked connection.
        let stays = |uri: SipUri<'_>| {
            uri.host.matches(&Host::Ip(flow.remote.ip()))
                && uri.port.is_none_or(|port| port == flow.remote.port())
        };
        let token = Token {
            side: self.responder,
            flow,
            prefers_flow: flow.transport == Transport::Tls && next.is_some_and(stays),
            trusted,
            emergency: self.emergency,
            routes: path_hash(key, beyond),
            target: path_hash(key, [contact]),
        };
        let tag = self.responder.caller_tag(parts.from_tag, parts.to_tag);
        let text = token.seal(key, parts.call_id, tag);
        for user in users.flatten().filter(|user| *user == old) {
            edits.replace(response.span(user), &[text.as_str()]);
        }
    }
}

impl Token {
    /// Whether the request's Route and Request-URI lead to the side that the token is for.
    pub(crate) fn covers(
        &self,
        key: &Key,
        request: &Message<'_>,
        parts: &Essentials<'_>,
        inbound: &Inbound,
        refreshes: &Refreshes,
    ) -> bool {
        let routes = request.values(Name::Route).skip(inbound.own_routes);
        let target = path_hash(key, [parts.uri.and_then(|uri| uri.sip())]);
        path_hash(key, routes.map(sip_uri_of)) == self.routes
            && (target == self.target
                || refreshes
                    .get(key, parts, self.side)
                    .is_some_and(|new| new.target == target))
    }

    /// The token with the flow that a caller who is reached by its flow has since moved to.
    pub(crate) fn refreshed(
        self,
        key: &Key,
        parts: &Essentials<'_>,
        refreshes: &Refreshes,
    ) -> Self {
        let by_flow = self.side == Side::Caller && self.prefers_flow;
        match by_flow
            .then(|| refreshes.get(key, parts, self.side)?.way)
            .flatten()
        {
            Some((flow, trusted)) => Self {
                flow,
                trusted,
                ..self
            },
            None => self,
        }
    }

    /// Adds the token's own flow to the attempts that the request's next hop gives.
    pub(crate) fn add_flow(&self, flow: Flow, attempts: &mut Attempts) {
        let named_already = attempts.first().is_some_and(|a| a.place.is_at(flow));
        if named_already && (!self.prefers_flow || flow.transport == Transport::Tcp) {
            return;
        }
        let place = Place::Flow {
            flow,
            trusted: self.trusted && flow.transport == Transport::Tls,
        };
        match attempts.first_mut() {
            Some(first) if self.prefers_flow => {
                first.turn = Turn::Fallback;
                if named_already && flow.transport == Transport::Udp {
                    attempts.remove(0);
                }
                let turn = Turn::Always;
                attempts.insert(0, Attempt { place, turn });
            }
            Some(_) => {
                let turn = Turn::Fallback;
                attempts.push(Attempt { place, turn });
            }
            None => {
                let turn = Turn::Always;
                attempts.push(Attempt { place, turn });
                if self.side == Side::Callee && flow.transport == Transport::Tcp {
                    attempts.push(redial(flow));
                }
            }
        }
    }
}

fn redial(flow: Flow) -> Attempt {
    let destination = Destination {
        transport: flow.transport,
        address: flow.remote,
    };
    Attempt {
        place: Place::Address {
            destination,
            host: None,
            movable: false,
        },
        turn: Turn::Fallback,
    }
}

fn contact<'a>(message: &'a Message<'_>) -> Option<SipUri<'a>> {
    sip_uri_of(message.values(Name::Contact).next()?)
}

/// A hash of where these URIs lead: their hosts and ports, and nothing that a peer may respell.
fn path_hash<'a>(key: &Key, uris: impl IntoIterator<Item = Option<SipUri<'a>>>) -> u64 {
    let mut places = SmallVec::<[u8; 64]>::new();
    for uri in uris {
        match uri.map(|uri| uri.target_host()) {
            Some(Host::Ip(IpAddr::V4(ip))) => places.extend(ip.to_ipv6_mapped().octets()),
            Some(Host::Ip(IpAddr::V6(ip))) => places.extend(ip.octets()),
            Some(Host::Name(name)) => places.extend(name.bytes().map(|b| b.to_ascii_lowercase())),
            None => {}
        }
        let port = uri.and_then(|uri| uri.port).unwrap_or(5060);
        places.extend(port.to_be_bytes());
        places.push(b',');
    }
    key.hash([&places[..]]) & token::HASH_MASK
}

/// Whether an address means something only inside its own network.
fn is_private(host: Host<'_>) -> bool {
    match host {
        Host::Ip(IpAddr::V4(ip)) => {
            let shared = matches!(ip.octets(), [100, 64..128, ..] | [192, 0, 0, _]);
            ip.is_private() || ip.is_link_local() || ip.is_documentation() || shared
        }
        Host::Ip(IpAddr::V6(ip)) => ip.is_unique_local() || ip.is_unicast_link_local(),
        Host::Name(_) => false,
    }
}

fn is_invalid(host: Host<'_>) -> bool {
    matches!(host, Host::Name(name) if name.ends_with(".invalid") || name.ends_with(".local"))
}
