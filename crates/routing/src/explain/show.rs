//! An explanation as JSON and as text.

use std::fmt::{self, Display};

use serde::ser::{Serialize, SerializeStruct, Serializer};

use super::{Attempt, Explanation, Finding, Note, Source};

impl Serialize for Explanation {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let mut fields = serializer.serialize_struct("Explanation", 12)?;
        fields.serialize_field("service", &self.service.as_deref())?;
        fields.serialize_field("emergency", &self.emergency)?;
        fields.serialize_field("outcome", &self.outcome)?;
        fields.serialize_field("dialect", &self.dialect)?;
        fields.serialize_field("permission", &self.permission)?;
        fields.serialize_field("boundary", &self.boundary)?;
        fields.serialize_field("target", &self.target)?;
        fields.serialize_field("status", &self.status)?;
        fields.serialize_field("error_code", &self.error_code)?;
        fields.serialize_field("locations", self.attempts())?;
        fields.serialize_field("tolerated", &self.tolerated().collect::<Vec<_>>())?;
        fields.serialize_field("steps", self.steps())?;
        fields.end()
    }
}

impl Serialize for Attempt {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let position = match self.source {
            Source::Header(index) => Some(usize::from(index) + 1),
            _ => None,
        };
        let mut fields = serializer.serialize_struct("Attempt", 4)?;
        fields.serialize_field("source", self.source.name())?;
        fields.serialize_field("position", &position)?;
        fields.serialize_field("result", self.fate.name())?;
        fields.serialize_field("text", &self.fate.to_string())?;
        fields.end()
    }
}

impl Serialize for Note {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let mut fields = serializer.serialize_struct("Note", 2)?;
        fields.serialize_field("stage", self.stage())?;
        fields.serialize_field("text", &self.to_string())?;
        fields.end()
    }
}

impl Display for Finding {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let weight = if self.fault { "breaks" } else { "legal under" };
        write!(
            f,
            "{}: {} ({weight} {})",
            self.code, self.text, self.section
        )
    }
}

impl Display for Explanation {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let kind = if self.emergency { " (emergency)" } else { "" };
        write!(f, "{:<10} {}", "outcome", self.outcome.name())?;
        rows(
            f,
            "service",
            self.service.as_ref().map(|name| format!("{name}{kind}")),
        )?;
        rows(f, "dialect", self.dialect.map(|dialect| dialect.name()))?;
        rows(
            f,
            "boundary",
            self.boundary
                .as_ref()
                .map(|id| id.replace(char::is_control, " ")),
        )?;
        rows(f, "target", &self.target)?;
        rows(f, "status", self.status)?;
        rows(f, "error", self.error_code)?;
        rows(
            f,
            "locations",
            self.attempts()
                .iter()
                .map(|attempt| format!("{}: {}", attempt.source, attempt.fate)),
        )?;
        rows(f, "tolerated", self.tolerated())?;
        rows(
            f,
            "steps",
            self.steps()
                .iter()
                .zip(1..)
                .map(|(step, number)| format!("{number}. {step}")),
        )
    }
}

/// A line for each item, with the label beside the first.
fn rows(
    f: &mut fmt::Formatter<'_>,
    mut label: &str,
    items: impl IntoIterator<Item: Display>,
) -> fmt::Result {
    items
        .into_iter()
        .try_for_each(|item| write!(f, "\n{:<10} {item}", std::mem::take(&mut label)))
}
