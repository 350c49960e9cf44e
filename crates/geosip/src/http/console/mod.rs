//! The console's files, and the JSON that its page asks for. Nothing here changes the proxy.

mod drawing;
mod trial;

use std::sync::Arc;

use jiff::Timestamp;
use serde_json::{Value, json};

use super::Endpoint;
use super::exchange::{Answer, Refusal, Reply, Request, posted, reply, require_get};
use crate::server::{Node, Phase};
use crate::site::Site;

const JSON: &str = "application/json";
const SCRIPT: &str = "text/javascript; charset=utf-8";
const STYLE: &str = "text/css; charset=utf-8";
/// A pasted request, as JSON.
const MAX_TRIAL_SIZE: usize = 1 << 20;

macro_rules! assets {
    ($($file:literal: $type:expr,)*) => {
        [$((concat!("/", $file), $type, include_str!(concat!("../../../console/", $file))),)*]
    };
}

const ASSETS: &[(&str, &str, &str)] = &assets! {
    "index.html": "text/html; charset=utf-8",
    "icon.svg": "image/svg+xml",
    "console.css": STYLE,
    "api.js": SCRIPT,
    "calls.js": SCRIPT,
    "decision.js": SCRIPT,
    "dom.js": SCRIPT,
    "ladder.js": SCRIPT,
    "main.js": SCRIPT,
    "map.js": SCRIPT,
    "site.js": SCRIPT,
    "trial.js": SCRIPT,
    "leaflet/leaflet.css": STYLE,
    "leaflet/leaflet.js": SCRIPT,
    "leaflet/LICENSE": super::exchange::TEXT,
};

pub(super) fn asset(path: &str) -> Option<Reply> {
    let path = if path == "/" { "/index.html" } else { path };
    let &(_, media_type, text) = ASSETS.iter().find(|(name, ..)| *name == path)?;
    Some(reply(media_type, text))
}

pub(super) async fn answer(endpoint: &Endpoint, site: Arc<Site>, request: Request) -> Answer {
    let path = request.uri().path().to_owned();
    let segments: Vec<_> = path.split('/').skip(2).collect();
    if segments == ["route"] {
        let body = posted(request, MAX_TRIAL_SIZE).await?;
        let tried = endpoint
            .trials
            .run(move || trial::run(&site, &body))
            .await?;
        let value = tried.map_err(|error| Refusal::BadRequest(format!("{error:#}")))?;
        return Ok(reply(JSON, value.to_string()));
    }
    require_get(&request)?;
    let node = &endpoint.node;
    let value = match segments[..] {
        ["status"] => status(node, &site),
        ["calls"] => {
            let recent = node.telemetry.recent(&site);
            json!({ "calls": recent.summaries(), "missed": recent.missed })
        }
        ["calls", id] => call(endpoint, site, id).await?,
        ["maps", index, part @ ("boundaries" | "findings")] => {
            let index = index.parse().ok().filter(|&i: &usize| i < site.maps.len());
            let index = index.ok_or(Refusal::NotFound)?;
            let draw = match part {
                "boundaries" => drawing::boundaries,
                _ => drawing::findings,
            };
            let drawn = endpoint.surveys.run(move || draw(&site.maps[index]));
            return Ok(reply(JSON, drawn.await?));
        }
        _ => return Err(Refusal::NotFound),
    };
    Ok(reply(JSON, value.to_string()))
}

fn status(node: &Node, site: &Site) -> Value {
    let services = site.router.services().iter().map(|service| {
        json!({
            "name": service.name(),
            "emergency": service.is_emergency(),
            "map": site.map_of(service),
            "boundaries": service.boundaries().len(),
            "default_route": service.default_route(),
            "probed": service.probe_interval().is_some(),
        })
    });
    let health = node.health.borrow().clone();
    let targets = health.0.iter();
    let targets = targets.map(|(target, up)| json!({ "target": target, "up": up }));
    let admin = site.config.admin.as_ref();
    json!({
        "hostname": site.config.server.hostname,
        "version": env!("CARGO_PKG_VERSION"),
        "draining": *node.phase.borrow() != Phase::Serving,
        "loaded": site.loaded.as_millisecond(),
        "locations": admin.is_some_and(|admin| admin.locations),
        "recent_calls": admin.map(|admin| admin.recent_calls),
        "services": services.collect::<Value>(),
        "targets": targets.collect::<Value>(),
        "warnings": site.warnings(Timestamp::now()),
    })
}

async fn call(endpoint: &Endpoint, site: Arc<Site>, id: &str) -> Result<Value, Refusal> {
    let id = id.parse().map_err(|_| Refusal::NotFound)?;
    let telemetry = endpoint.node.telemetry.clone();
    // It is read only once its turn has come, so that no wait outlasts a retention date.
    let describe = move || {
        let (call, sighting) = telemetry.recent(&site).detail(id)?;
        let sighting = sighting.as_ref();
        let left = sighting.map(|seen| seen.until.duration_since(Timestamp::now()));
        Some(json!({
            "call": call,
            "location": sighting.map(|seen| drawing::location(&site, &seen.located, seen.decided)),
            "retain_for_ms": left.map(|left| left.as_millis() as i64),
        }))
    };
    endpoint
        .trials
        .run(describe)
        .await?
        .ok_or(Refusal::NotFound)
}
