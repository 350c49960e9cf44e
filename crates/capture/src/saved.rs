//! Messages in a text file: pasted, edited, or cut from a log.

use std::borrow::Cow;

use crate::encoding::BOM;
use crate::lines::{self, Kind, Line, is_blank, lines, starts_message};
use crate::{Error, Findings, Mend, Note, Origin, Request};

const CRLF: &[u8] = b"\r\n";
/// How far past a body we look for the next message, to confirm its Content-Length.
const MAX_GAP: usize = 1024;

pub(crate) fn read(text: &[u8], mended: &[Mend]) -> Result<Findings, Error> {
    let mut mended = mended.to_vec();
    let text = unindent(text, &mut mended);
    let (mut requests, mut responses, mut skipped_lines) = (Vec::new(), 0, 0);
    let (mut rest, mut line_number) = (&*text, 1);
    while !rest.is_empty() {
        let Some((kind, start)) = message_at(rest) else {
            let line = Line::first(rest);
            skipped_lines += u64::from(!line.is_blank());
            (rest, line_number) = (line.rest, line_number + 1);
            continue;
        };
        let mut mended = mended.clone();
        if line_number > 1 && skipped_lines + responses == 0 && requests.is_empty() {
            mended.push(Mend::LeadingBlankLines);
        }
        let (bytes, after) = message(start, skipped_lines > 0, &mut mended);
        match kind {
            Kind::Response => responses += 1,
            Kind::Request => requests.push(Request {
                bytes,
                mended,
                origin: Origin::Line(line_number),
            }),
        }
        let taken = lines(&rest[..rest.len() - after.len()]);
        line_number += taken.filter(|(_, line)| !line.end.is_empty()).count();
        rest = after;
    }
    if requests.is_empty() {
        return Err(if responses > 0 {
            Error::OnlyResponses
        } else {
            Error::NotSip
        });
    }
    let messages = requests.len() + responses as usize;
    let notes = [
        (messages > 1).then_some(Note::SeveralMessages(messages)),
        (responses > 0).then_some(Note::SkippedResponses(responses)),
        (skipped_lines > 0).then_some(Note::SkippedLines(skipped_lines)),
    ];
    Ok((requests, notes.into_iter().flatten().collect()))
}

/// The message that starts on the first line. Joined files keep their byte-order marks.
fn message_at(text: &[u8]) -> Option<(Kind, &[u8])> {
    let text = text.strip_prefix(BOM).unwrap_or(text);
    Some((starts_message(text)?, text.trim_ascii_start()))
}

/// Text copied from a document has every line indented as far as its first start line.
fn unindent<'a>(text: &'a [u8], mended: &mut Vec<Mend>) -> Cow<'a, [u8]> {
    let indent = |line: &[u8]| line.len() - line.trim_ascii_start().len();
    let first = lines(text).find(|(_, line)| starts_message(line.text).is_some());
    let Some((_, first)) = first.filter(|(_, line)| indent(line.text) > 0) else {
        return text.into();
    };
    mended.push(Mend::Indentation);
    let width = indent(first.text).min(indent(Line::first(first.rest).text));
    let mut out = Vec::with_capacity(text.len());
    for (_, line) in lines(text) {
        out.extend(&line.text[indent(line.text).min(width)..]);
        out.extend(line.end);
    }
    out.into()
}

/// The wire form of the message that `text` starts with, and what follows it.
fn message<'a>(text: &'a [u8], in_log: bool, mended: &mut Vec<Mend>) -> (Vec<u8>, &'a [u8]) {
    let (head, after_head) = head(text, mended);
    let length = lines::headers(&head).find_map(lines::content_length);
    let declared = length.and_then(lines::number);
    let converted = mended.contains(&Mend::LineEnds);
    let (body, rest) = body(after_head, declared, converted, in_log);

    let actual = body.len();
    let mut wire = if declared == Some(actual) {
        head
    } else {
        mended.push(match length {
            Some(_) => Mend::StaleContentLength { declared, actual },
            None => Mend::MissingContentLength { actual },
        });
        with_length(&head, actual)
    };
    wire.extend(CRLF);
    wire.extend(&*body);
    (wire, rest)
}

/// The start line and headers, each ended by CRLF, and the text after the empty line.
fn head<'a>(text: &'a [u8], mended: &mut Vec<Mend>) -> (Vec<u8>, &'a [u8]) {
    let mut note = |mend| {
        if !mended.contains(&mend) {
            mended.push(mend);
        }
    };
    let mut head = Vec::new();
    for (offset, line) in lines(text) {
        if offset > 0 && starts_body_or_message(line.text) {
            note(Mend::UnendedHeaders);
            return (head, &text[offset..]);
        }
        if !line.end.is_empty() && line.end != CRLF {
            note(Mend::LineEnds);
        }
        // Header values may end in spaces; the start line and the empty line may not.
        let kept = match line.is_blank() {
            true => &[],
            false if offset == 0 => line.text.trim_ascii_end(),
            false => line.text,
        };
        if kept.len() < line.text.len() {
            note(Mend::TrailingSpace);
        }
        if kept.is_empty() {
            return (head, line.rest);
        }
        head.extend(kept);
        head.extend(CRLF);
    }
    note(Mend::UnendedHeaders);
    (head, &[])
}

/// Lines that cannot be headers, and show that the empty line before them was lost.
fn starts_body_or_message(line: &[u8]) -> bool {
    let is_unindented = !line.first().is_some_and(u8::is_ascii_whitespace);
    let is_delimiter = line.starts_with(b"--") && !line.contains(&b':');
    is_delimiter
        || line.starts_with(b"<?xml")
        || line == b"v=0"
        || is_unindented && line.contains(&b'/') && is_start_line_and_no_header(line)
}

/// `Subject : SIP/2.0` has the shape of a request line too.
fn is_start_line_and_no_header(line: &[u8]) -> bool {
    let second_word = line
        .split(u8::is_ascii_whitespace)
        .filter(|w| !w.is_empty())
        .nth(1);
    message_at(line).is_some() && !second_word.is_some_and(|word| word.starts_with(b":"))
}

/// The body and what follows it. Content-Length is believed only if a message or the end of the
/// file comes next; otherwise the body runs up to one of those.
fn body(
    text: &[u8],
    declared: Option<usize>,
    converted: bool,
    in_log: bool,
) -> (Cow<'_, [u8]>, &[u8]) {
    if let Some((body, rest)) = declared.and_then(|length| text.split_at_checked(length)) {
        let gap = rest
            .iter()
            .take(MAX_GAP)
            .take_while(|byte| byte.is_ascii_whitespace());
        let next = &rest[gap.count()..];
        if next.is_empty() || message_at(next).is_some() && !announces_sip(body) {
            return (body.into(), rest);
        }
    }
    let (region, rest) = text.split_at(next_message(text));
    // A binary body keeps every byte, whatever was done to the headers.
    if !is_text(region) {
        let exact = declared.and_then(|length| region.split_at_checked(length));
        let exact = exact.filter(|(_, after)| in_log && is_log_text(after));
        return match exact {
            Some((body, _)) => (body.into(), &text[body.len()..]),
            None => (region.into(), rest),
        };
    }
    let mut body = if converted {
        with_crlf(region)
    } else {
        region.to_vec()
    };
    match declared.and_then(|length| body.split_at_checked(length)) {
        Some((kept, after)) if is_blank(after) => body.truncate(kept.len()),
        Some((kept, after)) if in_log && ends_line(kept, after) && is_log_text(after) => {
            let log = lines(region).nth(lines(kept).count());
            body.truncate(kept.len());
            return (body.into(), log.map_or(rest, |(offset, _)| &text[offset..]));
        }
        _ => {
            let last = lines(&body).filter(|(_, line)| !line.is_blank()).last();
            let length = last.map_or(0, |(_, line)| body.len() - line.rest.len());
            body.truncate(length);
        }
    }
    (body.into(), rest)
}

/// The offset of the next start line that is not itself a body (RFC 3420).
fn next_message(text: &[u8]) -> usize {
    let mut starts = lines(text).map(|(offset, _)| offset);
    let is_next = |&at: &usize| message_at(&text[at..]).is_some() && !announces_sip(&text[..at]);
    starts.find(is_next).unwrap_or(text.len())
}

/// Whether `before` ends with the headers of a `message/sip` or `message/sipfrag` part.
fn announces_sip(before: &[u8]) -> bool {
    let tail = &before[before.len().saturating_sub(MAX_GAP)..];
    let tail: Vec<_> = lines(tail).map(|(_, line)| line.text).collect();
    let [headers @ .., []] = tail.as_slice() else {
        return false;
    };
    let mut headers = headers.iter().rev().take_while(|line| !line.is_empty());
    headers.any(|line| {
        let line = line.to_ascii_lowercase();
        line.starts_with(b"content-type") && memchr::memmem::find(&line, b"message/sip").is_some()
    })
}

fn ends_line(kept: &[u8], after: &[u8]) -> bool {
    kept.is_empty() || kept.ends_with(b"\n") || Line::first(after).is_blank()
}

/// Whether text is a log's own, and not the rest of an XML or multipart body.
fn is_log_text(text: &[u8]) -> bool {
    let is_body = |line: &[u8]| {
        let is_delimiter = line.starts_with(b"--") && line.ends_with(b"--");
        is_delimiter && line.iter().any(u8::is_ascii_alphanumeric) && !line.contains(&b' ')
            || memchr::memmem::find(line, b"</").is_some()
    };
    is_text(text) && !lines(text).any(|(_, line)| is_body(line.text.trim_ascii()))
}

fn is_text(bytes: &[u8]) -> bool {
    let bytes = bytes.strip_suffix(b"\x1a").unwrap_or(bytes);
    str::from_utf8(bytes).is_ok()
        && !bytes
            .iter()
            .any(|byte| byte.is_ascii_control() && !byte.is_ascii_whitespace())
}

fn with_crlf(text: &[u8]) -> Vec<u8> {
    let mut out = Vec::with_capacity(text.len());
    for (_, line) in lines(text) {
        out.extend(line.text);
        if !line.end.is_empty() {
            out.extend(CRLF);
        }
    }
    out
}

/// The head with one Content-Length: in place of the first that it had, or else last.
fn with_length(head: &[u8], length: usize) -> Vec<u8> {
    let mut fresh = Some(format!("Content-Length: {length}\r\n").into_bytes());
    let mut out = Vec::with_capacity(head.len());
    for (index, header) in lines::headers(head).enumerate() {
        // The first is the start line, whatever it looks like.
        match lines::content_length(header).filter(|_| index > 0) {
            Some(_) => out.extend(fresh.take().unwrap_or_default()),
            None => out.extend(header),
        }
    }
    out.extend(fresh.unwrap_or_default());
    out
}
