//! Turning quick-xml's events into a flat tree that borrows from the text.

use std::borrow::Cow;
use std::cell::Cell;
use std::ops::Range;

use quick_xml::Reader;
use quick_xml::escape::resolve_xml_entity;
use quick_xml::events::{BytesRef, Event};
use smallvec::SmallVec;

use super::attributes::Attributes;
use super::{Element, Error, MAX_DEPTH, MAX_ELEMENTS, MAX_NAMESPACES, Ns};
use crate::text::{self, Decoded};
use crate::{Quirk, Quirks};

/// Decodes a document of at most `limit` bytes.
pub(crate) fn decode<'a>(
    bytes: &'a [u8],
    charset: Option<&str>,
    limit: usize,
) -> Result<Decoded<'a>, Error> {
    if bytes.len() > limit {
        return Err(Error::TooLarge { limit });
    }
    Ok(text::decode_labelled(bytes, charset))
}

/// A document's elements, and what has been tolerated so far in reading them.
pub(crate) struct Tree<'a> {
    pub(super) source: &'a str,
    /// In document order, and never empty.
    pub(super) nodes: Vec<Node<'a>>,
    pub(super) quirks: Cell<Quirks>,
}

pub(super) struct Node<'a> {
    pub(super) name: &'a str,
    pub(super) ns: Ns,
    pub(super) uri: &'a str,
    pub(super) attributes: &'a str,
    pub(super) text: Cow<'a, str>,
    /// The index of the first node that is not inside this one.
    pub(super) after: usize,
    /// Where the element is in the source, with its tags.
    pub(super) span: Range<usize>,
}

impl<'a> Tree<'a> {
    pub(crate) fn parse(text: &'a str) -> Result<Self, Error> {
        Self::parse_up_to(text, MAX_ELEMENTS)
    }

    pub(crate) fn parse_up_to(text: &'a str, max_elements: usize) -> Result<Self, Error> {
        let source = text.trim_start_matches([' ', '\t', '\r', '\n', '\0', '\u{feff}']);
        let mut builder = Builder {
            nodes: Vec::with_capacity(16),
            max_elements,
            ..Builder::default()
        };
        if source.len() < text.len() && source.starts_with("<?xml") {
            builder.quirks |= Quirk::StrayText;
        }
        let malformed = |at: u64| {
            let before = text.bytes().take(text.len() - source.len() + at as usize);
            Error::Malformed {
                line: 1 + before.filter(|byte| *byte == b'\n').count(),
            }
        };
        let mut reader = Reader::from_str(source);
        reader.config_mut().allow_dangling_amp = true;
        loop {
            let start = reader.buffer_position() as usize;
            let event = reader.read_event();
            let end = reader.buffer_position() as usize;
            let outside = builder.open.is_empty();
            let tag = |len: usize| {
                source
                    .get(start + 1..start + 1 + len)
                    .ok_or_else(|| malformed(start as u64))
            };
            match event {
                Ok(Event::DocType(_)) => return Err(Error::Doctype),
                Ok(Event::Comment(_) | Event::PI(_) | Event::Decl(_)) => {}
                Ok(Event::Text(text)) if outside && text.trim_ascii().is_empty() => {}
                Ok(Event::Eof) if !outside => return Err(Error::Truncated),
                Ok(Event::Eof) => break,
                // Whatever follows the root element cannot change what it said.
                _ if outside && !builder.nodes.is_empty() => {
                    builder.quirks |= Quirk::StrayText;
                    break;
                }
                Ok(Event::Start(element)) => builder.start(tag(element.len())?, start)?,
                Ok(Event::Empty(element)) => {
                    builder.start(tag(element.len())?, start)?;
                    builder.end(end);
                }
                Err(_) => return Err(malformed(reader.error_position())),
                Ok(_) if outside => return Err(Error::NotXml),
                Ok(Event::End(_)) => builder.end(end),
                Ok(Event::Text(text)) => {
                    if text.starts_with('&') {
                        builder.quirks |= Quirk::BareAmpersand;
                    }
                    builder.text(text.into_inner());
                }
                Ok(Event::CData(text)) => builder.text(text.into_inner()),
                Ok(Event::GeneralRef(reference)) => builder.reference(&reference),
            }
        }
        if builder.nodes.is_empty() {
            return Err(Error::NotXml);
        }
        Ok(Self {
            source,
            nodes: builder.nodes,
            quirks: Cell::new(builder.quirks),
        })
    }

    /// As [`Self::parse`], noting an encoding that had to be guessed.
    pub(crate) fn parse_decoded(decoded: &'a Decoded<'_>) -> Result<Self, Error> {
        let tree = Self::parse(&decoded.text)?;
        if decoded.guessed {
            tree.root().note(Quirk::UndeclaredEncoding);
        }
        Ok(tree)
    }

    pub(crate) fn root(&self) -> Element<'_> {
        Element::new(self, 0)
    }

    /// The text that spans refer to.
    pub(crate) fn source(&self) -> &'a str {
        self.source
    }

    pub(crate) fn quirks(&self) -> Quirks {
        self.quirks.get()
    }
}

#[derive(Default)]
struct Builder<'a> {
    max_elements: usize,
    nodes: Vec<Node<'a>>,
    /// Each open element's index, and how many bindings were in force outside it.
    open: SmallVec<[(usize, usize); 12]>,
    bindings: SmallVec<[Binding<'a>; 12]>,
    quirks: Quirks,
}

#[derive(Clone, Copy)]
struct Binding<'a> {
    prefix: &'a str,
    uri: &'a str,
    ns: Ns,
}

impl<'a> Builder<'a> {
    /// `tag` is what stands between the angle brackets.
    fn start(&mut self, tag: &'a str, at: usize) -> Result<(), Error> {
        if self.open.len() == MAX_DEPTH {
            return Err(Error::TooDeep);
        }
        if self.nodes.len() == self.max_elements {
            return Err(Error::TooManyElements {
                limit: self.max_elements,
            });
        }
        self.open.push((self.nodes.len(), self.bindings.len()));
        let (name, attributes) = tag.split_at(
            tag.bytes()
                .position(|byte| byte <= b' ')
                .unwrap_or(tag.len()),
        );
        if !attributes.is_empty() {
            self.bind(attributes)?;
        }
        let (prefix, name) = name
            .bytes()
            .position(|byte| byte == b':')
            .map_or(("", name), |at| (&name[..at], &name[at + 1..]));
        let binding = self
            .bindings
            .iter()
            .rfind(|binding| binding.prefix == prefix);
        let (ns, uri) = binding.map_or((Ns::Unclear, ""), |binding| (binding.ns, binding.uri));
        self.nodes.push(Node {
            name,
            ns,
            uri,
            attributes,
            text: Cow::Borrowed(""),
            after: 0,
            span: at..at,
        });
        Ok(())
    }

    fn bind(&mut self, attributes: &'a str) -> Result<(), Error> {
        let mut attributes = Attributes::new(attributes);
        for (key, written) in attributes.by_ref() {
            let prefix = match key.strip_prefix("xmlns") {
                Some("") => "",
                Some(rest) if rest.starts_with(':') => &rest[1..],
                _ => continue,
            };
            if self.bindings.len() == MAX_NAMESPACES {
                return Err(Error::TooManyNamespaces);
            }
            let uri = written.trim_ascii();
            if uri.len() < written.len() {
                self.quirks |= Quirk::NamespaceSpace;
            }
            self.bindings.push(Binding {
                prefix,
                uri,
                ns: Ns::of(uri),
            });
        }
        // A reference system or unit that went unseen would move the caller.
        if !attributes.is_finished() {
            return Err(Error::BadAttribute);
        }
        Ok(())
    }

    fn end(&mut self, at: usize) {
        if let Some((index, bindings)) = self.open.pop() {
            self.bindings.truncate(bindings);
            self.nodes[index].after = self.nodes.len();
            self.nodes[index].span.end = at;
        }
    }

    /// Joins the pieces that comments and references cut text into. Mere indentation is not kept.
    fn text(&mut self, piece: Cow<'a, str>) {
        let Some(&(index, _)) = self.open.last() else {
            return;
        };
        let text = &mut self.nodes[index].text;
        if !text.is_empty() {
            text.to_mut().push_str(&piece);
        } else if !piece.trim_ascii_start().is_empty() {
            *text = piece;
        }
    }

    fn reference(&mut self, reference: &BytesRef<'_>) {
        let piece = match (resolve_xml_entity(reference), reference.resolve_char_ref()) {
            (Some(text), _) => Cow::Borrowed(text),
            (_, Ok(Some(character))) => Cow::Owned(character.into()),
            _ => {
                self.quirks |= Quirk::BareAmpersand;
                Cow::Owned(format!("&{};", &**reference))
            }
        };
        self.text(piece);
    }
}
