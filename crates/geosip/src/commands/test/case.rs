//! One case: what is routed, and what should come of it.

use std::fmt;
use std::net::IpAddr;
use std::path::Path;

use anyhow::{Context, anyhow, bail, ensure};
use geosip_capture::Contents;
use geosip_location::{CivicAddress, MAX_RADIUS, Place, Position, Shape};
use geosip_routing::{Cause, Explanation, Fate, Outcome, Service, Subject};
use geosip_sip::Message;
use jiff::Timestamp;

use super::sheet::{Column, Row};
use crate::offline::{self, no_lookups};
use crate::site::Site;

pub(super) struct Case {
    service: Option<String>,
    input: Input,
    /// At least one.
    expectations: Vec<Expectation>,
}

enum Input {
    Place(Place),
    Pidf(Vec<u8>),
    /// With the address that it comes from, if that is not its top Via's.
    Request(Vec<u8>, Option<IpAddr>),
}

enum Expectation {
    /// A target, a boundary, an outcome or a status.
    Any(String),
    Boundary(String),
    NoBoundary,
}

impl Case {
    /// Files are relative to `folder`.
    pub(super) fn read(row: &Row, folder: &Path) -> anyhow::Result<Self> {
        let mut expectations = Vec::new();
        for (column, text) in row.cells.iter().filter(|(_, text)| !text.is_empty()) {
            match column {
                Column::Expected => expectations.push(Expectation::Any(text.clone())),
                Column::ExpectedId => expectations.push(Expectation::Boundary(text.clone())),
                _ => {}
            }
        }
        if expectations.is_empty() {
            let has_id = row
                .cells
                .iter()
                .any(|(column, _)| *column == Column::ExpectedId);
            ensure!(
                has_id,
                "it expects nothing; give a URI, a boundary's id, an outcome or a status"
            );
            expectations.push(Expectation::NoBoundary);
        }
        let input = match (row.get(Column::File), place(row)?) {
            (Some(_), Some(_)) => bail!("it has both a file and a location; keep one"),
            (None, None) => bail!("it has no location and no file"),
            (None, Some(place)) => Input::Place(place),
            (Some(file), None) => {
                let source = row.get(Column::Source).map(str::parse).transpose();
                let source = source.context("from: give an address, such as 192.0.2.7")?;
                let path = folder.join(file.replace('\\', "/"));
                read_file(&path, source).with_context(|| path.display().to_string())?
            }
        };
        let service = row.get(Column::Service).map(Into::into);
        Ok(Self {
            service,
            input,
            expectations,
        })
    }

    /// Decides as `run` would, with no look-ups. The error says how the result differs.
    pub(super) fn check(&self, site: &Site, now: Timestamp) -> anyhow::Result<()> {
        let service = self.service(site)?;
        let locate =
            |subject| offline::decide_location(site, service, subject, now, &mut no_lookups);
        let decision = match &self.input {
            Input::Place(place) => locate(Subject::Place(place)),
            Input::Pidf(bytes) => locate(Subject::Pidf(bytes)),
            Input::Request(bytes, source) => {
                let request = Message::parse(bytes)?;
                let (transport, mut remote) = offline::apparent_source(&request);
                remote.set_ip(source.unwrap_or(remote.ip()));
                let trace = offline::trace_request(
                    site,
                    &request,
                    (transport, remote),
                    now,
                    &mut no_lookups,
                );
                trace
                    .decision
                    .context("the request does not get as far as routing; see `geosip route`")?
            }
        };
        let result = &decision.explanation;
        ensure!(
            self.service.is_none() || result.service.as_deref() == Some(service.name()),
            "the request does not match the service {}",
            service.name()
        );
        match self.expectations.iter().find(|e| !e.is_met(result, site)) {
            Some(unmet) => bail!("expected {unmet}, but got {}", summary(result)),
            None => Ok(()),
        }
    }

    fn service<'a>(&self, site: &'a Site) -> anyhow::Result<&'a Service> {
        let router = &site.router;
        match &self.service {
            Some(name) => router
                .service(name)
                .ok_or_else(|| anyhow!("no service is named {name:?}")),
            None => router
                .services()
                .first()
                .context("the configuration has no [[service]]"),
        }
    }
}

impl Expectation {
    fn is_met(&self, result: &Explanation, site: &Site) -> bool {
        // The default location's boundary says nothing about the case's own location.
        let boundary = result
            .boundary
            .as_deref()
            .filter(|_| result.outcome == Outcome::Boundary);
        let is_boundary = |text: &str| boundary.is_some_and(|id| names_boundary(text, id, site));
        match self {
            Self::NoBoundary => {
                boundary.is_none() && first_failure(result) == Some(Cause::NoBoundary)
            }
            Self::Boundary(text) => is_boundary(text),
            Self::Any(text) => {
                result.target.as_ref() == Some(text)
                    || result
                        .status
                        .is_some_and(|status| text.parse() == Ok(status))
                    || result.outcome.name().eq_ignore_ascii_case(text)
                    || is_boundary(text)
            }
        }
    }
}

impl fmt::Display for Expectation {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Any(text) | Self::Boundary(text) => f.write_str(text),
            Self::NoBoundary => f.write_str("a location in no boundary"),
        }
    }
}

/// A spreadsheet drops leading zeros. That is forgiven, unless it makes another boundary's id.
fn names_boundary(text: &str, id: &str, site: &Site) -> bool {
    let mut all = site.maps.iter().flat_map(|map| map.boundaries.iter());
    text == id || (text == id.trim_start_matches('0') && all.all(|other| other.id() != text))
}

fn first_failure(result: &Explanation) -> Option<Cause> {
    result
        .attempts()
        .iter()
        .find_map(|attempt| match attempt.fate {
            Fate::Failed(cause) => Some(cause),
            Fate::Used | Fate::NotNeeded => None,
        })
}

fn summary(result: &Explanation) -> String {
    let status = result.status.map(|status| status.to_string());
    let end = result
        .target
        .clone()
        .or(status)
        .unwrap_or("no target".into());
    let how = match (result.outcome, &result.boundary) {
        (Outcome::Boundary, Some(id)) => format!("boundary {id}"),
        (outcome, _) => outcome.name().into(),
    };
    let cause = first_failure(result).map(|cause| format!(": {cause}"));
    format!("{end} ({how}{})", cause.unwrap_or_default())
}

fn read_file(path: &Path, source: Option<IpAddr>) -> anyhow::Result<Input> {
    let bytes = std::fs::read(path)?;
    match geosip_capture::read(&bytes)? {
        Contents::Xml => Ok(Input::Pidf(bytes)),
        Contents::Sip { requests, .. } => match <[_; 1]>::try_from(requests) {
            Ok([request]) => Ok(Input::Request(request.bytes, source)),
            Err(several) => bail!("it holds {} requests, and a case takes one", several.len()),
        },
    }
}

/// The position if the row has one, and else its address.
fn place(row: &Row) -> anyhow::Result<Option<Place>> {
    let radius = row.get(Column::Radius);
    let (lat, lon) = match (
        row.get(Column::Latitude),
        row.get(Column::Longitude),
        radius,
    ) {
        (Some(lat), Some(lon), _) => (lat, lon),
        (None, None, None) => return Ok(address(row).map(Place::Civic)),
        _ => bail!("a position needs both lat and lon"),
    };
    let center = Position::new(number("lat", lat)?, number("lon", lon)?);
    let center = center.context("lat must be within ±90, and lon within ±180")?;
    let Some(text) = radius else {
        return Ok(Some(
            Shape::Point {
                center,
                altitude: None,
            }
            .into(),
        ));
    };
    let has_decimal_comma = lat.contains(',') || lon.contains(',');
    let grouping = if has_decimal_comma { '.' } else { ',' };
    ensure!(
        text.split_once(grouping)
            .is_none_or(|(_, digits)| digits.len() != 3),
        "radius: {text:?} is ambiguous; write it with no thousands separator"
    );
    let radius = number("radius", text)?;
    ensure!(
        (0.0..=MAX_RADIUS).contains(&radius),
        "radius: give metres, from 0 to {MAX_RADIUS}"
    );
    Ok(Some(Shape::Circle { center, radius }.into()))
}

fn address(row: &Row) -> Option<CivicAddress> {
    let mut address = None;
    for (column, text) in row.cells.iter().filter(|(_, text)| !text.is_empty()) {
        if let Column::Civic(name) = column {
            address
                .get_or_insert_with(CivicAddress::default)
                .push(*name, text);
        }
    }
    address
}

/// With a decimal point or comma, any kind of minus sign, and perhaps a degree sign.
fn number(column: &str, text: &str) -> anyhow::Result<f64> {
    let plain = text.trim_start_matches('\'').trim_end_matches('°');
    let plain = plain.replace(',', ".").replace(['−', '–'], "-");
    plain
        .parse()
        .map_err(|_| anyhow!("{column}: {text:?} is not a plain decimal number"))
}
