//! Areas on the WGS 84 ellipsoid, for edges that are straight in longitude and latitude.

use geo::{Coord, LineString, Polygon};

use super::grid::{Bounds, RADIANS_PER_UNIT, Vertex};

pub(crate) const EQUATORIAL_RADIUS: f64 = 6_378_137.0;
pub(crate) const ECCENTRICITY_SQUARED: f64 = 0.006_694_379_990_141_317;

// The area from the equator to latitude φ, per radian of longitude, is
// b²(sin φ + ⅔e² sin³φ + ⅗e⁴ sin⁵φ + …). These are its terms in sin φ, sin 3φ and sin 5φ.
const POLAR_RADIUS_SQUARED: f64 =
    EQUATORIAL_RADIUS * EQUATORIAL_RADIUS * (1.0 - ECCENTRICITY_SQUARED);
const E4: f64 = ECCENTRICITY_SQUARED * ECCENTRICITY_SQUARED;
const FIRST: f64 = 1.0 + ECCENTRICITY_SQUARED / 2.0 + 3.0 * E4 / 8.0;
const THIRD: f64 = -(ECCENTRICITY_SQUARED / 6.0 + 3.0 * E4 / 16.0);
const FIFTH: f64 = 3.0 * E4 / 80.0;

/// Square metres between the equator and an edge; the sign turns for an edge that runs east.
/// Over a counter-clockwise ring these sum to its area.
pub(crate) fn swept(from: Coord, to: Coord) -> f64 {
    let sin = ((from.y + to.y) * (0.5 * RADIANS_PER_UNIT)).sin();
    let half_rise = (to.y - from.y) * (0.5 * RADIANS_PER_UNIT);
    let square = sin * sin;
    let mean = sin
        * (FIRST * sinc(half_rise)
            + THIRD * (3.0 - 4.0 * square) * sinc(3.0 * half_rise)
            + FIFTH * (5.0 - square * (20.0 - 16.0 * square)) * sinc(5.0 * half_rise));
    (from.x - to.x) * (RADIANS_PER_UNIT * POLAR_RADIUS_SQUARED) * mean
}

/// Square metres between two parallels, over `width` grid units of longitude.
pub(crate) fn of_band(south: f64, north: f64, width: f64) -> f64 {
    let to_equator = |y| swept(Coord { x: width, y }, Coord { x: 0.0, y });
    to_equator(north) - to_equator(south)
}

pub(crate) fn of_bounds(bounds: Bounds) -> f64 {
    let (min, max) = (bounds.min.coord(), bounds.max.coord());
    of_band(min.y, max.y, max.x - min.x)
}

/// The sum of [`swept`] along a path.
pub(crate) fn along(path: &[Vertex]) -> f64 {
    path.windows(2)
        .map(|edge| swept(edge[0].coord(), edge[1].coord()))
        .sum()
}

/// Square metres in a polygon given in grid units.
pub(crate) fn of_polygon(polygon: &Polygon) -> f64 {
    let of_ring = |ring: &LineString| {
        ring.lines()
            .map(|edge| swept(edge.start, edge.end))
            .sum::<f64>()
            .abs()
    };
    of_ring(polygon.exterior()) - polygon.interiors().iter().map(of_ring).sum::<f64>()
}

fn sinc(angle: f64) -> f64 {
    let square = angle * angle;
    if square < 1e-4 {
        1.0 - square * (1.0 / 6.0 - square * (1.0 / 120.0))
    } else {
        angle.sin() / angle
    }
}
