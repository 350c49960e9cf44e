//! The locations of a request, in the order in which they are tried.

use geosip_location::mime::{self, Body, Part};
use geosip_location::pidf::Document;
use geosip_sip::{Host, Uri};
use smallvec::SmallVec;

use crate::explain::{Form, Forms};
use crate::request::{Conveyance, MessageBody, Permit};
use crate::{Cause, Protocol, Service, Source, strip_prefix_ignore_case};

/// The most location URIs of a caller that are fetched for one request.
pub const MAX_REFERENCES: usize = 8;

pub(crate) struct Candidate<'a> {
    pub(crate) source: Source,
    pub(crate) content: Content<'a>,
}

#[derive(Clone, Copy)]
pub(crate) enum Content<'a> {
    Part(Part<'a>),
    Reference(&'a str, Protocol),
    Document(&'a Document),
    /// A document from a server.
    Fetched(&'a Document),
    /// A HELD query by identity is under way.
    Pending,
    Failed(Cause),
}

impl<'a> Content<'a> {
    pub(crate) fn reference(uri: &'a str) -> Self {
        match Protocol::of(uri) {
            Some(protocol) => Self::Reference(uri, protocol),
            None if Uri::parse(uri).is_ok() => Self::Failed(Cause::UnsupportedScheme),
            None => Self::Failed(Cause::MalformedUri),
        }
    }
}

/// The order among locations that `prefer_loc_src` does not tell apart.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Rank {
    ByValue,
    ByReference,
    Unreferenced,
    Inserted,
}

pub(crate) fn candidates<'a>(
    permit: &Permit,
    conveyance: &Conveyance<'a>,
    sip_forms: Forms,
    inserted: Option<Content<'a>>,
    service: &Service,
    hostname: &str,
) -> SmallVec<[Candidate<'a>; 2]> {
    let &MessageBody {
        content_type,
        content_id,
        bytes,
    } = conveyance.body.open(permit);
    let body = Body::parse(content_type, content_id, bytes);
    let preference = |host: Option<&str>| {
        let preferred = &service.settings.prefer_loc_src;
        let place = host.and_then(|host| {
            preferred
                .iter()
                .position(|other| Host::Name(other).matches(&Host::Name(host)))
        });
        place.unwrap_or(usize::MAX)
    };

    let mut ranked = SmallVec::<[_; 2]>::new();
    for (index, value) in conveyance.values.iter().enumerate() {
        let (rank, content) = resolve(value.uri.open(permit), &body);
        let content = refusal(conveyance.forms.with(sip_forms).with(value.forms), service)
            .map_or(content, Content::Failed);
        ranked.push((
            (preference(value.loc_src), rank),
            Candidate {
                source: Source::header(index),
                content,
            },
        ));
    }
    for part in body
        .iter()
        .filter(|_| service.is_emergency())
        .flat_map(Body::pidf_parts)
    {
        let is_named = |(_, other): &(_, Candidate<'_>)| matches!(other.content, Content::Part(named) if named.index() == part.index());
        if !ranked.iter().any(is_named) {
            let source = Source::UnreferencedPart(u8::try_from(part.index()).unwrap_or(u8::MAX));
            ranked.push((
                (preference(None), Rank::Unreferenced),
                Candidate {
                    source,
                    content: Content::Part(part),
                },
            ));
        }
    }
    if let Some(content) = inserted {
        ranked.push((
            (preference(Some(hostname)), Rank::Inserted),
            Candidate {
                source: Source::Inserted,
                content,
            },
        ));
    }
    ranked.sort_by_key(|(key, _)| *key);

    let mut references = 0;
    let within_limit = |(_, mut candidate): (_, Candidate<'a>)| {
        if matches!(candidate.content, Content::Reference(..)) && !candidate.source.is_ours() {
            references += 1;
            if references > MAX_REFERENCES {
                candidate.content = Content::Failed(Cause::OverLimit);
            }
        }
        candidate
    };
    ranked.into_iter().map(within_limit).collect()
}

fn resolve<'a>(uri: &'a str, body: &Result<Body<'a>, mime::Error>) -> (Rank, Content<'a>) {
    match body
        .as_ref()
        .map_err(|error| *error)
        .and_then(|body| body.resolve(uri))
    {
        Ok(part) => (Rank::ByValue, Content::Part(part)),
        Err(error) if strip_prefix_ignore_case(uri, "cid:").is_some() => (
            Rank::ByValue,
            Content::Failed(Cause::Unreadable(error.into())),
        ),
        Err(_) => (Rank::ByReference, Content::reference(uri)),
    }
}

/// What rules a value out by the forms of the headers alone.
fn refusal(forms: Forms, service: &Service) -> Option<Cause> {
    if forms.contains(Form::TooManyValues) && !service.is_emergency() {
        return Some(Cause::TooManyValues);
    }
    let forms = service.settings.strict.then_some(forms)?;
    Some(Cause::Strict(forms.first_fault()?.code))
}
