//! The text of `gml:pos`, `gml:posList` and `gml:coordinates`.

use smallvec::SmallVec;

use super::ShapeError;
use crate::xml::Element;
use crate::{Position, Quirk};

const NOT_A_NUMBER: ShapeError = ShapeError::NotANumber("a coordinate");

/// One number, and the axis that its hemisphere letter puts it on.
#[derive(Clone, Copy, PartialEq)]
pub(super) struct Coordinate {
    value: f64,
    axis: Option<Axis>,
}

#[derive(Clone, Copy, PartialEq)]
enum Axis {
    Latitude,
    Longitude,
}

/// A position with its altitude.
#[derive(Clone, Copy, PartialEq)]
pub(super) struct Vertex {
    pub(super) position: Position,
    pub(super) altitude: Option<f64>,
}

impl Vertex {
    /// Latitude comes first, unless hemisphere letters say otherwise.
    pub(super) fn new(coordinates: &[Coordinate]) -> Result<Self, ShapeError> {
        use Axis::{Latitude, Longitude};
        let (first, second, altitude) = match coordinates {
            [first, second] => (first, second, None),
            [first, second, Coordinate { value, axis: None }] => (first, second, Some(*value)),
            [_, _, _] => return Err(ShapeError::AmbiguousHemisphere),
            _ => return Err(ShapeError::WrongCount),
        };
        let (lat, lon) = match (first.axis, second.axis) {
            (None | Some(Latitude), None | Some(Longitude)) => (first, second),
            (Some(Longitude), Some(Latitude)) => (second, first),
            _ => return Err(ShapeError::AmbiguousHemisphere),
        };
        let position = Position::new(lat.value, lon.value)
            .ok_or(ShapeError::OutOfRange("the latitude or longitude"))?;
        Ok(Self { position, altitude })
    }
}

/// The numbers in an element's text.
pub(super) fn read(element: Element<'_>) -> Result<SmallVec<[Coordinate; 3]>, ShapeError> {
    let mut coordinates = SmallVec::<[Coordinate; 3]>::new();
    let text = element.text();
    if text.contains(',') && !element.is_named("coordinates") && has_loose_comma(text) {
        return Err(ShapeError::AmbiguousComma);
    }
    for word in text.split_whitespace() {
        if let Some(value) = finite(word) {
            coordinates.push(Coordinate { value, axis: None });
            continue;
        }
        if word.contains(',') {
            if may_have_decimal_comma(word) {
                return Err(ShapeError::AmbiguousComma);
            }
            // Commas are the ordinary separator of gml:coordinates.
            if !element.is_named("coordinates") {
                element.note(Quirk::CommaInPosition);
            }
        }
        for piece in word.split(',').filter(|piece| !piece.is_empty()) {
            if let Some(value) = finite(piece) {
                coordinates.push(Coordinate { value, axis: None });
                continue;
            }

            match (hemisphere(piece), coordinates.last_mut()) {
                (Some(letter), Some(last)) => *last = last.in_hemisphere(letter)?,
                _ => coordinates.push(lettered(piece)?),
            }
            element.note(Quirk::DegreeNotation);
        }
    }
    Ok(coordinates)
}

pub(super) fn finite(text: &str) -> Option<f64> {
    text.parse().ok().filter(|value: &f64| value.is_finite())
}

/// In `36, 16 -86.78` the comma may be a decimal one; in `36, 16` or `36, 16, 9` it is not.
fn has_loose_comma(text: &str) -> bool {
    let words: Vec<_> = text.split_whitespace().collect();
    words.array_windows().any(|&[left, right, _]| {
        left.ends_with(',')
            && !right.ends_with(',')
            && may_have_decimal_comma(&[left, right].concat())
    })
}

/// `33,5` may be one number or two; `33.5,5` and `33,-5` are two.
fn may_have_decimal_comma(word: &str) -> bool {
    let digit = |c: char| c.is_ascii_digit();
    word.split(',')
        .zip(word.split(',').skip(1))
        .any(|(left, right)| {
            left.ends_with(digit)
                && right.starts_with(digit)
                && !left.contains('.')
                && !right.contains('.')
        })
}

fn hemisphere(letter: &str) -> Option<(Axis, f64)> {
    match letter {
        "N" | "n" => Some((Axis::Latitude, 1.0)),
        "S" | "s" => Some((Axis::Latitude, -1.0)),
        "E" | "e" => Some((Axis::Longitude, 1.0)),
        "W" | "w" => Some((Axis::Longitude, -1.0)),
        _ => None,
    }
}

impl Coordinate {
    fn in_hemisphere(self, (axis, sign): (Axis, f64)) -> Result<Self, ShapeError> {
        if self.axis.is_some() || self.value < 0.0 {
            return Err(ShapeError::AmbiguousHemisphere);
        }
        Ok(Self {
            value: self.value * sign,
            axis: Some(axis),
        })
    }
}

/// Degrees with an optional hemisphere letter at either end.
fn lettered(text: &str) -> Result<Coordinate, ShapeError> {
    let suffix = text
        .split_at_checked(text.len() - 1)
        .and_then(|(rest, letter)| Some((rest, hemisphere(letter)?)));
    let prefix = || {
        text.split_at_checked(1)
            .and_then(|(letter, rest)| Some((rest, hemisphere(letter)?)))
    };
    let unlettered = |text| {
        Ok(Coordinate {
            value: sexagesimal(text)?,
            axis: None,
        })
    };
    match suffix.or_else(prefix) {
        Some((rest, letter)) => unlettered(rest)?.in_hemisphere(letter),
        None => unlettered(text),
    }
}

/// `37.775`, `37:46:30`, `37:46.5` or `37°46'30"`.
fn sexagesimal(text: &str) -> Result<f64, ShapeError> {
    let (sign, text) = text
        .strip_prefix(['-', '−'])
        .map_or((1.0, text), |rest| (-1.0, rest));
    // Seconds with no minutes before them must not pass for minutes.
    if text.ends_with(['"', '″']) && !text.contains(['\'', '′']) {
        return Err(NOT_A_NUMBER);
    }
    // Minutes or seconds that stand alone must not pass for degrees.
    let text = if text.contains('°') {
        text.trim_end_matches(['°', '\'', '′', '"', '″'])
    } else {
        text
    };
    let mut fields = text.split([':', '°', '\'', '′']).peekable();
    let mut degrees = 0.0;
    for per_degree in [1.0, 60.0, 3600.0] {
        let Some(field) = fields.next() else { break };
        let last = fields.peek().is_none();
        let plain = field
            .bytes()
            .all(|byte| byte.is_ascii_digit() || (byte == b'.' && last));
        let value = finite(field).filter(|_| plain).ok_or(NOT_A_NUMBER)?;
        if per_degree > 1.0 && value >= 60.0 {
            return Err(ShapeError::OutOfRange("a count of minutes or seconds"));
        }
        degrees += value / per_degree;
    }
    fields
        .next()
        .map_or(Ok(sign * degrees), |_| Err(NOT_A_NUMBER))
}
