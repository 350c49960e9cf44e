//! Unusual forms in the SIP around a location.

use geosip_proxy::Arrival;
use geosip_sip::{Header, Name};

use crate::explain::{Form, Forms};

/// `urn` is the canonical form of the Request-URI, if that is a URN.
pub(crate) fn sip_forms(arrival: &Arrival<'_>, urn: Option<&str>) -> Forms {
    let request = arrival.request;
    let mut forms = Forms::default();
    let via = request.top_via();
    forms.note(
        Form::NoBranch,
        via.is_some_and(|via| via.unique_branch().is_none()),
    );
    if let Some(urn) = urn.filter(|&urn| urn != arrival.uri.as_str()) {
        let written = arrival.uri.as_str();
        let name = written
            .split([';', '?', '@', '#'])
            .next()
            .unwrap_or_default();
        let is_nena = ["urn:emergency:", "urn:nena:"]
            .iter()
            .any(|prefix| name.starts_with(prefix));
        forms.note(Form::UrnParameters, name.len() < written.len());
        forms.note(
            Form::UrnCase,
            name.bytes().any(|byte| byte.is_ascii_uppercase()),
        );
        forms.note(
            Form::UrnSpelling,
            !is_nena && !name.eq_ignore_ascii_case(urn),
        );
    }
    for header in request.all_headers() {
        note_header(header, &mut forms);
    }
    forms
}

fn note_header(header: Header<'_>, forms: &mut Forms) {
    let line = header.line.as_bytes();
    forms.note(Form::BareLineFeed, !line.ends_with(b"\r\n"));
    forms.note(Form::FoldedHeader, header.value.as_bytes().contains(&b'\n'));
    if matches!(line, [_, b':' | b' ' | b'\t', ..]) {
        forms.note(Form::CompactHeader, true);
    } else if header.name != Name::Other {
        let lower_case = line.first().is_some_and(u8::is_ascii_lowercase);
        forms.note(
            Form::HeaderCase,
            lower_case || (header.name == Name::CSeq && !line.starts_with(b"CSeq")),
        );
    }
    match header.name {
        Name::To => forms.note(Form::BareTo, !header.value.contains('<')),
        Name::Via => forms.note(Form::JoinedHeader, header.value.contains(',')),
        Name::ContentLength => {
            let zeros = header.value.len() > 1 && header.value.starts_with('0');
            forms.note(
                Form::PaddedLength,
                zeros || header.line.bytes().filter(|&byte| byte == b' ').count() > 1,
            );
        }
        _ => {}
    }
}
