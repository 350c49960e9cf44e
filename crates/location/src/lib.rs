//! Location formats. Nothing here does I/O or reads a clock.
//!
//! A location by value is found with [`mime::Body::resolve`] and read with
//! [`mime::Part::read_pidf`]. Whatever was wrong but unambiguous is listed in [`Quirks`]; whatever
//! was ambiguous is an error.

mod civic;
mod civic_xml;
mod gml;
pub mod held;
pub mod lost;
pub mod mime;
pub mod pidf;
mod place;
mod quirk;
mod shape;
pub mod text;
pub mod xml;

pub use civic::CivicAddress;
pub use gml::{MAX_RADIUS, MAX_VERTICES, ShapeError};
pub use place::Place;
pub use quirk::{Quirk, Quirks};
pub use shape::{Position, Shape};
