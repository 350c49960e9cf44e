//! `[admin]`: probes, metrics, LoST and the console.

use super::exchange::{Answer, Refusal, Request, TEXT, reply, require_get};
use super::{Endpoint, console, guard};
use crate::server::Phase;
use crate::telemetry::{METRICS_TYPE, render_metrics};

pub(super) async fn answer(endpoint: &Endpoint, request: Request) -> Answer {
    let node = &endpoint.node;
    // Probes tell nothing, and come with any Host and no token.
    match (request.uri().path(), *node.phase.borrow()) {
        ("/healthz", _) => return require_get(&request).map(|()| reply(TEXT, "ok\n")),
        ("/readyz", Phase::Serving) => {
            return require_get(&request).map(|()| reply(TEXT, "ready\n"));
        }
        ("/readyz", _) => return Err(Refusal::Unavailable("draining")),
        _ => {}
    }
    let site = node.site();
    // A reload has removed the section, and the token with it.
    site.config.admin.as_ref().ok_or(Refusal::NotFound)?;
    guard::check_host(&request, &site)?;
    // The page itself holds no data. It may be reached by a link, and then asks for the token.
    if let Some(asset) = console::asset(request.uri().path()) {
        return require_get(&request).map(|()| asset);
    }
    guard::check_origin(&request)?;
    let admit = |challenge| guard::check_token(&request, &site, endpoint.address, challenge);
    match request.uri().path() {
        "/metrics" => {
            admit(guard::BASIC).and(require_get(&request))?;
            let text = render_metrics(node).map_err(|_| Refusal::Internal)?;
            Ok(reply(METRICS_TYPE, text))
        }
        "/lost" => {
            admit(guard::BASIC)?;
            endpoint.lost(request).await
        }
        path if path.starts_with("/api/") => {
            admit(guard::BEARER)?;
            console::answer(endpoint, site, request).await
        }
        _ => Err(Refusal::NotFound),
    }
}
