//! What an `[[insert]]` rule yields for one request.

use geosip_proxy::Arrival;

use super::Content;
use crate::config::{Rule, Supply};
use crate::forward::Addition;
use crate::lookup::Purpose;
use crate::request::believed_identity;
use crate::{Answer, Answers, Cause, Failure, Identity, Lookup, Protocol, Query, Service};

/// The network's location for a request.
pub(crate) struct Insertion<'a> {
    /// What goes into the request, if there is a way to convey it.
    pub(crate) addition: Option<Addition<'a>>,
    /// What it can be routed by.
    pub(crate) content: Content<'a>,
    /// The request cannot leave until this is answered.
    pub(crate) need: Option<Lookup>,
}

impl<'a> Insertion<'a> {
    /// `with_location` says whether the location itself may be read.
    pub(crate) fn new(
        rule: &'a Rule,
        service: &Service,
        arrival: &Arrival<'_>,
        with_location: bool,
        answers: &'a Answers,
    ) -> Self {
        let (url, identity) = match &rule.supply {
            Supply::Uri(uri) => {
                return Self::of(Some(Addition::Reference(uri)), Content::reference(uri));
            }
            Supply::File(stored) => {
                let by_value = service.is_i3().then_some(Addition::Part(stored));
                let addition = stored.url.as_deref().map(Addition::Reference).or(by_value);
                return Self::of(addition, Content::Document(&stored.document));
            }
            Supply::Held(url, identity) => (url, *identity),
        };
        if let Some(answer) = answers.get(Purpose::Identify) {
            return Self::identified(answer);
        }
        let address = (identity != Identity::Uri).then(|| arrival.source.ip().to_canonical());
        let uri = believed_identity(arrival).filter(|_| identity != Identity::Address);
        if address.is_none() && uri.is_none() {
            return Self::failed(Failure::NotPerformed);
        }
        let query = Query::Identify {
            url: url.clone(),
            address,
            uri: uri.map(String::from),
            with_location,
            emergency: service.is_emergency(),
        };
        Self {
            need: Some(Lookup::new(Purpose::Identify, query)),
            ..Self::of(None, Content::Pending)
        }
    }

    /// Why the server gave nothing, if it did not.
    pub(crate) fn failure(&self) -> Option<Failure> {
        match self.content {
            Content::Failed(Cause::Lookup(failure)) => Some(failure),
            _ => None,
        }
    }

    fn identified(answer: &'a Answer) -> Self {
        let Answer::Identified { uris, document } = answer else {
            return Self::failed(answer.failure());
        };
        // A URI that parses holds no line end or bracket, so it is safe in a header.
        let uri = uris
            .iter()
            .map(String::as_str)
            .find(|uri| Protocol::of(uri).is_some());
        match document
            .as_ref()
            .map(Content::Fetched)
            .or(uri.map(Content::reference))
        {
            Some(content) => Self::of(uri.map(Addition::Reference), content),
            None => Self::failed(Failure::Unusable),
        }
    }

    fn failed(failure: Failure) -> Self {
        Self::of(None, Content::Failed(Cause::Lookup(failure)))
    }

    fn of(addition: Option<Addition<'a>>, content: Content<'a>) -> Self {
        Self {
            addition,
            content,
            need: None,
        }
    }
}
