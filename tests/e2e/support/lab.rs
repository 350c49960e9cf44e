//! Two boundaries, three answering points, a caller, a name server and a CA.

use std::path::PathBuf;
use std::process::Command;

use geosip_net::testing::{Ca, DnsServer};
use serde_json::{Value, json};
use tempfile::TempDir;

use super::{Daemon, Peer, geosip};

pub(crate) const HOSTNAME: &str = "proxy.geosip.test";
/// An emergency service, with a default route.
pub(crate) const SOS: &str = "urn:service:sos";
/// An ordinary service over the same boundaries, with none.
pub(crate) const TAXI: &str = "sip:taxi@proxy.geosip.test";

pub(crate) struct Lab {
    pub(crate) caller: Peer,
    pub(crate) west: Peer,
    pub(crate) east: Peer,
    /// The default route.
    pub(crate) fallback: Peer,
    pub(crate) dns: DnsServer,
    pub(crate) ca: Ca,
    folder: TempDir,
}

impl Lab {
    pub(crate) fn new() -> Self {
        let folder = tempfile::tempdir().unwrap();
        let lab = Self {
            caller: Peer::new(),
            west: Peer::new(),
            east: Peer::new(),
            fallback: Peer::new(),
            dns: DnsServer::start(&[]),
            ca: Ca::new(folder.path()),
            folder,
        };
        lab.route_west_to(&[lab.west.uri()]);
        lab.certify(&[HOSTNAME]);
        lab
    }

    pub(crate) fn path(&self, name: &str) -> PathBuf {
        self.folder.path().join(name)
    }

    pub(crate) fn write(&self, name: &str, content: impl AsRef<[u8]>) {
        std::fs::write(self.path(name), content).unwrap();
    }

    /// Gives the proxy a certificate for these names.
    pub(crate) fn certify(&self, names: &[&str]) {
        let files = self.ca.issue(names);
        std::fs::rename(files.certificate.unwrap(), self.path("proxy.pem")).unwrap();
        std::fs::rename(files.key.unwrap(), self.path("proxy.key")).unwrap();
    }

    /// Writes the boundaries, with these targets for the western one.
    pub(crate) fn route_west_to(&self, targets: &[String]) {
        let square = |id, uris: &[String], west: i32| {
            let east = west + 1;
            let ring = [[west, 41], [east, 41], [east, 42], [west, 42], [west, 41]];
            let geometry = json!({"type": "Polygon", "coordinates": [ring]});
            json!({"type": "Feature", "id": id, "properties": {"uri": uris}, "geometry": geometry})
        };
        let features = [
            square("west", targets, -94),
            square("east", &[self.east.uri()], -93),
        ];
        let map = json!({"type": "FeatureCollection", "features": features});
        self.write("map.geojson", map.to_string());
    }

    /// Replaces the name server's records.
    pub(crate) fn publish(&self, records: &[String]) {
        let records: Vec<_> = records.iter().map(String::as_str).collect();
        self.dns.set_records(&records);
    }

    /// Writes the configuration, with `changes` laid over each section. The two services are the
    /// sections `sos` and `taxi`.
    ///
    /// Time-outs are long, so that no test fails by the machine's load.
    pub(crate) fn configure(&self, changes: Value) {
        let mut config = json!({
            "server": {
                "hostname": HOSTNAME,
                "listen": ["udp:127.0.0.1:0", "tcp:127.0.0.1:0", "tls:127.0.0.1:0"],
                "secret_file": "route.key",
                "workers": 1,
            },
            "tls": {"certificate": "proxy.pem", "key": "proxy.key", "ca": self.ca.path()},
            "dns": {"servers": [self.dns.address()]},
            "dereference": {"allow": ["127.0.0.1"], "timeout": "15s"},
            "limits": {"stall_timeout": "60s"},
            "log": {"format": "json"},
            "sos": {"name": "sos", "match": [SOS, "911"], "default_route": self.fallback.uri()},
            "taxi": {"name": "taxi", "match": ["taxi"]},
        });
        for service in ["sos", "taxi"] {
            config[service]["boundaries"] = json!(["map.geojson"]);
            config[service]["answer_timeout"] = json!("30s");
        }
        for (section, change) in changes.as_object().unwrap().clone() {
            match change {
                Value::Object(keys) => keys.into_iter().for_each(|(k, v)| config[&section][k] = v),
                whole => config[&section] = whole,
            }
        }
        let sections = config.as_object_mut().unwrap();
        let services = ["sos", "taxi"].map(|name| sections.remove(name));
        sections.insert("service".into(), json!(services));
        let lines = sections.iter().map(|(k, v)| format!("{k} = {}\n", toml(v)));
        self.write("geosip.toml", lines.collect::<String>());
    }

    /// A subcommand with its `--config`.
    pub(crate) fn command(&self, subcommand: &str) -> Command {
        let mut command = Command::new(geosip());
        command.args([subcommand, "--config"]);
        command.arg(self.path("geosip.toml"));
        command
    }

    pub(crate) fn start(&self, changes: Value) -> Daemon {
        self.configure(changes);
        Daemon::spawn(&mut self.command("run"))
    }
}

/// A null leaves its key out.
fn toml(value: &Value) -> String {
    match value {
        Value::Object(keys) => {
            let keys = keys.iter().filter(|(_, value)| !value.is_null());
            let keys: Vec<_> = keys.map(|(k, v)| format!("{k} = {}", toml(v))).collect();
            format!("{{ {} }}", keys.join(", "))
        }
        Value::Array(items) => {
            let items: Vec<_> = items.iter().map(toml).collect();
            format!("[{}]", items.join(", "))
        }
        plain => plain.to_string(),
    }
}
