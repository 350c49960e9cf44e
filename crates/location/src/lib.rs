//! Location formats. Nothing here does I/O or reads a clock.

mod civic;
mod shape;
pub mod text;

pub use civic::CivicAddress;
pub use shape::{Position, Shape};
