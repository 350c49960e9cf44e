//! A request as it arrived: its source, its Via and its Route (RFC 3261 §16.4, §18.2.1).

use std::fmt::Write;
use std::net::SocketAddr;

use geosip_sip::{Address, Edits, Essentials, Host, Message, Name, Transport, Uri, Via};
use geosip_sip::{SipUri, syntax};

use crate::dialog::{self, Token};
use crate::table::TransactionKey;
use crate::transaction::ReplyPath;
use crate::{Arrival, Flow, Key, Settings};

/// Where a message came from.
#[derive(Debug, Clone, Copy)]
pub struct Source<'a> {
    pub flow: Flow,
    /// The names that the peer's certificate proved.
    pub tls_names: &'a [String],
}

impl From<Flow> for Source<'_> {
    fn from(flow: Flow) -> Self {
        let tls_names = &[];
        Self { flow, tls_names }
    }
}

/// What is worked out once about a request, and kept beside its bytes.
#[derive(Debug, Clone)]
pub(crate) struct Inbound {
    pub(crate) flow: Flow,
    pub(crate) trusted: bool,
    pub(crate) may_relay: bool,
    /// The top Via with `received` and `rport`, if it needs them.
    pub(crate) via: Option<String>,
    /// How many Route values at the top are ours.
    pub(crate) own_routes: usize,
    pub(crate) routed_onward: bool,
    pub(crate) addressed_to_us: bool,
    /// Our signed Record-Route, if the request came by it.
    pub(crate) token: Option<Token>,
    /// The same again only if the request has looped (RFC 5393 §4.2).
    pub(crate) loop_hash: u32,
    /// The To tag of our own responses.
    pub(crate) tag: u64,
}

impl Inbound {
    pub(crate) fn new(
        settings: &Settings,
        source: Source<'_>,
        request: &Message<'_>,
        parts: &Essentials<'_>,
    ) -> Self {
        let ip = source.flow.remote.ip();
        let trusted = settings.trust.includes(ip, source.tls_names);
        let (own_routes, token) = own_routes(settings, request, parts);
        let sip = parts.uri.and_then(|uri| uri.sip());
        let path = request.request_uri().into_iter();
        let path = path.chain(request.values(Name::Route));
        Self {
            flow: source.flow,
            trusted,
            may_relay: settings.trust.may_relay(ip, trusted),
            via: stamped_via(&parts.via, source.flow.remote),
            own_routes,
            routed_onward: request.values(Name::Route).nth(own_routes).is_some(),
            addressed_to_us: sip.is_some_and(|uri| settings.is_ours(&uri)),
            token,
            loop_hash: settings.key.hash(path.map(str::as_bytes)) as u32,
            tag: own_tag(&settings.key, request),
        }
    }

    pub(crate) fn arrival<'a>(&self, request: &'a Message<'a>, uri: Uri<'a>) -> Arrival<'a> {
        Arrival {
            request,
            uri,
            source: self.flow.remote,
            transport: self.flow.transport,
            trusted: self.trusted,
            may_relay: self.may_relay,
            routed_onward: self.routed_onward,
            addressed_to_us: self.addressed_to_us,
            in_emergency_call: self.token.is_some_and(|token| token.emergency),
        }
    }

    /// The URI that the request names as its next hop.
    pub(crate) fn next_hop<'a>(&self, request: &'a Message<'_>) -> Option<Uri<'a>> {
        match request.values(Name::Route).nth(self.own_routes) {
            Some(route) => Address::parse(route)?.parsed_uri(),
            None => Uri::parse(request.request_uri()?).ok(),
        }
    }
}

/// The same for a retransmission and for the CANCEL, so no state is needed (RFC 3261 §8.2.7).
pub(crate) fn own_tag(key: &Key, request: &Message<'_>) -> u64 {
    let cseq = request.header(Name::CSeq).unwrap_or_default();
    let number = cseq.split_ascii_whitespace().next().unwrap_or_default();
    let call_id = request.header(Name::CallId).unwrap_or_default();
    key.hash([call_id.as_bytes(), number.as_bytes()])
}

/// The key of RFC 3261 §17.2.3 for the transaction with this `method`.
///
/// Call-ID and the CSeq number are equal in whatever should match, and keep apart the requests
/// of a device that reuses its branch.
pub(crate) fn transaction_key(key: &Key, parts: &Essentials<'_>, method: &str) -> TransactionKey {
    let (via, number) = (&parts.via, parts.cseq.number.to_le_bytes());
    let identity = match (via.unique_branch(), parts.uri) {
        (None, Some(uri)) => [via.text, uri.as_str(), parts.from_tag.unwrap_or_default()],
        (branch, _) => [via.sent_by, branch.unwrap_or_default(), ""],
    };
    let texts = identity.into_iter().chain([parts.call_id, method]);
    TransactionKey(key.hash(texts.map(str::as_bytes).chain([&number[..]])))
}

/// Where responses go (RFC 3261 §18.2.2, RFC 3581 §4): always to the host that the request
/// came from, so that a forged Via cannot aim them at another.
pub(crate) fn reply_path(mut flow: Flow, via: Option<&Via<'_>>) -> ReplyPath {
    let port = match via {
        Some(via) => via.port.unwrap_or(flow.transport.default_port()),
        None => flow.remote.port(),
    };
    if flow.transport == Transport::Udp && via.is_some_and(|v| !v.rport) {
        flow.remote.set_port(port);
    }
    ReplyPath { flow, port }
}

pub(crate) fn stamped_via(via: &Via<'_>, source: SocketAddr) -> Option<String> {
    let is = |param: &syntax::Param<'_>, name: &str| param.name.eq_ignore_ascii_case(name);
    let is_source = via.host.matches(&Host::Ip(source.ip()));
    if is_source && !via.rport && via.received.is_none() {
        return None;
    }
    let mut stamped = String::with_capacity(via.text.len() + 40);
    stamped.push_str(syntax::split_params(via.text).0);
    for param in via.params {
        if is(&param, "rport") {
            stamped.push_str(";rport=");
            stamped.push_str(itoa::Buffer::new().format(source.port()));
        } else if !is(&param, "received") && !param.name.is_empty() {
            stamped.push_str(param.text);
        }
    }
    stamped.push_str(";received=");
    match via.sent_by.split(':').next() {
        // It is written out already, and formatting an address is slow.
        Some(host) if is_source && source.is_ipv4() && !host.starts_with('[') => {
            stamped.push_str(host.trim_ascii())
        }
        _ => write!(stamped, "{}", source.ip().to_canonical()).ok()?,
    }
    Some(stamped)
}

/// Counts our Route values at the top. One with a good signature is ours whatever its host, since
/// another node of the cluster may have written it.
fn own_routes(
    settings: &Settings,
    request: &Message<'_>,
    parts: &Essentials<'_>,
) -> (usize, Option<Token>) {
    let mut uris = request.values(Name::Route).map_while(sip_uri_of);
    let mut count = 0;
    while let Some(uri) = uris.next() {
        if let Some(token) = uri.user.and_then(|u| Token::open(&settings.key, u, parts)) {
            let doubled = uris.next().is_some_and(|next| next.user == uri.user);
            return (count + 1 + usize::from(doubled), Some(token));
        }
        if !settings.is_ours(&uri) {
            break;
        }
        count += 1;
    }
    (count, None)
}

pub(crate) fn sip_uri_of(address: &str) -> Option<SipUri<'_>> {
    Address::parse(address)?.parsed_uri()?.sip()
}

/// The request with its Request-URI put right, if a strict router replaced it with our
/// Record-Route or if its `maddr` is ours (RFC 3261 §16.4).
pub(crate) fn restore_request_uri(
    settings: &Settings,
    flow: Flow,
    request: &Message<'_>,
    uri: &Uri<'_>,
) -> Option<Vec<u8>> {
    let sip = uri.sip()?;
    let mut edits = Edits::new();
    let span = request.span(uri.as_str());
    if sip.user.is_some_and(dialog::looks_like_token) && sip.is_loose() {
        let (last, target) = request.values(Name::Route).enumerate().last()?;
        let target = Address::parse(target)?.parsed_uri()?;
        let first_line = request.span(request.headers(Name::Route).next()?.line);
        edits.replace(span, &[target.without_headers()]);
        edits.insert_header(first_line.start, "Route", &["<", uri.as_str(), ">"]);
        edits.remove_values(request, Name::Route, |index, _| index == last);
    } else {
        let maddr = sip.params.get("maddr")?;
        let ours = settings.is_our_address(sip.target_host(), sip.port, flow.transport);
        if !ours {
            return None;
        }
        let scheme = if sip.secure { "sips:" } else { "sip:" };
        let user = sip.user.map(|user| format!("{user}@")).unwrap_or_default();
        let kept = sip.params.filter(|p| p.text != maddr.text);
        let kept = kept.filter(|p| !p.name.eq_ignore_ascii_case("transport"));
        let kept: String = kept.map(|param| param.text).collect();
        edits.replace(span, &[scheme, &user, &sip.host.to_string(), &kept]);
    }
    Some(edits.apply(request))
}
