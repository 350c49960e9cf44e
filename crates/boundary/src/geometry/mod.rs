//! Geometry on a grid of longitude and latitude, with areas on the WGS 84 ellipsoid.

pub(crate) mod area;
pub(crate) mod chains;
pub(crate) mod grid;
pub(crate) mod outline;
pub(crate) mod reach;
pub(crate) mod region;
pub(crate) mod repair;
