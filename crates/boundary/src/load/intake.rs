//! Turns the features of one source into boundaries, whatever the format.

use std::collections::BTreeSet;
use std::path::Path;

use geosip_location::text::parse_date;
use jiff::Timestamp;

use super::Loaded;
use super::fields::{self, Fields};
use super::targets::{self, TargetTable, Template};
use crate::civic::{Carrier, CivicBoundary};
use crate::error::Problem;
use crate::finding::Meter;
use crate::geometry::repair::{RawPolygon, Rings};
use crate::read::crs::{Crs, Placement};
use crate::{Boundary, Finding, FindingKind, Source, export, read, service};

/// Vertices are numbered with 32 bits. This is a thousand times all US counties.
const MAX_VERTICES: usize = 1 << 30;
/// 1900-01-01. ArcGIS writes a null date to a shapefile as 1899-12-30.
const EARLIEST_DATE_SECONDS: i64 = -2_208_988_800;
/// How many field names an error lists.
const MAX_LISTED_FIELDS: usize = 100;

/// One feature or row, as a reader found it.
#[derive(Default)]
pub(crate) struct Feature {
    /// Its number in the file, or its line.
    pub(crate) number: u64,
    /// The id that the format gives it, apart from its fields.
    pub(crate) id: Option<String>,
    pub(crate) fields: Fields,
    /// In the file's own coordinates.
    pub(crate) polygons: Vec<RawPolygon>,
}

pub(crate) struct Intake<'a> {
    pub(crate) source: &'a Source,
    pub(crate) meter: Meter<'a>,
    /// The source is a table of civic boundaries, not a GIS layer.
    pub(crate) is_table: bool,
    template: Option<Template<'a>>,
    table: Option<TargetTable>,
    check_uri: &'a dyn Fn(&str) -> Result<(), String>,
    placement: Placement,
    field_names: BTreeSet<String>,
    loaded: &'a mut Loaded,
}

impl<'a> Intake<'a> {
    pub(super) fn new(
        source: &'a Source,
        table: Option<TargetTable>,
        check_uri: &'a dyn Fn(&str) -> Result<(), String>,
        meter: Meter<'a>,
        loaded: &'a mut Loaded,
    ) -> Result<Self, Problem> {
        Ok(Self {
            source,
            meter,
            is_table: false,
            template: source
                .uri_template
                .as_deref()
                .map(Template::parse)
                .transpose()?,
            table,
            check_uri,
            placement: Placement::new(source.crs.as_deref().map(Crs::parse).transpose()?),
            field_names: BTreeSet::new(),
            loaded,
        })
    }

    /// Lets a reader fill it, then checks the file as a whole.
    pub(super) fn run(
        mut self,
        read: impl FnOnce(&mut Self) -> Result<(), Problem>,
    ) -> Result<(), Problem> {
        let (boundaries, findings) = (self.loaded.boundaries.len(), self.loaded.findings.len());
        read(&mut self)?;
        self.meter.set(1, 1);
        self.placement.check_whole_file()?;

        let added = &self.loaded.boundaries.list[boundaries..];
        if added.is_empty() {
            return Err(Problem::new(
                "it holds no polygons and no civic boundaries",
                "check that this is the right file and layer",
            ));
        }
        let names = self
            .field_names
            .iter()
            .take(MAX_LISTED_FIELDS)
            .map(|name| name.escape_debug().to_string());
        let names = format!(
            "the file's fields are: {}",
            names.collect::<Vec<_>>().join(", ")
        );
        let in_template = self
            .template
            .iter()
            .flat_map(Template::fields)
            .map(|field| ("uri_template", field));
        for (key, wanted) in self.configured_fields().chain(in_template) {
            if !self
                .field_names
                .iter()
                .any(|name| Fields::is_named(name, wanted))
            {
                return Err(Problem::new(
                    format!("{key} names {wanted:?}, which no feature has"),
                    names,
                ));
            }
        }
        self.table
            .iter()
            .try_for_each(TargetTable::check_ambiguity)?;
        if self.table.as_ref().is_some_and(|table| !table.has_served()) {
            let cause = format!(
                "the targets table has a URI for none of its features, such as {:?}",
                added[0].id()
            );
            return Err(Problem::new(
                cause,
                format!("check the table, and id_field; {names}"),
            ));
        }
        if added.iter().all(|boundary| boundary.uris.is_empty()) {
            let about_uris = |finding: &&Finding| {
                matches!(finding.kind, FindingKind::BadUri | FindingKind::MissingUri)
            };
            let first = self.loaded.findings[findings..]
                .iter()
                .find(about_uris)
                .map_or("", |finding| &finding.detail);
            return Err(Problem::new(
                format!("no feature has a usable target URI (the first: {first})"),
                format!("set uri_field, or id_field with uri_template or targets; {names}"),
            ));
        }
        for id in self.table.iter().flat_map(TargetTable::unused) {
            let detail = format!(
                "it is in the targets table, but not in {}",
                self.source.file.display()
            );
            self.loaded
                .findings
                .push(Finding::new(FindingKind::Ignored, &[id], detail));
        }
        Ok(())
    }

    fn configured_fields(&self) -> impl Iterator<Item = (&'static str, &'a str)> + use<'a> {
        let Source {
            id_field,
            name_field,
            uri_field,
            ..
        } = self.source;
        let keys = [
            ("id_field", id_field),
            ("name_field", name_field),
            ("uri_field", uri_field),
        ];
        keys.into_iter()
            .filter_map(|(key, field)| Some((key, field.as_deref()?)))
    }

    /// Whether a field has a meaning other than a civic element, by default or by configuration.
    pub(crate) fn is_attribute(&self, name: &str) -> bool {
        let mut configured = self
            .configured_fields()
            .map(|(_, field)| field)
            .chain(self.template.iter().flat_map(Template::fields));
        Fields::is_attribute(name) || configured.any(|wanted| Fields::is_named(name, wanted))
    }

    /// Takes the CRS that the file states, unless the configuration has one.
    pub(crate) fn declare_crs(&mut self, definition: &str) -> Result<(), Problem> {
        if self.source.crs.is_none() {
            self.placement.declare(Crs::parse(definition)?);
            if read::crs::has_assumed_shift(definition) {
                self.note(FindingKind::Assumed, "its datum was shifted by the usual figures for its code, which may be tens of metres off; convert it with ogr2ogr -t_srs EPSG:4326");
            }
        }
        Ok(())
    }

    /// Notes something about the file as a whole.
    pub(crate) fn note(&mut self, kind: FindingKind, detail: &str) {
        self.loaded.findings.push(Finding::new(
            kind,
            &[],
            format!("{}: {detail}", self.source.file.display()),
        ));
    }

    pub(crate) fn decode(&mut self, bytes: &[u8]) -> Result<String, Problem> {
        read::decode(
            bytes,
            self.source.encoding.as_deref(),
            &self.source.file,
            &mut self.loaded.findings,
        )
    }

    pub(crate) fn add(&mut self, feature: Feature) -> Result<(), Problem> {
        let (unit, number) = (
            if self.is_table { "line" } else { "feature" },
            feature.number,
        );
        self.add_boundary(feature)
            .map_err(|problem| problem.at(format_args!("{unit} {number}")))
    }

    fn add_boundary(&mut self, mut feature: Feature) -> Result<(), Problem> {
        let (source, fields) = (self.source, &feature.fields);
        for name in fields.names().chain(feature.id.as_ref().map(|_| "id")) {
            if !self.field_names.contains(name) {
                self.field_names.insert(name.to_owned());
            }
        }
        let wants_own_id = source
            .id_field
            .as_ref()
            .is_none_or(|name| name.eq_ignore_ascii_case("id"));
        let given_id = fields
            .choose(source.id_field.as_deref(), fields::ID)
            .or(feature.id.as_deref().filter(|_| wants_own_id));
        let id = given_id.map_or_else(
            || format!("{}#{}", file_name(&source.file), feature.number),
            str::to_owned,
        );

        self.placement.place(&mut feature.polygons)?;
        let (rings, repairs) = Rings::new(feature.polygons);
        if self.loaded.boundaries.vertex_count() + rings.chains.vertex_count() > MAX_VERTICES {
            return Err(Problem::new(
                format!("more than {MAX_VERTICES} vertices"),
                "simplify the polygons",
            ));
        }
        let area = rings.area();
        let finding = |kind, detail: &str| Finding::new(kind, &[&id], detail);
        for repair in repairs {
            self.loaded.findings.push(
                finding(FindingKind::Repaired, repair.fault)
                    .placed(area, Some(repair.at.degrees())),
            );
        }
        let carrier = match source.civic {
            _ if self.is_table => Some(Carrier::Row),
            Some(declared) => declared.then_some(Carrier::Row),
            None if rings.rings.is_empty() => Some(Carrier::FeatureWithoutArea),
            None => Some(Carrier::Polygon),
        };
        let civic = carrier.map_or(Ok(None), |carrier| CivicBoundary::read(fields, carrier))?;
        if rings.rings.is_empty() && civic.is_none() {
            self.loaded.findings.push(finding(
                FindingKind::Ignored,
                "it has no area and no civic fields",
            ));
            return Ok(());
        }

        let (uris, faults) = self.targets(given_id, fields);
        if !faults.is_empty() {
            let position = export::point_inside_rings(&rings.chains, &rings.rings);
            self.loaded.findings.extend(
                faults
                    .iter()
                    .map(|(kind, detail)| finding(*kind, detail).placed(area, position)),
            );
        }
        let service = fields.choose(None, fields::SERVICE).map(service::canonical);
        if let Some(urn) = service.as_ref().filter(|urn| !urn.starts_with("urn:")) {
            return Err(Problem::new(
                format!("the service URN {urn:?} is not a URN"),
                "write it like urn:service:sos, or leave it empty",
            ));
        }
        if let Some(urn) = service.as_ref().filter(|urn| service::is_unknown_sos(urn)) {
            let detail =
                format!("{urn:?} is no registered service, and only calls to just that reach it");
            self.loaded
                .findings
                .push(finding(FindingKind::Assumed, &detail));
        }
        let boundary = Boundary {
            index: 0,
            rank: 0,
            rings: 0..0,
            id: id.as_str().into(),
            name: fields
                .choose(source.name_field.as_deref(), fields::NAME)
                .map(Box::from),
            uris: uris.into(),
            service: service.map(Box::from),
            service_number: fields.choose(None, fields::SERVICE_NUMBER).map(Box::from),
            effective: date(fields, fields::EFFECTIVE)?,
            expires: date(fields, fields::EXPIRE)?,
            area,
            civic: civic.map(Box::new),
        };
        self.loaded.boundaries.push(boundary, rings);
        Ok(())
    }

    /// The usable URIs, and what is wrong with the rest.
    fn targets(
        &mut self,
        id: Option<&str>,
        fields: &Fields,
    ) -> (Vec<String>, Vec<(FindingKind, String)>) {
        let listed = self
            .table
            .as_mut()
            .zip(id)
            .and_then(|(table, id)| table.take(id));
        let mut reason = if self.table.is_some() {
            "it is not in the targets table"
        } else {
            "it has no URI"
        }
        .to_owned();
        let given = match (listed, &self.template, &self.source.uri_field) {
            (Some(uris), _, _) => uris,
            (None, Some(template), _) => template.fill(id, fields).unwrap_or_else(|field| {
                reason = format!("uri_template needs {{{field}}}, which is empty");
                Vec::new()
            }),
            (None, None, configured) => {
                let wanted = |name: &str| {
                    configured.as_ref().map_or_else(
                        || Fields::holds_uris(name),
                        |field| Fields::is_named(name, field),
                    )
                };
                targets::in_order(fields, wanted)
            }
        };
        let (mut uris, mut faults) = (Vec::new(), Vec::new());
        if given.is_empty() {
            faults.push((FindingKind::MissingUri, reason));
        }
        for uri in given {
            match (self.check_uri)(&uri) {
                Ok(()) if uris.contains(&uri) => {}
                Ok(()) => uris.push(uri),
                Err(why) => faults.push((FindingKind::BadUri, format!("{uri:?}: {why}"))),
            }
        }
        (uris, faults)
    }
}

fn date(fields: &Fields, names: &[&str]) -> Result<Option<Timestamp>, Problem> {
    let Some(text) = fields.choose(None, names) else {
        return Ok(None);
    };
    let instant = parse_date(text).map_err(|error| {
        Problem::new(format!("cannot read the {} date {text:?}", names[0]), error)
    })?;
    Ok(Some(instant).filter(|instant| instant.as_second() >= EARLIEST_DATE_SECONDS))
}

fn file_name(path: &Path) -> std::borrow::Cow<'_, str> {
    path.file_name().unwrap_or_default().to_string_lossy()
}
