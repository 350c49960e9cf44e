//! Reading the answer to `findService` (RFC 5222 §8.4, §13).

use super::{
    Exception, ExceptionKind, MAX_RESPONSE_ELEMENTS, MAX_RESPONSE_SIZE, Mapping, read_path,
};
use crate::xml::{self, Ns, Tree};

/// An answer that is not an error.
#[derive(Debug, Clone, PartialEq)]
pub enum Response {
    Mappings(Mappings),
    /// Ask `target`, which is a server's name for U-NAPTR look-up (§4) and not a URL.
    Redirect {
        target: String,
        source: String,
    },
}

/// A `findServiceResponse`.
#[derive(Debug, Clone, PartialEq)]
pub struct Mappings {
    /// At least one.
    pub mappings: Vec<Mapping>,
    pub warnings: Vec<Exception>,
    /// The servers that took part.
    pub path: Vec<String>,
}

impl Mappings {
    /// Whether the server fell back on a default, having no mapping for the location.
    pub fn is_default(&self) -> bool {
        self.warnings
            .iter()
            .any(|warning| warning.kind == ExceptionKind::DefaultMappingReturned)
    }
}

/// Why an answer gives neither a mapping nor a redirect. No message holds anything of the input.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
pub enum Error {
    /// The first error that the server gave.
    #[error("the LoST server answered with the error {}", .0.kind.token())]
    Refused(Exception),
    #[error(transparent)]
    Xml(#[from] xml::Error),
    #[error("the XML is not an answer to findService")]
    NotLost,
    #[error("the LoST answer has no mapping")]
    NoMapping,
    #[error("the LoST redirect has no target")]
    NoTarget,
}

/// Reads the body of an HTTP 200.
pub fn read_response(bytes: &[u8]) -> Result<Response, Error> {
    let decoded = xml::decode(bytes, None, MAX_RESPONSE_SIZE)?;
    let tree = Tree::parse_up_to(&decoded.text, MAX_RESPONSE_ELEMENTS)?;
    let root = tree.root();
    if root.is_named("findServiceResponse") {
        let mappings: Vec<_> = root.all(Ns::Lost, "mapping").map(Mapping::read).collect();
        if mappings.is_empty() {
            return Err(Error::NoMapping);
        }
        let warnings = root
            .all(Ns::Lost, "warnings")
            .flat_map(Exception::read_all)
            .collect();
        Ok(Response::Mappings(Mappings {
            mappings,
            warnings,
            path: read_path(root),
        }))
    } else if root.is_named("redirect") {
        let target = root.attribute("target").ok_or(Error::NoTarget)?.into();
        Ok(Response::Redirect {
            target,
            source: root.attribute("source").unwrap_or_default().into(),
        })
    } else if root.is_named("errors") {
        let first = Exception::read_all(root).next();
        Err(Error::Refused(first.unwrap_or_else(|| {
            Exception::new(ExceptionKind::ServerError, "")
        })))
    } else {
        Err(Error::NotLost)
    }
}
