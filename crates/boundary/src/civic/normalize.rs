//! Spellings of an address that mean the same. Boundaries and callers go through the same rules.

use unicode_normalization::UnicodeNormalization;

use super::element::Element;
use super::words::{COUNTRIES, DIRECTIONS, NAME_WORDS, STATES, SUFFIXES, Words};

/// Only so much of a value is read; a caller chooses its length.
const MAX_VALUE_CHARS: usize = 256;

/// One way to read an address: normalised values, sorted by element.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Reading(Vec<(Element, String)>);

impl Reading {
    /// The address as it stands and, where that differs, with `N Main St` taken apart into its
    /// elements. Both are kept, because in `Forest Hill` the last word may be part of the name.
    pub(super) fn all<'a>(elements: impl Iterator<Item = (Element, &'a str)>) -> Vec<Self> {
        let mut plain = Self(Vec::new());
        let mut road = Vec::new();
        for (element, text) in elements {
            if element == Element::RD && road.is_empty() {
                road = tokens(text);
            }
            plain.set_if_absent(element, value(element, text));
        }
        let mut split = plain.clone();
        let mut name = road.as_slice();
        // The last word left is always the name: North Street is not the street with no name.
        for (element, table) in [(Element::POD, &DIRECTIONS), (Element::STS, &SUFFIXES)] {
            if let [rest @ .., last] = name
                && !rest.is_empty()
                && table
                    .short(last)
                    .is_some_and(|short| split.set_if_absent(element, short.to_owned()))
            {
                name = rest;
            }
        }
        if let [first, rest @ ..] = name
            && !rest.is_empty()
            && DIRECTIONS
                .short(first)
                .is_some_and(|short| split.set_if_absent(Element::PRD, short.to_owned()))
        {
            name = rest;
        }
        if name.len() == road.len() {
            return vec![plain];
        }
        split.0.retain(|(element, _)| *element != Element::RD);
        split.set_if_absent(Element::RD, road_name(name));
        vec![plain, split]
    }

    /// The coarser forms of a caller's values that a boundary may be written in: a ZIP code
    /// without its last four digits, and `12B` as number and suffix or the other way round.
    pub(super) fn alternative(&self) -> Option<Self> {
        let mut other = self.clone();
        let mut suffix = String::new();
        for (element, value) in &mut other.0 {
            let digits = value.bytes().take_while(u8::is_ascii_digit).count();
            match (*element, self.get(Element::HNS)) {
                (Element::PC, _) if digits == 9 && value.len() == 9 => value.truncate(5),
                (Element::HNO, Some(given)) => value.push_str(given),
                (Element::HNO, None)
                    if digits > 0 && value[digits..].chars().all(char::is_alphabetic) =>
                {
                    suffix = value.split_off(digits)
                }
                _ => {}
            }
        }
        other.set_if_absent(Element::HNS, suffix);
        (other != *self).then_some(other)
    }

    pub(super) fn get(&self, element: Element) -> Option<&str> {
        self.0
            .iter()
            .find(|(found, _)| *found == element)
            .map(|(_, value)| value.as_str())
    }

    /// The set of its elements.
    pub(super) fn elements(&self) -> u64 {
        self.0.iter().map(|(element, _)| element.bit()).sum()
    }

    /// The values of a set of elements, as one key.
    pub(super) fn key(&self, elements: u64) -> String {
        self.0
            .iter()
            .filter(|(element, _)| elements & element.bit() != 0)
            .flat_map(|(_, value)| [value, "\n"])
            .collect()
    }

    fn set_if_absent(&mut self, element: Element, value: String) -> bool {
        match self.0.binary_search_by_key(&element, |(found, _)| *found) {
            Err(at) if !value.is_empty() => {
                self.0.insert(at, (element, value));
                true
            }
            _ => false,
        }
    }
}

/// One letter case and one Unicode form.
pub(crate) fn fold(text: &str) -> String {
    if text.is_ascii() {
        return text.to_ascii_lowercase();
    }
    // By way of upper case, so that ß meets SS, and a final sigma the other one.
    text.nfkc()
        .flat_map(char::to_lowercase)
        .flat_map(char::to_uppercase)
        .flat_map(char::to_lowercase)
        .nfc()
        .collect()
}

pub(super) fn value(element: Element, text: &str) -> String {
    let tokens = tokens(text);
    let joined = tokens.concat();
    let short = |table: &Words, word: &str| table.short(word).map(str::to_owned);
    match (element, tokens.as_slice()) {
        (Element::COUNTRY, _) => short(&COUNTRIES, &joined),
        // ISO 3166-2 writes US-TN.
        (Element::A1, [country, state]) if country == "us" => short(&STATES, state),
        (Element::A1, _) => short(&STATES, &joined),
        (Element::A2, [name @ .., last])
            if !name.is_empty() && ["county", "co", "parish"].contains(&last.as_str()) =>
        {
            Some(place_name(name))
        }
        (Element::PRD | Element::POD, _) => short(&DIRECTIONS, &joined),
        (Element::STS | Element::STP, _) => short(&SUFFIXES, &joined),
        (Element::RD, _) => Some(road_name(&tokens)),
        // Spreadsheets drop the leading zeros of ZIP codes.
        (Element::PC, [_])
            if joined.len() < 5 && joined.bytes().all(|byte| byte.is_ascii_digit()) =>
        {
            Some(format!("{joined:0>5}"))
        }
        // 1-23 is not 123.
        (Element::HNO, _) => Some(house_number(&tokens)),
        (Element::PC, _) => None,
        _ => Some(place_name(&tokens)),
    }
    .unwrap_or(joined)
}

/// Folded words, without punctuation.
fn tokens(text: &str) -> Vec<String> {
    let text = text.trim_start();
    let text = fold(
        &text[..text
            .char_indices()
            .nth(MAX_VALUE_CHARS)
            .map_or(text.len(), |(at, _)| at)],
    );
    let invisible = |c: char| "'’‘ʻ`\u{ad}\u{200b}\u{200c}\u{200d}\u{feff}".contains(c);
    let is_break =
        |c: char| c.is_whitespace() || c.is_ascii_punctuation() || ('‐'..='―').contains(&c);
    let text = text.replace(invisible, "");
    let mut tokens: Vec<String> = text
        .split(is_break)
        .filter(|word| !word.is_empty())
        .map(str::to_owned)
        .collect();
    // Floor -1 is not floor 1, nor is milepost 1.5 milepost 15.
    if text.starts_with('-')
        || text.contains('.')
            && text
                .parse::<f64>()
                .is_ok_and(|number| number.fract() != 0.0)
    {
        tokens = vec![text.trim().to_owned()];
    } else if let Some(whole) = text
        .strip_suffix(".0")
        .filter(|whole| whole.parse::<u32>().is_ok())
    {
        tokens = vec![whole.to_owned()];
    }
    tokens
}

fn place_name(tokens: &[String]) -> String {
    tokens
        .iter()
        .map(|word| NAME_WORDS.long(word).unwrap_or(word))
        .collect()
}

/// Words are spelt out before they are joined, so that `Lake View` meets `Lakeview`, and
/// `N Ash` does not meet `Nash`.
fn road_name(tokens: &[String]) -> String {
    // E Street is not East Street.
    if let [word] = tokens
        && DIRECTIONS.short(word).is_some()
    {
        return word.clone();
    }
    let mut name = String::new();
    for (word, count) in tokens.iter().zip(1..) {
        let mut tables = [&SUFFIXES, &DIRECTIONS, &NAME_WORDS].into_iter();
        name.push_str(match tables.find_map(|table| table.long(word)) {
            // St stands for both.
            Some("street" | "saint") if count < tokens.len() => "saint",
            Some("street" | "saint") => "street",
            long => long.unwrap_or(word),
        });
    }
    name
}

fn house_number(tokens: &[String]) -> String {
    let mut number = String::new();
    for token in tokens {
        if !number.is_empty() && token.starts_with(|c: char| c.is_ascii_digit()) {
            number.push('-');
        }
        number.push_str(token);
    }
    let zeros = number.bytes().take_while(|&byte| byte == b'0').count();
    number.split_off(zeros.min(number.len().saturating_sub(1)))
}
