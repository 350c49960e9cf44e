//! A feature's attributes, under names that each format spells in its own way.

use unicode_normalization::UnicodeNormalization;

/// A shapefile cuts field names to this many characters.
const SHAPEFILE_NAME_LEN: usize = 10;

pub(crate) const ID: &[&str] = &["id", "NGUID", "ES_NGUID", "Agency_ID", "GEOID"];
pub(crate) const NAME: &[&str] = &["DsplayName", "DisplayName", "name"];
pub(crate) const SERVICE: &[&str] = &["ServiceURN", "urn"];
pub(crate) const SERVICE_NUMBER: &[&str] = &["ServiceNum", "ServiceNumber"];
pub(crate) const EFFECTIVE: &[&str] = &["Effective", "EffectiveDate"];
pub(crate) const EXPIRE: &[&str] = &[
    "Expire",
    "Expires",
    "ExpireDate",
    "Expiration",
    "ExpirationDate",
];

/// Names and values as text, in the file's order. A name may come more than once.
#[derive(Debug, Default)]
pub(crate) struct Fields(Vec<(String, String)>);

impl Fields {
    /// A null is an empty value.
    pub(crate) fn push(&mut self, name: &str, value: &str) {
        let value = tidy(value);
        let null = value.eq_ignore_ascii_case("null") || value.eq_ignore_ascii_case("<null>");
        self.0.push((
            name.trim().to_owned(),
            if null { String::new() } else { value },
        ));
    }

    pub(crate) fn names(&self) -> impl Iterator<Item = &str> {
        self.0.iter().map(|(name, _)| name.as_str())
    }

    /// The fields that have a value.
    pub(crate) fn iter(&self) -> impl Iterator<Item = (&str, &str)> {
        self.0
            .iter()
            .filter(|(_, value)| !value.is_empty())
            .map(|(name, value)| (name.as_str(), value.as_str()))
    }

    pub(crate) fn get(&self, wanted: &str) -> Option<&str> {
        let exact = self.0.iter().find(|(name, _)| name == wanted);
        let (_, value) = exact.or_else(|| {
            self.0
                .iter()
                .find(|(name, value)| !value.is_empty() && Self::is_named(name, wanted))
        })?;
        Some(value.as_str()).filter(|value| !value.is_empty())
    }

    /// The value of the configured field, or with none configured, of the first usual one.
    pub(crate) fn choose(&self, configured: Option<&str>, usual: &[&str]) -> Option<&str> {
        match configured {
            Some(name) => self.get(name),
            None => usual.iter().find_map(|name| self.get(name)),
        }
    }

    /// Letter case, spaces and punctuation do not count, and `name` may have been cut short.
    pub(crate) fn is_named(name: &str, wanted: &str) -> bool {
        let (mut name_letters, mut wanted_letters) = (letters(name), letters(wanted));
        name_letters.all(|letter| wanted_letters.next() == Some(letter))
            && (wanted_letters.next().is_none() || name.len() == SHAPEFILE_NAME_LEN)
    }

    /// `uri`, `ServiceURI` and their like, with or without a number after them.
    pub(crate) fn holds_uris(name: &str) -> bool {
        let stem = name.trim_end_matches(|c: char| c.is_ascii_digit());
        [
            "uri",
            "uris",
            "ServiceURI",
            "SIP URI",
            "target URI",
            "target",
        ]
        .iter()
        .any(|wanted| letters(stem).eq(letters(wanted)))
    }

    /// Whether the name has a meaning here other than a civic element.
    pub(crate) fn is_attribute(name: &str) -> bool {
        Self::holds_uris(name)
            || [ID, NAME, SERVICE, SERVICE_NUMBER, EFFECTIVE, EXPIRE]
                .iter()
                .copied()
                .flatten()
                .any(|wanted| Self::is_named(name, wanted))
    }
}

/// One Unicode form, single spaces, and nothing invisible.
fn tidy(value: &str) -> String {
    let visible: String = value
        .nfc()
        .filter(|c| !matches!(c, '\u{200b}' | '\u{feff}'))
        .collect();
    let words = visible.split(|c: char| c.is_whitespace() || c.is_control());
    words
        .filter(|word| !word.is_empty())
        .collect::<Vec<_>>()
        .join(" ")
}

fn letters(name: &str) -> impl Iterator<Item = char> {
    name.chars()
        .filter(|c| c.is_alphanumeric())
        .map(|c| c.to_ascii_lowercase())
}
