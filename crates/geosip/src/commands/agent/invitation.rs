//! What a test call says: its addresses, and its location in each dialect.

use std::net::SocketAddr;

use geosip_location::Place;
use geosip_location::pidf::{self, Location};
use geosip_sip::Host;
use jiff::Timestamp;

use super::{SILENT_AUDIO, session_description, token};

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, clap::ValueEnum)]
pub(crate) enum Dialect {
    /// Geolocation, with Geolocation-Routing
    #[default]
    Rfc6442,
    /// Geolocation, with inserted-by and routing-allowed
    Draft2010,
    /// Geolocation with no angle brackets (draft -04), and no flag
    Draft2006,
    /// The Location header (draft -03), and no flag
    #[value(name = "draft2006-03")]
    Draft2006Location,
    /// Geolocation, with Location-Routing-Allowed
    Retransmission,
}

/// The caller's locations and permission.
#[derive(Debug, Clone, Default)]
pub(crate) struct Conveyance {
    pub(crate) dialect: Dialect,
    /// A PIDF-LO, which goes ahead of the references.
    pub(crate) document: Option<Vec<u8>>,
    pub(crate) references: Vec<String>,
    /// `None` sends no flag.
    pub(crate) routing_allowed: Option<bool>,
}

/// The first request of a call. Its texts are already checked, and hold no line ends.
#[derive(Debug, Clone)]
pub(crate) struct Invitation {
    pub(crate) to: String,
    pub(crate) from: String,
    /// The text of a MESSAGE. Without it, the request is an INVITE.
    pub(crate) text: Option<String>,
    pub(crate) conveyance: Conveyance,
    /// Further header lines, without their line ends.
    pub(crate) headers: Vec<String>,
}

/// A document that says that `entity` is at `place` now.
pub(crate) fn pidf_of(entity: &str, place: Place) -> String {
    let location = Location {
        timestamp: Timestamp::from_second(Timestamp::now().as_second()).ok(),
        ..Location::new(place)
    };
    pidf::write(entity, &[location])
}

impl Dialect {
    pub(crate) fn has_flag(self) -> bool {
        !matches!(self, Self::Draft2006 | Self::Draft2006Location)
    }
}

impl Invitation {
    pub(super) fn method(&self) -> &'static str {
        match self.text {
            Some(_) => "MESSAGE",
            None => "INVITE",
        }
    }

    /// The headers that only this request of the call has, and its body.
    pub(super) fn content(&self, local: SocketAddr) -> (String, Vec<u8>) {
        let content_id = format!("{}@caller.invalid", token());
        let inserter = Host::Ip(local.ip()).to_string();
        let mut lines = self.conveyance.header_lines(&content_id, &inserter);
        lines.extend(self.headers.iter().cloned());
        let (media_type, content) = match &self.text {
            Some(text) => ("text/plain;charset=UTF-8", text.clone()),
            None => (
                "application/sdp",
                session_description(local.ip(), SILENT_AUDIO),
            ),
        };
        let body = match &self.conveyance.document {
            None => {
                lines.push(format!("Content-Type: {media_type}"));
                content.into_bytes()
            }
            Some(document) => {
                let boundary = token();
                lines.push(format!("Content-Type: multipart/mixed;boundary={boundary}"));
                let before = format!(
                    "--{boundary}\r\nContent-Type: {media_type}\r\n\r\n{content}\r\n\
                     --{boundary}\r\nContent-Type: {}\r\nContent-ID: <{content_id}>\r\n\r\n",
                    pidf::MEDIA_TYPE
                );
                let after = format!("\r\n--{boundary}--\r\n");
                [before.as_bytes(), document, after.as_bytes()].concat()
            }
        };
        (lines.join("\r\n") + "\r\n", body)
    }
}

impl Conveyance {
    fn header_lines(&self, content_id: &str, inserter: &str) -> Vec<String> {
        let by_value = self.document.as_ref().map(|_| format!("cid:{content_id}"));
        let uris = by_value.iter().chain(&self.references);
        let mut values: Vec<_> = uris
            .map(|uri| match self.dialect {
                Dialect::Rfc6442 | Dialect::Retransmission => format!("<{uri}>"),
                Dialect::Draft2010 => format!("<{uri}>;inserted-by=\"{inserter}\""),
                Dialect::Draft2006 | Dialect::Draft2006Location => uri.clone(),
            })
            .collect();
        let (name, option_tag) = match self.dialect {
            Dialect::Draft2006Location => ("Location", "location, "),
            Dialect::Draft2006 | Dialect::Draft2010 => ("Geolocation", "geolocation, "),
            Dialect::Rfc6442 | Dialect::Retransmission => ("Geolocation", ""),
        };
        let mut lines = vec![format!("Supported: {option_tag}histinfo")];
        if let Some(allowed) = self.routing_allowed {
            let (flag, capitalized) = if allowed {
                ("yes", "Yes")
            } else {
                ("no", "No")
            };
            match self.dialect {
                Dialect::Rfc6442 => lines.push(format!("Geolocation-Routing: {flag}")),
                Dialect::Draft2010 => values.push(format!("routing-allowed={flag}")),
                Dialect::Retransmission => {
                    lines.push(format!("Location-Routing-Allowed: {capitalized}"));
                }
                Dialect::Draft2006 | Dialect::Draft2006Location => {}
            }
        }
        if !values.is_empty() {
            lines.insert(1, format!("{name}: {}", values.join(", ")));
        }
        lines
    }
}
