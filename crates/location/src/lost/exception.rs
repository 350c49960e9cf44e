//! Errors and warnings (RFC 5222 §13).

use crate::xml::{Element, Writer};

/// An error or a warning.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Exception {
    pub kind: ExceptionKind,
    /// For people. Another server's message may quote the location, so it is not for logs.
    pub message: String,
}

/// The element that names an error or a warning.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum ExceptionKind {
    BadRequest,
    Forbidden,
    InternalError,
    LocationProfileUnrecognized,
    LocationInvalid,
    SrsInvalid,
    Loop,
    NotFound,
    /// Also stands for any error that we do not know.
    ServerError,
    ServerTimeout,
    ServiceNotImplemented,
    LocationValidationUnavailable,
    ServiceSubstitution,
    DefaultMappingReturned,
}

impl ExceptionKind {
    const ALL: [Self; 14] = [
        Self::BadRequest,
        Self::Forbidden,
        Self::InternalError,
        Self::LocationProfileUnrecognized,
        Self::LocationInvalid,
        Self::SrsInvalid,
        Self::Loop,
        Self::NotFound,
        Self::ServerError,
        Self::ServerTimeout,
        Self::ServiceNotImplemented,
        Self::LocationValidationUnavailable,
        Self::ServiceSubstitution,
        Self::DefaultMappingReturned,
    ];

    /// The name of the element, such as `notFound`.
    pub fn token(self) -> &'static str {
        match self {
            Self::BadRequest => "badRequest",
            Self::Forbidden => "forbidden",
            Self::InternalError => "internalError",
            Self::LocationProfileUnrecognized => "locationProfileUnrecognized",
            Self::LocationInvalid => "locationInvalid",
            Self::SrsInvalid => "SRSInvalid",
            Self::Loop => "loop",
            Self::NotFound => "notFound",
            Self::ServerError => "serverError",
            Self::ServerTimeout => "serverTimeout",
            Self::ServiceNotImplemented => "serviceNotImplemented",
            Self::LocationValidationUnavailable => "locationValidationUnavailable",
            Self::ServiceSubstitution => "serviceSubstitution",
            Self::DefaultMappingReturned => "defaultMappingReturned",
        }
    }
}

impl Exception {
    /// An exception with a message in English.
    pub fn new(kind: ExceptionKind, message: impl Into<String>) -> Self {
        Self {
            kind,
            message: message.into(),
        }
    }

    /// The exceptions that we know in an `errors` or `warnings` element.
    pub(super) fn read_all(container: Element<'_>) -> impl Iterator<Item = Self> {
        container.children().filter_map(|element| {
            let kind = ExceptionKind::ALL
                .into_iter()
                .find(|kind| element.is_named(kind.token()))?;
            Some(Self::new(
                kind,
                element.attribute("message").unwrap_or_default(),
            ))
        })
    }

    pub(super) fn write(&self, xml: &mut Writer) {
        xml.empty(
            self.kind.token(),
            &[("message", &self.message), ("xml:lang", "en")],
        );
    }
}
