//! Reference systems and units of measure (RFC 5491 §5).

use std::f64::consts::TAU;

use super::ShapeError;
use super::coordinates::finite;
use crate::Quirk;
use crate::xml::Element;

pub(super) const CRS_2D: &str = "urn:ogc:def:crs:EPSG::4326";
pub(super) const CRS_3D: &str = "urn:ogc:def:crs:EPSG::4979";
pub(super) const METRES: &str = "urn:ogc:def:uom:EPSG::9001";
pub(super) const DEGREES: &str = "urn:ogc:def:uom:EPSG::9102";
const RADIANS: &str = "urn:ogc:def:uom:EPSG::9101";

/// How many numbers a position should have.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Dimension {
    Two = 2,
    Three = 3,
}

/// The dimension of the reference system that the element names, if it names one.
pub(super) fn crs(element: Element<'_>) -> Result<Option<Dimension>, ShapeError> {
    let Some(name) = element.attribute("srsName") else {
        return Ok(None);
    };
    Ok(Some(match &*name {
        CRS_2D => Dimension::Two,
        CRS_3D => Dimension::Three,
        other => {
            element.note(Quirk::CrsSpelling);
            match short_name(other).as_str() {
                "4326" | "wgs84" => Dimension::Two,
                "4979" => Dimension::Three,
                _ => return Err(ShapeError::UnknownCrs),
            }
        }
    }))
}

/// A length in metres, which is not negative.
pub(super) fn length(element: Element<'_>, name: &'static str) -> Result<f64, ShapeError> {
    let value = finite(element.text()).ok_or(ShapeError::NotANumber(name))?;
    let metres = match element.attribute("uom").as_deref() {
        Some(METRES) => 1.0,
        None => {
            element.note(Quirk::MissingUnit);
            1.0
        }
        Some(other) => {
            element.note(Quirk::UnitSpelling);
            match short_name(other).as_str() {
                "9001" | "m" | "metre" | "metres" | "meter" | "meters" => 1.0,
                "9002" | "ft" | "foot" | "feet" => 0.3048,
                "9003" => 1200.0 / 3937.0,
                "9036" | "km" => 1000.0,
                _ => return Err(ShapeError::UnknownUnit(name)),
            }
        }
    };
    match value * metres {
        ..0.0 => Err(ShapeError::OutOfRange(name)),
        length if length > super::MAX_RADIUS => Err(ShapeError::TooLarge),
        length => Ok(length),
    }
}

/// An angle in degrees, of at most a turn either way.
pub(super) fn angle(element: Element<'_>, name: &'static str) -> Result<f64, ShapeError> {
    let value = finite(element.text()).ok_or(ShapeError::NotANumber(name))?;
    let degrees = match element.attribute("uom").as_deref() {
        Some(DEGREES) => value,
        Some(RADIANS) => value.to_degrees(),
        None if value != 0.0 && value.abs() <= TAU + 0.02 => {
            return Err(ShapeError::AmbiguousAngle(name));
        }
        None => {
            element.note(Quirk::MissingUnit);
            value
        }
        Some(other) => {
            element.note(Quirk::UnitSpelling);
            match short_name(other).as_str() {
                "9102" | "9122" | "deg" | "degree" | "degrees" => value,
                "9101" | "rad" | "radian" | "radians" => value.to_degrees(),
                _ => return Err(ShapeError::UnknownUnit(name)),
            }
        }
    };
    // A whole turn in rounded radians comes to a little more than 360.
    if degrees.abs() > 361.0 {
        return Err(ShapeError::OutOfRange(name));
    }
    Ok(degrees.clamp(-360.0, 360.0))
}

/// The code at the end of any spelling of an EPSG name, or else the name in lower case.
/// GML 2's `epsg.xml#4326` yields no code, since it puts longitude first.
fn short_name(name: &str) -> String {
    let name = name.to_ascii_lowercase().replace(' ', "");
    match name.rsplit_once([':', '/']) {
        Some((authority, code)) if authority.contains("epsg") => code.to_owned(),
        _ => name,
    }
}
