//! The geodetic shapes of RFC 5491 §5.2.

/// A WGS 84 position whose latitude and longitude are finite and in range.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Position {
    lat: f64,
    lon: f64,
}

impl Position {
    /// `None` unless both are in range, in degrees.
    pub fn new(lat: f64, lon: f64) -> Option<Self> {
        (lat.abs() <= 90.0 && lon.abs() <= 180.0).then_some(Self { lat, lon })
    }

    /// Degrees north.
    pub fn lat(self) -> f64 {
        self.lat
    }

    /// Degrees east.
    pub fn lon(self) -> f64 {
        self.lon
    }
}

/// Lengths are in metres, and angles in degrees clockwise from north.
/// A ring does not repeat its first position.
#[derive(Debug, Clone, PartialEq)]
pub enum Shape {
    Point {
        center: Position,
        altitude: Option<f64>,
    },
    Polygon {
        ring: Vec<Position>,
    },
    Circle {
        center: Position,
        radius: f64,
    },
    Ellipse {
        center: Position,
        semi_major: f64,
        semi_minor: f64,
        orientation: f64,
    },
    ArcBand {
        center: Position,
        inner_radius: f64,
        outer_radius: f64,
        start_angle: f64,
        opening_angle: f64,
    },
    Sphere {
        center: Position,
        altitude: Option<f64>,
        radius: f64,
    },
    Ellipsoid {
        center: Position,
        altitude: Option<f64>,
        semi_major: f64,
        semi_minor: f64,
        vertical: f64,
        orientation: f64,
    },
    Prism {
        ring: Vec<Position>,
        altitude: Option<f64>,
        height: f64,
    },
}

impl Shape {
    /// The name of its GML element, such as `ArcBand`.
    pub fn name(&self) -> &'static str {
        match self {
            Self::Point { .. } => "Point",
            Self::Polygon { .. } => "Polygon",
            Self::Circle { .. } => "Circle",
            Self::Ellipse { .. } => "Ellipse",
            Self::ArcBand { .. } => "ArcBand",
            Self::Sphere { .. } => "Sphere",
            Self::Ellipsoid { .. } => "Ellipsoid",
            Self::Prism { .. } => "Prism",
        }
    }

    /// The shape's outline on the ground.
    pub fn flattened(&self) -> Self {
        match *self {
            Self::Point { center, .. } => Self::Point {
                center,
                altitude: None,
            },
            Self::Sphere { center, radius, .. } => Self::Circle { center, radius },
            Self::Ellipsoid {
                center,
                semi_major,
                semi_minor,
                orientation,
                ..
            } => Self::Ellipse {
                center,
                semi_major,
                semi_minor,
                orientation,
            },
            Self::Prism { ref ring, .. } => Self::Polygon { ring: ring.clone() },
            Self::Polygon { .. }
            | Self::Circle { .. }
            | Self::Ellipse { .. }
            | Self::ArcBand { .. } => self.clone(),
        }
    }
}
