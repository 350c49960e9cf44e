//! The text form of a log line. The subscriber's own takes three times the instructions.

use std::fmt::{self, Debug, Write};

use jiff::Timestamp;
use jiff::fmt::temporal::DateTimePrinter;
use tracing::field::{Field, Visit};
use tracing::{Event, Subscriber};
use tracing_subscriber::fmt::format::Writer;
use tracing_subscriber::fmt::{FmtContext, FormatEvent, FormatFields};
use tracing_subscriber::registry::LookupSpan;

static TIME: DateTimePrinter = DateTimePrinter::new().precision(Some(6));

/// `TIME LEVEL message key="value" …`
pub(super) struct Text;

impl<S, N> FormatEvent<S, N> for Text
where
    S: Subscriber + for<'a> LookupSpan<'a>,
    N: for<'a> FormatFields<'a> + 'static,
{
    fn format_event(
        &self,
        _: &FmtContext<'_, S, N>,
        mut writer: Writer<'_>,
        event: &Event<'_>,
    ) -> fmt::Result {
        let mut line = Line(String::with_capacity(256));
        let _ = TIME.print_timestamp(&Timestamp::now(), &mut line.0);
        let level = event.metadata().level().as_str();
        line.0
            .extend([if level.len() < 5 { "  " } else { " " }, level]);
        event.record(&mut line);
        line.0.push('\n');
        writer.write_str(&line.0)
    }
}

struct Line(String);

impl Line {
    fn push_key(&mut self, name: &str) {
        self.0.extend([" ", name, "="]);
    }

    /// In quotes, with escapes for whatever could end the value or the line.
    fn push_quoted(&mut self, text: &str) {
        let is_plain = |byte: u8| matches!(byte, b' '..=b'~') && !matches!(byte, b'"' | b'\\');
        match text.bytes().all(is_plain) {
            true => self.0.extend(["\"", text, "\""]),
            false => drop(write!(self.0, "{text:?}")),
        }
    }

    /// As it is, but for control characters.
    fn push_shown(&mut self, value: &dyn Debug) {
        let start = self.0.len();
        let _ = write!(self.0, "{value:?}");
        if self.0[start..].contains(char::is_control) {
            for character in self.0.split_off(start).chars() {
                match character.is_control() {
                    true => self.0.extend(character.escape_debug()),
                    false => self.0.push(character),
                }
            }
        }
    }
}

impl Visit for Line {
    fn record_str(&mut self, field: &Field, value: &str) {
        self.push_key(field.name());
        self.push_quoted(value);
    }

    fn record_debug(&mut self, field: &Field, value: &dyn Debug) {
        match field.name() {
            "message" => self.0.push(' '),
            name => self.push_key(name),
        }
        self.push_shown(value);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn no_text_can_end_its_value_or_its_line() {
        let mut line = Line(String::new());
        line.push_quoted("a b");
        line.push_quoted("\" x=\"1\r\n\u{1b}[2J\u{202e}");
        line.push_shown(&format_args!("é\n\u{9b}"));
        assert_eq!(line.0, r#""a b""\" x=\"1\r\n\u{1b}[2J\u{202e}"é\n\u{9b}"#);
    }
}
