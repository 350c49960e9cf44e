//! What is wrong with a configuration.

use std::fmt;

use geosip_sip::{Host, Uri};

use crate::strip_prefix_ignore_case;

/// An error or a warning about one key.
#[derive(Debug, Clone, PartialEq, Eq, serde::Serialize)]
pub struct Problem {
    /// Such as `service[sos].default_route` or `insert[1].from`. Rules count from 1.
    pub key: String,
    /// What is wrong, and how to mend it.
    pub message: String,
}

impl fmt::Display for Problem {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}: {}", self.key, self.message)
    }
}

/// Every error in a configuration. It is shown one to a line.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[error("{}", .0.iter().map(Problem::to_string).collect::<Vec<_>>().join("\n"))]
pub struct ConfigError(pub Vec<Problem>);

/// Collects problems, so that one run shows them all.
#[derive(Default)]
pub(crate) struct Problems {
    table: String,
    errors: Vec<Problem>,
    warnings: Vec<Problem>,
}

impl Problems {
    /// Names the table that the next keys are in.
    pub(crate) fn enter(&mut self, table: impl Into<String>) {
        self.table = table.into();
    }

    pub(crate) fn error(&mut self, key: &str, message: impl Into<String>) {
        self.errors.push(self.problem(key, message.into()));
    }

    pub(crate) fn warn(&mut self, key: &str, message: impl Into<String>) {
        self.warnings.push(self.problem(key, message.into()));
    }

    /// The warnings, if there is no error.
    pub(crate) fn finish(self) -> Result<Vec<Problem>, ConfigError> {
        match self.errors.is_empty() {
            true => Ok(self.warnings),
            false => Err(ConfigError(self.errors)),
        }
    }

    pub(crate) fn require_sip_uri(&mut self, key: &str, text: &str) {
        if let Err(reason) = check_target(text) {
            self.error(key, format!("{text:?} cannot be used, as {reason}; write a URI like \"sip:desk@example.net\""));
        }
    }

    pub(crate) fn require_http_url(&mut self, key: &str, text: &str) {
        if !is_http_url(text) {
            self.error(key, "this is not an http or https URL; write one like \"https://host.example.net/path\"");
        }
    }

    fn problem(&self, key: &str, message: String) -> Problem {
        Problem {
            key: format!("{}.{key}", self.table),
            message,
        }
    }
}

/// Says why a URI cannot be a target, if it cannot.
pub fn check_target(uri: &str) -> Result<(), String> {
    let uri = Uri::parse(uri).map_err(|error| error.to_string())?;
    match uri.sip().map(|sip| sip.transport()) {
        Some(Ok(_)) => Ok(()),
        Some(Err(name)) => Err(format!("transport={name} is not udp, tcp or tls")),
        None => Err("its scheme is not sip or sips".to_owned()),
    }
}

fn is_http_url(text: &str) -> bool {
    let rest = ["http://", "https://"]
        .iter()
        .find_map(|scheme| strip_prefix_ignore_case(text, scheme));
    let authority = rest.and_then(|rest| rest.split(['/', '?', '#']).next());
    let host = authority.and_then(|authority| authority.rsplit('@').next());
    Uri::parse(text).is_ok() && host.is_some_and(|host| Host::parse_with_port(host).is_ok())
}
