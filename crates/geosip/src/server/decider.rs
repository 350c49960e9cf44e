//! The router as the proxy's policy, with the requests that wait for look-ups.

use std::rc::Rc;
use std::sync::Arc;
use std::time::Instant;

use foldhash::HashMap;
use geosip_proxy::{Arrival, Id, Policy, Rewrite, Verdict};
use geosip_routing::{Action, Answers, Lookup, Step};
use jiff::Timestamp;
use tokio::task::{AbortHandle, spawn_local};

use super::observer::Observer;
use super::worker::Worker;
use super::{Health, lookup};
use crate::site::Site;

pub(super) struct Decider {
    pub(super) site: Arc<Site>,
    pub(super) health: Arc<Health>,
    pub(super) observer: Observer,
    /// Set when an emergency request arrives on a connection, for the worker to take.
    pub(super) emergency_on_stream: bool,
    waiting: HashMap<Id, Waiting>,
    unstarted: Vec<(Id, Lookup)>,
    random: fastrand::Rng,
}

/// A request that is not decided yet.
struct Waiting {
    /// It stays with the site that it arrived under, whatever is reloaded meanwhile.
    site: Arc<Site>,
    arrived: Instant,
    question: Question,
    tasks: Vec<AbortHandle>,
}

/// What the router must be given each time that it is asked about one request.
struct Question {
    now: Timestamp,
    seed: u128,
    answers: Answers,
}

impl Drop for Waiting {
    fn drop(&mut self) {
        self.tasks.iter().for_each(AbortHandle::abort);
    }
}

impl Decider {
    pub(super) fn new(site: Arc<Site>, observer: Observer) -> Self {
        Self {
            site,
            health: Arc::default(),
            observer,
            emergency_on_stream: false,
            waiting: HashMap::default(),
            unstarted: Vec::new(),
            random: fastrand::Rng::new(),
        }
    }

    /// Stops the look-ups of a request that has been cancelled.
    pub(super) fn withdraw(&mut self, id: Id) {
        self.waiting.remove(&id);
    }

    pub(super) fn start_lookups(&mut self, worker: &Rc<Worker>) {
        for (id, lookup) in self.unstarted.drain(..) {
            if let Some(waiting) = self.waiting.get_mut(&id) {
                let task = look_up(
                    worker.clone(),
                    waiting.site.clone(),
                    waiting.arrived,
                    id,
                    lookup,
                );
                waiting.tasks.push(spawn_local(task).abort_handle());
            }
        }
    }

    /// Turns a step into a verdict, or notes the look-ups that it needs.
    fn follow(
        &mut self,
        id: Id,
        arrival: &Arrival<'_>,
        step: Step,
        answers: &mut Answers,
    ) -> Option<Verdict> {
        let mut decision = match step {
            Step::Done(decision) => decision,
            Step::Need(lookups) => {
                let new = lookups
                    .into_iter()
                    .filter(|lookup| answers.start(lookup.id));
                self.unstarted.extend(new.map(|lookup| (id, lookup)));
                return None;
            }
        };
        let skipped = match &mut decision.action {
            Action::Forward(plan) => self.health.reorder(plan),
            Action::Reject(_) => None,
        };
        self.observer
            .decision(&self.site, arrival, &decision, skipped.as_deref());
        Some(match decision.action {
            Action::Forward(plan) => Ok(plan),
            Action::Reject(rejection) => Err(rejection),
        })
    }
}

impl Question {
    fn ask(&self, site: &Site, arrival: &Arrival<'_>) -> Step {
        site.router
            .decide(arrival, self.now, self.seed, &self.answers)
    }
}

impl Policy for Decider {
    fn decide(&mut self, id: Id, arrival: &Arrival<'_>) -> Option<Verdict> {
        self.emergency_on_stream = arrival.transport.is_stream() && self.is_urgent(arrival);
        let mut question = Question {
            now: Timestamp::now(),
            seed: self.random.u128(..),
            answers: Answers::new(),
        };
        let step = question.ask(&self.site, arrival);
        let verdict = self.follow(id, arrival, step, &mut question.answers);
        if verdict.is_none() {
            let (site, tasks) = (self.site.clone(), Vec::new());
            let waiting = Waiting {
                site,
                arrived: Instant::now(),
                question,
                tasks,
            };
            self.waiting.insert(id, waiting);
        }
        verdict
    }

    fn clean(&self, arrival: &Arrival<'_>) -> Rewrite {
        self.site.router.clean(arrival)
    }

    fn is_urgent(&self, arrival: &Arrival<'_>) -> bool {
        self.site.router.is_urgent(arrival)
    }
}

/// Makes one look-up, and asks the router again.
async fn look_up(worker: Rc<Worker>, site: Arc<Site>, arrived: Instant, id: Id, lookup: Lookup) {
    let result = lookup::perform(&worker, &site, lookup.query, arrived).await;
    {
        let state = &mut *worker.state.borrow_mut();
        let decider = &mut state.decider;
        let Some(mut waiting) = decider.waiting.remove(&id) else {
            return;
        };
        state.proxy.reconsider(Instant::now(), id, |arrival| {
            decider.observer.lookup(arrival, &result);
            waiting.question.answers.record(lookup.id, result.answer);
            let step = waiting.question.ask(&site, arrival);
            let verdict = decider.follow(id, arrival, step, &mut waiting.question.answers);
            if verdict.is_none() {
                decider.waiting.insert(id, waiting);
            }
            verdict
        });
    }
    worker.flush();
}
