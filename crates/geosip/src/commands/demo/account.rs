//! What happened to a demo call, and why: read from its messages and from the router.

use geosip_location::{Place, Shape};
use geosip_routing::{Decision, Lookup, Router};
use geosip_sip::{Address, Message, Method, Name, Uri};
use jiff::Timestamp;

use super::script::Scene;
use super::stage::Stage;
use crate::commands::agent::{Outcome, called_party};
use crate::commands::call::transcript::location_errors;
use crate::offline;

pub(super) struct Account {
    pub(super) dialled: String,
    pub(super) status: Option<u16>,
    pub(super) answered_by: Option<String>,
    pub(super) reasons: Vec<String>,
    /// How it differs from the script.
    pub(super) faults: Vec<String>,
}

/// An INVITE at an answering point.
struct Visit {
    party: String,
    status: u16,
    /// The `loc-src` of a location that it held.
    inserter: Option<String>,
}

impl Account {
    /// `invite` is the request as it was sent.
    pub(super) fn of(stage: &Stage, scene: &Scene, invite: &Message<'_>, outcome: Outcome) -> Self {
        let (visits, hung_up) = arrivals(stage, invite.header(Name::CallId));
        let response = outcome
            .response
            .as_deref()
            .and_then(|bytes| Message::parse(bytes).ok());
        let status = response.as_ref().and_then(Message::status);

        let inserter = visits.iter().find_map(|visit| visit.inserter.as_ref());
        let mut reasons =
            Vec::from_iter(inserter.map(|host| format!("{host} inserted a location URI")));
        reasons.extend(explain_decision(stage, invite));
        let failures = visits.iter().filter(|visit| visit.status >= 300);
        reasons.extend(
            failures.map(|v| format!("{} answered {}, so the call moved on", v.party, v.status)),
        );
        let dialect = scene.invitation.conveyance.dialect;
        reasons.extend(response.iter().flat_map(|r| location_errors(r, dialect)));

        let answered_by = visits.iter().find(|visit| visit.status < 300);
        let mut faults = Vec::from_iter(outcome.hang_up_fault);
        if status != Some(scene.status) {
            faults.push(format!("it should have got {}", scene.status));
        }
        if !visits.iter().map(|visit| &visit.party).eq(scene.visits) {
            faults.push(format!("it should have reached {:?}", scene.visits));
        }
        if answered_by.is_some() && !hung_up {
            faults.push("its BYE did not arrive".into());
        }
        let to = &scene.invitation.to;
        let number = Uri::parse(to).ok().and_then(|uri| uri.sip()?.user);
        Self {
            dialled: number.or(to.rsplit(':').next()).unwrap_or(to).into(),
            status,
            answered_by: answered_by.map(|visit| visit.party.clone()),
            reasons,
            faults,
        }
    }
}

/// The call's INVITEs at the answering points, and whether its BYE got there too.
fn arrivals(stage: &Stage, call_id: Option<&str>) -> (Vec<Visit>, bool) {
    let (mut visits, mut hung_up) = (Vec::new(), false);
    for (bytes, status) in stage.arrivals.try_iter() {
        let request = Message::parse(&bytes).ok();
        let Some(request) = request.filter(|r| r.header(Name::CallId) == call_id) else {
            continue;
        };
        if request.method() == Some(Method::Bye) {
            hung_up = true;
            continue;
        }
        let party = called_party(&request).and_then(|uri| uri.sip()?.user);
        let mut values = request.values(Name::Geolocation);
        let inserter = values.find_map(|value| Address::parse(value)?.params.value("loc-src"));
        visits.push(Visit {
            party: party.unwrap_or("?").into(),
            status,
            inserter: inserter.map(Into::into),
        });
    }
    (visits, hung_up)
}

/// Puts the same request to the running proxy's router again, with its look-ups.
fn explain_decision(stage: &Stage, invite: &Message<'_>) -> Option<String> {
    let (node, now, mut fetched) = (stage.server.node(), Timestamp::now(), false);
    let look_up = &mut |lookup: &Lookup| {
        fetched = true;
        let result = node.look_up(lookup.query.clone());
        result.map_or_else(|| offline::no_lookups(lookup), |result| result.answer)
    };
    let (site, source) = (node.site(), offline::apparent_source(invite));
    let decision = offline::trace_request(&site, invite, source, now, look_up).decision?;
    let mapping = explain_mapping(&site.router, &decision, now)?;
    Some(if fetched {
        format!("fetched: {mapping}")
    } else {
        mapping
    })
}

fn explain_mapping(router: &Router, decision: &Decision, now: Timestamp) -> Option<String> {
    let located = decision.location_offline()?;
    let candidates = router.candidates(located, now);
    let names = candidates
        .iter()
        .map(|c| (c.boundary.name().unwrap_or(c.boundary.id()), c.share));
    let (subject, verb) = match &located.place {
        Place::Geodetic(Shape::Point { center, .. }) => {
            (format!("{},{}", center.lat(), center.lon()), "is in")
        }
        Place::Geodetic(Shape::Circle { radius, .. }) => (format!("{radius} m circle"), "is in"),
        Place::Geodetic(shape) => (format!("the {}", shape.name()), "is in"),
        Place::Civic(address) => {
            let street = ["HNO", "RD"].iter().filter_map(|name| address.get(name));
            (street.collect::<Vec<_>>().join(" "), "matches")
        }
    };
    Some(match *names.collect::<Vec<_>>() {
        [] => format!("{subject} {verb} no boundary"),
        [(name, _)] => format!("{subject} {verb} {name}"),
        ref several => {
            let shares = several
                .iter()
                .map(|(name, share)| format!("{:.0}% in {name}", share * 100.0));
            format!("{subject}: {}", shares.collect::<Vec<_>>().join(", "))
        }
    })
}
