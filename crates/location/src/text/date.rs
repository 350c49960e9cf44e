//! Dates and times in the spellings of XML, spreadsheets and GIS exports.

use jiff::civil::Date;
use jiff::tz::Offset;
use jiff::{SignedDuration, Timestamp};

use super::strip_prefix_ignore_case;

const MONTHS: [&str; 12] = [
    "january",
    "february",
    "march",
    "april",
    "may",
    "june",
    "july",
    "august",
    "september",
    "october",
    "november",
    "december",
];
const WEEKDAYS: [&str; 7] = [
    "monday",
    "tuesday",
    "wednesday",
    "thursday",
    "friday",
    "saturday",
    "sunday",
];

/// Why a text is not a date.
#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
pub enum DateError {
    #[error("the order of day and month is ambiguous; write it as YYYY-MM-DD")]
    AmbiguousOrder,
    #[error("the year has fewer than four digits; write it as YYYY-MM-DD")]
    ShortYear,
    #[error(
        "a bare number this small could count days, seconds or milliseconds; write it as YYYY-MM-DD"
    )]
    AmbiguousNumber,
    #[error("the time zone is not understood; write Z or an offset such as -05:00")]
    UnknownZone,
    #[error("there is no such date or time")]
    OutOfRange,
    #[error("not a date; write it as YYYY-MM-DD or YYYY-MM-DDThh:mm:ssZ")]
    Unrecognized,
}

/// Reads a date with an optional time and zone. No time means midnight, and no zone means UTC.
///
/// Accepts RFC 3339, a space for `T`, `20310325`, `2031/03/25`, `3/25/2031 1:30 PM`, `25.03.2031`,
/// English month names, and milliseconds since 1970 as ArcGIS exports them. `03/04/2031` is refused.
pub fn parse_date(text: &str) -> Result<Timestamp, DateError> {
    let text = text.trim();
    if let Some(instant) = epoch_milliseconds(text) {
        return instant;
    }
    let mut cursor = Cursor(text);
    let date = cursor.date()?;
    let time = cursor.time()?;
    let offset = cursor.zone()?;
    // 9999-12-31, the usual way to say "never", lies just past the last `Timestamp`.
    let instant = date
        .at(0, 0, 0, 0)
        .checked_add(time)
        .and_then(|civil| offset.to_timestamp(civil));
    Ok(instant.unwrap_or(Timestamp::MAX))
}

/// `None` if the text is not a bare number, or is one that spells a date.
fn epoch_milliseconds(text: &str) -> Option<Result<Timestamp, DateError>> {
    let wrapped = text
        .strip_prefix("/Date(")
        .and_then(|rest| rest.strip_suffix(")/"));
    let number = wrapped.unwrap_or(text);
    let number = number.strip_suffix(".0").unwrap_or(number);
    let milliseconds: i64 = number.parse().ok()?;
    if wrapped.is_none() {
        match number.trim_start_matches(['-', '+']).len() {
            8 => return None,
            14 if number.starts_with("19") || number.starts_with("20") => return None,
            ..=10 => return Some(Err(DateError::AmbiguousNumber)),
            _ => {}
        }
    }
    const YEAR_10000: i64 = 253_402_300_800_000;
    Some(match Timestamp::from_millisecond(milliseconds) {
        Ok(instant) => Ok(instant),
        Err(_) if (0..=YEAR_10000).contains(&milliseconds) => Ok(Timestamp::MAX),
        Err(_) => Err(DateError::OutOfRange),
    })
}

#[derive(Clone, Copy)]
enum Field {
    Year(i16),
    MonthName(i8),
    Number(i8),
}

/// The text that is still to be read.
struct Cursor<'a>(&'a str);

impl<'a> Cursor<'a> {
    fn date(&mut self) -> Result<Date, DateError> {
        use Field::{MonthName, Number, Year};
        let start = self.0;
        if name_index(&WEEKDAYS, self.letters()).is_none() {
            self.0 = start;
        }
        let compact = self.0.bytes().take_while(u8::is_ascii_digit).count() >= 8;
        let fields = if compact {
            [
                Year(self.number(4)?),
                Number(self.number(2)?),
                Number(self.number(2)?),
            ]
        } else {
            [self.field()?, self.field()?, self.field()?]
        };
        let (year, month, day) = match fields {
            [Year(year), Number(month) | MonthName(month), Number(day)]
            | [MonthName(month), Number(day), Year(year)]
            | [Number(day), MonthName(month), Year(year)] => (year, month, day),
            [Number(first), Number(second), Year(year)] => {
                if first != second && first.max(second) <= 12 && first.min(second) > 0 {
                    return Err(DateError::AmbiguousOrder);
                }
                (year, first.min(second), first.max(second))
            }
            [
                Number(_) | MonthName(_),
                Number(_) | MonthName(_),
                Number(_),
            ] => return Err(DateError::ShortYear),
            _ => return Err(DateError::Unrecognized),
        };
        Date::new(year, month, day).map_err(|_| DateError::OutOfRange)
    }

    fn field(&mut self) -> Result<Field, DateError> {
        self.take(usize::MAX, |byte| b"-/., ".contains(byte));
        let digits = self.take(usize::MAX, u8::is_ascii_digit);
        match digits.len() {
            0 => name_index(&MONTHS, self.letters()).map(|index| Field::MonthName(index as i8 + 1)),
            1 | 2 => {
                if self.0.starts_with(['s', 'n', 'r', 't']) {
                    self.eat_any(&["st", "nd", "rd", "th"]);
                }
                digits.parse().ok().map(Field::Number)
            }
            4 => digits.parse().ok().map(Field::Year),
            _ => None,
        }
        .ok_or(DateError::Unrecognized)
    }

    /// The time since midnight.
    fn time(&mut self) -> Result<SignedDuration, DateError> {
        self.0 = self
            .0
            .trim_start_matches(|c: char| c == ',' || c.is_whitespace());
        self.eat_any(&["T", "at "]);
        if !self.at_digit() {
            return Ok(SignedDuration::ZERO);
        }
        let mut hour: i64 = self.number(2)?;
        let (minute, second) = (self.sixtieths()?, self.sixtieths()?);
        let mut nanoseconds = 0;
        if self.eat_any(&[".", ","]) {
            // After an hour or a minute, a dot could as well be a separator.
            second.ok_or(DateError::Unrecognized)?;
            let digits = self.take(usize::MAX, u8::is_ascii_digit).bytes();
            let padded = digits.chain(std::iter::repeat(b'0')).take(9);
            nanoseconds = padded.fold(0, |sum, digit| sum * 10 + i32::from(digit - b'0'));
        }
        self.0 = self.0.trim_start();
        let morning = self.eat_any(&["am", "a.m."]);
        if morning || self.eat_any(&["pm", "p.m."]) {
            if hour > 12 {
                return Err(DateError::OutOfRange);
            }
            hour = hour % 12 + if morning { 0 } else { 12 };
        }
        let (minute, second) = (minute.unwrap_or(0), second.unwrap_or(0));
        // XML Schema has 24:00:00, and RFC 3339 has leap seconds.
        let seconds = hour * 3600 + minute * 60 + second.min(59);
        if minute > 59 || second > 60 || seconds > 24 * 3600 {
            return Err(DateError::OutOfRange);
        }
        Ok(SignedDuration::new(seconds, nanoseconds))
    }

    fn zone(&mut self) -> Result<Offset, DateError> {
        self.0 = self.0.trim_start();
        self.eat_any(&["Z", "UTC", "GMT", "UT"]);
        self.0 = self.0.trim_start();
        let sign = match self.take(1, |byte| b"+-".contains(byte)) {
            "+" => 1,
            "-" => -1,
            _ if self.0.is_empty() => return Ok(Offset::UTC),
            _ if self.letters().is_empty() => return Err(DateError::Unrecognized),
            _ => return Err(DateError::UnknownZone),
        };
        let hours: i64 = self.number(2)?;
        let minutes = self.sixtieths()?.unwrap_or(0);
        if !self.0.is_empty() || hours > 23 || minutes > 59 {
            return Err(DateError::UnknownZone);
        }
        Offset::from_seconds((sign * (hours * 3600 + minutes * 60)) as i32)
            .map_err(|_| DateError::UnknownZone)
    }

    /// Minutes or seconds, if any follow, with or without a colon.
    fn sixtieths(&mut self) -> Result<Option<i64>, DateError> {
        (self.eat_any(&[":"]) || self.at_digit())
            .then(|| self.number(2))
            .transpose()
    }

    fn at_digit(&self) -> bool {
        self.0.as_bytes().first().is_some_and(u8::is_ascii_digit)
    }

    fn number<T: std::str::FromStr>(&mut self, most: usize) -> Result<T, DateError> {
        self.take(most, u8::is_ascii_digit)
            .parse()
            .map_err(|_| DateError::Unrecognized)
    }

    fn letters(&mut self) -> &'a str {
        self.take(usize::MAX, u8::is_ascii_alphabetic)
    }

    /// `wanted` accepts only ASCII, so the cut is on a character boundary.
    fn take(&mut self, most: usize, wanted: impl Fn(&u8) -> bool) -> &'a str {
        let (taken, rest) = self
            .0
            .split_at(self.0.bytes().take(most).take_while(wanted).count());
        self.0 = rest;
        taken
    }

    fn eat_any(&mut self, words: &[&str]) -> bool {
        let rest = words
            .iter()
            .find_map(|word| strip_prefix_ignore_case(self.0, word));
        self.0 = rest.unwrap_or(self.0);
        rest.is_some()
    }
}

/// Which name `word` is, whole or cut to three letters or more.
fn name_index(names: &[&str], word: &str) -> Option<usize> {
    if word.len() < 3 {
        return None;
    }
    names.iter().position(|name| {
        name.get(..word.len())
            .is_some_and(|head| head.eq_ignore_ascii_case(word))
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    fn assert_all(expected: &str, spellings: &[&str]) {
        for spelling in spellings {
            assert_eq!(
                parse_date(spelling),
                Ok(expected.parse().unwrap()),
                "{spelling}"
            );
        }
    }

    #[test]
    fn spellings_of_one_day() {
        assert_all(
            "2031-03-25T00:00:00Z",
            &[
                "2031-03-25",
                " 2031/3/25 ",
                "20310325",
                "3/25/2031",
                "25/03/2031",
                "25.03.2031",
                "25-Mar-2031",
                "March 25th, 2031",
                "25 MARCH 2031",
                "25Mar2031",
                "Tuesday, March 25, 2031",
                "2031-03-25Z",
                "2031-03-24T24:00:00Z",
                "3/25/2031 12:00:00 AM",
                "1932163200000",
                "1932163200000.0",
                "/Date(1932163200000)/",
            ],
        );
    }

    #[test]
    fn spellings_of_one_instant() {
        assert_all(
            "2031-03-25T13:30:00Z",
            &[
                "2031-03-25T13:30:00Z",
                "2031-03-25t13:30:00z",
                "2031-03-25T13:30:00",
                "2031-03-25 13:30",
                "2031-03-25T08:30:00.000-05:00",
                "2031-03-25T19:00:00+0530",
                "2031/03/25 13:30:00+00",
                "20310325T133000Z",
                "20310325133000",
                "3/25/2031 1:30 PM",
                "3/25/2031, 1:30\u{202f}pm",
                "Tue, 25 Mar 2031 13:30:00 GMT",
                "2031-03-25 14:30 UTC+1",
            ],
        );
        assert_all(
            "2031-03-25T13:30:00.25Z",
            &["2031-03-25T13:30:00.2500000000001Z"],
        );
        assert_all("2031-04-04T00:00:00Z", &["04/04/2031"]);
    }

    #[test]
    fn the_last_day_of_9999_means_never() {
        for spelling in ["9999-12-31T23:59:59Z", "12/31/9999", "253402214400000"] {
            assert_eq!(parse_date(spelling), Ok(Timestamp::MAX), "{spelling}");
        }
    }

    #[test]
    fn doubtful_dates_are_refused_by_name() {
        for (text, error) in [
            ("03/04/2031", DateError::AmbiguousOrder),
            ("3.4.2031 10:00", DateError::AmbiguousOrder),
            ("25/03/31", DateError::ShortYear),
            ("25-Mar-31", DateError::ShortYear),
            ("47932", DateError::AmbiguousNumber),
            ("1932163200", DateError::AmbiguousNumber),
            ("2031-03-25 13:30 CST", DateError::UnknownZone),
            ("2031-02-30", DateError::OutOfRange),
            ("2031-03-25T25:00", DateError::OutOfRange),
            ("2031-03-25 13.30", DateError::Unrecognized),
            ("", DateError::Unrecognized),
            ("später", DateError::Unrecognized),
        ] {
            assert_eq!(parse_date(text), Err(error), "{text}");
        }
    }
}
