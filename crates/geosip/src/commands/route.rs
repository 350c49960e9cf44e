//! `geosip route`.

use std::io::{self, Read, Write};
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr};
use std::path::{Path, PathBuf};
use std::process::ExitCode;
use std::sync::Arc;

use anyhow::{Context, anyhow};
use geosip_capture::{Contents, Origin, Request};
use geosip_location::{Place, Position, Shape};
use geosip_routing::{Answer, Lookup, Service, Subject};
use geosip_sip::{Message, Method, Transport};
use jiff::Timestamp;

use super::{ConfigArg, progress_display};
use crate::config::{Config, Listen};
use crate::offline::{self, LookupReport, Report, Trace};
use crate::server::Server;
use crate::site::{Purpose, Site};

const EXAMPLES: &str = "Examples:
  geosip route --config config/geosip.toml config/requests/point.sip
  geosip route --config config/geosip.toml --at 36.16,-86.78 --json
  geosip route --config config/geosip.toml --lookups --message capture.pcapng";

/// Say where a request or a location would go, and why
///
/// The same code decides as in `run`. Whatever was tolerated is listed with its RFC section, so
/// this also checks what a device sends. The exit status is 1 if an input cannot be read.
#[derive(Debug, clap::Args)]
#[command(after_help = EXAMPLES)]
pub(crate) struct Args {
    #[command(flatten)]
    config: ConfigArg,
    /// Saved SIP requests, PIDF-LO files, pcap or pcapng files; - is standard input
    #[arg(value_name = "INPUT", required_unless_present = "at")]
    inputs: Vec<PathBuf>,
    /// A position in degrees; may be repeated
    #[arg(long, value_name = "LAT,LON", allow_hyphen_values = true, value_parser = parse_position)]
    at: Vec<Position>,
    /// The service for a position or a PIDF-LO file [default: the first]
    #[arg(long, value_name = "NAME")]
    service: Option<String>,
    /// Print one JSON object a line
    #[arg(long)]
    json: bool,
    /// Dereference location URIs and ask LoST servers, as `run` would
    #[arg(long)]
    lookups: bool,
    /// Also print the request as it would be forwarded, or our response
    #[arg(long)]
    message: bool,
    /// The address that requests come from [default: the capture's, else the top Via's]
    #[arg(long, value_name = "ADDRESS")]
    from: Option<IpAddr>,
    /// Decide as at this time, such as 2026-03-01T12:00:00Z [default: the capture's, else now]
    #[arg(long, value_name = "TIME")]
    time: Option<Timestamp>,
}

pub(crate) fn parse_position(text: &str) -> Result<Position, String> {
    let words = text.split([',', ' ']).filter(|word| !word.is_empty());
    let numbers: Result<Vec<f64>, _> = words.map(str::parse).collect();
    match numbers.as_deref() {
        Ok(&[lat, lon]) => Position::new(lat, lon).ok_or_else(|| {
            "latitude comes first and is within ±90; longitude is within ±180".into()
        }),
        _ => Err("give two decimal numbers, such as 36.16,-86.78".into()),
    }
}

struct Job<'a> {
    args: &'a Args,
    site: Arc<Site>,
    /// Present if look-ups are to be made.
    server: Option<Server>,
    printed: usize,
}

impl Args {
    pub(crate) fn run(self) -> anyhow::Result<ExitCode> {
        let mut job = Job {
            args: &self,
            site: Arc::new(self.config.inspect()?),
            server: self
                .lookups
                .then(|| lookup_server(self.config.path()))
                .transpose()?,
            printed: 0,
        };
        job.service()?;
        let mut code = ExitCode::SUCCESS;
        for &center in &self.at {
            let place = Place::Geodetic(Shape::Point {
                center,
                altitude: None,
            });
            let name = format!("{},{}", center.lat(), center.lon());
            job.route_location(name, Subject::Place(&place))?;
        }
        for path in &self.inputs {
            match read(path) {
                Ok((bytes, contents)) => job.route_file(path, &bytes, contents)?,
                Err(error) => {
                    writeln!(io::stderr(), "error: {}: {error:#}", path.display())?;
                    code = ExitCode::FAILURE;
                }
            }
        }
        Ok(code)
    }
}

fn read(path: &Path) -> anyhow::Result<(Vec<u8>, Contents)> {
    let mut bytes = Vec::new();
    match path == Path::new("-") {
        true => io::stdin().read_to_end(&mut bytes).map(drop)?,
        false => bytes = std::fs::read(path)?,
    }
    let contents = geosip_capture::read(&bytes)?;
    Ok((bytes, contents))
}

/// A proxy with no services, on ports of its own, since a NOTIFY needs somewhere to come to.
fn lookup_server(path: &Path) -> anyhow::Result<Server> {
    let mut config = Config::read(path)?;
    let on_any_port = |listen: Listen| {
        let advertise = listen.advertise.map(|(host, _)| (host, None));
        // The configured address may be another host's.
        let ip = match listen.address.ip() {
            ip if std::net::UdpSocket::bind((ip, 0)).is_ok() => ip,
            IpAddr::V4(_) => Ipv4Addr::LOCALHOST.into(),
            IpAddr::V6(_) => Ipv6Addr::LOCALHOST.into(),
        };
        let address = SocketAddr::new(ip, 0);
        Listen {
            address,
            advertise,
            ..listen
        }
    };
    config.server.listen = config.server.listen.into_iter().map(on_any_port).collect();
    config.server.workers = Some(std::num::NonZeroUsize::MIN);
    config.trust = Default::default();
    (config.admin, config.hep) = (None, None);
    config.services.clear();
    config.inserts.clear();
    let folder = path.parent().unwrap_or(Path::new(""));
    let site = Site::build(config, folder, Purpose::Inspect, &mut progress_display())?;
    Server::start(Arc::new(site)).context("cannot make look-ups")
}

impl Job<'_> {
    fn service(&self) -> anyhow::Result<Option<&Service>> {
        let router = &self.site.router;
        let Some(name) = &self.args.service else {
            return Ok(router.services().first());
        };
        let names: Vec<_> = router.services().iter().map(Service::name).collect();
        let service = router.service(name).map(Some);
        service.ok_or_else(|| {
            anyhow!(
                "no service is named {name:?}; there are: {}",
                names.join(", ")
            )
        })
    }

    fn route_file(&mut self, path: &Path, bytes: &[u8], contents: Contents) -> anyhow::Result<()> {
        let name = path.display().to_string();
        let Contents::Sip { requests, notes } = contents else {
            return self.route_location(name, Subject::Pidf(bytes));
        };
        let mut skipped = 0;
        for request in &requests {
            let Ok(message) = Message::parse(&request.bytes) else {
                writeln!(
                    io::stderr(),
                    "note: {name}: {}: not a SIP request",
                    request.origin
                )?;
                continue;
            };
            if requests.len() > 1 && follows_up(&message) {
                skipped += 1;
                continue;
            }
            let name = match request.origin {
                Origin::Line(_) if requests.len() == 1 => name.clone(),
                _ => format!("{name}, {}", request.origin),
            };
            self.route_request(name, request, &message)?;
        }
        notes
            .iter()
            .try_for_each(|note| writeln!(io::stderr(), "note: {name}: {note}"))?;
        if skipped > 0 {
            writeln!(
                io::stderr(),
                "note: {name}: requests within a call are not routed by location ({skipped} left out)"
            )?;
        }
        Ok(())
    }

    fn route_request(
        &mut self,
        name: String,
        request: &Request,
        message: &Message<'_>,
    ) -> anyhow::Result<()> {
        let ((transport, mut source), time) = match &request.origin {
            Origin::Line(_) => (offline::apparent_source(message), None),
            Origin::Packet(packet) => match packet.transport {
                geosip_capture::Transport::Udp => ((Transport::Udp, packet.source), packet.time),
                geosip_capture::Transport::Tcp => ((Transport::Tcp, packet.source), packet.time),
            },
        };
        source.set_ip(self.args.from.unwrap_or(source.ip()));
        let now = self.args.time.or(time).unwrap_or_else(Timestamp::now);
        let mut lookups = Vec::new();
        let look_up = &mut |lookup: &Lookup| self.look_up(lookup, &mut lookups);
        let trace = offline::trace_request(&self.site, message, (transport, source), now, look_up);
        let mut report = Report::new(name, &self.site, trace, now, lookups);
        report.source = Some(source);
        report.mended = request.mended.iter().map(ToString::to_string).collect();
        self.print(report)
    }

    fn route_location(&mut self, name: String, subject: Subject<'_>) -> anyhow::Result<()> {
        let service = self
            .service()?
            .context("the configuration has no [[service]]")?;
        let (now, mut lookups) = (self.args.time.unwrap_or_else(Timestamp::now), Vec::new());
        let look_up = &mut |lookup: &Lookup| self.look_up(lookup, &mut lookups);
        let trace = Trace {
            decision: Some(offline::decide_location(
                &self.site, service, subject, now, look_up,
            )),
            message: None,
        };
        self.print(Report::new(name, &self.site, trace, now, lookups))
    }

    fn look_up(&self, lookup: &Lookup, reports: &mut Vec<LookupReport>) -> Answer {
        let server = self.server.as_ref();
        let result = server.and_then(|server| server.node().look_up(lookup.query.clone()));
        reports.push(LookupReport::new(lookup, result.as_ref()));
        result.map_or_else(|| offline::no_lookups(lookup), |result| result.answer)
    }

    fn print(&mut self, mut report: Report) -> anyhow::Result<()> {
        report.message = report.message.filter(|_| self.args.message);
        let gap = if self.printed > 0 { "\n" } else { "" };
        self.printed += 1;
        Ok(match self.args.json {
            true => writeln!(io::stdout(), "{}", serde_json::to_string(&report)?),
            false => writeln!(io::stdout(), "{gap}{report}"),
        }?)
    }
}

fn follows_up(request: &Message<'_>) -> bool {
    matches!(request.method(), Some(Method::Ack | Method::Cancel))
        || request
            .essentials()
            .is_ok_and(|parts| parts.to_tag.is_some())
}
