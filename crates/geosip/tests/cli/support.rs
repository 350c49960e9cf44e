use std::io::{BufRead, BufReader, Read, Write};
use std::net::TcpStream;
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};
use std::sync::mpsc::{Receiver, channel};
use std::time::Duration;

use tempfile::TempDir;

/// Only a failing test waits this long.
pub(crate) const PATIENCE: Duration = Duration::from_secs(60);

pub(crate) fn checkout() -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("../..")
}

/// `geosip` with these words, in the root of the checkout and with no environment.
pub(crate) fn geosip(words: &str) -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_geosip"));
    command
        .args(words.split_whitespace())
        .env_clear()
        .current_dir(checkout());
    command
}

/// Runs a command that must exit with `code`, and returns all that it printed.
#[track_caller]
pub(crate) fn output(command: &mut Command, code: i32) -> String {
    let output = command.output().unwrap();
    let text = String::from_utf8([output.stdout, output.stderr].concat()).unwrap();
    assert_eq!(output.status.code(), Some(code), "{text}");
    text
}

#[track_caller]
pub(crate) fn assert_has(text: &str, pieces: &[&str]) {
    for piece in pieces {
        assert!(text.contains(piece), "{piece:?} is not in:\n{text}");
    }
}

/// The word of `line` that follows `label`.
pub(crate) fn word_after<'a>(line: &'a str, label: &str) -> &'a str {
    let rest = line.split_once(label).unwrap().1;
    rest.split([' ', '"', '>']).next().unwrap()
}

pub(crate) fn http_get(address: &str, path: &str) -> String {
    let (mut stream, mut response) = (TcpStream::connect(address).unwrap(), String::new());
    let request = format!("GET {path} HTTP/1.1\r\nHost: {address}\r\nConnection: close\r\n\r\n");
    stream.set_read_timeout(Some(PATIENCE)).unwrap();
    stream.write_all(request.as_bytes()).unwrap();
    stream.read_to_string(&mut response).unwrap();
    response
}

/// A process in the background. It is killed when this is dropped.
pub(crate) struct Running {
    child: Child,
    lines: Receiver<String>,
    seen: String,
}

impl Running {
    pub(crate) fn start(mut command: Command) -> Self {
        let (reader, writer) = std::io::pipe().unwrap();
        command
            .stdin(Stdio::null())
            .stdout(writer.try_clone().unwrap())
            .stderr(writer);
        let (child, (sender, lines)) = (command.spawn().unwrap(), channel());
        std::thread::spawn(move || {
            let mut lines = BufReader::new(reader).lines().map_while(Result::ok);
            lines.try_for_each(|line| sender.send(line))
        });
        Self {
            child,
            lines,
            seen: String::new(),
        }
    }

    /// The next line that has `piece` in it.
    #[track_caller]
    pub(crate) fn expect(&mut self, piece: &str) -> String {
        while let Ok(line) = self.lines.recv_timeout(PATIENCE) {
            self.seen.extend([&line, "\n"]);
            if line.contains(piece) {
                return line;
            }
        }
        panic!("{piece:?} did not come after:\n{}", self.seen);
    }

    pub(crate) fn signal(&self, name: &str) {
        let kill = format!("kill -{name} {}", self.child.id());
        output(Command::new("sh").args(["-c", &kill]), 0);
    }

    pub(crate) fn exit_code(&mut self) -> Option<i32> {
        self.child.wait().unwrap().code()
    }
}

impl Drop for Running {
    fn drop(&mut self) {
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
}

/// The example configuration at work on free ports, with `geosip answer` as its targets.
pub(crate) struct Lab {
    pub(crate) proxy: Running,
    pub(crate) answerer: Running,
    /// The answerer's address.
    pub(crate) targets: String,
    /// The proxy's log line that names its listeners.
    ready: String,
    _folder: TempDir,
}

impl Lab {
    pub(crate) fn start() -> Self {
        Self::with(&[])
    }

    pub(crate) fn with(variables: &[(&str, &str)]) -> Self {
        let mut answerer =
            Running::start(geosip("answer --listen 127.0.0.1:0 --fail southfield -v"));
        let (line, folder) = (
            answerer.expect("answering on"),
            tempfile::tempdir().unwrap(),
        );
        let targets = word_after(&line, "on ").to_owned();
        for entry in checkout().join("config").read_dir().unwrap().flatten() {
            if let Ok(text) = std::fs::read_to_string(entry.path()) {
                let text = text.replace("127.0.0.1:5080", &targets);
                std::fs::write(folder.path().join(entry.file_name()), text).unwrap();
            }
        }
        let mut run = geosip("run --config geosip.toml");
        run.current_dir(folder.path())
            .env("GEOSIP_SERVER__LISTEN", "udp:127.0.0.1:0,tcp:127.0.0.1:0")
            .env("GEOSIP_ADMIN__LISTEN", "127.0.0.1:0")
            .env("GEOSIP_LOCATION_SERVER__LISTEN", "127.0.0.1:0")
            .envs(variables.iter().copied());
        let mut proxy = Running::start(run);
        let ready = proxy.expect(" ready ");
        Self {
            proxy,
            answerer,
            targets,
            ready,
            _folder: folder,
        }
    }

    /// The address that follows `label`, such as `udp:` or `admin=`.
    pub(crate) fn address(&self, label: &str) -> &str {
        word_after(&self.ready, label)
    }

    pub(crate) fn call(&self, transport: &str, words: &str) -> Command {
        let address = self.address(&format!("{transport}:"));
        geosip(&format!("call --proxy {transport}:{address} {words}"))
    }
}
