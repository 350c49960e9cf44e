//! Reading and writing an open connection.

use std::io;
use std::pin::pin;
use std::rc::Rc;
use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::time::{Duration, Instant};

use anyhow::{anyhow, bail};
use geosip_net::tls::TlsError;
use geosip_sip::{Frame, Framer, FramingError, Message, Transport, reason_phrase};
use tokio::io::{AsyncRead, AsyncReadExt, AsyncWrite, AsyncWriteExt};
use tokio::sync::Notify;
use tokio::task::yield_now;
use tokio::time::{sleep_until, timeout};

use super::{Connection, Outgoing, Queue};
use crate::config::Limits;
use crate::server::worker::{Input, Worker};

const MIN_READ: usize = 4096;
/// What a busy connection reads or writes at once, and reads before others get a turn.
const MAX_BATCH: usize = 64 * 1024;
/// An oversize message up to this long is skipped, so that a trunk's other calls go on.
const MAX_SKIPPED: usize = 16 << 20;
/// How long a peer gets to read our last words. Closing with unread input would discard them.
const LINGER: Duration = Duration::from_millis(500);

/// Serves a connection until it ends. An orderly end is `Ok`.
pub(super) async fn pump(
    worker: &Rc<Worker>,
    connection: &Arc<Connection>,
    limits: &Limits,
    (mut reader, mut writer): (impl AsyncRead + Unpin, impl AsyncWrite + Unpin),
    backlog: Vec<Outgoing>,
    queue: Queue,
) -> anyhow::Result<()> {
    let mut input = Reader {
        worker,
        connection,
        framer: Framer::new(limits.message_size),
        buffer: Vec::new(),
        skip: 0,
        begun: None,
    };
    let input_ended = Notify::new();
    let ended = {
        let mut output = pin!(write(
            connection,
            &mut writer,
            limits,
            backlog,
            queue,
            &input_ended
        ));
        tokio::select! {
            // The reader goes first, so that the writer sends its responses in the same turn.
            biased;
            ended = input.run(&mut reader, limits) => {
                // A peer that has closed only its own half still reads what it is owed.
                input_ended.notify_one();
                let _ = timeout(LINGER, output).await;
                ended
            }
            ended = &mut output => ended,
        }
    };
    let _ = timeout(LINGER / 10, writer.shutdown()).await;
    ended.or_else(|error| match error.downcast::<io::Error>() {
        // Many TLS peers close without saying so.
        Ok(error) if error.kind() == io::ErrorKind::UnexpectedEof => Ok(()),
        Ok(error) if connection.flow.transport == Transport::Tls => {
            Err(TlsError::from(error).into())
        }
        Ok(error) => Err(error.into()),
        Err(error) => Err(error),
    })
}

/// Writes until the input has ended and the queue is empty.
async fn write(
    connection: &Connection,
    writer: &mut (impl AsyncWrite + Unpin),
    limits: &Limits,
    backlog: Vec<Outgoing>,
    mut queue: Queue,
    input_ended: &Notify,
) -> anyhow::Result<()> {
    let mut cost: usize = backlog.iter().map(Outgoing::cost).sum();
    let mut batch: Vec<u8> = backlog.into_iter().flat_map(|o| o.bytes).collect();
    let mut input_ended = pin!(input_ended.notified());
    loop {
        while batch.len() < MAX_BATCH
            && let Ok(outgoing) = queue.try_recv()
        {
            cost += outgoing.cost();
            batch.extend_from_slice(&outgoing.bytes);
        }
        let written = async {
            writer.write_all(&batch).await?;
            writer.flush().await
        };
        let written = timeout(limits.stall_timeout.0, written).await;
        written.map_err(|_| anyhow!("the peer stopped reading"))??;
        connection.queued_bytes.fetch_sub(cost, Ordering::Relaxed);
        drop(batch);
        let next = tokio::select! {
            biased;
            next = queue.recv() => next,
            () = &mut input_ended => {
                queue.close();
                queue.recv().await
            }
        };
        match next {
            Some(outgoing) => (cost, batch) = (outgoing.cost(), outgoing.bytes),
            None => return Ok(()),
        }
    }
}

struct Reader<'a> {
    worker: &'a Rc<Worker>,
    connection: &'a Arc<Connection>,
    framer: Framer,
    buffer: Vec<u8>,
    /// What is still to come of an oversize message.
    skip: usize,
    /// When the first byte came of a message that is not whole yet.
    begun: Option<Instant>,
}

impl Reader<'_> {
    async fn run(
        &mut self,
        reader: &mut (impl AsyncRead + Unpin),
        limits: &Limits,
    ) -> anyhow::Result<()> {
        let (idle, stall) = (limits.idle_timeout.0, limits.stall_timeout.0);
        let (mut heard, mut room, mut read_this_turn) = (Instant::now(), MIN_READ, 0);
        // It is set again when it rings, not for each message.
        let mut alarm = pin!(sleep_until((heard + idle).into()));
        loop {
            self.buffer.reserve(room);
            let read = tokio::select! {
                biased;
                read = reader.read_buf(&mut self.buffer) => Some(read?),
                () = &mut alarm => None,
            };
            let (now, rang) = (Instant::now(), read.is_none());
            if let Some(read) = read {
                if read == 0 {
                    return Ok(());
                }
                let filled = self.buffer.len() == self.buffer.capacity();
                (heard, room) = (now, if filled { MAX_BATCH } else { MIN_READ });
                self.worker.node.connections.touch(self.connection, now);
                let taken = self.take_frames(now).await;
                self.worker.flush();
                if let Err(error) = taken {
                    let _ = timeout(LINGER, tokio::io::copy(reader, &mut tokio::io::sink())).await;
                    return Err(error.into());
                }
                // Else a flood would starve our own writer, whose queue would then overflow.
                read_this_turn += read;
                if read_this_turn >= MAX_BATCH {
                    read_this_turn = 0;
                    yield_now().await;
                }
            }
            let deadline = self.begun.map_or(heard + idle, |begun| begun + stall);
            match self.begun {
                Some(_) if deadline <= now => bail!("a message was left half sent"),
                None if deadline <= now => return Ok(()),
                _ if rang || deadline < alarm.deadline().into_std() => {
                    alarm.as_mut().reset(deadline.into())
                }
                _ => {}
            }
        }
    }

    async fn take_frames(&mut self, now: Instant) -> Result<(), FramingError> {
        let (mut at, mut finished_one, mut pings) = (0, false, 0);
        loop {
            let skipped = self.skip.min(self.buffer.len() - at);
            (at, self.skip) = (at + skipped, self.skip - skipped);
            finished_one |= skipped > 0 && self.skip == 0;
            let rest = &self.buffer[at..];
            match self.framer.next_frame(rest) {
                Ok(None) => break,
                Ok(Some(Frame::Blank(length))) => at += length,
                Ok(Some(Frame::Ping(length))) => {
                    pings += 1;
                    at += length;
                }
                Ok(Some(Frame::Message(length))) => {
                    let frame = &rest[..length];
                    if let Some(inbox) = self.worker.receive_frame(now, self.connection, frame) {
                        let _ = inbox
                            .send(Input::Frame(self.connection.clone(), frame.to_vec()))
                            .await;
                    }
                    at += length;
                }
                Err(error) => {
                    self.refuse(rest, error);
                    match error {
                        FramingError::TooLarge(Some(length)) if length <= MAX_SKIPPED => {
                            self.skip = length
                        }
                        _ => return Err(error),
                    }
                }
            }
            finished_one = true;
        }
        if pings > 0 {
            self.connection.write(&b"\r\n".repeat(pings), None);
        }
        self.buffer.drain(..at);
        let unfinished = !self.buffer.is_empty() || self.skip > 0;
        self.begun = unfinished.then(|| self.begun.filter(|_| !finished_one).unwrap_or(now));
        if !unfinished {
            self.buffer.shrink_to(MAX_BATCH);
        }
        Ok(())
    }

    fn refuse(&self, start: &[u8], error: FramingError) {
        let (status, reason) = match error {
            FramingError::TooLarge(_) => (513, reason_phrase(513)),
            FramingError::BadLength | FramingError::NotSip => (400, "Malformed Content-Length"),
        };
        if let Ok(request) = Message::parse(start) {
            let state = &mut *self.worker.state.borrow_mut();
            state.connections.remember(self.connection);
            state
                .proxy
                .refuse(self.connection.flow, &request, status, reason);
        }
    }
}
