//! Where a click or a pasted text would go. It is `geosip route`, and never makes a look-up.

use std::net::IpAddr;

use anyhow::{Context, ensure};
use geosip_capture::Contents;
use geosip_location::{Place, Position, Shape};
use geosip_routing::{Lookup, Subject};
use geosip_sip::Message;
use jiff::Timestamp;
use serde::Deserialize;
use serde_json::{Value, json};

use super::drawing;
use crate::offline::{self, LookupReport, Report, Trace};
use crate::site::Site;

/// In metres.
const MAX_RADIUS: f64 = 5_000_000.0;

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Trial {
    /// For a position or a PIDF-LO. By default, the first.
    service: Option<String>,
    /// Latitude and longitude.
    at: Option<[f64; 2]>,
    #[serde(default)]
    radius: f64,
    /// A SIP request or a PIDF-LO, in place of `at`.
    #[serde(default)]
    text: String,
    /// The address that a request comes from. By default, its top Via's.
    from: Option<String>,
}

pub(super) fn run(site: &Site, body: &[u8]) -> anyhow::Result<Value> {
    let trial: Trial = serde_json::from_slice(body)?;
    let (now, mut lookups) = (Timestamp::now(), Vec::new());
    let look_up = &mut |lookup: &Lookup| {
        lookups.push(LookupReport::new(lookup, None));
        offline::no_lookups(lookup)
    };
    let mut decide = |subject: Subject<'_>| -> anyhow::Result<Trace> {
        let service = match &trial.service {
            Some(name) => site.router.service(name),
            None => site.router.services().first(),
        };
        let service = service.context("there is no such service")?;
        let decision = offline::decide_location(site, service, subject, now, look_up);
        Ok(Trace {
            decision: Some(decision),
            message: None,
        })
    };
    let (mut source, mut mended) = (None, Vec::new());
    let trace = match trial.at {
        Some(at) => decide(Subject::Place(&place(at, trial.radius)?))?,
        None => match geosip_capture::read(trial.text.as_bytes())? {
            Contents::Xml => decide(Subject::Pidf(trial.text.trim_start().as_bytes()))?,
            Contents::Sip { requests, .. } => {
                let request = requests.first().context("there is no SIP request")?;
                let message = Message::parse(&request.bytes)?;
                let (transport, mut address) = offline::apparent_source(&message);
                if let Some(from) = trial.from.as_deref().filter(|from| !from.is_empty()) {
                    let ip: Option<IpAddr> = from.parse().ok();
                    address.set_ip(ip.context("the source is not an IP address")?);
                }
                source = Some(address);
                mended.extend(request.mended.iter().map(ToString::to_string));
                offline::trace_request(site, &message, (transport, address), now, look_up)
            }
        },
    };
    let located = trace.decision.as_ref().and_then(|d| d.location_offline());
    let location = located.map(|located| drawing::location(site, located, now));
    let mut report = Report::new("console".into(), site, trace, now, lookups);
    (report.source, report.mended) = (source, mended);
    Ok(json!({ "decision": report, "location": location }))
}

fn place([lat, lon]: [f64; 2], radius: f64) -> anyhow::Result<Place> {
    let center = Position::new(lat, lon)
        .context("latitude comes first and is within ±90; longitude is within ±180")?;
    ensure!(
        (0.0..=MAX_RADIUS).contains(&radius),
        "give a radius of 0 to {MAX_RADIUS} metres"
    );
    Ok(Place::Geodetic(match radius > 0.0 {
        true => Shape::Circle { center, radius },
        false => Shape::Point {
            center,
            altitude: None,
        },
    }))
}
