//! The `locationResponse` and `error` messages (RFC 5985 §6.3 to §6.6).

use jiff::Timestamp;

use crate::pidf::{self, Document};
use crate::text::parse_date;
use crate::xml::{self, Element, Ns, Tree, Writer};

/// What a location server gave: a location, URIs for one, or both.
#[derive(Debug, Clone, PartialEq)]
pub struct Response {
    /// An error only where there are URIs.
    pub document: Result<Document, pidf::Error>,
    pub uri_set: Option<UriSet>,
}

/// Location URIs for the device.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct UriSet {
    /// At least one.
    pub uris: Vec<String>,
    pub expires: Option<Timestamp>,
}

/// Why an answer is of no use. The server's own message is left out, as it may name the device.
#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
pub enum Error {
    #[error("the location server answered with the HELD error {}", .0.token())]
    Refused(ErrorCode),
    #[error(transparent)]
    Unusable(#[from] pidf::Error),
}

/// The `code` of a HELD error (RFC 5985 §6.3, RFC 6155 §2.2).
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum ErrorCode {
    RequestError,
    XmlError,
    /// Also stands for any code that we do not know.
    GeneralLisError,
    LocationUnknown,
    UnsupportedMessage,
    Timeout,
    CannotProvideLiType,
    NotLocatable,
    BadIdentifier,
}

impl ErrorCode {
    const ALL: [Self; 9] = [
        Self::RequestError,
        Self::XmlError,
        Self::GeneralLisError,
        Self::LocationUnknown,
        Self::UnsupportedMessage,
        Self::Timeout,
        Self::CannotProvideLiType,
        Self::NotLocatable,
        Self::BadIdentifier,
    ];

    /// The code as it is written.
    pub fn token(self) -> &'static str {
        self.words().0
    }

    fn words(self) -> (&'static str, &'static str) {
        match self {
            Self::RequestError => (
                "requestError",
                "The request is too large, or has a parameter that is not allowed here",
            ),
            Self::XmlError => ("xmlError", "The XML is malformed or invalid"),
            Self::GeneralLisError => ("generalLisError", "The server failed"),
            Self::LocationUnknown => ("locationUnknown", "The location is not known"),
            Self::UnsupportedMessage => ("unsupportedMessage", "Only locationRequest is supported"),
            Self::Timeout => ("timeout", "No location was found in the time allowed"),
            Self::CannotProvideLiType => (
                "cannotProvideLiType",
                "The location is not available in the requested form",
            ),
            Self::NotLocatable => (
                "notLocatable",
                "The device is outside this server's network",
            ),
            Self::BadIdentifier => ("badIdentifier", "The device identifier is not usable"),
        }
    }
}

/// Reads the body of an HTTP 200: a HELD response, a HELD error or a bare PIDF-LO.
pub fn read_response(bytes: &[u8]) -> Result<Response, Error> {
    let decoded = xml::decode(bytes, None, pidf::MAX_SIZE).map_err(pidf::Error::from)?;
    let tree = Tree::parse_decoded(&decoded).map_err(pidf::Error::from)?;
    let root = tree.root();
    if root.is_named("error") {
        let written = root.attribute("code").unwrap_or_default();
        let code = ErrorCode::ALL
            .into_iter()
            .find(|code| code.token().eq_ignore_ascii_case(&written));
        return Err(Error::Refused(code.unwrap_or(ErrorCode::GeneralLisError)));
    }
    match (
        pidf::read_document(&tree),
        root.child(Ns::Held, "locationUriSet")
            .and_then(read_uri_set),
    ) {
        (Err(error), None) => Err(error.into()),
        (document, uri_set) => Ok(Response { document, uri_set }),
    }
}

fn read_uri_set(set: Element<'_>) -> Option<UriSet> {
    let uris: Vec<_> = set
        .all(Ns::Held, "locationURI")
        .filter_map(Element::uri)
        .collect();
    let expires = set
        .attribute("expires")
        .and_then(|date| parse_date(&date).ok());
    (!uris.is_empty()).then_some(UriSet { uris, expires })
}

/// A response that carries `pidf`, or an error if that is not a presence document.
pub fn write_response(pidf: &str) -> String {
    let Some(tree) = Tree::parse(pidf)
        .ok()
        .filter(|tree| tree.root().is_named("presence"))
    else {
        return write_error(ErrorCode::GeneralLisError);
    };
    let mut xml = Writer::document();
    xml.element("locationResponse", &[("xmlns", Ns::Held.uri())], |xml| {
        xml.markup(&tree.source()[tree.root().span()])
    });
    xml.finish()
}

/// An error message, which goes in an HTTP 200 too.
pub fn write_error(code: ErrorCode) -> String {
    let (token, message) = code.words();
    let mut xml = Writer::document();
    xml.element(
        "error",
        &[("xmlns", Ns::Held.uri()), ("code", token)],
        |xml| xml.text("message", &[("xml:lang", "en")], message),
    );
    xml.finish()
}
