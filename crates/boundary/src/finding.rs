//! What loading and auditing report.

use std::fmt;

use serde::Serialize;

use crate::Polygon;

/// How far a long job has come.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Progress<'a> {
    /// What is being done, such as `reading psap.zip` or `finding overlaps`.
    pub stage: &'a str,
    /// From 0 to 100 within the stage. Each value comes at most once.
    pub percent: u8,
}

/// Passes progress on whenever the percentage changes.
pub(crate) struct Meter<'a> {
    stage: String,
    percent: Option<u8>,
    report: &'a mut dyn FnMut(Progress<'_>),
}

impl<'a> Meter<'a> {
    pub(crate) fn new(stage: impl Into<String>, report: &'a mut dyn FnMut(Progress<'_>)) -> Self {
        Self {
            stage: stage.into(),
            percent: None,
            report,
        }
    }

    pub(crate) fn set(&mut self, done: u64, total: u64) {
        let percent = (done.saturating_mul(100) / total.max(1)).min(100) as u8;
        if Some(percent) > self.percent {
            self.percent = Some(percent);
            (self.report)(Progress {
                stage: &self.stage,
                percent,
            });
        }
    }
}

/// The kinds of [`Finding`], in the order in which a report lists them.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum FindingKind {
    /// A feature has no target, so no call goes to it.
    MissingUri,
    /// A target was refused, and is left out.
    BadUri,
    /// A feature's Expire date has passed, or is not after its Effective date.
    Expired,
    /// Two boundaries for one service cover the same ground or the same addresses.
    Overlap,
    /// Ground between neighbours that none of them covers.
    Gap,
    /// A feature's rings were invalid, and have been mended.
    Repaired,
    /// A feature, a column or a row of targets was not used.
    Ignored,
    /// Something that the file does not say had to be assumed.
    Assumed,
}

impl fmt::Display for FindingKind {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(match self {
            Self::MissingUri => "missing URI",
            Self::BadUri => "bad URI",
            Self::Expired => "expired",
            Self::Overlap => "overlap",
            Self::Gap => "gap",
            Self::Repaired => "repaired",
            Self::Ignored => "ignored",
            Self::Assumed => "assumed",
        })
    }
}

/// Something for the owner of the data to look at. None of them stops the proxy.
#[derive(Debug, Clone, PartialEq, Serialize)]
pub struct Finding {
    /// What kind of thing it is.
    pub kind: FindingKind,
    /// The boundaries concerned; none if it is about a whole file.
    pub ids: Vec<String>,
    /// The particulars, in words.
    pub detail: String,
    /// The area of the overlap, the gap or the feature.
    pub area_m2: Option<f64>,
    /// `[longitude, latitude]` of the fault, or of a point inside it.
    pub position: Option<[f64; 2]>,
    /// The ground of an overlap or a gap.
    #[serde(skip)]
    pub polygons: Vec<Polygon>,
}

impl Finding {
    pub(crate) fn new(kind: FindingKind, ids: &[&str], detail: impl Into<String>) -> Self {
        let ids = ids.iter().map(|&id| id.to_owned()).collect();
        Self {
            kind,
            ids,
            detail: detail.into(),
            area_m2: None,
            position: None,
            polygons: Vec::new(),
        }
    }

    pub(crate) fn placed(self, area: f64, position: Option<[f64; 2]>) -> Self {
        Self {
            area_m2: position.map(|_| (area * 10.0).round() / 10.0),
            position,
            ..self
        }
    }
}

/// One line, with the position as `LAT,LON`, the way `geosip route --at` takes it.
impl fmt::Display for Finding {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let printable = |text: &str| text.replace(char::is_control, "\u{fffd}");
        write!(formatter, "{}: ", self.kind)?;
        if !self.ids.is_empty() {
            write!(formatter, "{}: ", printable(&self.ids.join(", ")))?;
        }
        formatter.write_str(&printable(&self.detail))?;
        if let (Some(area), Some([lon, lat])) = (self.area_m2, self.position) {
            write!(formatter, " ({area:.0} m² at {lat},{lon})")?;
        }
        Ok(())
    }
}
