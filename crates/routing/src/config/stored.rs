//! The operator's own PIDF-LO files: `default_location` and `insert.file`.

use geosip_location::pidf::{self, Document, Stamp};
use hmac::{Hmac, Mac};
use jiff::Timestamp;
use sha2::Sha256;

use super::Problems;
use crate::router::Node;

/// A document of ours, and where others can fetch it.
#[derive(Debug)]
pub(crate) struct Stored {
    text: String,
    pub(crate) document: Document,
    /// The last segment of its URL.
    pub(crate) token: String,
    pub(crate) url: Option<String>,
}

impl Stored {
    pub(crate) fn new(
        key: &str,
        bytes: Option<&[u8]>,
        stamp: Stamp<'_>,
        node: &Node,
        problems: &mut Problems,
    ) -> Option<Self> {
        let Some(bytes) = bytes else {
            problems.error(key, "the file was not loaded");
            return None;
        };
        let read =
            pidf::restamp(bytes, stamp).and_then(|text| Ok((pidf::parse(text.as_bytes())?, text)));
        let (mut document, text) = read
            .map_err(|error| {
                problems.error(
                    key,
                    format!("{error}; give a PIDF-LO with one shape or address"),
                )
            })
            .ok()?;
        if let Some(date) = document
            .locations
            .iter()
            .find_map(|location| location.rules.retention_expiry)
        {
            problems.warn(
                key,
                format!(
                    "recipients must discard this location from {date}; remove its retention-expiry"
                ),
            );
        }
        // It is stamped afresh whenever it leaves, so the date in the file does not age it.
        for location in &mut document.locations {
            location.timestamp = None;
        }
        let token = token(&node.secret, &text)?;
        let url = node
            .public_url
            .as_ref()
            .map(|base| format!("{}/location/{token}", base.trim_end_matches('/')));
        Some(Self {
            text,
            document,
            token,
            url,
        })
    }

    /// The document as it is sent at `now`.
    pub(crate) fn text(&self, now: Timestamp) -> String {
        let stamp = Stamp {
            timestamp: Some(now),
            ..Stamp::default()
        };
        pidf::restamp(self.text.as_bytes(), stamp).unwrap_or_else(|_| self.text.clone())
    }

    /// Compares in constant time, since whoever knows the token may have the location.
    pub(crate) fn has_token(&self, token: &str) -> bool {
        let differences = self
            .token
            .bytes()
            .zip(token.bytes())
            .fold(0, |sum, (a, b)| sum | (a ^ b));
        self.token.len() == token.len() && differences == 0
    }
}

/// It depends on the content, so a URL in a call that is under way never comes to mean another place.
fn token(secret: &[u8], text: &str) -> Option<String> {
    let mac = Hmac::<Sha256>::new_from_slice(secret).ok()?;
    let digest = mac
        .chain_update("location document\0")
        .chain_update(text)
        .finalize()
        .into_bytes();
    Some(
        digest
            .iter()
            .take(16)
            .map(|byte| format!("{byte:02x}"))
            .collect(),
    )
}
