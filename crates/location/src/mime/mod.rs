//! Finding a location in a SIP body, and adding one (RFC 2046, 2392, 5621, 8262).

mod add;
mod content_id;
mod media_type;
mod part;
mod split;

use smallvec::SmallVec;

pub use add::{Extended, NewPart, add_part};
pub use part::Part;

use crate::{Quirk, Quirks};
use content_id::{Likeness, Reference};
use split::Multipart;

/// The most parts in a body, nested ones and their containers included.
pub const MAX_PARTS: usize = 64;
/// The most multiparts inside one another.
pub const MAX_DEPTH: usize = 8;

/// Why a body or a part of it yields no PIDF-LO.
#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
pub enum Error {
    #[error("no body part has that Content-ID")]
    NotFound,
    #[error("several different body parts have that Content-ID")]
    Ambiguous,
    #[error("the body part is encrypted")]
    Encrypted,
    #[error("the body part is not a PIDF-LO")]
    NotPidf,
    #[error("the body part has an unknown transfer or content encoding")]
    UnknownEncoding,
    #[error("the body part is not valid in its transfer encoding")]
    BadEncoding,
    #[error("the body has more than {MAX_PARTS} parts")]
    TooManyParts,
    #[error("the body has multiparts nested more than {MAX_DEPTH} deep")]
    TooDeep,
}

/// An index of the parts of a body. Nothing is copied, and no XML is read.
#[derive(Debug, Clone)]
pub struct Body<'a> {
    /// In document order: the whole body first, and each multipart before its own parts.
    parts: SmallVec<[Part<'a>; 4]>,
    quirks: Quirks,
}

impl<'a> Body<'a> {
    /// Indexes a body, given the message's Content-Type and Content-ID headers.
    pub fn parse(
        content_type: Option<&'a str>,
        content_id: Option<&'a str>,
        bytes: &'a [u8],
    ) -> Result<Self, Error> {
        let mut body = Self {
            parts: SmallVec::new(),
            quirks: Quirks::NONE,
        };
        if !bytes.is_empty() {
            body.index(Part::whole(content_type, content_id, bytes), 0)?;
        }
        Ok(body)
    }

    /// The PIDF-LO that a location URI (without its angle brackets) names.
    ///
    /// A URI of another scheme than `cid` either is a PIDF-LO's Content-ID, or gives
    /// [`Error::NotFound`] and is to be dereferenced.
    pub fn resolve(&self, uri: &str) -> Result<Part<'a>, Error> {
        let reference = Reference::new(uri);
        if !reference.is_cid() {
            let (part, _) = self.named(&reference).map_err(|_| Error::NotFound)?;
            return Ok(part.with(Quirk::UriAsContentId));
        }
        match (self.named(&reference), &self.parts[..]) {
            (Ok((part, Likeness::Exact)), _) => Ok(part),
            (Ok((part, _)), _) => Ok(part.with(Quirk::CidMismatch)),
            (Err(Error::NotFound), [whole]) if whole.content_id().is_none() && whole.is_pidf() => {
                Ok(self.found(whole).with(Quirk::UnnamedBody))
            }
            // The part may be inside the envelope.
            (Err(Error::NotFound), parts) if parts.iter().any(Part::is_encrypted) => {
                Err(Error::Encrypted)
            }
            (Err(error), _) => Err(error),
        }
    }

    /// Every PIDF-LO in document order (RFC 5491 §3, rule 9), whether or not a header points to it.
    pub fn pidf_parts(&self) -> impl Iterator<Item = Part<'a>> {
        self.parts
            .iter()
            .filter(|part| part.is_pidf())
            .map(|part| self.found(part))
    }

    /// The parts that hold content, in document order.
    pub fn parts(&self) -> impl Iterator<Item = &Part<'a>> {
        self.parts.iter().filter(|part| part.nested == 0)
    }

    /// What was tolerated in the multipart structure.
    pub fn quirks(&self) -> Quirks {
        self.quirks
    }

    fn index(&mut self, mut part: Part<'a>, depth: usize) -> Result<(), Error> {
        let index = self.parts.len();
        if index > MAX_PARTS {
            return Err(Error::TooManyParts);
        }
        part.index = index;
        self.parts.push(part);
        // A part with no Content-Type is plain text (RFC 2046 §5.1), whereas a body needs one.
        let may_nest =
            part.media_type().is_multipart() || (depth == 0 && part.content_type().is_none());
        let Some(mut multipart) = may_nest
            .then(|| Multipart::open(part.media_type(), part.raw()))
            .flatten()
        else {
            return Ok(());
        };
        if depth == MAX_DEPTH {
            return Err(Error::TooDeep);
        }
        for bytes in multipart.by_ref() {
            let inner = Part::parse(bytes, &mut self.quirks);
            self.index(inner, depth + 1)?;
        }
        self.quirks |= multipart.quirks;
        self.parts[index].nested = self.parts.len() - index - 1;
        Ok(())
    }

    /// The PIDF-LO whose Content-ID is most like the reference.
    fn named(&self, reference: &Reference<'_>) -> Result<(Part<'a>, Likeness), Error> {
        for likeness in Likeness::CLOSEST_FIRST {
            let is_named = |part: &&Part<'_>| {
                part.content_id()
                    .is_some_and(|id| reference.matches(id, likeness))
            };
            let mut matches = self
                .parts
                .iter()
                .filter(is_named)
                .map(|part| self.pidf_within(part));
            let Some(mut best) = matches.next() else {
                continue;
            };
            // One id on several parts is ambiguous only between different locations.
            for other in matches.flatten() {
                match best {
                    Ok(first) if first.raw() != other.raw() => return Err(Error::Ambiguous),
                    Ok(_) => {}
                    Err(_) => best = Ok(other),
                }
            }
            return Ok((best?, likeness));
        }
        Err(Error::NotFound)
    }

    /// The part itself or, for a multipart such as a signed one, the first PIDF-LO in it.
    fn pidf_within(&self, named: &Part<'a>) -> Result<Part<'a>, Error> {
        let family = &self.parts[named.index..=named.index + named.nested];
        if named.is_encrypted() {
            return Err(Error::Encrypted);
        }
        match family.iter().find(|part| part.is_pidf()) {
            Some(part) if named.has_bare_id() => Ok(self.found(part).with(Quirk::BareContentId)),
            Some(part) => Ok(self.found(part)),
            None if family.iter().any(Part::is_encrypted) => Err(Error::Encrypted),
            None => Err(Error::NotPidf),
        }
    }

    fn found(&self, part: &Part<'a>) -> Part<'a> {
        let part = part.with(self.quirks);
        if part.media_type().is(crate::pidf::MEDIA_TYPE) {
            part
        } else {
            part.with(Quirk::WrongContentType)
        }
    }
}
