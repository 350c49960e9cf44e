//! What the demo runs on loopback: the proxy, answering points and a carrier's location server.

use std::net::{IpAddr, Ipv4Addr, SocketAddr};
use std::sync::{Arc, mpsc};

use anyhow::Context;
use axum::body::Bytes;
use axum::extract::Path;
use axum::http::{StatusCode, header};
use axum::routing::post;
use geosip_location::held;
use geosip_sip::Message;
use hyper::server::conn::http1;
use hyper_util::rt::TokioIo;
use hyper_util::service::TowerToHyperService;
use tokio::net::TcpListener;

use super::script::{FAILING, located_by_carrier};
use crate::commands::agent::{self, Answerer};
use crate::config::Config;
use crate::server::Server;
use crate::site::{Purpose, Site};

const ANY_PORT: SocketAddr = SocketAddr::new(IpAddr::V4(Ipv4Addr::LOCALHOST), 0);
/// The most requests that wait to be looked at. Those of later calls are not kept.
const MAX_ARRIVALS: usize = 32;
/// Where the targets are in the example files.
const EXAMPLE_TARGETS: &str = "127.0.0.1:5080";
const EXAMPLE_FILES: [(&str, &str); 3] = [
    (
        "districts.geojson",
        include_str!("../../../../../config/districts.geojson"),
    ),
    (
        "addresses.csv",
        include_str!("../../../../../config/addresses.csv"),
    ),
    (
        "default-location.xml",
        include_str!("../../../../../config/default-location.xml"),
    ),
];

pub(super) struct Stage {
    pub(super) server: Server,
    pub(super) answering_points: SocketAddr,
    pub(super) carrier: SocketAddr,
    /// Each request that an answering point has had, with the status that it gave.
    pub(super) arrivals: mpsc::Receiver<(Vec<u8>, u16)>,
}

impl Stage {
    /// The peers get a thread of their own, which ends with the process.
    pub(super) fn start(console_port: u16) -> anyhow::Result<Self> {
        let runtime = agent::runtime()?;
        let answerer = runtime.block_on(Answerer::bind(ANY_PORT, vec![FAILING.into()]))?;
        let listener = runtime.block_on(TcpListener::bind(ANY_PORT))?;
        let (answering_points, carrier) = (answerer.address(), listener.local_addr()?);
        let (arrived, arrivals) = mpsc::sync_channel(MAX_ARRIVALS);
        let watch = move |request: &Message<'_>, status| {
            let _ = arrived.try_send((request.as_bytes().to_vec(), status));
        };
        let peers = async { tokio::join!(answerer.serve(watch), serve_locations(listener)) };
        let thread = std::thread::Builder::new().name("peers".into());
        thread.spawn(move || runtime.block_on(peers))?;
        let site = load_site(answering_points, carrier, console_port)?;
        Ok(Self {
            server: Server::start(Arc::new(site))?,
            answering_points,
            carrier,
            arrivals,
        })
    }

    /// The proxy's UDP listener.
    pub(super) fn proxy(&self) -> anyhow::Result<SocketAddr> {
        let listener = self.server.node().listeners.first();
        Ok(listener.context("the proxy has no listener")?.address)
    }
}

/// The files exist only while they are being loaded. The environment is not read.
fn load_site(targets: SocketAddr, carrier: SocketAddr, console_port: u16) -> anyhow::Result<Site> {
    let folder = tempfile::tempdir().context("cannot make a temporary folder; set TMPDIR")?;
    for (name, text) in EXAMPLE_FILES {
        let text = text.replace(EXAMPLE_TARGETS, &targets.to_string());
        std::fs::write(folder.path().join(name), text)?;
    }
    let config = format!(
        r#"
        [server]
        hostname = "proxy.example.net"
        listen = ["udp:{ANY_PORT}", "tcp:{ANY_PORT}"]
        workers = 1

        [trust]
        networks = ["127.0.0.1"]
        relay = []

        [dereference]
        allow = ["127.0.0.1/32"]

        [admin]
        listen = "127.0.0.1:{console_port}"
        locations = true

        [[service]]
        name = "sos"
        match = ["urn:service:sos", "911", "112"]
        boundaries = ["districts.geojson", "addresses.csv"]
        default_location = "default-location.xml"
        default_route = "sip:default-psap@{targets}"

        [[service]]
        name = "taxi"
        match = ["taxi"]
        boundaries = [{{ file = "districts.geojson", uri_template = "sip:taxi-{{id}}@{targets}" }}]

        [[insert]]
        from = ["127.0.0.1/32"]
        uri = "http://{carrier}/desk-phone"
        "#
    );
    Site::build(
        Config::parse(&config, [])?,
        folder.path(),
        Purpose::Inspect,
        &mut |_| {},
    )
}

/// Answers HELD dereferences (RFC 6753).
async fn serve_locations(listener: TcpListener) {
    let answer = async |Path(device): Path<String>, request: Bytes| {
        let place = located_by_carrier(&device).ok_or(StatusCode::NOT_FOUND)?;
        let document = agent::pidf_of(&format!("pres:{device}@example.net"), place);
        let media_type = [(header::CONTENT_TYPE, held::MEDIA_TYPE)];
        Ok::<_, StatusCode>((media_type, held::answer(&request, &document)))
    };
    let routes = axum::Router::new().route("/{device}", post(answer));
    while let Ok((stream, _)) = listener.accept().await {
        let service = TowerToHyperService::new(routes.clone());
        tokio::spawn(http1::Builder::new().serve_connection(TokioIo::new(stream), service));
    }
}
