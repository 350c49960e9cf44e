//! Choosing the connection for a message.

use std::net::SocketAddr;
use std::rc::Rc;
use std::sync::Arc;
use std::time::Instant;

use foldhash::HashMap;
use geosip_proxy::{Flow, Link, TransportFault};
use geosip_sip::{Host, Message, Transport};
use smallvec::SmallVec;

use super::{Connection, Opener, open};
use crate::server::worker::Worker;

/// The connections that one worker has used. Of those to one address, the last spoke last.
#[derive(Default)]
pub(in crate::server) struct Connections(HashMap<(Transport, SocketAddr), SmallVec<[Known; 1]>>);

struct Known {
    connection: Arc<Connection>,
    carried_request: bool,
}

impl Connections {
    /// Notes that a message has come on it.
    pub(in crate::server) fn remember(&mut self, connection: &Arc<Connection>) {
        let known = self.0.entry(key(connection.flow)).or_default();
        match position(known, connection) {
            Some(index) => known[index..].rotate_left(1),
            None => known.push(Known {
                connection: connection.clone(),
                carried_request: false,
            }),
        }
    }

    /// Returns whether we had sent any request on it.
    pub(in crate::server) fn forget(&mut self, connection: &Arc<Connection>) -> bool {
        let Some(known) = self.0.get_mut(&key(connection.flow)) else {
            return false;
        };
        let index = position(known, connection);
        let carried_request = index.is_some_and(|index| known.remove(index).carried_request);
        if known.is_empty() {
            self.0.remove(&key(connection.flow));
        }
        carried_request
    }

    pub(in crate::server) fn send(
        &mut self,
        worker: &Rc<Worker>,
        flow: Flow,
        link: Link,
        bytes: &[u8],
    ) -> Result<(), TransportFault> {
        let (known, within) = match link {
            Link::Existing => (self.find(flow).ok_or(TransportFault::Gone)?, None),
            Link::Dial {
                server_name,
                within,
            } => (self.dial(worker, flow, server_name, true), within),
            Link::Reply(address) => {
                self.reply(worker, flow, address, bytes);
                return Ok(());
            }
        };
        known.carried_request = true;
        let connect_by = within.map(|within| Instant::now() + within);
        known.connection.write(bytes, connect_by);
        Ok(())
    }

    /// RFC 3261 §18.2.2.
    fn reply(&mut self, worker: &Rc<Worker>, flow: Flow, remote: SocketAddr, response: &[u8]) {
        if let Some(known) = self.find(flow) {
            return known.connection.write(response, None);
        }
        let secure = flow.transport == Transport::Tls;
        let server_name = secure.then(|| name_in_via(response)).flatten();
        let known = self.dial(worker, Flow { remote, ..flow }, server_name, false);
        known.connection.write(response, None);
    }

    /// The open connection of a flow, or else another to its far end.
    fn find(&mut self, flow: Flow) -> Option<&mut Known> {
        let known = self.0.get_mut(&key(flow))?.iter_mut();
        let open = known.filter(|known| known.connection.is_up());
        open.max_by_key(|known| known.connection.flow == flow)
    }

    /// A connection that suits, opened now if there is none.
    fn dial(
        &mut self,
        worker: &Rc<Worker>,
        flow: Flow,
        server_name: Option<Arc<str>>,
        for_request: bool,
    ) -> &mut Known {
        let opener = Opener::Us { server_name };
        let suits = |known: &Known| {
            let connection = &known.connection;
            // The end of one that carried requests will fail this request too, wherever it went.
            (!connection.has_ended() || for_request && known.carried_request)
                && (flow.transport == Transport::Tcp || connection.opener == opener)
        };
        let known = self.0.entry(key(flow)).or_default();
        let suitable = (0..known.len()).filter(|&index| suits(&known[index]));
        // Staying on one connection keeps a call's requests in order.
        let index = suitable.max_by_key(|&index| known[index].carried_request);
        let index = index.unwrap_or_else(|| {
            let (connection, queue) = Connection::new(flow, opener, for_request);
            tokio::task::spawn_local(open::dial(worker.clone(), connection.clone(), queue));
            known.push(Known {
                connection,
                carried_request: false,
            });
            known.len() - 1
        });
        &mut known[index]
    }
}

fn key(flow: Flow) -> (Transport, SocketAddr) {
    (flow.transport, flow.remote)
}

fn position(known: &[Known], connection: &Arc<Connection>) -> Option<usize> {
    (known.iter()).position(|known| Arc::ptr_eq(&known.connection, connection))
}

/// The name that the certificate of a response's recipient must have: few name an address.
fn name_in_via(response: &[u8]) -> Option<Arc<str>> {
    match Message::parse(response).ok()?.essentials().ok()?.via.host {
        Host::Name(name) => Some(name.trim_end_matches('.').into()),
        Host::Ip(_) => None,
    }
}
