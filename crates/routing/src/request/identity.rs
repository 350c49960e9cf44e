//! Who a request is from.

use geosip_proxy::Arrival;
use geosip_sip::{Address, Host, Name, Uri};

use crate::config::dial_string;

/// The URIs that a PIDF-LO's entity may be linked to.
pub(crate) struct Identities<'a>(Vec<&'a str>);

impl<'a> Identities<'a> {
    /// From, Contact, and P-Asserted-Identity if its source is trusted (RFC 3325 §5).
    pub(crate) fn of(arrival: &Arrival<'a>) -> Self {
        let asserted = uris(arrival, Name::PAssertedIdentity).filter(|_| arrival.trusted);
        Self(
            uris(arrival, Name::From)
                .chain(uris(arrival, Name::Contact))
                .chain(asserted)
                .collect(),
        )
    }

    /// Whether one of them has the entity's user and host, under any scheme.
    pub(crate) fn include(&self, entity: &str) -> bool {
        let Some((user, host)) = user_and_host(entity.trim()) else {
            return false;
        };
        let mut ours = self.0.iter().filter_map(|uri| user_and_host(uri));
        ours.any(|(our_user, our_host)| {
            our_user == user
                && match (our_host, host) {
                    (Some(ours), Some(theirs)) => ours.matches(&theirs),
                    (ours, theirs) => ours.is_none() && theirs.is_none(),
                }
        })
    }
}

/// The caller's URI, if a trusted source vouches for it. Anyone else could name a third party,
/// and have that person's location attached to the request.
pub(crate) fn believed_identity<'a>(arrival: &Arrival<'a>) -> Option<&'a str> {
    let is_anonymous = |host: Host<'_>| host.matches(&Host::Name("anonymous.invalid"));
    let mut claims = uris(arrival, Name::PAssertedIdentity).chain(uris(arrival, Name::From));
    claims.find(|uri| {
        arrival.trusted
            && user_and_host(uri).is_some_and(|(_, host)| !host.is_some_and(is_anonymous))
    })
}

fn uris<'a>(arrival: &Arrival<'a>, name: Name) -> impl Iterator<Item = &'a str> + use<'a> {
    arrival
        .request
        .values(name)
        .filter_map(|value| Some(Address::parse(value)?.uri))
}

/// A `tel:` URI has no host.
fn user_and_host(text: &str) -> Option<(String, Option<Host<'_>>)> {
    let uri = Uri::parse(text).ok()?;
    if let Some(sip) = uri.sip() {
        return Some((dial_string(sip.user?), Some(sip.host)));
    }
    let Some((user, rest)) = uri.opaque().split_once('@') else {
        return Some((dial_string(uri.opaque()), None));
    };
    let (host, _) = Host::parse_with_port(rest.split([';', '?']).next()?).ok()?;
    Some((dial_string(user), Some(host)))
}
