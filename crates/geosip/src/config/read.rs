//! Reading the file and the environment, with errors that say what to mend.

use std::path::Path;
use std::time::Duration;

use anyhow::{Context, anyhow, bail, ensure};
use config::{File, FileFormat, Value};
use geosip_sip::{Host, Transport};

use super::Config;
use super::mend::explain;

const PREFIX: &str = "GEOSIP_";
/// The keys whose variables may hold several values with commas between them.
const LISTS: [&str; 7] = [
    "server.aliases",
    "server.listen",
    "trust.networks",
    "trust.tls_names",
    "trust.relay",
    "dereference.allow",
    "dns.servers",
];
const MAX_BATCH_DELAY: Duration = Duration::from_millis(20);
const MAX_RECENT_CALLS: usize = 2000;

impl Config {
    /// Reads a file, with the overrides of the process's environment.
    pub(crate) fn read(path: &Path) -> anyhow::Result<Self> {
        let variables = std::env::vars_os().map(|(name, value)| {
            let text = |text: std::ffi::OsString| text.to_string_lossy().into_owned();
            (text(name), text(value))
        });
        let bytes = std::fs::read(path).context("cannot read the configuration")?;
        Self::parse(&geosip_location::text::decode(&bytes), variables)
    }

    pub(crate) fn parse(
        text: &str,
        variables: impl IntoIterator<Item = (String, String)>,
    ) -> anyhow::Result<Self> {
        let text = text.replace("\r\n", "\n").replace('\r', "\n");
        let file = File::from_str(&text, FileFormat::Toml);
        let mut builder = config::Config::builder().add_source(file);
        let mut overridden = Vec::new();
        for (name, value) in variables {
            let Some((section, key)) = name.strip_prefix(PREFIX).and_then(|n| n.split_once("__"))
            else {
                continue;
            };
            let key = format!("{section}.{key}").to_ascii_lowercase();
            ensure!(
                !key.starts_with("service.") && !key.starts_with("insert."),
                "{name}: [[service]] and [[insert]] can be set only in the file"
            );
            let value = variable(&key, &value).with_context(|| name.clone())?;
            builder = builder
                .set_override(&key, value)
                .with_context(|| name.clone())?;
            overridden.push(name);
        }
        let config = builder
            .build()
            .and_then(config::Config::try_deserialize::<Self>);
        let config = config.map_err(|error| anyhow!(explain(&error, &text)));
        let checked = config.and_then(|config| config.check().map(|()| config));
        checked.map_err(|error| match overridden.is_empty() {
            true => error,
            false => anyhow!("{error:#} (the environment sets {})", overridden.join(", ")),
        })
    }

    /// What the types alone cannot say. Services and insertions are checked by the router.
    fn check(&self) -> anyhow::Result<()> {
        let (server, limits) = (&self.server, &self.limits);
        ensure!(
            (1..=256).contains(&server.listen.len()),
            "server.listen: give 1 to 256 listeners, such as \"udp:127.0.0.1:5060\""
        );
        for listen in &server.listen {
            ensure!(
                listen.transport != Transport::Tls || self.tls.certificate.is_some(),
                "server.listen: tls:{} needs tls.certificate and tls.key",
                listen.address
            );
        }
        self.check_ports()?;
        let names = server.aliases.iter().map(|name| ("server.aliases", name));
        let names = names.chain(self.trust.tls_names.iter().map(|n| ("trust.tls_names", n)));
        let hosts = self.dereference.credentials.iter();
        for (key, name) in names.chain(hosts.map(|c| ("dereference.credentials", &c.host))) {
            ensure!(
                Host::parse(name).is_some(),
                "{key}: {name:?} is not a host; leave out any scheme, port or wildcard"
            );
        }
        ensure!(
            server.workers.is_none_or(|workers| workers.get() <= 256),
            "server.workers: give at most 256"
        );
        ensure!(
            server.batch_delay.0 <= MAX_BATCH_DELAY,
            "server.batch_delay: give 0ms to 20ms"
        );
        let ranges = [
            ("transactions", limits.transactions, 10, 100_000_000),
            ("connections", limits.connections, 4, 10_000_000),
            ("lookups", limits.lookups, 4, 1_000_000),
            ("message_size", limits.message_size, 2048, 16 << 20),
        ];
        for (key, value, least, most) in ranges {
            ensure!(
                (least..=most).contains(&value),
                "limits.{key}: give {least} to {most}"
            );
        }
        self.check_admin()
    }

    fn check_ports(&self) -> anyhow::Result<()> {
        let sip = self.server.listen.iter();
        let sip = sip.map(|l| ("server.listen", l.transport.is_stream(), l.address));
        let admin = self
            .admin
            .iter()
            .map(|a| ("admin.listen", true, a.listen.0));
        let locations = self.location_server.iter();
        let locations = locations.map(|s| ("location_server.listen", true, s.listen.0));
        let all: Vec<_> = sip.chain(admin).chain(locations).collect();
        for (index, &(key, stream, address)) in all.iter().enumerate() {
            let clashes = all[..index].iter().any(|&(_, other_stream, other)| {
                let wildcard = other.ip().is_unspecified() || address.ip().is_unspecified();
                (other_stream, other.port(), other.is_ipv4())
                    == (stream, address.port(), address.is_ipv4())
                    && (wildcard || other.ip() == address.ip())
            });
            ensure!(
                !clashes || address.port() == 0,
                "{key}: {address} takes the port of an earlier listener; give it another"
            );
        }
        Ok(())
    }

    fn check_admin(&self) -> anyhow::Result<()> {
        let Some(admin) = &self.admin else {
            return Ok(());
        };
        match (&admin.token, &admin.token_file) {
            (Some(_), Some(_)) => bail!("admin.token: admin.token_file is set too; remove one"),
            (None, None) if !admin.listen.is_loopback() => bail!(
                "admin.listen: other hosts can reach {}, so it needs a token; set admin.token or admin.token_file",
                admin.listen.0
            ),
            _ => {}
        }
        ensure!(
            !admin.tls || self.tls.certificate.is_some(),
            "admin.tls: it needs tls.certificate and tls.key"
        );
        ensure!(
            admin.recent_calls <= MAX_RECENT_CALLS,
            "admin.recent_calls: give 0 to {MAX_RECENT_CALLS}"
        );
        Ok(())
    }
}

/// A variable's value: a TOML array, a list with commas, or plain text.
fn variable(key: &str, text: &str) -> anyhow::Result<Value> {
    let is_list = LISTS.contains(&key) || key == "dereference.credentials";
    if is_list && text.trim_start().starts_with('[') {
        let file = File::from_str(&format!("value = {text}"), FileFormat::Toml);
        match config::Config::builder().add_source(file).build() {
            Ok(parsed) => return Ok(parsed.get("value")?),
            // It may be an IPv6 address in brackets.
            Err(_) if !text.contains('"') => {}
            Err(error) => bail!("{error}"),
        }
    }
    let items = text
        .split(',')
        .map(str::trim)
        .filter(|item| !item.is_empty());
    Ok(match is_list {
        true => items.collect::<Vec<_>>().into(),
        false => text.into(),
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    const SERVER: &str = "[server]\nhostname = \"p.example\"\nlisten = [\"udp:127.0.0.1:5060\"]\n";

    fn parse(text: &str, variables: &[(&str, &str)]) -> anyhow::Result<Config> {
        Config::parse(text, variables.iter().map(|&(n, v)| (n.into(), v.into())))
    }

    #[test]
    fn errors_name_the_key_and_the_mend() {
        let service = "[[service]]\nname = \"a\"\nmatch = [\"1\"]\n";
        let cases = [
            (
                format!("{SERVER}{service}emergancy = true"),
                "service[1]: unknown key `emergancy`; did you mean `emergency`?",
            ),
            (format!("{SERVER}[limit]\na = 1"), "did you mean `limits`?"),
            (
                format!("{SERVER}[trust]\nnetworks = \"10.0.0.0/8\""),
                "put it in [brackets]",
            ),
            (
                format!("{SERVER}[trust]\nnetworks = [\"10.0.0/8\"]"),
                "trust.networks[1]: \"10.0.0/8\" is not a network",
            ),
            (
                format!("{SERVER}{}", service.replace("[[service]]", "[service]")),
                "[[double brackets]]",
            ),
            (
                format!("{SERVER}[log]\nformat = \"xml\""),
                r#"log.format: "xml" is not one of its values; write "text" or"#,
            ),
            (
                format!("{SERVER}{service}profile = \"I3\""),
                r#"service[1].profile: "I3" is not one of its values; write "i3""#,
            ),
            (
                format!(
                    "{SERVER}[admin]\nlisten = \"127.0.0.1:80\"\n[location_server]\nlisten = \"0.0.0.0:80\"\npublic_url = \"http://a\""
                ),
                "location_server.listen: 0.0.0.0:80 takes the port of an earlier listener",
            ),
            (
                format!("{SERVER}[limits]\ntransactions = 0"),
                "limits.transactions: give 10 to",
            ),
            (SERVER.replace("udp:", ""), "must begin with udp:"),
            (SERVER.replace("udp:", "tls:"), "needs tls.certificate"),
            (SERVER.replace("127.0.0.1", "0.0.0.0"), "advertise = "),
            (
                SERVER.replace("\"p.example\"", "“p.example”"),
                "straight quotes",
            ),
            (SERVER.replace("hostname = \"p.example\"", ""), "hostname"),
            (String::new(), "the file is empty"),
        ];
        for (text, expected) in cases {
            let error = parse(&text, &[]).err().unwrap().to_string();
            assert!(error.contains(expected), "{error}");
        }
    }

    #[test]
    fn only_variables_of_the_documented_form_override() {
        let variables = [
            ("GEOSIP_SERVER__HOSTNAME", "q.example"),
            (
                "GEOSIP_SERVER__LISTEN",
                r#"[{ address = "udp:0.0.0.0:5070", advertise = "192.0.2.7" }]"#,
            ),
            ("GEOSIP_DNS__SERVERS", "[::1]:5353, 127.0.0.1"),
            ("GEOSIP_DEREFERENCE__MAX_ATTEMPTS", "3"),
            ("GEOSIP_PORT", "tcp://10.0.0.1:5060"),
            ("GEOSIP_SERVICE_HOST", "10.0.0.1"),
        ];
        let config = parse(SERVER, &variables).unwrap();
        let listen = &config.server.listen[0];
        assert_eq!(config.server.hostname, "q.example");
        assert_eq!(
            listen.bound_to(listen.address, "").advertise,
            "192.0.2.7:5070"
        );
        assert_eq!(config.dns.servers[1].0.port(), 53);
        assert_eq!(config.dereference.max_attempts, 3);
        let error = parse(SERVER, &[("GEOSIP_LOG__LEVL", "warn")])
            .err()
            .unwrap();
        assert!(error.to_string().contains("GEOSIP_LOG__LEVL"));
    }
}
