//! `geosip call`.

mod options;
pub(super) mod transcript;

use std::cell::Cell;
use std::io::{self, Write};
use std::net::IpAddr;
use std::path::PathBuf;
use std::process::ExitCode;

use anyhow::{Context, anyhow, ensure};
use geosip_location::{CivicAddress, Position, Shape};
use geosip_net::dns::{self, Dns, Hop};
use geosip_net::tls::{Tls, TlsFiles};
use geosip_routing::TimeSpan;
use geosip_sip::{Address, Message, Name, StartLine, Transport};
use tokio::time::timeout;

use super::Stop;
use super::agent::{self, Conveyance, Dialect, Invitation, Link, Outcome, Timing, printable};
use super::route::parse_position;
use options::{Permission, Proxy};
use transcript::{Transcript, failed_targets, location_errors};

const AFTER_HELP: &str = "Exit status:
  0    The call was answered, or got the status given by --expect
  1    A file could not be read, or the options contradict each other
  2    An option is wrong
  3    The call got another final response
  4    No final response came in time, or the proxy could not be reached
  5    The call was answered, but its BYE failed
  130  Interrupted before a final response

Examples:
  geosip call urn:service:sos --proxy 127.0.0.1:5060 --at 36.16,-86.78
  geosip call 911 --proxy tcp:127.0.0.1:5060 --civic country=US,A1=TN,A3=Exampleton
  geosip call taxi --proxy 127.0.0.1:5060 --at 36.16,-86.78 --routing no --expect 424
  geosip call 112 --proxy tls:127.0.0.1:5061 --ca ca.pem --server-name proxy.example.net \\
      --pidf location.xml --dialect draft2010 --message 'This is a test'";

/// Place one test call with a location through any proxy, and show what came back
///
/// The call is real: a proxy that leads to an emergency service will ring it. It carries no media,
/// and is hung up once it is answered, or cancelled on a time-out or Ctrl-C. Every message goes to
/// the proxy that you name, and there is no default.
#[derive(Debug, clap::Args)]
#[command(after_help = AFTER_HELP)]
pub(crate) struct Args {
    /// A URI such as urn:service:sos, or a number to dial at the proxy
    #[arg(value_parser = options::destination)]
    destination: String,
    /// The proxy: HOST[:PORT] after an optional udp:, tcp: or tls:, or a SIP URI
    #[arg(long, value_name = "ADDRESS", value_parser = options::proxy)]
    proxy: Proxy,
    /// Send a MESSAGE with this text, not an INVITE
    #[arg(long, value_name = "TEXT")]
    message: Option<String>,
    /// The caller's URI, which is also the entity of a PIDF-LO that is made here
    #[arg(long, value_name = "URI", value_parser = options::uri, default_value = "sip:test-call@caller.invalid")]
    from: String,
    /// Add a header line; may be repeated
    #[arg(long, value_name = "'NAME: VALUE'", value_parser = options::header)]
    header: Vec<String>,
    /// Send from this address of ours
    #[arg(long, value_name = "ADDRESS")]
    source: Option<IpAddr>,
    /// How long to wait for the final response
    #[arg(long, value_name = "TIME", default_value = "32s")]
    timeout: TimeSpan,
    /// How long to stay in an answered call
    #[arg(long, value_name = "TIME", default_value = "0s")]
    hold: TimeSpan,
    /// The final status that counts as success [default: any 2xx]
    #[arg(long, value_name = "STATUS", value_parser = clap::value_parser!(u16).range(200..700))]
    expect: Option<u16>,
    /// Print whole messages
    #[arg(short, long)]
    verbose: bool,
    #[command(flatten)]
    location: LocationArgs,
    #[command(flatten)]
    tls: TlsArgs,
}

#[derive(Debug, clap::Args)]
#[command(next_help_heading = "Location (none by default)")]
struct LocationArgs {
    /// A position in degrees
    #[arg(long, value_name = "LAT,LON", group = "value", allow_hyphen_values = true, value_parser = parse_position)]
    at: Option<Position>,
    /// Make the position the centre of a circle
    #[arg(long, value_name = "METRES", requires = "at", conflicts_with_all = ["civic", "pidf"], value_parser = options::radius)]
    radius: Option<f64>,
    /// An address in the elements of RFC 5139, such as country=US,A1=TN,A3=Exampleton
    #[arg(long, value_name = "ELEMENTS", group = "value", value_parser = options::civic)]
    civic: Option<CivicAddress>,
    /// A PIDF-LO, sent as it is
    #[arg(long, value_name = "FILE", group = "value")]
    pidf: Option<PathBuf>,
    /// A location by reference, after any by value; may be repeated
    #[arg(long, value_name = "URI", value_parser = options::uri)]
    location_uri: Vec<String>,
    /// How the location is conveyed
    #[arg(long, value_enum, default_value_t)]
    dialect: Dialect,
    /// The permission to route by location [default: yes with a location, else absent]
    #[arg(long, value_enum, value_name = "FLAG")]
    routing: Option<Permission>,
}

#[derive(Debug, clap::Args)]
#[command(next_help_heading = "TLS")]
struct TlsArgs {
    /// Trust these certificates, in place of the system's
    #[arg(long, value_name = "FILE")]
    ca: Option<PathBuf>,
    /// Our client certificate, in PEM
    #[arg(long, value_name = "FILE", requires = "key")]
    certificate: Option<PathBuf>,
    /// Its private key
    #[arg(long, value_name = "FILE", requires = "certificate")]
    key: Option<PathBuf>,
    /// The name that the proxy's certificate must have [default: its host]
    #[arg(long, value_name = "NAME")]
    server_name: Option<String>,
}

/// The exit statuses that say how the call went.
#[derive(Debug, Clone, Copy)]
enum Verdict {
    AsExpected = 0,
    OtherResponse = 3,
    NoResponse = 4,
    NotHungUp = 5,
    Interrupted = 130,
}

impl Args {
    pub(crate) fn run(self) -> anyhow::Result<ExitCode> {
        let to = match (&self.destination, &self.proxy.host, self.proxy.port) {
            (uri, ..) if uri.contains(':') => uri.clone(),
            (number, host, Some(port)) => format!("sip:{number}@{host}:{port}"),
            (number, host, None) => format!("sip:{number}@{host}"),
        };
        let invitation = Invitation {
            to,
            from: self.from.clone(),
            text: self.message.clone(),
            conveyance: self.location.conveyance(&self.from)?,
            headers: self.header.clone(),
        };
        let transport = self.transport()?;
        let tls = Tls::load(&TlsFiles {
            certificate: self.tls.certificate.clone(),
            key: self.tls.key.clone(),
            ca: self.tls.ca.clone(),
        })?;
        let verdict = agent::runtime()?.block_on(self.place(&invitation, transport, &tls));
        let verdict = verdict.unwrap_or_else(|error| {
            let (host, cause) = (&self.proxy.host, printable(&format!("{error:#}")));
            let _ = writeln!(io::stderr(), "error: no call through {host}: {cause}");
            Verdict::NoResponse
        });
        Ok(ExitCode::from(verdict as u8))
    }

    /// `None` leaves the choice to DNS. What asks for TLS is never sent without it.
    fn transport(&self) -> anyhow::Result<Option<Transport>> {
        let TlsArgs {
            ca,
            certificate,
            server_name,
            ..
        } = &self.tls;
        let is_sips = self.destination.to_ascii_lowercase().starts_with("sips:");
        if !is_sips && ca.is_none() && certificate.is_none() && server_name.is_none() {
            return Ok(self.proxy.transport);
        }
        ensure!(
            self.proxy.transport.is_none_or(|t| t == Transport::Tls),
            "a sips: destination and the TLS options need --proxy tls:HOST"
        );
        Ok(Some(Transport::Tls))
    }

    async fn place(
        &self,
        invitation: &Invitation,
        transport: Option<Transport>,
        tls: &Tls,
    ) -> anyhow::Result<Verdict> {
        let link = timeout(self.timeout.0, self.connect(transport, tls)).await;
        let link = link.map_err(|_| anyhow!("no connection within {}", self.timeout))??;
        let (mut stop, interrupted) = (Stop::new()?, Cell::new(false));
        let interrupt = async {
            stop.requested().await;
            interrupted.set(true);
        };
        let timing = Timing {
            timeout: self.timeout.0,
            hold: self.hold.0,
        };
        // The call must be ended properly even if nobody reads the output.
        let mut transcript = Transcript::new(self.verbose);
        let watch = &mut |direction, bytes: &[u8]| drop(transcript.show(direction, bytes));
        let outcome = link.call(invitation, timing, interrupt, watch).await?;
        let (verdict, lines) = self.judge(&outcome, interrupted.get());
        let lines: Vec<_> = lines.iter().map(|line| printable(line)).collect();
        let _ = writeln!(io::stdout(), "\n{}", lines.join("\n"));
        Ok(verdict)
    }

    /// Tries each of the proxy's addresses (RFC 3263) until one takes a connection.
    async fn connect(&self, transport: Option<Transport>, tls: &Tls) -> anyhow::Result<Link> {
        let target = dns::Target {
            host: &self.proxy.host,
            port: self.proxy.port,
            transport: transport.map(|transport| match transport {
                Transport::Udp => dns::Transport::Udp,
                Transport::Tcp => dns::Transport::Tcp,
                Transport::Tls => dns::Transport::Tls,
            }),
            secure: false,
        };
        let mut link = Err(anyhow!("it has no address"));
        for hop in Dns::new(&[]).locate(target).await?.hops {
            link = self.open(hop, tls).await.context(hop.address);
            if link.is_ok() {
                break;
            }
        }
        link
    }

    async fn open(&self, hop: Hop, tls: &Tls) -> anyhow::Result<Link> {
        let name = self.tls.server_name.as_ref().unwrap_or(&self.proxy.host);
        let (address, source) = (hop.address, self.source);
        match hop.transport {
            dns::Transport::Udp => Link::udp(address, source).await,
            dns::Transport::Tcp => Link::stream(address, source, None).await,
            dns::Transport::Tls => Link::stream(address, source, Some((tls, name))).await,
        }
    }

    fn judge(&self, outcome: &Outcome, interrupted: bool) -> (Verdict, Vec<String>) {
        let response = outcome.response.as_deref().filter(|_| !outcome.given_up);
        let response = response.and_then(|bytes| Message::parse(bytes).ok());
        let Some((response, StartLine::Response { status, reason })) =
            response.as_ref().map(|r| (r, r.start_line()))
        else {
            return match interrupted {
                true => (Verdict::Interrupted, vec!["interrupted".into()]),
                false => {
                    let line = format!("no final response within {}", self.timeout);
                    (Verdict::NoResponse, vec![line])
                }
            };
        };
        let failed = failed_targets(response).into_iter();
        let mut lines: Vec<_> = failed
            .map(|(uri, status)| format!("{uri} failed with {status}"))
            .collect();
        let contact = response
            .values(Name::Contact)
            .next()
            .and_then(Address::parse);
        lines.push(match (status, contact) {
            (..300, Some(contact)) => format!("answered by {}", contact.uri),
            (..300, None) => format!("accepted with {status} {reason}"),
            (..400, Some(contact)) => format!("redirected to {}", contact.uri),
            _ => format!("refused with {status} {reason}"),
        });
        lines.extend(location_errors(response, self.location.dialect));
        lines.extend(
            outcome
                .hang_up_fault
                .iter()
                .map(|fault| format!("not ended properly: {fault}")),
        );
        let verdict = match self.expect {
            Some(expected) if expected != status => {
                lines.push(format!("expected {expected}"));
                Verdict::OtherResponse
            }
            None if status >= 300 => Verdict::OtherResponse,
            _ if status < 300 && outcome.hang_up_fault.is_some() => Verdict::NotHungUp,
            _ => Verdict::AsExpected,
        };
        (verdict, lines)
    }
}

impl LocationArgs {
    fn conveyance(&self, entity: &str) -> anyhow::Result<Conveyance> {
        let shape = self.at.map(|center| match self.radius {
            Some(radius) => Shape::Circle { center, radius },
            None => Shape::Point {
                center,
                altitude: None,
            },
        });
        let place = shape.map(Into::into).or(self.civic.clone().map(Into::into));
        let document = match &self.pidf {
            Some(path) => {
                let read = std::fs::read(path);
                Some(read.with_context(|| format!("cannot read {}", path.display()))?)
            }
            None => place.map(|place| agent::pidf_of(entity, place).into_bytes()),
        };
        let located = document.is_some() || !self.location_uri.is_empty();
        let routing_allowed = match self.routing {
            Some(Permission::Yes) => Some(true),
            Some(Permission::No) => Some(false),
            Some(Permission::Absent) => None,
            None => (located && self.dialect.has_flag()).then_some(true),
        };
        ensure!(
            routing_allowed.is_none() || self.dialect.has_flag(),
            "--routing: the 2006 drafts have no permission flag; to mix dialects, add one with --header"
        );
        Ok(Conveyance {
            dialect: self.dialect,
            document,
            references: self.location_uri.clone(),
            routing_allowed,
        })
    }
}
