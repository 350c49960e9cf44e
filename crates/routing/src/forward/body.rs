//! The two cases in which we change a body: the i3 profile, and `drop_location_to_untrusted`.

use std::borrow::Cow;
use std::ops::Range;

use geosip_location::mime::{self, Body, NewPart, Part};
use geosip_location::pidf;
use geosip_sip::{Address, Edits, Header, Message, Name, syntax};

use crate::strip_prefix_ignore_case;

/// Adds PIDF-LO parts, each given as its Content-ID and its text.
pub(super) fn add_parts<'a>(
    request: &Message<'_>,
    parts: impl Iterator<Item = (&'a str, String)>,
    edits: &mut Edits,
) {
    let describing = || request.all_headers().filter(describes_body);
    let mut others: Vec<_> = describing()
        .map(|header| (full_name(&header), header.value))
        .collect();
    let missing_id = missing_content_id(request);
    others.extend(missing_id.as_deref().map(|id| ("Content-ID", id)));
    let mut extended = None::<mime::Extended>;
    let mut headers_moved = false;
    for (content_id, text) in parts {
        let (content_type, body) = match &extended {
            Some(so_far) => (Some(so_far.content_type.as_str()), so_far.body.as_slice()),
            None => (request.header(Name::ContentType), request.body()),
        };
        let part = NewPart {
            content_type: pidf::MEDIA_TYPE,
            content_id,
            content: text.as_bytes(),
        };
        let next = mime::add_part(content_type, &others, body, part);
        if next.headers_moved {
            headers_moved = true;
            others.clear();
        }
        extended = Some(next);
    }
    let Some(extended) = extended else { return };
    if headers_moved {
        remove_body_headers(request, edits);
        edits.append_header(request, "Content-Type", &[&extended.content_type]);
    }
    edits.replace_body(request, &extended.body);
}

/// A cid finds a whole body without a Content-ID, but needs one once that body is a part.
fn missing_content_id(request: &Message<'_>) -> Option<String> {
    let body = Body::parse(request.header(Name::ContentType), None, request.body()).ok()?;
    let is_whole = body.pidf_parts().any(|part| part.index() == 0);
    let mut values = request
        .values(Name::Geolocation)
        .chain(request.values(Name::Location));
    let id =
        values.find_map(|value| strip_prefix_ignore_case(Address::parse(value)?.uri, "cid:"))?;
    (is_whole && !request.has(Name::ContentId)).then(|| format!("<{}>", syntax::unescape(id)))
}

/// Removes every PIDF-LO, and keeps the other parts byte for byte. No location is parsed.
pub(super) fn remove_locations(request: &Message<'_>, edits: &mut Edits) {
    let bytes = request.body();
    let Ok(body) = Body::parse(
        request.header(Name::ContentType),
        request.header(Name::ContentId),
        bytes,
    ) else {
        // A body that cannot be indexed may hide a location anywhere.
        return remove_body(request, edits);
    };
    let spans: Option<Vec<_>> = body
        .pidf_parts()
        .map(|part| delimited(bytes, &part))
        .collect();
    match spans {
        Some(spans) if spans.is_empty() => {}
        Some(spans) if spans.len() < body.parts().count() => {
            let mut kept = Vec::with_capacity(bytes.len());
            let mut from = 0;
            for span in spans {
                kept.extend_from_slice(bytes.get(from..span.start).unwrap_or_default());
                from = from.max(span.end);
            }
            kept.extend_from_slice(bytes.get(from..).unwrap_or_default());
            edits.replace_body(request, &kept);
        }
        _ => remove_body(request, edits),
    }
}

/// From the delimiter that opens a part up to the next. `None` if the part is the whole body.
fn delimited(body: &[u8], part: &Part<'_>) -> Option<Range<usize>> {
    let header = part.content_type().or(part.content_id()).map(str::as_bytes);
    let inside = header.or(match part.content() {
        Ok(Cow::Borrowed(content)) => Some(content),
        _ => None,
    })?;
    let at = body.element_offset(inside.first()?)?;
    let mut offset = 0;
    let lines = body.split_inclusive(|&byte| byte == b'\n').map(|line| {
        offset += line.len();
        (offset - line.len(), line.trim_ascii_end())
    });
    let mut opening = None;
    for (start, line) in lines.filter(|(_, line)| line.starts_with(b"--")) {
        if start < at {
            opening = Some((start, line));
        } else if let Some((from, delimiter)) = opening
            && matches!(line.strip_prefix(delimiter), Some(b"" | b"--"))
        {
            return Some(from..start);
        }
    }
    Some(opening?.0..body.len())
}

fn remove_body(request: &Message<'_>, edits: &mut Edits) {
    remove_body_headers(request, edits);
    edits.replace_body(request, b"");
}

fn remove_body_headers(request: &Message<'_>, edits: &mut Edits) {
    for header in request.all_headers() {
        if header.name == Name::ContentType || describes_body(&header) {
            edits.remove(request.span(header.line));
        }
    }
}

/// Content-ID, Content-Disposition and their like, but not the type or the length.
fn describes_body(header: &Header<'_>) -> bool {
    !matches!(header.name, Name::ContentType | Name::ContentLength)
        && strip_prefix_ignore_case(full_name(header), "Content-").is_some()
}

/// MIME has no compact names.
fn full_name<'a>(header: &Header<'a>) -> &'a str {
    match header.name_text() {
        "e" | "E" => "Content-Encoding",
        name => name,
    }
}
