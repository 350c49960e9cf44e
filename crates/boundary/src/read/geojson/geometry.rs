//! GeoJSON geometries, whose `type` may come after their coordinates.

use std::fmt;
use std::mem::take;

use geo::Coord;
use serde::de::{self, DeserializeSeed, SeqAccess, Visitor};
use serde::{Deserialize, Deserializer};

use crate::geometry::repair::RawPolygon;

#[derive(Deserialize)]
#[serde(expecting = "a geometry")]
pub(super) struct Geometry {
    #[serde(rename = "type", default)]
    kind: String,
    coordinates: Option<Coordinates>,
    #[serde(default)]
    geometries: Vec<Geometry>,
}

impl Geometry {
    /// Points and lines give none.
    pub(super) fn into_polygons(self) -> Vec<RawPolygon> {
        let is_area = ["Polygon", "MultiPolygon"]
            .iter()
            .any(|kind| self.kind.trim().eq_ignore_ascii_case(kind));
        let mut polygons = self
            .coordinates
            .filter(|_| is_area)
            .map(|coordinates| coordinates.polygons)
            .unwrap_or_default();
        polygons.extend(self.geometries.into_iter().flat_map(Self::into_polygons));
        polygons
    }
}

/// Nested lists, gathered into polygons by how deep they go.
#[derive(Default)]
struct Coordinates {
    ring: Vec<Coord>,
    polygon: RawPolygon,
    polygons: Vec<RawPolygon>,
}

#[derive(Clone, Copy)]
enum Item {
    Number(f64),
    /// 1 for a position, 2 for a ring, 3 for a polygon.
    List(u8),
    Empty,
}

impl<'de> Deserialize<'de> for Coordinates {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let mut coordinates = Self::default();
        // A polygon that lacks one pair of brackets is still plain.
        if let Item::List(2) = (&mut coordinates).deserialize(deserializer)? {
            coordinates.polygons.push(take(&mut coordinates.polygon));
        }
        Ok(coordinates)
    }
}

impl<'de> DeserializeSeed<'de> for &mut Coordinates {
    type Value = Item;

    fn deserialize<D: Deserializer<'de>>(self, deserializer: D) -> Result<Item, D::Error> {
        deserializer.deserialize_any(self)
    }
}

impl<'de> Visitor<'de> for &mut Coordinates {
    type Value = Item;

    fn expecting(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str("coordinates: numbers in nested lists")
    }

    fn visit_f64<E: de::Error>(self, number: f64) -> Result<Item, E> {
        Ok(Item::Number(number))
    }

    fn visit_i64<E: de::Error>(self, number: i64) -> Result<Item, E> {
        Ok(Item::Number(number as f64))
    }

    fn visit_u64<E: de::Error>(self, number: u64) -> Result<Item, E> {
        Ok(Item::Number(number as f64))
    }

    fn visit_str<E: de::Error>(self, text: &str) -> Result<Item, E> {
        text.trim()
            .parse()
            .map(Item::Number)
            .map_err(|_| E::invalid_type(de::Unexpected::Str(text), &self))
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut items: A) -> Result<Item, A::Error> {
        let mut depth = None;
        while let Some(item) = items.next_element_seed(&mut *self)? {
            match (item, depth) {
                (Item::Empty, _) => {}
                (Item::Number(x), None) => {
                    let Some(Item::Number(y)) = items.next_element_seed(&mut *self)? else {
                        return Err(de::Error::custom("a position needs two numbers"));
                    };
                    // A height and a measure may follow.
                    let mut extra = 0;
                    while items.next_element::<Option<f64>>()?.is_some() {
                        extra += 1;
                    }
                    if extra > 2 {
                        return Err(de::Error::custom("a position has more than four numbers"));
                    }
                    self.ring.push(Coord { x, y });
                    return Ok(Item::List(1));
                }
                (Item::List(inner), _) if depth.is_none_or(|depth| depth == inner) => {
                    depth = Some(inner)
                }
                _ => return Err(de::Error::custom("coordinates are nested unevenly")),
            }
        }
        match depth {
            None => return Ok(Item::Empty),
            Some(1) => self.polygon.push(take(&mut self.ring)),
            Some(2) => self.polygons.push(take(&mut self.polygon)),
            Some(_) => {}
        }
        Ok(Item::List(depth.unwrap_or_default().saturating_add(1)))
    }
}
