//! The file formats. Each reader hands its features to an [`Intake`], one at a time.

pub(crate) mod civic_table;
pub(crate) mod crs;
mod dbase;
pub(crate) mod geojson;
mod geopackage;
mod shapefile;
pub(crate) mod table;
mod wkb;

use std::fs::File;
use std::io::Read;
use std::path::Path;

use encoding_rs::Encoding;
use geosip_location::text;

use crate::error::Problem;
use crate::load::{Fields, Intake};
use crate::{Finding, FindingKind};

const SNIFF_LEN: u64 = 1024;
/// NENA's names for the layer of answering points, in versions 2 and 1 of its data model.
const PSAP_LAYERS: [&str; 2] = ["PsapPolygon", "PSAPBoundary"];

/// Reads a file, whose content says more of its format than its name does.
pub(crate) fn file(path: &Path, intake: &mut Intake<'_>) -> Result<(), Problem> {
    let extension = path
        .extension()
        .unwrap_or_default()
        .to_string_lossy()
        .to_lowercase();
    if extension == "gdb" && path.exists() || extension == "gdbtable" {
        return Err(geodatabase());
    }
    let mut head = Vec::new();
    File::open(path)?.take(SNIFF_LEN).read_to_end(&mut head)?;
    let start = text::decode(&head);
    match (
        head.as_slice(),
        start.trim_start().chars().next(),
        extension.as_str(),
    ) {
        ([], ..) => Err(Problem::new("the file is empty", "copy or export it again")),
        ([b'P', b'K', 3 | 5, 4 | 6, ..], _, "xlsx" | "ods") | (_, _, "xls") => {
            Err(Problem::new("this is a spreadsheet", "save it as CSV"))
        }
        (_, _, "shx" | "dbf" | "prj") => Err(Problem::new(
            "this is only a part of a shapefile",
            "name the .shp file",
        )),
        ([b'P', b'K', 3 | 5, 4 | 6, ..], ..) => shapefile::zipped(path, intake),
        ([0, 0, 0x27, 0x0a, ..], ..) | (_, _, "shp") => shapefile::loose(path, intake),
        _ if head.starts_with(b"SQLite format 3\0") => geopackage::file(path, intake),
        (_, _, "gpkg" | "zip") => Err(Problem::damaged(format!(
            "it does not start as a .{extension} file does"
        ))),
        ([0x1f, 0x8b, ..], ..) => Err(Problem::new(
            "the file is compressed",
            "unpack it with gunzip",
        )),
        (_, Some('{' | '['), _) | (_, _, "geojson" | "json") => geojson::file(path, intake),
        (_, first, _) if first == Some('<') || start.contains('\0') && extension != "csv" => Err(
            Problem::convert("it is not GeoJSON, a shapefile, a GeoPackage or CSV"),
        ),
        _ => civic_table::text(&intake.decode(&std::fs::read(path)?)?, intake),
    }
}

/// Text in any encoding. A code page that had to be guessed is reported.
pub(crate) fn decode(
    bytes: &[u8],
    label: Option<&str>,
    file: &Path,
    findings: &mut Vec<Finding>,
) -> Result<String, Problem> {
    let decoded = text::decode_labelled(bytes, None);
    match label.map(configured_encoding).transpose()? {
        Some(encoding) if decoded.guessed => return Ok(encoding.decode(bytes).0.into_owned()),
        None if decoded.guessed => findings.push(Finding::new(
            FindingKind::Assumed,
            &[],
            format!("{}: {GUESSED_ENCODING}", file.display()),
        )),
        _ => {}
    }
    Ok(decoded.text.into_owned())
}

const GUESSED_ENCODING: &str =
    "its text is not Unicode, and was read as Windows-1252; if that is wrong, set `encoding`";

fn configured_encoding(label: &str) -> Result<&'static Encoding, Problem> {
    Encoding::for_label(label.as_bytes()).ok_or_else(|| {
        Problem::new(
            format!("unknown encoding {label:?}"),
            "use a name such as windows-1250 or shift_jis",
        )
    })
}

fn geodatabase() -> Problem {
    Problem::convert("an Esri file geodatabase cannot be read")
}

/// Picks the configured layer, the only one, or NENA's layer of answering points.
fn choose_layer(names: &[&str], wanted: Option<&str>) -> Result<usize, Problem> {
    let only = |test: &dyn Fn(&str) -> bool| {
        let mut matches = (0..names.len()).filter(|&n| test(names[n]));
        matches.next().filter(|_| matches.next().is_none())
    };
    let is_layer = |name: &str, wanted: &str| {
        Fields::is_named(name.rsplit('/').next().unwrap_or(name), wanted)
    };
    let found = match wanted {
        Some(wanted) => {
            only(&|name| name == wanted).or_else(|| only(&|name| is_layer(name, wanted)))
        }
        None => only(&|_| true)
            .or_else(|| only(&|name| PSAP_LAYERS.iter().any(|psap| is_layer(name, psap)))),
    };
    found.ok_or_else(|| {
        let cause = wanted.map_or("it has several layers".to_owned(), |wanted| {
            format!("it has no single layer {wanted:?}")
        });
        Problem::new(
            cause,
            format!("set `layer` to one of: {}", names.join(", ")),
        )
    })
}
