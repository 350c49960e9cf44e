//! Esri shapefiles, loose or in a zip.

use std::fs::File;
use std::io::{BufReader, Read};
use std::path::Path;

use geo::{Area, BoundingRect, Contains, Coord, Intersects, LineString, Polygon};
use geosip_location::text;
use zip::ZipArchive;

use super::dbase::{self, Dbase};
use super::wkb::Cursor;
use super::{GUESSED_ENCODING, choose_layer, configured_encoding, geodatabase};
use crate::FindingKind;
use crate::error::Problem;
use crate::geometry::repair::RawPolygon;
use crate::load::{Feature, Intake};

/// The format's own limit for each of its files.
const MAX_PART_LEN: u64 = 2 << 30;
const HEADER_LEN: usize = 100;
const FILE_CODE: u32 = 9994;
const NULL_SHAPE: u32 = 0;
/// Polygon, PolygonZ and PolygonM, which start alike.
const POLYGON_SHAPES: [u32; 3] = [5, 15, 25];
/// How many of a hole's vertices are tried to find its shell; some may lie on that shell.
const HOLE_PROBES: usize = 8;

/// The files beside the `.shp`.
struct Sidecars {
    dbf: Option<Vec<u8>>,
    prj: Option<Vec<u8>>,
    cpg: Option<Vec<u8>>,
}

impl Sidecars {
    fn read(
        mut part: impl FnMut(&str) -> Result<Option<Vec<u8>>, Problem>,
    ) -> Result<Self, Problem> {
        Ok(Self {
            dbf: part("dbf")?,
            prj: part("prj")?,
            cpg: part("cpg")?,
        })
    }
}

pub(super) fn loose(path: &Path, intake: &mut Intake<'_>) -> Result<(), Problem> {
    let sidecars = Sidecars::read(|extension| {
        let spellings = [extension.to_owned(), extension.to_uppercase()]
            .map(|extension| path.with_extension(extension));
        Ok(spellings
            .iter()
            .find(|path| path.exists())
            .map(std::fs::read)
            .transpose()?)
    })?;
    read(BufReader::new(File::open(path)?), &sidecars, intake)
}

pub(super) fn zipped(path: &Path, intake: &mut Intake<'_>) -> Result<(), Problem> {
    let unreadable = |error| {
        Problem::new(
            format!("cannot unzip it: {error}"),
            "unpack it with another tool, and name the .shp file",
        )
    };
    let mut archive = ZipArchive::new(BufReader::new(File::open(path)?)).map_err(unreadable)?;
    let mut names = Vec::new();
    for name in archive.file_names() {
        names.push(name.map_err(unreadable)?.replace('\\', "/"));
    }
    // macOS adds a `._` twin of each file.
    let is_shapes = |name: &&String| {
        name.to_ascii_lowercase().ends_with(".shp")
            && !name.starts_with("._")
            && !name.contains("/._")
    };
    let layers: Vec<&str> = names
        .iter()
        .filter(is_shapes)
        .map(|name| &name[..name.len() - ".shp".len()])
        .collect();
    if layers.is_empty() {
        let is_table = |name: &&_| str::to_ascii_lowercase(name).ends_with(".gdbtable");
        if let Some(table) = names.iter().map(|name| &**name).find(is_table) {
            let folder = table.rsplit_once('/').map_or("", |(folder, _)| folder);
            return Err(geodatabase().within(folder));
        }
        return Err(Problem::new(
            "the zip holds no shapefile",
            "unpack it, and name the file inside",
        ));
    }
    let layer = layers[choose_layer(&layers, intake.source.layer.as_deref())?];
    let find = |extension: &str| {
        names
            .iter()
            .position(|name| name.eq_ignore_ascii_case(&format!("{layer}.{extension}")))
    };
    let sidecars = Sidecars::read(|extension| {
        let Some(index) = find(extension) else {
            return Ok(None);
        };
        let part = archive.by_index(index).map_err(unreadable)?;
        let (len, mut bytes) = (part.size(), Vec::new());
        if len > MAX_PART_LEN {
            return Err(Problem::convert(format!(
                "the .{extension} file is larger than 2 GiB"
            )));
        }
        // One byte more reaches the end, where the checksum is tested.
        part.take(len + 1).read_to_end(&mut bytes)?;
        Ok(Some(bytes))
    })?;
    let mut shapes = BufReader::new(
        archive
            .by_index(find("shp").unwrap_or_default())
            .map_err(unreadable)?
            .take(MAX_PART_LEN),
    );
    read(&mut shapes, &sidecars, intake)?;
    std::io::copy(&mut shapes, &mut std::io::sink())?;
    Ok(())
}

fn read(
    mut shapes: impl Read,
    sidecars: &Sidecars,
    intake: &mut Intake<'_>,
) -> Result<(), Problem> {
    let mut buffer = Vec::new();
    let mut header = next(&mut shapes, HEADER_LEN as u64, &mut buffer)?;
    if header.u32()? != FILE_CODE {
        return Err(Problem::damaged("it does not start as a .shp file does"));
    }
    header.take(20)?;
    let total = 2 * u64::from(header.u32()?);

    match sidecars
        .prj
        .as_deref()
        .map(text::decode)
        .filter(|prj| !prj.trim().is_empty())
    {
        Some(prj) => intake.declare_crs(&prj)?,
        None if intake.source.crs.is_none() => {
            intake.note(
                FindingKind::Assumed,
                "it has no .prj file, and was read as WGS 84; if that is wrong, set `crs`",
            );
        }
        None => {}
    }
    let stated = sidecars
        .cpg
        .as_deref()
        .and_then(|cpg| dbase::code_page(&text::decode(cpg)));
    let encoding = intake
        .source
        .encoding
        .as_deref()
        .map(configured_encoding)
        .transpose()?
        .or(stated);
    let dbf = sidecars.dbf.as_deref().ok_or_else(|| {
        Problem::new(
            "its .dbf file is missing",
            "put the .dbf and .prj files beside the .shp",
        )
    })?;
    let mut table = Dbase::new(dbf, encoding)?;

    let (mut position, mut number) = (HEADER_LEN as u64, 0);
    while position < total {
        number += 1;
        let mut header = next(&mut shapes, 8, &mut buffer)?;
        header.take(4)?;
        let len = 2 * u64::from(header.u32()?);
        let record = Cursor {
            little_endian: true,
            ..next(&mut shapes, len, &mut buffer)?
        };
        position += 8 + len;
        intake.meter.set(position, total);
        if let Some(fields) = table.next_record()? {
            let polygons =
                polygons(record).map_err(|problem| problem.at(format_args!("feature {number}")))?;
            intake.add(Feature {
                number,
                id: None,
                fields,
                polygons,
            })?;
        }
    }
    if table.guessed {
        intake.note(FindingKind::Assumed, GUESSED_ENCODING);
    }
    if table.remaining() == 0 {
        Ok(())
    } else {
        Err(dbase::mismatch())
    }
}

/// The next `len` bytes. The buffer grows only as they arrive, whatever a header claims.
fn next<'a>(
    reader: &mut impl Read,
    len: u64,
    buffer: &'a mut Vec<u8>,
) -> Result<Cursor<'a>, Problem> {
    buffer.clear();
    if reader.take(len).read_to_end(buffer)? as u64 != len {
        return Err(Problem::damaged(
            "the .shp file is shorter than its header says",
        ));
    }
    Ok(Cursor {
        bytes: buffer,
        little_endian: false,
    })
}

fn polygons(mut record: Cursor<'_>) -> Result<Vec<RawPolygon>, Problem> {
    match record.u32()? {
        NULL_SHAPE => return Ok(Vec::new()),
        shape if POLYGON_SHAPES.contains(&shape) => {}
        _ => {
            return Err(Problem::new(
                "this layer holds points or lines, not polygons",
                "check that this is the right file and layer",
            ));
        }
    }
    record.take(32)?;
    let (ring_count, point_count) = (record.u32()?, record.u32()?);
    let mut starts: Vec<u32> = (0..ring_count)
        .map(|_| record.u32())
        .collect::<Result<_, _>>()?;
    starts.push(point_count);
    if !starts.is_sorted() || starts[0] != 0 {
        return Err(Problem::damaged("its rings are out of order"));
    }
    let rings: Vec<_> = starts
        .windows(2)
        .map(|ring| record.points(ring[1] - ring[0], 0))
        .collect::<Result<_, _>>()?;
    if rings
        .iter()
        .flatten()
        .any(|point| !(point.x.is_finite() && point.y.is_finite()))
    {
        return Err(Problem::damaged("a coordinate is not a number"));
    }
    Ok(nest(rings))
}

/// A shapefile lists rings in any order: shells clockwise, holes counter-clockwise. Each hole
/// belongs to the smallest shell around it, and with no such shell it is one itself.
fn nest(rings: Vec<Vec<Coord>>) -> Vec<RawPolygon> {
    let mut rings: Vec<_> = rings
        .into_iter()
        .map(|ring| {
            let polygon = Polygon::new(LineString(ring.clone()), Vec::new());
            (polygon.signed_area(), polygon, ring)
        })
        .collect();
    rings.sort_by(|a, b| b.0.abs().total_cmp(&a.0.abs()));
    // The largest ring is a shell, so it shows if a writer has turned them all.
    let turn = rings.first().map_or(1.0, |largest| -largest.0.signum());
    let mut shells: Vec<(geo::Rect, Polygon, RawPolygon)> = Vec::new();
    for (area, polygon, ring) in rings {
        let Some(bounds) = polygon.bounding_rect() else {
            continue;
        };
        let probes = || ring.iter().step_by(ring.len() / HOLE_PROBES + 1);
        let surrounds = |(outer, shell, _): &&mut (geo::Rect, Polygon, _)| {
            outer.contains(&bounds) && probes().all(|point| shell.intersects(point))
        };
        match (area * turn > 0.0)
            .then(|| shells.iter_mut().rev().find(surrounds))
            .flatten()
        {
            Some((.., rings)) => rings.push(ring),
            None => shells.push((bounds, polygon, vec![ring])),
        }
    }
    shells.into_iter().map(|(.., rings)| rings).collect()
}
