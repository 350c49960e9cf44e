//! The targets of a mapped request, and where they are written.

use geosip_proxy::{Placement, Retarget, Target};

use crate::explain::Event;
use crate::locate::{Found, Via};
use crate::{Explanation, Outcome, Placing, Service, Source};

// For History-Info under the i3 profile.
const BY_LOCATION: &str = "emergency;cause=200;text=\"Normal-NextHop\"";
const BY_DEFAULT_LOCATION: &str = "emergency;cause=200;text=\"Default location\"";
const BY_DEFAULT_ROUTE: &str = "emergency;cause=400;text=\"Default route\"";

/// The mapping's URIs, then the default route. `None` if there is neither.
pub(crate) fn retarget(
    service: &Service,
    by_urn: bool,
    found: Option<&Found<'_>>,
    explanation: &mut Explanation,
) -> Option<Retarget> {
    let (outcome, reason) = match found.map(|found| (found.located.source, found.via)) {
        Some((Source::DefaultLocation, _)) => (Outcome::DefaultLocation, BY_DEFAULT_LOCATION),
        Some((_, Via::Boundary(_))) => (Outcome::Boundary, BY_LOCATION),
        Some((_, Via::Lost(_))) => (Outcome::Lost, BY_LOCATION),
        None => (Outcome::DefaultRoute, BY_DEFAULT_ROUTE),
    };
    let mapped = found
        .into_iter()
        .flat_map(|found| found.via.uris())
        .map(|uri| (uri, reason));
    let mut targets = Vec::<Target>::new();
    for (uri, reason) in mapped.chain(service.default_route().map(|uri| (uri, BY_DEFAULT_ROUTE))) {
        if targets.iter().all(|target| target.uri != uri) {
            targets.push(Target {
                uri: uri.to_owned(),
                reason: service.is_i3().then(|| reason.to_owned()),
            });
        }
    }
    explanation.target = Some(targets.first()?.uri.clone());
    explanation.boundary = found.and_then(|found| found.via.id()).map(String::from);
    explanation.outcome = outcome;
    if found.is_none() {
        explanation.note(Event::DefaultRoute);
    }
    let placement = placement(service, by_urn);
    explanation.note(match &placement {
        Placement::RequestUri => Event::TargetInRequestUri,
        Placement::Route { request_uri } => Event::TargetInRoute {
            replaces_uri: request_uri.is_some(),
        },
    });
    Some(Retarget {
        targets,
        placement,
        timeouts: service.timeouts(),
    })
}

/// RFC 6881 SP-33.
fn placement(service: &Service, by_urn: bool) -> Placement {
    let in_route = match service.settings.retarget {
        Some(placing) => placing == Placing::Route,
        None => by_urn || service.is_emergency(),
    };
    if !in_route {
        return Placement::RequestUri;
    }
    let urn = service.urn().filter(|_| service.is_emergency() && !by_urn);
    Placement::Route {
        request_uri: urn.map(String::from),
    }
}
