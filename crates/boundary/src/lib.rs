//! Service boundaries: reading them from GIS files, finding the one for a location, and auditing.
//!
//! [`load`] is the only function that does I/O, and nothing here reads a clock.
//!
//! ```
//! use geosip_boundary::Boundaries;
//! use geosip_location::{Position, Shape};
//!
//! let boundaries = Boundaries::from_geojson(r#"{"type": "Feature",
//!     "properties": {"id": "east", "uri": "sip:east@example.net"},
//!     "geometry": {"type": "Polygon", "coordinates": [[[10,50], [11,50], [11,51], [10,51], [10,50]]]}}"#)?;
//! let caller = Shape::Circle { center: Position::new(50.5, 10.5).unwrap(), radius: 30.0 };
//! let found = boundaries.locate(&caller, Some("urn:service:sos"), "2030-01-01T00:00:00Z".parse()?);
//! assert_eq!(found.unwrap().uris(), ["sip:east@example.net"]);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

#![warn(missing_docs)]

mod audit;
mod boundaries;
mod boundary;
mod civic;
mod error;
mod export;
mod finding;
mod geometry;
mod load;
mod locate;
mod read;
mod service;
mod source;

pub use audit::{Report, audit};
pub use boundaries::Boundaries;
pub use boundary::Boundary;
pub use error::LoadError;
pub use export::{Polygon, outline};
pub use finding::{Finding, FindingKind, Progress};
pub use load::{Loaded, load};
pub use locate::Candidate;
pub use read::table::{RowError, Table};
pub use source::Source;
