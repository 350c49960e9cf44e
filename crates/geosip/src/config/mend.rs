//! The errors of the configuration library, in words that say what to mend.

use config::ConfigError;

/// The library's errors about a choice do not list its values.
const CHOICES: [(&str, &str); 6] = [
    ("Profile", r#""i3", or leave the key out"#),
    ("Placing", r#""route" or "request-uri""#),
    ("When", r#""missing" or "always""#),
    ("Identity", r#""address", "uri" or "both""#),
    ("LogFormat", r#""text" or "json""#),
    ("LogLevel", r#""error", "warn", "info" or "debug""#),
];

pub(super) fn explain(error: &ConfigError, text: &str) -> String {
    match error {
        ConfigError::At {
            error,
            key: Some(key),
            ..
        } => format!("{}: {}", tidy_key(key), explain(error, text)),
        ConfigError::At { error, .. } => explain(error, text),
        ConfigError::Type {
            unexpected,
            expected,
            key,
            ..
        } => {
            let key = key.as_ref().map(|key| format!("{}: ", tidy_key(key)));
            let mismatch = mismatch(&unexpected.to_string(), expected);
            format!("{}{mismatch}", key.unwrap_or_default())
        }
        ConfigError::FileParse { cause, .. } => {
            let cause = cause.to_string();
            let mend = match () {
                () if cause.contains(['“', '”', '‘', '’']) => "\nuse straight quotes (\")",
                () if cause.contains('\u{a0}') => "\nreplace the no-break spaces with plain ones",
                () if cause.contains('\\') => "\nwrite a path with / or in 'single quotes'",
                () => "",
            };
            format!("{}{mend}", cause.trim_end())
        }
        _ if text.trim().is_empty() => {
            "the file is empty; it needs at least a [server] table".into()
        }
        ConfigError::Message(message) if message.ends_with("expected a sequence") => {
            let found = message.trim_start_matches("invalid type: ");
            mismatch(found.trim_end_matches(", expected a sequence"), "an array")
        }
        other => {
            let message = other.to_string().replace("a nonzero usize", "1 or more");
            wrong_choice(&message).unwrap_or_else(|| suggest(message))
        }
    }
}

fn mismatch(found: &str, expected: &str) -> String {
    let mend = match (found, expected) {
        ("map", "an array") => "; write its header with [[double brackets]]",
        (_, "an array") => "; put it in [brackets]",
        _ => "",
    };
    format!("found {found}, but it must be {expected}{mend}")
}

/// Adds the nearest known name to a message that lists an unknown one and then the known ones.
fn suggest(message: String) -> String {
    let mut names = message.split('`').skip(1).step_by(2);
    let Some(unknown) = names.next().filter(|_| message.starts_with("unknown ")) else {
        return message;
    };
    let likeness = |name: &str| strsim::jaro_winkler(&unknown.to_ascii_lowercase(), name);
    let nearest = names.max_by(|a, b| likeness(a).total_cmp(&likeness(b)));
    match nearest.filter(|name| likeness(name) > 0.85) {
        Some(name) => format!("unknown key `{unknown}`; did you mean `{name}`?"),
        None => message.replacen("unknown field", "unknown key", 1),
    }
}

/// `service[0]match` as `service[1].match`: people count from 1.
fn tidy_key(key: &str) -> String {
    let mut pieces = key.split('[');
    let mut tidy = pieces.next().unwrap_or_default().to_owned();
    for piece in pieces {
        let (index, rest) = piece.split_once(']').unwrap_or((piece, ""));
        let place = index.parse().map_or(0, |index: usize| index + 1);
        let dot = if rest.starts_with(char::is_alphabetic) {
            "."
        } else {
            ""
        };
        tidy += &format!("[{place}]{dot}{rest}");
    }
    tidy
}

fn wrong_choice(message: &str) -> Option<String> {
    let (kind, given) = message
        .strip_prefix("enum ")?
        .split_once(" does not have variant constructor ")?;
    let (_, values) = CHOICES.iter().find(|(name, _)| *name == kind)?;
    Some(format!(
        "{given:?} is not one of its values; write {values}"
    ))
}
