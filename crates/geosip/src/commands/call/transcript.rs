//! The exchange of a call, for people to read.

use std::io::{self, Write};
use std::time::Instant;

use geosip_sip::{Address, Message, Name, StartLine, syntax};

use crate::commands::agent::{Dialect, Direction, printable};

/// The headers that are shown without `--verbose`.
const TELLING: [&str; 10] = [
    "Geolocation",
    "Geolocation-Routing",
    "Geolocation-Error",
    "Location",
    "Location-Routing-Allowed",
    "Reason",
    "Retry-After",
    "Unsupported",
    "Warning",
    "Call-Info",
];

pub(super) struct Transcript {
    start: Instant,
    verbose: bool,
    /// To tell a retransmission by.
    last: [Vec<u8>; 2],
}

impl Transcript {
    pub(super) fn new(verbose: bool) -> Self {
        Self {
            start: Instant::now(),
            verbose,
            last: Default::default(),
        }
    }

    pub(super) fn show(&mut self, direction: Direction, bytes: &[u8]) -> io::Result<()> {
        let Ok(message) = Message::parse(bytes) else {
            return Ok(());
        };
        let repeated = std::mem::replace(&mut self.last[direction as usize], bytes.into()) == bytes;
        let heading = match message.start_line() {
            StartLine::Request { method, uri } => format!("{method} {uri}"),
            StartLine::Response { status, reason } => format!("{status} {reason}"),
        };
        let remark = match message.essentials() {
            Err(fault) => format!(" (ignored: {fault})"),
            Ok(_) if repeated => " (again)".into(),
            Ok(parts) if message.status().is_some() => format!(" ({})", parts.cseq.method),
            Ok(_) => String::new(),
        };
        let arrow = match direction {
            Direction::Sent => "-->",
            Direction::Received => "<--",
        };
        let (out, seconds) = (&mut io::stdout().lock(), self.start.elapsed().as_secs_f64());
        writeln!(out, "{seconds:7.3} {arrow} {}{remark}", printable(&heading))?;
        let whole = String::from_utf8_lossy(bytes);
        let tells = |name: &str| TELLING.iter().any(|known| known.eq_ignore_ascii_case(name));
        let headers = message.all_headers().filter(|h| tells(h.name_text()));
        let lines: Vec<_> = match (repeated, self.verbose) {
            (true, _) => Vec::new(),
            (false, true) => whole.lines().skip(1).collect(),
            (false, false) => headers.map(|header| header.line.trim_end()).collect(),
        };
        lines
            .iter()
            .try_for_each(|line| writeln!(out, "{:12}{}", "", printable(line)))
    }
}

/// Each target in a message's History-Info that failed, with its status (RFC 7044 §10.2).
pub(crate) fn failed_targets<'a>(message: &'a Message<'_>) -> Vec<(&'a str, u16)> {
    let failure = |entry| {
        let (uri, headers) = Address::parse(entry)?.uri.split_once('?')?;
        let status = headers.split('&').find_map(|header| {
            let header = syntax::unescape(header);
            let (protocol, params) = syntax::split_params(header.strip_prefix("Reason=")?);
            let cause = params.value("cause").filter(|_| protocol == "SIP")?;
            syntax::number(cause)
        });
        Some((uri, status?))
    };
    message
        .values(Name::HistoryInfo)
        .filter_map(failure)
        .collect()
}

/// Each location error of a response, in words. The same number means different things in
/// RFC 6442 and in the 2010 draft, whose errors name a `node`.
pub(crate) fn location_errors(response: &Message<'_>, spoken: Dialect) -> Vec<String> {
    let decode = |value| {
        let (code, params) = syntax::split_params(value);
        let is_draft = spoken == Dialect::Draft2010 || params.get("node").is_some();
        let mut text = format!("error {code}: {}", meaning(code, is_draft));
        for (name, label) in [("node", "reported by"), ("inserter", "inserted by")] {
            if let Some(host) = params.value(name) {
                text += &format!("; {label} {}", syntax::unquote(host));
            }
        }
        text
    };
    let errors: Vec<_> = response
        .values(Name::GeolocationError)
        .map(decode)
        .collect();
    if !errors.is_empty() {
        return errors;
    }
    // The 2006 drafts have only a Reason, and never fixed its numbers.
    let reasons = response.all_headers();
    let reasons = reasons.filter(|header| header.name_text().eq_ignore_ascii_case("Reason"));
    let values = reasons.flat_map(|header| syntax::list(header.value).map(syntax::split_params));
    let ours = values.filter(|(protocol, _)| protocol.eq_ignore_ascii_case("Geolocation"));
    ours.map(|(_, params)| {
        let cause = params.value("cause").unwrap_or("with no cause");
        let text = syntax::unquote(params.value("text").unwrap_or("no text is given"));
        format!("error {cause}: {text}")
    })
    .collect()
}

/// RFC 6442 §4.4 and the draft's §4.3. An unknown code counts as the first of its hundred.
fn meaning(code: &str, is_draft: bool) -> &'static str {
    match (is_draft, syntax::number::<u16>(code).unwrap_or(0)) {
        (_, 100..200) => "the location cannot be processed",
        (false, 201) | (true, 401) => "passing the location to a third party needs permission",
        (false, 202) | (true, 402) => "routing by location needs permission",
        (false, 200..300) | (true, 400..500) => "using the location needs permission",
        (false, 300..400) => "the location URI could not be dereferenced",
        (true, 201) => "the location must name the caller as its entity",
        (true, 200..300) => "try again later with the same location",
        (true, 300..400) => "try again with a new location",
        (true, 500..600) => "access to the location was denied",
        _ => "this dialect has no such code",
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn decoded(header: &str, dialect: Dialect) -> Vec<String> {
        let response = format!("SIP/2.0 424 Bad\r\n{header}\r\n\r\n");
        location_errors(&Message::parse(response.as_bytes()).unwrap(), dialect)
    }

    #[test]
    fn a_code_is_read_in_the_dialect_of_its_sender() {
        assert_eq!(
            decoded("Geolocation-Error: 300", Dialect::Rfc6442),
            ["error 300: the location URI could not be dereferenced"]
        );
        assert_eq!(
            decoded(
                "Geolocation-Error: 300;node=\"p.test\";code=\"a, b\", 7",
                Dialect::Rfc6442
            ),
            [
                "error 300: try again with a new location; reported by p.test",
                "error 7: this dialect has no such code"
            ]
        );
        assert_eq!(
            decoded(
                "Reason: SIP;cause=1, Geolocation;cause=4;text=\"Stale\"",
                Dialect::Draft2006
            ),
            ["error 4: Stale"]
        );
    }
}
