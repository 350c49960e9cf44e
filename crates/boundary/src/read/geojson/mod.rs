//! GeoJSON (RFC 7946, and the `crs` member of its forerunner), read one feature at a time.

mod geometry;

use std::cell::Cell;
use std::fmt;
use std::fs::File;
use std::io::{self, BufReader, Read, Seek, SeekFrom};
use std::path::Path;

use serde::de::{self, DeserializeSeed, IgnoredAny, MapAccess, SeqAccess, Visitor};
use serde::{Deserialize, Deserializer};
use serde_json::Value;

use crate::civic;
use crate::error::Problem;
use crate::load::{Feature, Fields, Intake};
use geometry::Geometry;

const CHUNK_LEN: usize = 64 * 1024;
const UTF8_MARK: &[u8] = b"\xef\xbb\xbf";
const CRS_KEY: &str = "\"crs\"";

pub(super) fn file(path: &Path, intake: &mut Intake<'_>) -> Result<(), Problem> {
    let mut file = File::open(path)?;
    let Some(survey) = Survey::of(&mut file)? else {
        let decoded = intake.decode(&std::fs::read(path)?)?;
        return text(&decoded, intake)
            .map_err(|problem| problem.at("it is not UTF-8 (see `encoding`)"));
    };
    if survey.mentions_crs {
        file.seek(SeekFrom::Start(survey.start))?;
        declare_crs(BufReader::new(&file), intake)?;
    }
    file.seek(SeekFrom::Start(survey.start))?;
    parse(&file, file.metadata()?.len(), intake)
}

pub(crate) fn text(text: &str, intake: &mut Intake<'_>) -> Result<(), Problem> {
    let text = text.trim_start_matches('\u{feff}');
    if text.contains(CRS_KEY) {
        declare_crs(text.as_bytes(), intake)?;
    }
    parse(text.as_bytes(), text.len() as u64, intake)
}

/// What a quick first pass shows of a UTF-8 file.
struct Survey {
    /// The offset after any byte-order mark.
    start: u64,
    mentions_crs: bool,
}

impl Survey {
    /// `None` if the file is in another encoding.
    fn of(file: &mut File) -> io::Result<Option<Self>> {
        let mut chunk = Vec::with_capacity(2 * CHUNK_LEN);
        let mut survey = None;
        while file.take(CHUNK_LEN as u64).read_to_end(&mut chunk)? > 0 {
            let start = if chunk.starts_with(UTF8_MARK) {
                UTF8_MARK.len() as u64
            } else {
                0
            };
            let survey = survey.get_or_insert(Self {
                start,
                mentions_crs: false,
            });
            let text = match str::from_utf8(&chunk) {
                Err(error) if error.error_len().is_none() => {
                    str::from_utf8(&chunk[..error.valid_up_to()])
                }
                other => other,
            };
            let Some(text) = text.ok().filter(|text| !text.contains('\0')) else {
                return Ok(None);
            };
            survey.mentions_crs |= text.contains(CRS_KEY);
            // Keep a tail, since the key or a character may straddle two chunks.
            let done = text.floor_char_boundary(text.len().saturating_sub(CRS_KEY.len()));
            chunk.drain(..done);
        }
        Ok(survey)
    }
}

/// The `crs` member may follow the features that need it, so it has a pass of its own.
fn declare_crs(reader: impl Read, intake: &mut Intake<'_>) -> Result<(), Problem> {
    struct FindCrs<'a>(&'a mut Value);

    impl<'de> Visitor<'de> for FindCrs<'_> {
        type Value = ();

        fn expecting(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
            formatter.write_str("a GeoJSON object")
        }

        fn visit_map<A: MapAccess<'de>>(self, mut members: A) -> Result<(), A::Error> {
            while let Some(key) = members.next_key::<String>()? {
                if key == "crs" {
                    *self.0 = members.next_value()?;
                    break;
                }
                members.next_value::<IgnoredAny>()?;
            }
            Ok(())
        }
    }

    let mut crs = Value::Null;
    // Stopping early is an error to the parser, and the main pass reports any real one.
    let _ = serde_json::Deserializer::from_reader(reader).deserialize_map(FindCrs(&mut crs));
    match (&crs, &crs["properties"]["name"], &crs["properties"]["code"]) {
        (Value::Null, ..) => Ok(()),
        (Value::String(name), ..) | (_, Value::String(name), _) => intake.declare_crs(name),
        (_, _, code @ (Value::Number(_) | Value::String(_))) => intake.declare_crs(&scalar(code)),
        _ => intake.declare_crs(&crs.to_string()),
    }
}

fn parse(reader: impl Read, len: u64, intake: &mut Intake<'_>) -> Result<(), Problem> {
    let position = Cell::new(0);
    let mut parser = serde_json::Deserializer::from_reader(BufReader::with_capacity(
        CHUNK_LEN,
        Counted {
            reader,
            position: &position,
        },
    ));
    let mut document = Document {
        intake,
        position: &position,
        len,
        count: 0,
        problem: None,
    };
    let result = (&mut document)
        .deserialize(&mut parser)
        .and_then(|()| parser.end());
    result.map_err(|error| {
        document.problem.unwrap_or_else(|| match error.classify() {
            serde_json::error::Category::Eof | serde_json::error::Category::Io => {
                Problem::damaged(format!("not valid JSON: {error}"))
            }
            serde_json::error::Category::Syntax => Problem::new(
                format!("not valid JSON: {error}"),
                "mend it there, or export the file again",
            ),
            serde_json::error::Category::Data => Problem::new(
                format!("not valid GeoJSON: {error}"),
                "mend it there, or export the file again",
            ),
        })
    })
}

struct Counted<'a, R> {
    reader: R,
    position: &'a Cell<u64>,
}

impl<R: Read> Read for Counted<'_, R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let len = self.reader.read(buffer)?;
        self.position.set(self.position.get() + len as u64);
        Ok(len)
    }
}

/// Visits a FeatureCollection, a Feature, or a list of either.
struct Document<'a, 'b> {
    intake: &'a mut Intake<'b>,
    position: &'a Cell<u64>,
    len: u64,
    count: u64,
    /// Why we stopped the parser.
    problem: Option<Problem>,
}

impl Document<'_, '_> {
    fn stop<E: de::Error>(&mut self, problem: Problem) -> E {
        self.problem = Some(problem);
        E::custom("stopped")
    }
}

impl<'de> DeserializeSeed<'de> for &mut Document<'_, '_> {
    type Value = ();

    fn deserialize<D: Deserializer<'de>>(self, deserializer: D) -> Result<(), D::Error> {
        deserializer.deserialize_any(self)
    }
}

#[derive(Deserialize)]
#[serde(field_identifier, rename_all = "camelCase")]
enum Member {
    Features,
    Id,
    Properties,
    Geometry,
    #[serde(alias = "spatialReference", alias = "geometryType", alias = "arcs")]
    Attributes,
    ExceededTransferLimit,
    #[serde(other)]
    Other,
}

impl<'de> Visitor<'de> for &mut Document<'_, '_> {
    type Value = ();

    fn expecting(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str("a FeatureCollection or a Feature")
    }

    fn visit_unit<E: de::Error>(self) -> Result<(), E> {
        Ok(())
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut features: A) -> Result<(), A::Error> {
        while features.next_element_seed(&mut *self)?.is_some() {}
        Ok(())
    }

    fn visit_map<A: MapAccess<'de>>(self, mut members: A) -> Result<(), A::Error> {
        let mut feature = Feature::default();
        let (mut is_collection, mut is_partial, mut is_foreign) = (false, false, false);
        while let Some(member) = members.next_key()? {
            match member {
                Member::Features => {
                    is_collection = true;
                    members.next_value_seed(&mut *self)?;
                }
                Member::Id => {
                    feature.id = Some(scalar(&members.next_value()?)).filter(|id| !id.is_empty())
                }
                Member::Properties => {
                    feature.fields = members
                        .next_value::<Option<Properties>>()?
                        .unwrap_or_default()
                        .0
                }
                Member::Geometry => {
                    feature.polygons = members
                        .next_value::<Option<Geometry>>()?
                        .map(Geometry::into_polygons)
                        .unwrap_or_default()
                }
                Member::ExceededTransferLimit => {
                    is_partial = members.next_value::<Value>()? == true
                }
                Member::Attributes | Member::Other => {
                    is_foreign |= matches!(member, Member::Attributes);
                    members.next_value::<IgnoredAny>()?;
                }
            }
        }
        if is_partial
            || is_collection && feature.fields.get("exceededTransferLimit") == Some("true")
        {
            return Err(self.stop(Problem::new(
                "the ArcGIS server sent only part of the layer (exceededTransferLimit)",
                "download all of it",
            )));
        }
        if is_collection {
            return Ok(());
        }
        if is_foreign && feature.fields.names().next().is_none() {
            return Err(self.stop(Problem::convert(
                "this is Esri JSON or TopoJSON, not GeoJSON",
            )));
        }
        self.count += 1;
        self.intake.meter.set(self.position.get(), self.len);
        self.intake
            .add(Feature {
                number: self.count,
                ..feature
            })
            .map_err(|problem| self.stop(problem))
    }
}

#[derive(Default)]
struct Properties(Fields);

impl<'de> Deserialize<'de> for Properties {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_map(Self::default())
    }
}

impl<'de> Visitor<'de> for Properties {
    type Value = Self;

    fn expecting(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str("an object of properties")
    }

    fn visit_map<A: MapAccess<'de>>(mut self, mut properties: A) -> Result<Self, A::Error> {
        while let Some((name, value)) = properties.next_entry::<String, Value>()? {
            match value {
                Value::Array(values) => values
                    .iter()
                    .for_each(|value| self.0.push(&name, &scalar(value))),
                Value::Object(members) if civic::without_mark(&format!("{name}.")).is_some() => {
                    for (member, value) in &members {
                        if value.is_array() || value.is_object() {
                            return Err(de::Error::custom(format_args!(
                                "{name}.{} is not a single value",
                                member.escape_debug()
                            )));
                        }
                        self.0.push(&format!("{name}.{member}"), &scalar(value));
                    }
                }
                value => self.0.push(&name, &scalar(&value)),
            }
        }
        Ok(self)
    }
}

/// A value as text. Exporters write the id 7 as `7.0`.
fn scalar(value: &Value) -> String {
    match value {
        Value::Null => String::new(),
        Value::String(text) => text.clone(),
        Value::Number(number) if number.is_f64() => number.as_f64().unwrap_or_default().to_string(),
        other => other.to_string(),
    }
}
