//! The identifiers and priorities of NENA i3.

use geosip_location::lost::CallIds;
use geosip_sip::{Address, Edits, Message, Name, Uri, syntax};

const CALL: Kind = Kind {
    urn: "callid",
    purpose: "emergency-CallId",
};
const INCIDENT: Kind = Kind {
    urn: "incidentid",
    purpose: "emergency-IncidentId",
};
/// Those of RFC 7135 and RFC 4412 §10. A namespace that we do not know gives no priority.
const PRIORITY_NAMESPACES: [&str; 6] = ["esnet", "ets", "wps", "dsn", "drsn", "q735"];

#[derive(Clone, Copy)]
struct Kind {
    urn: &'static str,
    purpose: &'static str,
}

/// The identifiers of a call: those that it came with, else ours.
pub(crate) struct Identifiers {
    pub(crate) ids: CallIds,
    new_call: bool,
    new_incident: bool,
}

impl Identifiers {
    pub(crate) fn of(request: &Message<'_>, hostname: &str, seed: u128) -> Self {
        let identifier = |kind: Kind, bits: u64| match kind.find(request) {
            Some(received) => (received.to_owned(), false),
            None => (
                format!("urn:emergency:uid:{}:{bits:016x}:{hostname}", kind.urn),
                true,
            ),
        };
        let (call, new_call) = identifier(CALL, seed as u64);
        let (incident, new_incident) = identifier(INCIDENT, (seed >> 64) as u64);
        Self {
            ids: CallIds {
                call_id: call,
                incident_tracking_id: incident,
            },
            new_call,
            new_incident,
        }
    }

    pub(crate) fn any_new(&self) -> bool {
        self.new_call || self.new_incident
    }

    pub(super) fn add_to(&self, request: &Message<'_>, edits: &mut Edits) {
        for (kind, id, is_new) in [
            (CALL, &self.ids.call_id, self.new_call),
            (INCIDENT, &self.ids.incident_tracking_id, self.new_incident),
        ] {
            if is_new {
                edits.append_header(request, "Call-Info", &["<", id, ">;purpose=", kind.purpose]);
            }
        }
    }
}

impl Kind {
    fn find<'a>(self, request: &'a Message<'_>) -> Option<&'a str> {
        let mut values = request.values(Name::CallInfo).filter_map(Address::parse);
        values.find_map(|value| {
            let purpose = syntax::unquote(value.params.value("purpose")?);
            (purpose.eq_ignore_ascii_case(self.purpose) && Uri::parse(value.uri).is_ok())
                .then_some(value.uri)
        })
    }
}

/// Whether Resource-Priority has a value in a namespace that we know.
pub(crate) fn has_priority(request: &Message<'_>) -> bool {
    let mut namespaces = request
        .values(Name::ResourcePriority)
        .filter_map(|value| Some(value.split_once('.')?.0));
    namespaces.any(|namespace| {
        PRIORITY_NAMESPACES
            .iter()
            .any(|known| known.eq_ignore_ascii_case(namespace))
    })
}
