//! Civic addresses (RFC 5139).

/// An address as it was sent: element names (`country`, `A1`, `HNO`, …) with their text.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct CivicAddress {
    fields: Vec<(String, String)>,
}

impl CivicAddress {
    /// Adds a field.
    pub fn push(&mut self, name: impl Into<String>, value: impl Into<String>) {
        self.fields.push((name.into(), value.into()));
    }

    /// The value of a field, named in any letter case.
    pub fn get(&self, name: &str) -> Option<&str> {
        self.fields()
            .find(|(field, _)| field.eq_ignore_ascii_case(name))
            .map(|(_, value)| value)
    }

    /// The fields in document order.
    pub fn fields(&self) -> impl Iterator<Item = (&str, &str)> {
        self.fields
            .iter()
            .map(|(name, value)| (name.as_str(), value.as_str()))
    }
}
