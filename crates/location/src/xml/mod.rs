//! The XML that PIDF-LO, HELD and LoST share: a small borrowed tree, and a writer.

mod attributes;
mod element;
mod namespace;
mod tree;
mod writer;

pub(crate) use element::Element;
pub(crate) use namespace::Ns;
pub(crate) use tree::{Tree, decode};
pub(crate) use writer::Writer;

/// The most elements inside one another.
pub const MAX_DEPTH: usize = 32;
/// The most elements in any document but a LoST response.
pub const MAX_ELEMENTS: usize = 5_000;
/// The most namespace declarations in force at once.
pub const MAX_NAMESPACES: usize = 128;

/// Why bytes are not an XML document that we read. No message holds anything of the input.
#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
pub enum Error {
    #[error("the document is empty or is not XML")]
    NotXml,
    #[error("the XML is not well formed at line {line}")]
    Malformed { line: usize },
    #[error("an XML attribute has no value in quotes")]
    BadAttribute,
    #[error("the XML ends before its root element does")]
    Truncated,
    #[error("the XML has a DOCTYPE")]
    Doctype,
    #[error("the document is larger than {limit} bytes")]
    TooLarge { limit: usize },
    #[error("the XML is nested more than {MAX_DEPTH} deep")]
    TooDeep,
    #[error("the XML has more than {limit} elements")]
    TooManyElements { limit: usize },
    #[error("the XML has more than {MAX_NAMESPACES} namespace declarations in force")]
    TooManyNamespaces,
}
