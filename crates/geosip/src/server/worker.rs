//! One thread's proxy, and the shuttling of its inputs and outputs.
//!
//! The tasks of a worker call straight into its state. None holds a borrow across an `await`.

use std::cell::{Cell, RefCell};
use std::io;
use std::net::SocketAddr;
use std::rc::Rc;
use std::sync::Arc;
use std::time::{Duration, Instant};

use geosip_proxy::{Flow, Outbox, Output, Proxy, Shard, Source, TransportFault};
use geosip_routing::Query;
use geosip_sip::{Message, Name, Transport};
use tokio::sync::{Notify, mpsc, oneshot};
use tokio::task::spawn_local;

use super::decider::Decider;
use super::lookup::{self, LookedUp, Tickets};
use super::observer::{Direction, Observer};
use super::socket::Socket;
use super::stream::{self, Connection, Connections};
use super::{Node, Phase, health, pace, udp};
use crate::site::Site;

/// Timers run no more often than this, so that many share a wake-up.
const TIMER_GRAIN: Duration = Duration::from_millis(20);

/// What other threads give a worker.
pub(super) enum Input {
    Datagram(Flow, Vec<u8>),
    Frame(Arc<Connection>, Vec<u8>),
    Closed(Arc<Connection>, TransportFault),
    Fault(Transport, SocketAddr, TransportFault),
    Abandon,
    CountUnanswered(oneshot::Sender<usize>),
    LookUp(Box<Query>, oneshot::Sender<LookedUp>),
}

pub(super) struct Worker {
    pub(super) node: Arc<Node>,
    pub(super) shard: Shard,
    pub(super) state: RefCell<State>,
    /// When the timer task will next wake.
    alarm: Cell<Option<Instant>>,
    alarm_moved: Notify,
}

pub(super) struct State {
    pub(super) proxy: Proxy,
    pub(super) decider: Decider,
    pub(super) connections: Connections,
    pub(super) tickets: Tickets,
    outbox: Outbox,
    datagrams: udp::Batch,
}

impl Worker {
    /// Serves until the node stops. `started` is told whether it got that far.
    pub(super) fn run(
        node: Arc<Node>,
        shard: Shard,
        seed: [u8; 32],
        inbox: mpsc::Receiver<Input>,
        started: &std::sync::mpsc::Sender<io::Result<()>>,
    ) {
        let mut builder = tokio::runtime::Builder::new_current_thread();
        builder.on_thread_park(pace::rest);
        let served = builder.enable_all().build_local(Default::default());
        let served = served.and_then(|runtime| {
            runtime.block_on(async {
                let worker = Rc::new(Self::new(node, shard, &seed));
                worker.spawn_tasks(inbox)?;
                let _ = started.send(Ok(()));
                worker.follow_node().await;
                Ok(())
            })
        });
        let _ = started.send(served);
    }

    fn new(node: Arc<Node>, shard: Shard, seed: &[u8; 32]) -> Self {
        let site = node.site();
        let settings = site.proxy_settings(node.listeners.clone());
        let observer = Observer::new(&node.telemetry, &site);
        let state = State {
            proxy: Proxy::new(Instant::now(), settings, shard, seed),
            decider: Decider::new(site, observer),
            connections: Connections::default(),
            tickets: Tickets::default(),
            outbox: Outbox::default(),
            datagrams: udp::Batch::new(),
        };
        Self {
            node,
            shard,
            state: RefCell::new(state),
            alarm: Cell::new(None),
            alarm_moved: Notify::new(),
        }
    }

    fn spawn_tasks(self: &Rc<Self>, inbox: mpsc::Receiver<Input>) -> io::Result<()> {
        for (listener, socket) in (0..=u8::MAX).zip(&self.node.sockets) {
            match socket {
                // One reader keeps the datagrams of a listener in order.
                Socket::Udp(_) if usize::from(listener) % self.shard.count != self.shard.index => {}
                Socket::Udp(socket) => udp::spawn_reader(self, listener, socket)?,
                Socket::Stream(socket) => stream::spawn_acceptor(self, listener, socket)?,
            }
        }
        spawn_local(self.clone().read_inbox(inbox));
        spawn_local(self.clone().keep_time());
        if self.shard.index == 0 {
            spawn_local(health::probe_targets(self.clone()));
        }
        Ok(())
    }

    /// Takes up new sites, health and phases, until the node stops.
    async fn follow_node(&self) {
        let node = &self.node;
        let (mut site, mut health) = (node.site.subscribe(), node.health.subscribe());
        let mut phase = node.phase.subscribe();
        site.mark_changed();
        phase.mark_changed();
        loop {
            tokio::select! {
                _ = site.changed() => {
                    let (site, state) = (node.site(), &mut *self.state.borrow_mut());
                    state.proxy.reconfigure(site.proxy_settings(node.listeners.clone()));
                    pace::allow(site.config.server.batch_delay.0);
                    state.decider.observer.follow(&site);
                    state.decider.site = site;
                }
                _ = health.changed() => self.state.borrow_mut().decider.health = health.borrow().clone(),
                _ = phase.changed() => match *phase.borrow() {
                    Phase::Serving => {}
                    Phase::Draining => self.state.borrow_mut().proxy.drain(),
                    Phase::Stopped => return,
                },
            }
        }
    }

    pub(super) fn site(&self) -> Arc<Site> {
        self.state.borrow().decider.site.clone()
    }

    async fn read_inbox(self: Rc<Self>, mut inbox: mpsc::Receiver<Input>) {
        let mut inputs = Vec::new();
        while inbox.recv_many(&mut inputs, 32).await > 0 {
            let now = Instant::now();
            inputs
                .drain(..)
                .for_each(|input| self.handle_input(now, input));
            self.flush();
        }
    }

    fn handle_input(self: &Rc<Self>, now: Instant, input: Input) {
        match input {
            Input::Datagram(flow, bytes) => self.receive_datagram(now, flow, &bytes),
            Input::Frame(connection, bytes) => drop(self.receive_frame(now, &connection, &bytes)),
            Input::Closed(connection, fault) => self.forget(&connection, &fault),
            Input::Fault(transport, remote, fault) => {
                let proxy = &mut self.state.borrow_mut().proxy;
                proxy.handle_transport_fault(now, transport, remote, &fault);
            }
            Input::Abandon => self.state.borrow_mut().proxy.abandon(now),
            Input::CountUnanswered(reply) => {
                let _ = reply.send(self.state.borrow().proxy.unanswered());
            }
            Input::LookUp(query, reply) => {
                let worker = self.clone();
                spawn_local(async move {
                    let _ = reply.send(lookup::perform(&worker, &worker.site(), *query, now).await);
                });
            }
        }
    }

    async fn keep_time(self: Rc<Self>) {
        loop {
            let now = Instant::now();
            self.alarm.set(Some(now));
            self.state.borrow_mut().proxy.handle_timeout(now);
            self.flush();
            let deadline = self.state.borrow().proxy.next_deadline();
            self.alarm.set(deadline);
            let moved = self.alarm_moved.notified();
            match deadline.map(|deadline| deadline.max(now + TIMER_GRAIN)) {
                Some(deadline) => drop(tokio::time::timeout_at(deadline.into(), moved).await),
                None => moved.await,
            }
        }
    }

    /// The inbox of the worker that owns a message's call, if that is another.
    fn other_owner(&self, message: &Message<'_>) -> Option<&mpsc::Sender<Input>> {
        if self.shard.count == 1 {
            return None;
        }
        let owner = self.shard.owner(message.header(Name::CallId)?);
        self.node
            .inboxes
            .get(owner)
            .filter(|_| owner != self.shard.index)
    }

    pub(super) fn receive_datagram(&self, now: Instant, flow: Flow, bytes: &[u8]) {
        // Keep-alives and noise end here.
        let Ok(message) = Message::parse(bytes) else {
            return;
        };
        match self.other_owner(&message) {
            // If its queue is full, the datagram is lost as in a full socket buffer.
            Some(inbox) => drop(inbox.try_send(Input::Datagram(flow, bytes.to_vec()))),
            None => self
                .state
                .borrow_mut()
                .handle_message(now, flow.into(), &message),
        }
    }

    /// Handles a message, or returns the inbox that it must go to.
    pub(super) fn receive_frame(
        &self,
        now: Instant,
        connection: &Arc<Connection>,
        bytes: &[u8],
    ) -> Option<&mpsc::Sender<Input>> {
        let message = Message::parse(bytes).ok()?;
        let other = self.other_owner(&message);
        if other.is_none() {
            let state = &mut *self.state.borrow_mut();
            state.connections.remember(connection);
            state.handle_message(now, connection.source(), &message);
            if std::mem::take(&mut state.decider.emergency_on_stream) {
                connection.note_emergency();
            }
        }
        other
    }

    /// Drops a connection that has ended, and fails the requests that we had sent on it.
    pub(super) fn forget(&self, connection: &Arc<Connection>, fault: &TransportFault) {
        let state = &mut *self.state.borrow_mut();
        if state.connections.forget(connection) {
            let Flow {
                transport, remote, ..
            } = connection.flow;
            state
                .proxy
                .handle_transport_fault(Instant::now(), transport, remote, fault);
        }
    }

    pub(super) fn other_inboxes(&self) -> impl Iterator<Item = &mpsc::Sender<Input>> {
        let inboxes = self.node.inboxes.iter().enumerate();
        inboxes.filter_map(|(index, inbox)| (index != self.shard.index).then_some(inbox))
    }

    /// Tells every worker. One that is too busy to hear it fails over at its time-out instead.
    pub(super) fn broadcast_fault(
        self: &Rc<Self>,
        transport: Transport,
        remote: SocketAddr,
        fault: &TransportFault,
    ) {
        for inbox in self.other_inboxes() {
            let _ = inbox.try_send(Input::Fault(transport, remote, fault.clone()));
        }
        self.drive(|proxy, now| proxy.handle_transport_fault(now, transport, remote, fault));
    }

    /// Gives the proxy one input, and carries out what follows.
    pub(super) fn drive(self: &Rc<Self>, input: impl FnOnce(&mut Proxy, Instant)) {
        input(&mut self.state.borrow_mut().proxy, Instant::now());
        self.flush();
    }

    /// Carries out the proxy's outputs, and those that they lead to.
    pub(super) fn flush(self: &Rc<Self>) {
        let state = &mut *self.state.borrow_mut();
        state.decider.start_lookups(self);
        loop {
            state.proxy.swap_outbox(&mut state.outbox);
            let faults = self.carry_out(state);
            if faults.is_empty() {
                break;
            }
            for (transport, remote, fault) in faults {
                state
                    .proxy
                    .handle_transport_fault(Instant::now(), transport, remote, &fault);
            }
        }
        state
            .decider
            .observer
            .transactions(state.proxy.transactions());
        let sooner = |deadline: &Instant| self.alarm.get().is_none_or(|alarm| *deadline < alarm);
        if let Some(deadline) = state.proxy.next_deadline().filter(sooner) {
            self.alarm.set(Some(deadline));
            self.alarm_moved.notify_one();
        }
    }

    fn carry_out(
        self: &Rc<Self>,
        state: &mut State,
    ) -> Vec<(Transport, SocketAddr, TransportFault)> {
        let mut faults = Vec::new();
        let (buffer, outputs) = state.outbox.drain();
        for output in outputs {
            match output {
                Output::Transmit(transmit) => {
                    let (flow, bytes) = (transmit.flow, &buffer[transmit.bytes.clone()]);
                    state.decider.observer.message(Direction::Out, flow, bytes);
                    if flow.transport == Transport::Udp {
                        state.datagrams.push(flow, transmit.bytes);
                    } else if let Err(fault) =
                        state.connections.send(self, flow, transmit.link, bytes)
                    {
                        faults.push((flow.transport, flow.remote, fault));
                    }
                }
                Output::Resolve(query) => drop(spawn_local(lookup::resolve(self.clone(), query))),
                Output::Withdrawn(id) => state.decider.withdraw(id),
                Output::Fetched { ticket, result } => state.tickets.fetched(ticket, result),
                Output::Probed { ticket, alive } => state.tickets.probed(ticket, alive),
                Output::Event { call_id, event } => state.decider.observer.event(&call_id, &event),
            }
        }
        let socket_of = |listener| match self.node.sockets.get(usize::from(listener))? {
            Socket::Udp(socket) => Some(socket),
            Socket::Stream(_) => None,
        };
        state.datagrams.send(buffer, socket_of, |remote| {
            faults.push((
                Transport::Udp,
                remote,
                TransportFault::Unreachable { server_name: None },
            ));
        });
        faults
    }
}

impl State {
    fn handle_message(&mut self, now: Instant, source: Source<'_>, message: &Message<'_>) {
        pace::count_message();
        self.decider
            .observer
            .message(Direction::In, source.flow, message.as_bytes());
        self.proxy
            .handle_message(now, source, message, &mut self.decider);
    }
}
