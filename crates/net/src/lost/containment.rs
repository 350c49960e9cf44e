//! Whether a location lies wholly inside a service boundary.
//!
//! A wrong "yes" misroutes a call, and a wrong "no" costs one query. So a shape stands for the
//! box around it, and any doubt means no: near an edge, at the antimeridian, near a pole.

use geosip_location::lost::Region;
use geosip_location::{CivicAddress, Place, Position, Shape};

/// Less than any degree of latitude, and than any degree of longitude over its cosine.
const MIN_METRES_PER_DEGREE: f64 = 110_000.0;
/// More than any degree of a great circle.
const MAX_METRES_PER_DEGREE: f64 = 112_000.0;
const MAX_LATITUDE: f64 = 80.0;
/// About a metre, for a boundary whose coordinates were rounded.
const MIN_MARGIN_DEGREES: f64 = 1e-5;

/// All that a location may cover.
pub(super) enum Extent<'a> {
    Geodetic(Bounds),
    Civic(&'a CivicAddress),
}

/// A service boundary.
#[derive(Debug, PartialEq)]
pub(super) struct Area {
    /// Around the geodetic regions.
    bounds: Option<Bounds>,
    regions: Vec<Region>,
}

/// In degrees.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) struct Bounds {
    west: f64,
    south: f64,
    east: f64,
    north: f64,
}

impl<'a> Extent<'a> {
    pub(super) fn of(place: &'a Place) -> Option<Self> {
        match place {
            Place::Civic(address) => Some(Self::Civic(address)),
            Place::Geodetic(shape) => Bounds::of_shape(shape).map(Self::Geodetic),
        }
    }
}

impl Area {
    pub(super) fn new(mut regions: Vec<Region>) -> Self {
        regions.retain(|region| match region {
            Region::Civic(address) => address.fields().next().is_some(),
            geodetic => Bounds::of_region(geodetic).is_some(),
        });
        let bounds = regions
            .iter()
            .filter_map(Bounds::of_region)
            .reduce(Bounds::union);
        Self { bounds, regions }
    }

    /// Roughly how much memory it takes.
    pub(super) fn bytes(&self) -> usize {
        let contents = |region: &Region| match region {
            Region::Polygon { exterior, holes } => holes
                .iter()
                .chain([exterior])
                .map(|ring| size_of_val(&ring[..]))
                .sum(),
            Region::Shape(_) => 0,
            Region::Civic(address) => (address.fields())
                .map(|(name, value)| size_of::<[String; 2]>() + name.len() + value.len())
                .sum(),
        };
        size_of_val(&self.regions[..]) + self.regions.iter().map(contents).sum::<usize>()
    }

    /// A quick test that never says no where [`Area::contains`] says yes.
    pub(super) fn may_contain(&self, extent: &Extent<'_>) -> bool {
        match extent {
            Extent::Geodetic(inner) => self
                .bounds
                .is_some_and(|outer| outer.union(*inner) == outer),
            Extent::Civic(_) => self.contains(extent),
        }
    }

    pub(super) fn contains(&self, extent: &Extent<'_>) -> bool {
        self.regions.iter().any(|region| match (region, extent) {
            (Region::Polygon { exterior, holes }, Extent::Geodetic(bounds)) => {
                side(exterior, bounds) == Side::Inside
                    && holes.iter().all(|hole| side(hole, bounds) == Side::Outside)
            }
            (Region::Shape(Shape::Circle { center, radius }), Extent::Geodetic(bounds)) => {
                bounds.is_within(*center, *radius)
            }
            // RFC 5222 §12.3: the boundary's fields match, whatever else the address has.
            (Region::Civic(boundary), Extent::Civic(address)) => {
                (boundary.fields()).all(|(name, value)| {
                    address
                        .get(name)
                        .is_some_and(|v| v.eq_ignore_ascii_case(value))
                })
            }
            _ => false,
        })
    }
}

impl Bounds {
    fn of_shape(shape: &Shape) -> Option<Self> {
        let (center, reach) = match *shape {
            Shape::Polygon { ref ring } | Shape::Prism { ref ring, .. } => {
                let bulge = edges(ring).map(|(a, b)| margin(a, b)).fold(0.0, f64::max);
                return Self::of_ring(ring).map(|bounds| bounds.grown(bulge, bulge));
            }
            Shape::Point { center, .. } => (center, 0.0),
            Shape::Circle { center, radius }
            | Shape::Sphere { center, radius, .. }
            | Shape::ArcBand {
                center,
                outer_radius: radius,
                ..
            } => (center, radius),
            Shape::Ellipse {
                center,
                semi_major,
                semi_minor,
                ..
            }
            | Shape::Ellipsoid {
                center,
                semi_major,
                semi_minor,
                ..
            } => (center, semi_major.max(semi_minor)),
        };
        let lat = reach / MIN_METRES_PER_DEGREE;
        let farthest = center.lat().abs() + lat;
        let bounds = Self::at(center).grown(lat / farthest.to_radians().cos(), lat);
        (lat >= 0.0 && farthest <= MAX_LATITUDE && bounds.west >= -180.0 && bounds.east <= 180.0)
            .then_some(bounds)
    }

    fn of_region(region: &Region) -> Option<Self> {
        match region {
            Region::Polygon { exterior, .. } => Self::of_ring(exterior),
            Region::Shape(circle @ Shape::Circle { .. }) => Self::of_shape(circle),
            Region::Shape(_) | Region::Civic(_) => None,
        }
    }

    fn of_ring(ring: &[Position]) -> Option<Self> {
        let bounds = ring.iter().copied().map(Self::at).reduce(Self::union)?;
        let wraps = edges(ring).any(|(a, b)| (a.lon() - b.lon()).abs() >= 180.0);
        (!wraps && bounds.north.max(-bounds.south) <= MAX_LATITUDE).then_some(bounds)
    }

    fn at(position: Position) -> Self {
        let (lon, lat) = (position.lon(), position.lat());
        Self {
            west: lon,
            south: lat,
            east: lon,
            north: lat,
        }
    }

    fn union(self, other: Self) -> Self {
        Self {
            west: self.west.min(other.west),
            south: self.south.min(other.south),
            east: self.east.max(other.east),
            north: self.north.max(other.north),
        }
    }

    fn grown(self, lon: f64, lat: f64) -> Self {
        Self {
            west: self.west - lon,
            south: self.south - lat,
            east: self.east + lon,
            north: self.north + lat,
        }
    }

    fn corners(&self) -> [(f64, f64); 4] {
        let Self {
            west,
            south,
            east,
            north,
        } = *self;
        [(west, south), (east, south), (east, north), (west, north)]
    }

    /// Measured on the plane at its widest parallel, which can only overstate a distance.
    fn is_within(&self, center: Position, radius: f64) -> bool {
        let all = self.union(Self::at(center));
        let widest = 0.0_f64.clamp(all.south, all.north).to_radians().cos();
        self.corners().iter().all(|(lon, lat)| {
            let degrees = ((lon - center.lon()) * widest).hypot(lat - center.lat());
            degrees * MAX_METRES_PER_DEGREE < radius
        })
    }

    fn touches(&self, a: Position, b: Position) -> bool {
        let edge = Self::at(a).union(Self::at(b));
        if edge.east < self.west
            || edge.west > self.east
            || edge.north < self.south
            || edge.south > self.north
        {
            return false;
        }
        let turns = self.corners().map(|corner| turn(a, b, corner));
        !(turns.iter().all(|&turn| turn > 0.0) || turns.iter().all(|&turn| turn < 0.0))
    }
}

#[derive(PartialEq)]
enum Side {
    Inside,
    Outside,
    Across,
}

/// With no edge through the box, any one corner speaks for all of it.
fn side(ring: &[Position], bounds: &Bounds) -> Side {
    let corner = (bounds.west, bounds.south);
    let mut inside = false;
    for (a, b) in edges(ring) {
        let margin = margin(a, b);
        if bounds.grown(margin, margin).touches(a, b) {
            return Side::Across;
        }
        let spans = (a.lat() > corner.1) != (b.lat() > corner.1);
        inside ^= spans && (turn(a, b, corner) > 0.0) == (b.lat() > a.lat());
    }
    if inside { Side::Inside } else { Side::Outside }
}

/// Servers differ on whether an edge is a geodesic or straight in longitude and latitude.
/// This allows for the gap between the two, which grows with the square of the length.
fn margin(a: Position, b: Position) -> f64 {
    let (lon, lat) = ((a.lon() - b.lon()).abs(), (a.lat() - b.lat()).abs());
    MIN_MARGIN_DEGREES + lon.to_radians() * (lon + lat) / 4.0
}

/// Positive if the point is to the left of the line from `a` to `b`.
fn turn(a: Position, b: Position, (lon, lat): (f64, f64)) -> f64 {
    (b.lon() - a.lon()) * (lat - a.lat()) - (b.lat() - a.lat()) * (lon - a.lon())
}

fn edges(ring: &[Position]) -> impl Iterator<Item = (Position, Position)> {
    ring.iter()
        .copied()
        .zip(ring.iter().copied().cycle().skip(1))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn ring(corners: &[(f64, f64)]) -> Vec<Position> {
        corners
            .iter()
            .map(|&(lat, lon)| Position::new(lat, lon).unwrap())
            .collect()
    }

    fn circle(lat: f64, lon: f64, radius: f64) -> Shape {
        Shape::Circle {
            center: Position::new(lat, lon).unwrap(),
            radius,
        }
    }

    fn holds(region: &Region, place: impl Into<Place>) -> bool {
        let (area, place) = (Area::new(vec![region.clone()]), place.into());
        Extent::of(&place).is_some_and(|extent| area.may_contain(&extent) && area.contains(&extent))
    }

    fn polygon(exterior: &[(f64, f64)]) -> Region {
        Region::Polygon {
            exterior: ring(exterior),
            holes: Vec::new(),
        }
    }

    #[test]
    fn a_shape_must_clear_every_edge_notch_and_hole() {
        let notched = [
            (60., 0.),
            (60., 1.),
            (61., 1.),
            (61., 0.6),
            (60.5, 0.5),
            (61., 0.4),
            (61., 0.),
        ];
        let hole = [(60.2, 0.2), (60.2, 0.21), (60.21, 0.21), (60.21, 0.2)];
        let region = Region::Polygon {
            exterior: ring(&notched),
            holes: vec![ring(&hole)],
        };
        // At this latitude 0.1° of longitude is 5.5 km.
        assert!(holds(&region, circle(60.5, 0.9, 5000.0)));
        assert!(!holds(&region, circle(60.5, 0.9, 5600.0)));
        assert!(!holds(&region, circle(60.9, 0.5, 0.0)), "in the notch");
        assert!(!holds(&region, circle(60.205, 0.205, 0.0)), "in the hole");
        assert!(
            !holds(&region, circle(60.19, 0.19, 5000.0)),
            "around the hole"
        );
        assert!(!holds(&region, circle(60.5, 1.0, 0.0)), "on an edge");
        let across_the_notch = ring(&[(60.8, 0.2), (60.8, 0.8), (60.9, 0.8)]);
        assert!(!holds(
            &region,
            Shape::Polygon {
                ring: across_the_notch
            }
        ));
        assert!(holds(
            &region,
            Shape::Polygon {
                ring: ring(&[(60.3, 0.2), (60.3, 0.8), (60.4, 0.8)])
            }
        ));
    }

    #[test]
    fn points_in_a_diamond_agree_with_its_formula() {
        let diamond = polygon(&[(40.1, 0.0), (40.0, 0.1), (39.9, 0.0), (40.0, -0.1)]);
        let mut rng = fastrand::Rng::with_seed(1);
        for _ in 0..5000 {
            let (north, east) = (rng.f64() * 0.24 - 0.12, rng.f64() * 0.24 - 0.12);
            let depth = 0.1 - north.abs() - east.abs();
            let held = holds(&diamond, circle(40.0 + north, east, 0.0));
            assert!(
                if held { depth > 0.0 } else { depth < 0.0003 },
                "{north} {east}"
            );
        }
    }

    #[test]
    fn the_sliver_between_a_parallel_and_a_geodesic_is_in_doubt() {
        // The geodesic between the two southern corners reaches 45.109° N.
        let state = polygon(&[(45.0, 0.0), (45.0, 10.0), (49.0, 10.0), (49.0, 0.0)]);
        assert!(!holds(&state, circle(45.1, 5.0, 0.0)));
        assert!(holds(&state, circle(46.0, 5.0, 0.0)));
    }

    #[test]
    fn a_ring_across_the_antimeridian_does_not_claim_the_rest_of_the_world() {
        let islands = polygon(&[
            (-60.0, 179.0),
            (-60.0, -179.0),
            (60.0, -179.0),
            (60.0, 179.0),
        ]);
        assert!(Area::new(vec![islands]).regions.is_empty());
    }

    #[test]
    fn a_circular_boundary_holds_what_is_well_inside() {
        let region = Region::Shape(circle(50.0, 8.0, 10_000.0));
        assert!(holds(&region, circle(50.08, 8.0, 100.0)));
        assert!(!holds(&region, circle(50.08, 8.0, 1200.0)));
        assert!(!holds(&region, circle(50.07, 8.11, 0.0)));
    }

    #[test]
    fn an_address_needs_every_field_of_the_boundary() {
        let address = |fields: &[(&str, &str)]| {
            let mut address = CivicAddress::default();
            fields
                .iter()
                .for_each(|&(name, value)| address.push(name, value));
            address
        };
        let region = Region::Civic(address(&[("country", "US"), ("A1", "TX")]));
        assert!(holds(
            &region,
            address(&[("A1", "tx"), ("A3", "Waco"), ("country", "US")])
        ));
        assert!(!holds(&region, address(&[("country", "US")])));
        assert!(!holds(&region, address(&[("country", "US"), ("A1", "TN")])));
        assert!(!holds(&region, circle(31.5, -97.1, 0.0)));
        assert!(!holds(
            &Region::Civic(address(&[])),
            address(&[("country", "US")])
        ));
    }
}
