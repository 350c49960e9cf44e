//! Polygons in well-known binary, as a GeoPackage wraps it.

use geo::Coord;

use crate::error::Problem;
use crate::geometry::repair::RawPolygon;

const MAX_NESTING: u8 = 8;

/// Numbers from the front of a slice. Every count is checked against the bytes that are there.
pub(super) struct Cursor<'a> {
    pub(super) bytes: &'a [u8],
    pub(super) little_endian: bool,
}

impl<'a> Cursor<'a> {
    pub(super) fn take(&mut self, len: usize) -> Result<&'a [u8], Problem> {
        self.bytes
            .split_off(..len)
            .ok_or_else(|| Problem::damaged("a geometry ends early"))
    }

    fn array<const N: usize>(&mut self) -> Result<[u8; N], Problem> {
        let mut array = [0; N];
        array.copy_from_slice(self.take(N)?);
        if !self.little_endian {
            array.reverse();
        }
        Ok(array)
    }

    pub(super) fn u32(&mut self) -> Result<u32, Problem> {
        self.array().map(u32::from_le_bytes)
    }

    /// `count` points, each followed by `extra` numbers that we do not need.
    pub(super) fn points(&mut self, count: u32, extra: usize) -> Result<Vec<Coord>, Problem> {
        let point = |_| {
            let point = Coord {
                x: f64::from_le_bytes(self.array()?),
                y: f64::from_le_bytes(self.array()?),
            };
            self.take(8 * extra).map(|_| point)
        };
        (0..count).map(point).collect()
    }
}

/// The polygons in a GeoPackage geometry (OGC 12-128 §2.1.3).
pub(super) fn polygons(blob: &[u8]) -> Result<Vec<RawPolygon>, Problem> {
    let mut cursor = Cursor {
        bytes: blob,
        little_endian: true,
    };
    let &[b'G', b'P', _version, flags, ..] = cursor.take(8)? else {
        return Err(Problem::convert(
            "a geometry is not in the GeoPackage format",
        ));
    };
    cursor.take(match flags >> 1 & 7 {
        0 => 0,
        1 => 32,
        2 | 3 => 48,
        _ => 64,
    })?;
    let mut polygons = Vec::new();
    geometry(&mut cursor, &mut polygons, 0)?;
    Ok(polygons)
}

fn geometry(
    cursor: &mut Cursor<'_>,
    polygons: &mut Vec<RawPolygon>,
    depth: u8,
) -> Result<(), Problem> {
    cursor.little_endian = cursor.take(1)? == [1];
    // Height and measure are marked by thousands, or in older files by the top two bits.
    let code = cursor.u32()?;
    let plain = code & 0x3fff_ffff;
    let extra = ((code >> 30).count_ones() + (plain / 1000).count_ones()) as usize;
    let line = |cursor: &mut Cursor<'_>| cursor.u32().and_then(|count| cursor.points(count, extra));
    match plain % 1000 {
        1 => drop(cursor.points(1, extra)?),
        2 => drop(line(cursor)?),
        3 => polygons.push(
            (0..cursor.u32()?)
                .map(|_| line(cursor))
                .collect::<Result<_, _>>()?,
        ),
        4..=7 if depth < MAX_NESTING => {
            (0..cursor.u32()?).try_for_each(|_| geometry(cursor, polygons, depth + 1))?
        }
        _ => {
            return Err(Problem::convert(
                "it has curves, or another geometry that is not a plain polygon",
            ));
        }
    }
    Ok(())
}
