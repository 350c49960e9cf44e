//! Looking elements up by local name, noting each departure from the expected name.

use std::borrow::Cow;
use std::ops::Range;

use quick_xml::escape::unescape;

use super::Ns;
use super::attributes::Attributes;
use super::tree::{Node, Tree};
use crate::Quirk;
use crate::text::collapse;

#[derive(Clone, Copy)]
pub(crate) struct Element<'a> {
    tree: &'a Tree<'a>,
    index: usize,
}

impl<'a> Element<'a> {
    pub(super) fn new(tree: &'a Tree<'a>, index: usize) -> Self {
        Self { tree, index }
    }

    fn node(self) -> &'a Node<'a> {
        &self.tree.nodes[self.index]
    }

    /// The local name.
    pub(crate) fn name(self) -> &'a str {
        self.node().name
    }

    pub(crate) fn ns(self) -> Ns {
        self.node().ns
    }

    pub(crate) fn namespace_uri(self) -> &'a str {
        self.node().uri
    }

    /// The element's own text, trimmed.
    pub(crate) fn text(self) -> &'a str {
        self.node().text.trim()
    }

    /// The text on one line, unless there is none.
    pub(crate) fn token(self) -> Option<String> {
        Some(collapse(self.text())).filter(|token| !token.is_empty())
    }

    /// The text, if it can be put in a SIP header or an HTTP request line as a URI.
    pub(crate) fn uri(self) -> Option<String> {
        let text = self.text();
        let safe = |byte: u8| byte.is_ascii_graphic() && !matches!(byte, b'<' | b'>' | b'"');
        (text.contains(':') && text.bytes().all(safe)).then(|| text.to_owned())
    }

    /// Whether an `xs:boolean` attribute is there and true.
    pub(crate) fn flag(self, name: &str) -> bool {
        self.attribute(name)
            .is_some_and(|value| value == "true" || value == "1")
    }

    /// Where the element is in the tree's source, with its tags.
    pub(crate) fn span(self) -> Range<usize> {
        self.node().span.clone()
    }

    /// Records something tolerated.
    pub(crate) fn note(self, quirk: Quirk) {
        self.tree.quirks.set(self.tree.quirks.get() | quirk);
    }

    /// Whether the element has this name, in any letter case and any namespace but a foreign one.
    pub(crate) fn is_named(self, name: &str) -> bool {
        let node = self.node();
        if node.name.len() != name.len() || node.ns == Ns::Foreign {
            return false;
        }
        if node.name == name {
            return true;
        }
        let alike = node.name.eq_ignore_ascii_case(name);
        if alike {
            self.note(Quirk::NameCase);
        }
        alike
    }

    /// As [`Self::is_named`], noting a namespace other than `ns`.
    pub(crate) fn is(self, ns: Ns, name: &str) -> bool {
        let named = self.is_named(name);
        if named && self.ns() != ns {
            self.note(Quirk::WrongNamespace);
        }
        named
    }

    pub(crate) fn children(self) -> impl Iterator<Item = Self> {
        let (mut next, after) = (self.index + 1, self.node().after);
        std::iter::from_fn(move || {
            let child = (next < after).then(|| Self::new(self.tree, next))?;
            next = child.node().after;
            Some(child)
        })
    }

    pub(crate) fn descendants(self) -> impl Iterator<Item = Self> {
        (self.index + 1..self.node().after).map(move |index| Self::new(self.tree, index))
    }

    pub(crate) fn all(self, ns: Ns, name: &str) -> impl Iterator<Item = Self> {
        self.children().filter(move |child| child.is(ns, name))
    }

    pub(crate) fn child(self, ns: Ns, name: &str) -> Option<Self> {
        self.all(ns, name).next()
    }

    /// Notes the quirk if this element comes before one that it should follow.
    pub(crate) fn expect_after(self, earlier: Self) {
        if self.index < earlier.index {
            self.note(Quirk::ElementOrder);
        }
    }

    /// An attribute's value, trimmed. Its prefix is ignored, and an empty value is none.
    pub(crate) fn attribute(self, name: &str) -> Option<Cow<'a, str>> {
        let (key, value) = Attributes::new(self.node().attributes).find_map(|(key, value)| {
            let (prefix, local) = key.split_at_checked(key.len().checked_sub(name.len())?)?;
            let whole_name = prefix.is_empty() || (prefix.ends_with(':') && prefix != "xmlns:");
            (whole_name && local.eq_ignore_ascii_case(name)).then(|| (local, value.trim_ascii()))
        })?;
        if key != name {
            self.note(Quirk::NameCase);
        }
        (!value.is_empty()).then(|| {
            unescape(value).unwrap_or_else(|_| {
                self.note(Quirk::BareAmpersand);
                Cow::Borrowed(value)
            })
        })
    }
}
