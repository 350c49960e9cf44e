//! The log. A thread of its own writes it, so a blocked sink costs lines and never calls.

mod text;

use std::io::{self, Write};
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::mpsc::{Receiver, SyncSender, sync_channel};
use std::time::Duration;

use tracing::Level;
use tracing_subscriber::prelude::*;

use crate::config::{Log, LogFormat, LogLevel};

const MAX_QUEUED_LINES: usize = 16_384;
/// Lines gather for this long, so that logging costs no wake-up and no write for each call.
const GATHER: Duration = Duration::from_millis(50);
/// How long the last lines are waited for at exit.
const FLUSH_PATIENCE: Duration = Duration::from_secs(1);

static DROPPED: AtomicU64 = AtomicU64::new(0);

enum Item {
    Line(Vec<u8>),
    /// Answered once all before it is written.
    Flush(SyncSender<()>),
}

/// Writes out what is queued when it is dropped.
pub(crate) struct Logger(SyncSender<Item>);

#[derive(Clone)]
struct Queue(SyncSender<Item>);

impl Logger {
    /// Sends the process's log to standard error.
    pub(crate) fn start(settings: Log) -> io::Result<Self> {
        let (sender, receiver) = sync_channel(MAX_QUEUED_LINES);
        let thread = std::thread::Builder::new().name("log".into());
        thread.spawn(move || write_lines(&receiver))?;
        let queue = Queue(sender.clone());
        let subscriber = tracing_subscriber::fmt()
            .with_writer(move || queue.clone())
            .with_target(false)
            .with_max_level(match settings.level {
                LogLevel::Error => Level::ERROR,
                LogLevel::Warn => Level::WARN,
                LogLevel::Info => Level::INFO,
                LogLevel::Debug => Level::DEBUG,
            });
        // The libraries' own lines could name the host of a location URI.
        let ours =
            tracing_subscriber::filter::filter_fn(|line| line.target().starts_with("geosip"));
        match settings.format {
            LogFormat::Text => subscriber
                .event_format(text::Text)
                .finish()
                .with(ours)
                .try_init(),
            LogFormat::Json => subscriber
                .json()
                .flatten_event(true)
                .finish()
                .with(ours)
                .try_init(),
        }
        .map_err(io::Error::other)?;
        Ok(Self(sender))
    }
}

/// How many lines have been lost to a slow sink.
pub(crate) fn dropped_lines() -> u64 {
    DROPPED.load(Ordering::Relaxed)
}

impl Drop for Logger {
    fn drop(&mut self) {
        let (done, written) = sync_channel(1);
        if self.0.try_send(Item::Flush(done)).is_ok() {
            let _ = written.recv_timeout(FLUSH_PATIENCE);
        }
    }
}

impl Write for Queue {
    fn write(&mut self, line: &[u8]) -> io::Result<usize> {
        if self.0.try_send(Item::Line(line.to_vec())).is_err() {
            DROPPED.fetch_add(1, Ordering::Relaxed);
        }
        Ok(line.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

fn write_lines(queue: &Receiver<Item>) {
    let (mut batch, mut reported) = (Vec::new(), 0);
    while let Ok(first) = queue.recv() {
        let mut flushes = Vec::new();
        for item in [first]
            .into_iter()
            .chain(queue.try_iter())
            .take(MAX_QUEUED_LINES)
        {
            match item {
                Item::Line(line) => batch.extend(line),
                Item::Flush(done) => flushes.push(done),
            }
        }
        // There is nowhere to report that the log cannot be written.
        let _ = io::stderr().write_all(&batch);
        batch.clear();
        drop(flushes);
        let dropped = dropped_lines();
        if dropped > reported {
            tracing::warn!(
                lines = dropped - reported,
                "the log was too slow, and lost lines"
            );
            reported = dropped;
        }
        std::thread::sleep(GATHER);
    }
}
