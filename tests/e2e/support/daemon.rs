//! A running `geosip run`, and its log.

use std::io::{BufRead, BufReader};
use std::net::{Ipv4Addr, Ipv6Addr, SocketAddr};
use std::path::PathBuf;
use std::process::{Child, Command, ExitStatus, Stdio};
use std::sync::{Arc, Mutex};
use std::thread::JoinHandle;

use nix::sys::signal::{Signal, kill};
use nix::unistd::Pid;

use super::{Journal, Transport, until};

/// The binary that `GEOSIP` names, else the one built with this test.
pub(crate) fn geosip() -> PathBuf {
    let built = || {
        let test = std::env::current_exe().unwrap();
        test.ancestors().nth(2).unwrap().join("geosip")
    };
    let path = std::env::var_os("GEOSIP").map_or_else(built, PathBuf::from);
    let shown = path.display();
    assert!(path.is_file(), "no {shown}: run `cargo build -p geosip`");
    path
}

/// It is killed when dropped.
pub(crate) struct Daemon {
    child: Child,
    log: Journal<String>,
    log_reader: Option<JoinHandle<()>>,
    /// Nobody reads the log while this is locked.
    pub(crate) log_valve: Arc<Mutex<()>>,
    /// As in `server.listen`, with the ports that they got.
    pub(crate) listeners: Vec<String>,
}

impl Daemon {
    /// Returns once it is ready.
    pub(crate) fn spawn(command: &mut Command) -> Self {
        let command = command.stdin(Stdio::null()).stderr(Stdio::piped());
        let mut child = command.env_remove("NOTIFY_SOCKET").spawn().unwrap();
        let lines = BufReader::new(child.stderr.take().unwrap()).lines();
        let (log, log_valve) = (Journal::new(), Arc::new(Mutex::new(())));
        let (journal, valve) = (log.clone(), log_valve.clone());
        let reader = std::thread::spawn(move || {
            for line in lines.map_while(Result::ok) {
                drop(valve.lock());
                journal.push(line);
            }
            journal.end();
        });
        let mut daemon = Self {
            child,
            log,
            log_reader: Some(reader),
            log_valve,
            listeners: Vec::new(),
        };
        let ready = daemon.logged(&["ready", "listen"]);
        let is_sip = |word: &&str| matches!(word.get(..4), Some("udp:" | "tcp:" | "tls:"));
        let listeners = ready.split([' ', '"']).filter(is_sip);
        daemon.listeners = listeners.map(String::from).collect();
        daemon
    }

    /// Where each listener of a transport is reached.
    pub(crate) fn addresses(&self, transport: Transport) -> impl Iterator<Item = SocketAddr> {
        let prefix = format!("{}:", transport.name());
        self.listeners.iter().filter_map(move |listener| {
            let mut address: SocketAddr = listener.strip_prefix(&prefix)?.parse().unwrap();
            if address.ip().is_unspecified() {
                address.set_ip(match address {
                    SocketAddr::V4(_) => Ipv4Addr::LOCALHOST.into(),
                    SocketAddr::V6(_) => Ipv6Addr::LOCALHOST.into(),
                });
            }
            Some(address)
        })
    }

    pub(crate) fn address(&self, transport: Transport) -> SocketAddr {
        self.addresses(transport).next().unwrap()
    }

    /// Waits for a line with all these words, that no earlier wait has returned.
    #[track_caller]
    pub(crate) fn logged(&self, words: &[&str]) -> String {
        let wanted = |line: &String| words.iter().all(|word| line.contains(word));
        let Some(line) = self.log.take(wanted) else {
            panic!("no log line has {words:?}");
        };
        line
    }

    pub(crate) fn signal(&self, signal: Signal) {
        kill(Pid::from_raw(self.child.id() as i32), signal).unwrap();
    }

    #[track_caller]
    pub(crate) fn reload(&self) {
        self.signal(Signal::SIGHUP);
        self.logged(&["reloaded"]);
    }

    /// Waits for the process to end, and returns its whole log too.
    pub(crate) fn wait(mut self) -> (ExitStatus, String) {
        until("an exit", || self.child.try_wait().unwrap().is_some());
        self.log_reader.take().unwrap().join().unwrap();
        (self.child.wait().unwrap(), self.log.all().join("\n"))
    }

    /// Stops it as an operator would, and returns its whole log.
    pub(crate) fn stop(self) -> String {
        self.signal(Signal::SIGTERM);
        let (status, log) = self.wait();
        assert!(status.success(), "{status}\n{log}");
        log
    }
}

impl Drop for Daemon {
    fn drop(&mut self) {
        let ended = self.child.try_wait();
        let _ = self.child.kill();
        let _ = self.child.wait();
        if std::thread::panicking() {
            let log = self.log.all();
            let tail = log[log.len().saturating_sub(30)..].join("\n");
            eprintln!("geosip (exit status: {ended:?}) logged:\n{tail}");
        }
    }
}
