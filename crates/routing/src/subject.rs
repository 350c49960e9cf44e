//! Deciding for a location that comes without a request.

use geosip_location::pidf::{self, Document, Location};
use geosip_location::{Place, Quirks};
use geosip_proxy::{Forward, Plan, Rewrite};
use jiff::Timestamp;

use crate::config::service_urn;
use crate::decide::unmappable;
use crate::forward::{Errors, retarget};
use crate::locate::{Candidate, Content, Context, Search, Searched};
use crate::request::{Flag, Permit};
use crate::{Action, Answers, Cause, Decision, Explanation, Fate, Router, Service, Source, Step};

/// A location that comes without a request.
#[derive(Debug, Clone, Copy)]
pub enum Subject<'a> {
    /// The bytes of a PIDF-LO. Its usage rules and retention date apply.
    Pidf(&'a [u8]),
    /// A shape or an address, with no rules attached.
    Place(&'a Place),
}

impl Router {
    /// Decides as for a request to `service` that holds this location and permits routing by it.
    pub fn decide_location(
        &self,
        service: &Service,
        subject: Subject<'_>,
        now: Timestamp,
        answers: &Answers,
    ) -> Step {
        let mut explanation = Explanation::new();
        explanation.service = Some(service.name.clone());
        explanation.emergency = service.is_emergency();
        let document = subject.read();
        let content = match &document {
            Ok(document) => Content::Document(document),
            Err(error) => Content::Failed(Cause::Unreadable(*error)),
        };
        let (permission, permit) = Permit::check(Flag::Absent, Flag::Yes, service);
        explanation.permission = Some(permission);
        let urn = service.urn().and_then(service_urn);
        let context = Context {
            service,
            urn: urn.as_deref(),
            identities: None,
            ids: None,
            now,
            answers,
        };
        let candidates = [Candidate {
            source: Source::Supplied,
            content,
        }];
        let searched =
            permit.map(|permit| Search::new(&permit, context, &mut explanation).run(&candidates));
        let (found, located) = match searched {
            Some(Searched::Waiting(needs)) => return Step::Need(needs),
            Some(Searched::Found(found)) => (Some(found), None),
            Some(Searched::Nothing(located)) => (None, located),
            None => (None, None),
        };
        let errors = explanation
            .attempts()
            .first()
            .and_then(|attempt| match attempt.fate {
                Fate::Failed(cause) => Some(Errors::single(cause)),
                _ => None,
            });
        explanation.error_code = errors.as_ref().and_then(Errors::first_code);
        let action = match retarget(service, urn.is_some(), found.as_ref(), &mut explanation) {
            Some(targets) => Action::Forward(Plan {
                forward: Forward::Retarget(targets),
                last_resort: None,
                rewrite: Rewrite::default(),
                emergency: service.is_emergency(),
                owns_424: false,
                final_headers: None,
            }),
            None => unmappable(
                errors.map(|errors| errors.rejection(None, &self.hostname)),
                &mut explanation,
            ),
        };
        Step::Done(Decision {
            action,
            explanation,
            located: found.map(|found| found.located).or(located),
        })
    }
}

impl Subject<'_> {
    fn read(self) -> Result<Document, pidf::Error> {
        let mut location = match self {
            Self::Pidf(bytes) => return pidf::parse(bytes),
            Self::Place(place) => Location::new(place.clone()),
        };
        location.rules.routing_query_allowed = Some(true);
        Ok(Document {
            entity: None,
            locations: vec![location],
            unreadable: Vec::new(),
            quirks: Quirks::NONE,
        })
    }
}
