//! The GML of RFC 5491 §5, as PIDF-LO and LoST carry it.

mod coordinates;
mod read;
mod ring;
mod units;
mod write;

pub(crate) use read::{is_shape, read_area, read_shape};
pub(crate) use write::{write_polygon, write_shape};

/// The most vertices in a caller's polygon. RFC 5491 §5.1 recommends 15.
pub const MAX_VERTICES: usize = 1_000;
/// The longest radius or semi-axis, in metres. A polygon may be twice as wide.
/// The widest uncertainty that a mobile network can express is about 1,800 km.
pub const MAX_RADIUS: f64 = 2_000_000.0;

/// Why a shape cannot be used. No message holds anything of the input.
#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
pub enum ShapeError {
    #[error("the shape is not one of the eight in RFC 5491")]
    UnknownShape,
    #[error("the coordinate reference system is not WGS 84 (EPSG 4326 or 4979)")]
    UnknownCrs,
    #[error("the unit of {0} is unknown")]
    UnknownUnit(&'static str),
    #[error("{0} has no unit, and could be in degrees or radians")]
    AmbiguousAngle(&'static str),
    #[error("the shape has no {0}")]
    Missing(&'static str),
    #[error("the shape has more than one {0}")]
    Repeated(&'static str),
    #[error("{0} is not a number")]
    NotANumber(&'static str),
    #[error("{0} is out of range")]
    OutOfRange(&'static str),
    #[error("a position has neither two numbers nor three")]
    WrongCount,
    #[error("a comma in a position could be a decimal mark or a separator")]
    AmbiguousComma,
    #[error("the signs and hemisphere letters of a position contradict each other")]
    AmbiguousHemisphere,
    #[error("a list of positions could be pairs or triples")]
    AmbiguousDimension,
    #[error("the polygon has fewer than three vertices")]
    TooFewVertices,
    #[error("the polygon has more than {MAX_VERTICES} vertices")]
    TooManyVertices,
    #[error("the shape is more than {} km across", MAX_RADIUS / 500.0)]
    TooLarge,
}
