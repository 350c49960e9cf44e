//! A running proxy, with a caller, an answering point and an HTTP client.

use std::fs;
use std::io::{Read, Write};
use std::net::{SocketAddr, TcpStream, UdpSocket};
use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};

use geosip_location::{Place, Position, Shape, pidf};
use nix::sys::signal::{Signal, kill};
use nix::unistd::Pid;
use serde_json::{Value, json};
use tempfile::TempDir;

pub(crate) const PATIENCE: Duration = Duration::from_secs(60);
pub(crate) const TOKEN: &str = "0123456789abcdef-token";
/// These digits appear in nothing but a caller's position.
pub(crate) const EAST: (f64, f64) = (50.512345, 11.554321);
pub(crate) const NOWHERE: (f64, f64) = (5.0, 5.0);

/// `PSAP` stands for the answering point's address, in every file.
pub(crate) const BASE: &str = r#"
[server]
hostname = "proxy.example.net"
listen = ["udp:127.0.0.1:0"]
workers = 2

[log]
format = "json"
level = "debug"

[dns]
servers = ["PSAP"]

[[service]]
name = "taxi"
match = ["taxi"]
urn = "urn:service:taxi"
boundaries = ["zones.geojson"]

[[service]]
name = "sos"
match = ["urn:service:sos", "911"]
boundaries = ["zones.geojson"]
default_route = "sip:default@PSAP"
"#;
pub(crate) const ADMIN: &str = "\n[admin]\nlisten = \"127.0.0.1:0\"\n";

/// A process of ours, which ends with the test.
pub(crate) struct Process(pub(crate) Child);

pub(crate) struct Rig {
    pub(crate) process: Process,
    pub(crate) folder: TempDir,
    pub(crate) caller: UdpSocket,
    pub(crate) psap: UdpSocket,
}

pub(crate) struct Response {
    pub(crate) status: u16,
    /// In lower case.
    pub(crate) head: String,
    pub(crate) body: String,
}

impl Process {
    pub(crate) fn signal(&self, signal: Signal) {
        kill(Pid::from_raw(self.0.id() as i32), signal).unwrap();
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        let _ = self.0.kill();
        let _ = self.0.wait();
    }
}

impl Rig {
    /// `extra` follows [`BASE`].
    pub(crate) fn start(extra: &str) -> Self {
        Self::with_files(extra, &[])
    }

    pub(crate) fn with_files(extra: &str, files: &[(&str, &str)]) -> Self {
        let rig = Self::launch(&format!("{BASE}{extra}"), files);
        rig.address("listen");
        rig
    }

    /// It does not wait for the proxy to be ready.
    pub(crate) fn launch(config: &str, files: &[(&str, &str)]) -> Self {
        let (folder, psap) = (TempDir::new().unwrap(), socket());
        let zones = collection(&[
            zone("west", [10.0, 50.0, 11.0, 51.0], json!({})),
            zone("east", [11.0, 50.0, 12.0, 51.0], json!({})),
        ]);
        let standard = [("geosip.toml", config), ("zones.geojson", &zones)];
        for (name, text) in standard.iter().chain(files) {
            let text = text.replace("PSAP", &psap.local_addr().unwrap().to_string());
            fs::write(folder.path().join(name), text).unwrap();
        }
        let process = Command::new(env!("CARGO_BIN_EXE_geosip"))
            .args(["run", "--config", "geosip.toml"])
            .current_dir(folder.path())
            .stdin(Stdio::null())
            .stderr(fs::File::create(folder.path().join("log")).unwrap())
            .spawn();
        Self {
            process: Process(process.unwrap()),
            folder,
            caller: socket(),
            psap,
        }
    }

    pub(crate) fn log(&self) -> String {
        fs::read_to_string(self.folder.path().join("log")).unwrap()
    }

    /// One of those in the `ready` line of the log.
    pub(crate) fn address(&self, field: &str) -> SocketAddr {
        let ready = eventually("the proxy to start", || {
            let log = self.log();
            assert!(!log.contains("error: "), "{log}");
            let mut lines = log
                .lines()
                .filter_map(|line| serde_json::from_str(line).ok());
            lines.find(|line: &Value| line["message"] == "ready")
        });
        let address = ready[field].as_str().unwrap().to_ascii_lowercase();
        address.trim_start_matches("udp:").parse().unwrap()
    }

    /// Changes the configuration, and waits until the proxy has taken or refused it.
    pub(crate) fn reload(&self, from: &str, to: &str) {
        let path = self.folder.path().join("geosip.toml");
        let config = fs::read_to_string(&path).unwrap();
        assert!(config.contains(from));
        fs::write(&path, config.replacen(from, to, 1)).unwrap();
        let reloads = || self.log().matches("reload").count();
        let before = reloads();
        self.process.signal(Signal::SIGHUP);
        eventually("a reload", || (reloads() > before).then_some(()));
    }

    pub(crate) fn get(&self, path: &str) -> Response {
        http(self.address("admin"), &format!("GET {path}"), &[], "")
    }

    pub(crate) fn post(&self, path: &str, body: &str) -> Response {
        http(self.address("admin"), &format!("POST {path}"), &[], body)
    }

    /// Sends an INVITE. `headers` end in CRLF, and a body is the location.
    pub(crate) fn invite(&self, id: &str, to: &str, headers: &str, body: &str) -> String {
        let request = self.request(id, to, headers, body);
        self.send(&request);
        request
    }

    pub(crate) fn request(&self, id: &str, to: &str, headers: &str, body: &str) -> String {
        let caller = self.caller.local_addr().unwrap();
        let location = match body {
            "" => "",
            _ => {
                "Geolocation: <cid:here@example.net>\r\nContent-ID: <here@example.net>\r\n\
                 Content-Type: application/pidf+xml\r\n"
            }
        };
        format!(
            "INVITE {to} SIP/2.0\r\nVia: SIP/2.0/UDP {caller};branch=z9hG4bK{id}\r\n\
             Max-Forwards: 70\r\nFrom: \"Caller\" <sip:caller@example.net>;tag=1\r\nTo: <{to}>\r\n\
             Call-ID: {id}\r\nCSeq: 1 INVITE\r\nContact: <sip:caller@{caller}>\r\n\
             {headers}{location}Content-Length: {}\r\n\r\n{body}",
            body.len()
        )
    }

    pub(crate) fn send(&self, message: &str) {
        let proxy = self.address("listen");
        self.caller.send_to(message.as_bytes(), proxy).unwrap();
    }

    /// Waits at the answering point for a request with this text in it, answers it, and returns it.
    pub(crate) fn answer(&self, wanted: &str, status: u16) -> String {
        let (request, source) = receive(&self.psap, wanted);
        let copied = request
            .lines()
            .filter_map(|line| match line.split(':').next() {
                Some("Via" | "From" | "Call-ID" | "CSeq") => Some(format!("{line}\r\n")),
                Some("To") => Some(format!("{line};tag={status}\r\n")),
                _ => None,
            });
        let headers: String = copied.collect();
        let reason = geosip_sip::reason_phrase(status);
        let response = format!("SIP/2.0 {status} {reason}\r\n{headers}Content-Length: 0\r\n\r\n");
        self.psap.send_to(response.as_bytes(), source).unwrap();
        request
    }

    /// Waits for the caller to get a status.
    pub(crate) fn expect(&self, status: u16) {
        receive(&self.caller, &format!("SIP/2.0 {status}"));
    }

    /// An emergency call that is answered.
    pub(crate) fn call(&self, id: &str, headers: &str, body: &str) -> String {
        self.invite(id, "urn:service:sos", headers, body);
        let forwarded = self.answer(&format!("Call-ID: {id}\r"), 200);
        self.expect(200);
        forwarded
    }

    /// What the console has on a call, once that has a final status.
    pub(crate) fn recorded(&self, call_id: &str) -> Value {
        let id = eventually("the call to be listed", || {
            let list = self.get("/api/calls").json();
            let mut calls = list["calls"].as_array()?.iter();
            let call = calls.find(|call| call["call_id"] == call_id && call["status"].is_u64());
            Some(call?["id"].clone())
        });
        self.get(&format!("/api/calls/{id}")).json()
    }
}

impl Response {
    pub(crate) fn parse(text: &str) -> Self {
        let (head, body) = text.split_once("\r\n\r\n").expect("a response");
        Self {
            status: head[9..12].parse().unwrap(),
            head: head.to_ascii_lowercase(),
            body: body.to_owned(),
        }
    }

    pub(crate) fn json(&self) -> Value {
        serde_json::from_str(&self.body).unwrap_or_else(|_| panic!("{}", self.body))
    }
}

/// `line` is a method and a path.
pub(crate) fn http(address: SocketAddr, line: &str, headers: &[&str], body: &str) -> Response {
    let mut request = format!("{line} HTTP/1.1\r\nConnection: close\r\n");
    let (host, length) = (
        format!("Host: {address}"),
        format!("Content-Length: {}", body.len()),
    );
    let is_given = |own: &&str| headers.iter().any(|header| header[..5] == own[..5]);
    let defaults = [&*host, &length].into_iter().filter(|own| !is_given(own));
    for header in defaults.chain(headers.iter().copied()) {
        request += &format!("{header}\r\n");
    }
    let (mut stream, mut text) = (TcpStream::connect(address).unwrap(), String::new());
    stream.set_read_timeout(Some(PATIENCE)).unwrap();
    stream
        .write_all(format!("{request}\r\n{body}").as_bytes())
        .unwrap();
    stream.read_to_string(&mut text).unwrap();
    Response::parse(&text)
}

pub(crate) fn socket() -> UdpSocket {
    let socket = UdpSocket::bind("127.0.0.1:0").unwrap();
    socket.set_read_timeout(Some(PATIENCE)).unwrap();
    socket
}

fn receive(socket: &UdpSocket, wanted: &str) -> (String, SocketAddr) {
    let (mut buffer, start) = ([0; 65_536], Instant::now());
    while start.elapsed() < PATIENCE {
        let (size, source) = socket.recv_from(&mut buffer).expect(wanted);
        let message = String::from_utf8_lossy(&buffer[..size]);
        if message.contains(wanted) {
            return (message.into_owned(), source);
        }
    }
    panic!("no message had {wanted}");
}

pub(crate) fn eventually<T>(what: &str, mut check: impl FnMut() -> Option<T>) -> T {
    let start = Instant::now();
    loop {
        if let Some(value) = check() {
            return value;
        }
        assert!(start.elapsed() < PATIENCE, "gave up waiting for {what}");
        std::thread::sleep(Duration::from_millis(20));
    }
}

pub(crate) fn point((lat, lon): (f64, f64)) -> Place {
    Place::Geodetic(Shape::Point {
        center: Position::new(lat, lon).unwrap(),
        altitude: None,
    })
}

pub(crate) fn pidf_at(position: (f64, f64)) -> String {
    pidf::write(
        "pres:caller@example.net",
        &[pidf::Location::new(point(position))],
    )
}

/// A box of west, south, east and north.
pub(crate) fn zone(id: &str, [w, s, e, n]: [f64; 4], mut properties: Value) -> Value {
    properties["id"] = id.into();
    properties["uri"] = format!("sip:{id}@PSAP").into();
    let ring = [[w, s], [e, s], [e, n], [w, n], [w, s]];
    let geometry = json!({ "type": "Polygon", "coordinates": [ring] });
    json!({ "type": "Feature", "properties": properties, "geometry": geometry })
}

pub(crate) fn collection(zones: &[Value]) -> String {
    json!({ "type": "FeatureCollection", "features": zones }).to_string()
}

#[track_caller]
pub(crate) fn assert_has(text: &str, parts: &[&str]) {
    for part in parts {
        assert!(text.contains(part), "no {part} in:\n{text}");
    }
}
