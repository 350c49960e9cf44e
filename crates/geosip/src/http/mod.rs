//! The two HTTP listeners. They have a thread of their own, so no client of theirs delays a call.
//! The same thread collects the workers' telemetry.

mod admin;
mod connections;
mod console;
mod exchange;
mod guard;
mod location;

use std::net::{SocketAddr, TcpListener};
use std::sync::Arc;
use std::thread::JoinHandle;

use anyhow::Context;
use geosip_location::lost;
use jiff::Timestamp;
use tokio::sync::oneshot;

use crate::config::{Address, Config};
use crate::server::Node;
use crate::site::Site;
use exchange::{Answer, Lane, Refusal, Reply, Request, posted, reply};

/// The listeners that are configured, open but not yet answering.
pub(crate) struct Listeners(Vec<(Role, TcpListener)>);

/// The listeners at work. Dropping it closes them.
pub(crate) struct Servers {
    addresses: Vec<(Role, SocketAddr)>,
    running: Option<(oneshot::Sender<()>, JoinHandle<()>)>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Role {
    Admin,
    Location,
}

/// What the requests to one listener share.
struct Endpoint {
    role: Role,
    address: SocketAddr,
    node: Arc<Node>,
    queries: Lane,
    /// The console's questions about one request or call.
    trials: Lane,
    /// Whole maps and audits, which may take many seconds.
    surveys: Lane,
}

impl Listeners {
    pub(crate) fn bind(config: &Config) -> anyhow::Result<Self> {
        let admin = config
            .admin
            .iter()
            .map(|a| (Role::Admin, "admin", a.listen));
        let locations = config.location_server.iter();
        let locations = locations.map(|s| (Role::Location, "location_server", s.listen));
        let bind = |(role, section, Address(address))| {
            let listener = connections::bind(address)
                .with_context(|| format!("{section}.listen: cannot listen on {address}"))?;
            Ok((role, listener))
        };
        let listeners = admin.chain(locations).map(bind);
        listeners.collect::<anyhow::Result<_>>().map(Self)
    }

    pub(crate) fn serve(self, node: &Arc<Node>) -> anyhow::Result<Servers> {
        let mut builder = tokio::runtime::Builder::new_current_thread();
        let runtime = builder.thread_name("http-work").enable_all().build()?;
        let spawned = {
            let _entered = runtime.enter();
            self.spawn(node)
        };
        let (stop, stopped) = oneshot::channel();
        let thread = std::thread::Builder::new().name("http".into());
        let thread = thread.spawn(move || {
            let _ = runtime.block_on(stopped);
            // An audit may still be running.
            runtime.shutdown_background();
        })?;
        Ok(Servers {
            addresses: spawned?,
            running: Some((stop, thread)),
        })
    }

    fn spawn(self, node: &Arc<Node>) -> std::io::Result<Vec<(Role, SocketAddr)>> {
        let mut addresses = Vec::new();
        for (role, listener) in self.0 {
            let endpoint = Endpoint {
                role,
                address: listener.local_addr()?,
                node: node.clone(),
                queries: Lane::new(4),
                trials: Lane::new(1),
                surveys: Lane::new(2),
            };
            addresses.push((role, endpoint.address));
            tokio::spawn(connections::accept(listener.try_into()?, endpoint.into()));
        }
        tokio::spawn(crate::telemetry::collect(node.clone()));
        Ok(addresses)
    }
}

impl Servers {
    /// Opens the listeners of the node's configuration, and answers on them.
    pub(crate) fn start(node: &Arc<Node>) -> anyhow::Result<Self> {
        Listeners::bind(&node.site().config)?.serve(node)
    }

    /// With the port that it really has.
    pub(crate) fn admin_address(&self) -> Option<SocketAddr> {
        self.address(Role::Admin)
    }

    /// With the port that it really has.
    pub(crate) fn location_address(&self) -> Option<SocketAddr> {
        self.address(Role::Location)
    }

    fn address(&self, wanted: Role) -> Option<SocketAddr> {
        let mut addresses = self.addresses.iter();
        addresses.find_map(|&(role, address)| (role == wanted).then_some(address))
    }
}

impl Drop for Servers {
    fn drop(&mut self) {
        if let Some((stop, thread)) = self.running.take() {
            drop(stop);
            let _ = thread.join();
        }
    }
}

impl Endpoint {
    fn speaks_tls(&self, site: &Site) -> bool {
        let config = &site.config;
        let wanted = match self.role {
            Role::Admin => config.admin.as_ref().is_some_and(|admin| admin.tls),
            Role::Location => (config.location_server.as_ref()).is_some_and(|s| s.is_https()),
        };
        wanted && site.tls.has_certificate()
    }

    async fn answer(&self, request: Request) -> Reply {
        let answer = match self.role {
            Role::Admin => admin::answer(self, request).await,
            Role::Location => location::answer(self, request).await,
        };
        guard::harden(answer.unwrap_or_else(Refusal::into_reply))
    }

    async fn lost(&self, request: Request) -> Answer {
        let query = posted(request, lost::MAX_REQUEST_SIZE).await?;
        let site = self.node.site();
        let answer = move || crate::lost::answer(&site, &query, Timestamp::now());
        Ok(reply(lost::MEDIA_TYPE, self.queries.run(answer).await?))
    }
}
