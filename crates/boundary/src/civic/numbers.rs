//! Ranges of house numbers.

use super::without_mark;
use crate::error::Problem;
use crate::load::Fields;

// The name of a range's column is one of these words, with one of `NOUNS` before or after it.
const LOW: &[&str] = &["from", "min", "low", "lo", "start", "first", "begin"];
const HIGH: &[&str] = &["to", "max", "high", "hi", "end", "last"];
const PARITY: &[&str] = &["parity", "oddeven", "side"];
const NOUNS: &[&str] = &[
    "hno",
    "house",
    "housenumber",
    "housenum",
    "houseno",
    "number",
    "num",
    "no",
    "addr",
    "address",
    "range",
];

const DASHES: [&str; 8] = ["-", "–", "—", "−", "..", " to ", " thru ", " through "];

/// Both ends are included.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct HouseNumbers {
    pub(super) low: u32,
    pub(super) high: u32,
    /// The remainder on division by two, if only one side of the street is meant.
    parity: Option<u32>,
}

impl HouseNumbers {
    /// From the range columns, or from an `HNO` such as `100-198`. `None` if there is no range.
    ///
    /// With `bare_words`, a name such as `from` needs no noun.
    pub(super) fn read(
        hno: Option<&str>,
        fields: &Fields,
        bare_words: bool,
    ) -> Result<Option<Self>, Problem> {
        let column = |words| {
            let mut named = fields
                .iter()
                .filter(|(name, _)| is_named(name, words, bare_words));
            named
                .next()
                .map(|(_, value)| value)
                .filter(|&value| value != "*")
        };
        let (hno, side) = hno.map(split_side).unzip();
        let number = |text: &str| {
            whole_number(text).ok_or_else(|| {
                Problem::new(
                    format!("{text:?} cannot end a range of house numbers"),
                    "use whole numbers, such as HNO_from=100 and HNO_to=198",
                )
            })
        };
        let mut ends = (
            column(LOW).map(number).transpose()?,
            column(HIGH).map(number).transpose()?,
        );
        let parity = match side
            .flatten()
            .or(column(PARITY))
            .map(str::to_ascii_lowercase)
            .as_deref()
        {
            None | Some("b" | "both" | "all" | "any") => None,
            Some("o" | "odd") => Some(1),
            Some("e" | "even") => Some(0),
            Some(other) => {
                return Err(Problem::new(
                    format!("unknown parity {other:?}"),
                    "use odd, even or both",
                ));
            }
        };
        if let Some(hno) = hno {
            if ends != (None, None) {
                return Err(Problem::new(
                    "it has both HNO and a range",
                    "give one of them",
                ));
            }
            let folded = hno.to_lowercase();
            let halves = DASHES.iter().find_map(|dash| folded.split_once(dash));
            match halves.and_then(|(low, high)| whole_number(low).zip(whole_number(high))) {
                // In Queens, 104-20 is one house.
                Some((low, high)) if low <= high => ends = (Some(low), Some(high)),
                _ if hno.starts_with(|c: char| c.is_ascii_digit())
                    && hno.contains(['-', '/'])
                    && looks_like_a_date(hno) =>
                {
                    return Err(Problem::new(
                        format!("HNO {hno:?} looks like a range that a spreadsheet made a date"),
                        "use the columns HNO_from and HNO_to",
                    ));
                }
                None if hno.contains([',', ';']) && whole_number(hno).is_none() => {
                    return Err(Problem::new(
                        format!("HNO {hno:?} is a list"),
                        "give each number or range its own row",
                    ));
                }
                // The second part of such a house number has two digits.
                Some((_, 100..)) => return Err(unreadable(hno)),
                _ if is_one_house(&folded) => return Ok(None),
                _ => return Err(unreadable(hno)),
            }
        }
        let (low, high) = (ends.0.unwrap_or(0), ends.1.unwrap_or(u32::MAX));
        Ok((ends != (None, None) || parity.is_some()).then_some(Self {
            low: low.min(high),
            high: low.max(high),
            parity,
        }))
    }

    pub(super) fn contains(self, number: u32) -> bool {
        (self.low..=self.high).contains(&number)
            && self.parity.is_none_or(|parity| number % 2 == parity)
    }

    /// How many houses it holds, about.
    pub(super) fn size(self) -> u64 {
        (u64::from(self.high - self.low) + 2) / if self.parity.is_some() { 2 } else { 1 }
    }

    /// Whether it is a smaller range within the other, which is how a table writes an exception.
    pub(super) fn is_exception_to(self, other: Self) -> bool {
        other.low <= self.low && self.high <= other.high && self.size() < other.size()
    }

    pub(super) fn overlaps(self, other: Self) -> bool {
        let first = self.low.max(other.low);
        [first, first.saturating_add(1)]
            .into_iter()
            .any(|number| self.contains(number) && other.contains(number))
    }
}

/// `12b`, `12 bis`, `12 1/2` or `104-20`, but nothing with the words or signs of a range.
fn is_one_house(hno: &str) -> bool {
    let says_range = |word| {
        [
            "odd", "even", "both", "only", "and", "up", "all", "to", "block",
        ]
        .contains(&word)
    };
    !hno.contains(['+', '<', '>', '&', '*'])
        && !hno.split(|c: char| !c.is_alphabetic()).any(says_range)
}

fn unreadable(hno: &str) -> Problem {
    Problem::new(
        format!("HNO {hno:?} is neither one house nor a range like 100-198"),
        "use the columns HNO_from, HNO_to and parity, or write one house like 104 120",
    )
}

pub(super) fn is_column(name: &str) -> bool {
    [LOW, HIGH, PARITY]
        .iter()
        .any(|words| is_named(name, words, true))
}

fn is_named(name: &str, words: &[&str], bare_words: bool) -> bool {
    let mut letters = without_mark(name).unwrap_or(name).to_ascii_lowercase();
    letters.retain(char::is_alphanumeric);
    let rests = words
        .iter()
        .flat_map(|word| [letters.strip_prefix(word), letters.strip_suffix(word)]);
    rests
        .flatten()
        .any(|rest| NOUNS.contains(&rest) || bare_words && rest.is_empty())
}

/// Takes the parity off `101-199 odd` or `100-198 (even)`.
fn split_side(hno: &str) -> (&str, Option<&str>) {
    let is_side = |word: &str| {
        ["odd", "even", "both"]
            .iter()
            .any(|side| side.eq_ignore_ascii_case(word))
    };
    match hno.trim_end_matches(')').rsplit_once([' ', '(', '/']) {
        Some((range, side)) if is_side(side) => (range.trim_end_matches([' ', ',']), Some(side)),
        _ => (hno, None),
    }
}

/// The number that a normalised `HNO` such as `12b` starts with.
pub(super) fn leading_number(hno: &str) -> Option<u32> {
    hno.split(|c: char| !c.is_ascii_digit())
        .next()?
        .parse()
        .ok()
}

/// As a spreadsheet may format it: `1198`, `1198.0` or `1,198`.
fn whole_number(text: &str) -> Option<u32> {
    let text = super::fold(text.trim());
    let text = text
        .strip_suffix(".0")
        .or(text.strip_suffix(".00"))
        .unwrap_or(&text);
    let groups: Vec<&str> = text.split([',', ' ']).collect();
    let in_thousands = groups.iter().skip(1).all(|group| group.len() == 3);
    groups.concat().parse().ok().filter(|_| in_thousands)
}

/// `10-Jan` or `1/10/2031`.
fn looks_like_a_date(hno: &str) -> bool {
    let parts: Vec<&str> = hno.split(['-', '/']).collect();
    parts.len() == 3
        || parts[1].len() == 3 && parts[1].bytes().all(|byte| byte.is_ascii_alphabetic())
}
