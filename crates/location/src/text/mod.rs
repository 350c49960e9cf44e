//! Text and dates as people and devices write them.

mod date;
mod encoding;

pub use date::{DateError, parse_date};
pub use encoding::{Decoded, decode, decode_labelled};
