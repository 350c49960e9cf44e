//! What the fuzz targets share. Nothing here opens a socket or waits.

mod call;
mod checks;
mod script;
mod site;

pub use call::play;
pub use checks::{check_document, check_place};
pub use script::Script;
