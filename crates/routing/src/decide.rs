//! The course of a decision: relay or refuse, insert, check permission, locate, retarget.

use geosip_proxy::{Arrival, Forward, Plan, Rejection, Retarget};
use geosip_sip::{Address, Message, Name, Scheme};
use jiff::Timestamp;

use crate::config::{Match, Rule, service_urn};
use crate::explain::{Event, Forms};
use crate::forward::i3::Identifiers;
use crate::forward::{Addition, Changes, Errors, retarget};
use crate::locate::{Context, Found, Insertion, Search, Searched, candidates};
use crate::request::{Conveyance, Flag, Identities, Permit, sip_forms};
use crate::{
    Action, Answers, Cause, Decision, Explanation, Fate, Located, Lookup, Outcome, Router, Service,
    Source, Step,
};

/// A new request on its way to a decision.
struct Call<'a> {
    router: &'a Router,
    arrival: &'a Arrival<'a>,
    conveyance: &'a Conveyance<'a>,
    sip_forms: Forms,
    now: Timestamp,
    seed: u128,
    answers: &'a Answers,
    last_resort: Option<Box<Retarget>>,
    explanation: Explanation,
}

impl Router {
    /// Decides a new request, or says what must be looked up first.
    ///
    /// `seed` is random. Pass the same `arrival`, `now` and `seed` each time for one request.
    pub fn decide(
        &self,
        arrival: &Arrival<'_>,
        now: Timestamp,
        seed: u128,
        answers: &Answers,
    ) -> Step {
        let conveyance = &Conveyance::read(arrival.request, arrival.trusted);
        let found = self.find(&arrival.uri);
        let mut explanation = Explanation::new();
        let urn = found.as_ref().and_then(|(_, found)| found.urn.as_deref());
        let forms = conveyance
            .values
            .iter()
            .fold(conveyance.forms, |all, value| all.with(value.forms));
        let sip_forms = sip_forms(arrival, urn);
        explanation.forms = forms.with(sip_forms);
        explanation.dialect = (conveyance.has_header || conveyance.flag != Flag::Absent)
            .then_some(conveyance.dialect);
        let call = Call {
            router: self,
            arrival,
            conveyance,
            sip_forms,
            now,
            seed,
            answers,
            last_resort: None,
            explanation,
        };
        match &found {
            Some((service, found)) => call.serve(service, found),
            None => call.relay(),
        }
    }
}

impl<'a> Call<'a> {
    /// A request that matches no service.
    fn relay(mut self) -> Step {
        let arrival = self.arrival;
        let emergency = self.router.is_emergency(&arrival.uri);
        self.explanation.emergency = emergency;
        self.explanation.note(Event::Unmatched);
        let forward = match &self.router.next_hop {
            _ if arrival.may_relay && arrival.routed_onward => {
                self.explanation.note(Event::FollowsRoute);
                Forward::AsAddressed
            }
            // RFC 3261 §16.3, step 2.
            _ if arrival.uri.scheme() == Scheme::Other => {
                return self.refuse(Outcome::UnsupportedScheme, 416);
            }
            _ if !arrival.may_relay => return self.forbid(),
            Some(next_hop) => {
                self.explanation.target = Some(next_hop.clone());
                Forward::NextHop(next_hop.clone())
            }
            None if arrival.uri.sip().is_none() => {
                return self.refuse(Outcome::UnsupportedScheme, 416);
            }
            None if arrival.addressed_to_us => return self.refuse(Outcome::NotFound, 404),
            None => Forward::AsAddressed,
        };
        let changes = Changes::new(arrival, self.conveyance, &self.router.hostname, emergency);
        changes.explain_cleaning(&mut self.explanation);
        self.forward(forward, &changes, None, None)
    }

    fn serve(mut self, service: &'a Service, found: &Match<'_>) -> Step {
        let (router, arrival, conveyance) = (self.router, self.arrival, self.conveyance);
        let emergency = service.is_emergency();
        self.explanation.service = Some(service.name.clone());
        self.explanation.emergency = emergency;
        self.explanation.note(Event::Matched(found.kind));
        if arrival.routed_onward && !arrival.may_relay && !emergency {
            return self.forbid();
        }
        // RFC 6881 SP-25; an ESRP maps every call, and a garbled Route must not cost one.
        let follows_route = arrival.routed_onward
            && arrival.may_relay
            && !service.is_i3()
            && (!emergency || has_sound_route(arrival.request));
        if arrival.routed_onward {
            self.explanation.note(if follows_route {
                Event::FollowsRoute
            } else {
                Event::RouteDropped
            });
        }

        let identifiers = service
            .is_i3()
            .then(|| Identifiers::of(arrival.request, &router.hostname, self.seed));
        let mut changes = Changes::new(arrival, conveyance, &router.hostname, emergency);
        changes.drop_location = service.settings.drop_location_to_untrusted;
        changes.identifiers = identifiers.as_ref();
        changes.explain_cleaning(&mut self.explanation);
        if identifiers.as_ref().is_some_and(Identifiers::any_new) {
            self.explanation.note(Event::IdentifiersAdded);
        }

        let rule = self.rule(found.service);
        changes.flag = self.our_flag(service, rule);
        let permit = if follows_route {
            None
        } else {
            self.check_permission(service, changes.flag)
        };
        let insertion =
            rule.map(|rule| Insertion::new(rule, service, arrival, permit.is_some(), self.answers));
        let inserted = insertion.as_ref().map(|insertion| insertion.content);
        let mut needs =
            Vec::from_iter(insertion.and_then(|insertion| self.insert(insertion, &mut changes)));

        let own_urn = service.urn().and_then(service_urn);
        let searched = permit.map(|permit| {
            let context = Context {
                service,
                urn: found.urn.as_deref().or(own_urn.as_deref()),
                identities: service
                    .settings
                    .require_linkable_identity
                    .then(|| Identities::of(arrival)),
                ids: identifiers.as_ref().map(|identifiers| &identifiers.ids),
                now: self.now,
                answers: self.answers,
            };
            let candidates = candidates(
                &permit,
                conveyance,
                self.sip_forms,
                inserted,
                service,
                &router.hostname,
            );
            Search::new(&permit, context, &mut self.explanation).run(&candidates)
        });
        let (mapped, unmapped) = match searched {
            Some(Searched::Found(mapped)) => (Some(mapped), None),
            Some(Searched::Nothing(unmapped)) => (None, unmapped),
            Some(Searched::Waiting(more)) => {
                needs.extend(more);
                (None, None)
            }
            None => (None, None),
        };
        if !needs.is_empty() {
            return Step::Need(needs);
        }
        if follows_route {
            // RFC 6881 SP-22.
            if conveyance.values.is_empty() && !changes.adds_location() {
                self.add_default_location(service, &mut changes);
            }
            if emergency {
                let default = retarget(service, found.urn.is_some(), None, &mut Explanation::new());
                self.last_resort = default.map(Box::new);
            }
            return self.forward(Forward::AsAddressed, &changes, None, None);
        }
        self.conclude(service, found.urn.is_some(), changes, mapped, unmapped)
    }

    /// The first `[[insert]]` rule that applies.
    fn rule(&mut self, service: usize) -> Option<&'a Rule> {
        let (source, has_location) = (self.arrival.source.ip(), !self.conveyance.values.is_empty());
        let mut rules = self.router.rules.iter().zip(1..);
        let (rule, number) = rules.find(|(rule, _)| rule.applies(source, service, has_location))?;
        self.explanation.note(Event::Inserting(number));
        Some(rule)
    }

    /// The flag is open only in a request with neither a location nor a flag (RFC 6442 §4.2.1).
    fn our_flag(&self, service: &Service, rule: Option<&Rule>) -> Flag {
        let is_open = self.conveyance.values.is_empty() && self.conveyance.flag == Flag::Absent;
        match rule {
            _ if !is_open => Flag::Absent,
            Some(rule) if rule.routing_allowed || service.is_emergency() => Flag::Yes,
            Some(_) => Flag::No,
            None => Flag::Absent,
        }
    }

    fn check_permission(&mut self, service: &Service, ours: Flag) -> Option<Permit> {
        let (permission, permit) = Permit::check(self.conveyance.flag, ours, service);
        self.explanation.permission = Some(permission);
        if self.conveyance.values.is_empty() {
            self.explanation.note(Event::NoLocation);
        }
        self.explanation.note(Event::Checked(permission));
        if permit.is_none() {
            for index in 0..self.conveyance.values.len() {
                self.explanation
                    .set_fate(Source::header(index), Fate::Failed(Cause::NotPermitted));
            }
        }
        permit
    }

    /// Returns the look-up that the insertion still needs.
    fn insert<'c>(
        &mut self,
        insertion: Insertion<'c>,
        changes: &mut Changes<'c>,
    ) -> Option<Lookup> {
        if let Some(addition) = insertion.addition {
            self.explanation
                .note(changes.add(Source::Inserted, addition, self.now, self.seed));
        } else if let Some(failure) = insertion.failure() {
            self.explanation.note(Event::InsertionFailed(failure));
        }
        insertion.need
    }

    fn add_default_location<'c>(&mut self, service: &'c Service, changes: &mut Changes<'c>) {
        let addition = service
            .default_location
            .as_ref()
            .and_then(|stored| match service.is_i3() {
                true => Some(Addition::Part(stored)),
                false => stored.url.as_deref().map(Addition::Reference),
            });
        if let Some(addition) = addition {
            self.explanation.note(changes.add(
                Source::DefaultLocation,
                addition,
                self.now,
                self.seed,
            ));
            if self.conveyance.values.is_empty() && self.conveyance.flag == Flag::Absent {
                changes.flag = Flag::Yes;
            }
        }
    }

    fn conclude<'c>(
        mut self,
        service: &'c Service,
        by_urn: bool,
        mut changes: Changes<'c>,
        mapped: Option<Found<'_>>,
        unmapped: Option<Located>,
    ) -> Step {
        changes.used = mapped.as_ref().map(|found| found.located.source);
        if matches!(changes.used, None | Some(Source::DefaultLocation)) {
            self.add_default_location(service, &mut changes);
        }
        let errors = Errors::of(self.conveyance, &self.explanation);
        self.explanation.error_code = errors.as_ref().and_then(Errors::first_code);
        let targets = retarget(service, by_urn, mapped.as_ref(), &mut self.explanation);
        let located = mapped.map(|found| found.located).or(unmapped);
        let Some(targets) = targets else {
            let rejection = errors
                .map(|errors| errors.rejection(Some(self.arrival.request), &self.router.hostname));
            let action = unmappable(rejection, &mut self.explanation);
            return Step::Done(Decision {
                action,
                explanation: self.explanation,
                located,
            });
        };
        self.forward(Forward::Retarget(targets), &changes, errors, located)
    }

    fn forward(
        self,
        forward: Forward,
        changes: &Changes<'_>,
        errors: Option<Errors<'_>>,
        located: Option<Located>,
    ) -> Step {
        let plan = Plan {
            forward,
            last_resort: self.last_resort,
            rewrite: changes.rewrite(),
            emergency: self.explanation.emergency,
            owns_424: changes.adds_location(),
            final_headers: errors.map(|errors| errors.final_headers(&self.router.hostname)),
        };
        Step::Done(Decision {
            action: Action::Forward(plan),
            explanation: self.explanation,
            located,
        })
    }

    fn forbid(mut self) -> Step {
        self.explanation.note(Event::MayNotRelay);
        self.refuse(Outcome::Forbidden, 403)
    }

    fn refuse(mut self, outcome: Outcome, status: u16) -> Step {
        let action = reject(
            outcome,
            Rejection {
                status,
                headers: String::new(),
            },
            &mut self.explanation,
        );
        Step::Done(Decision {
            action,
            explanation: self.explanation,
            located: None,
        })
    }
}

/// Whether every Route value is a SIP URI with a transport that we speak.
fn has_sound_route(request: &Message<'_>) -> bool {
    request.values(Name::Route).all(|value| {
        let uri = Address::parse(value).and_then(|address| address.parsed_uri()?.sip());
        uri.is_some_and(|uri| uri.transport().is_ok())
    })
}

/// The 424 or, for a request with no location header, 480 (RFC 6442 §4.3).
pub(crate) fn unmappable(rejection: Option<Rejection>, explanation: &mut Explanation) -> Action {
    match rejection {
        Some(rejection) => reject(Outcome::BadLocation, rejection, explanation),
        None => reject(
            Outcome::NoLocation,
            Rejection {
                status: 480,
                headers: String::new(),
            },
            explanation,
        ),
    }
}

fn reject(outcome: Outcome, rejection: Rejection, explanation: &mut Explanation) -> Action {
    explanation.outcome = outcome;
    explanation.status = Some(rejection.status);
    Action::Reject(rejection)
}
