//! What the caller learns from us in a response, and what is kept from it.

use geosip_sip::{Edits, Message, Name, syntax};

use crate::FinalHeaders;

#[derive(Debug, Default, PartialEq, Eq)]
pub(super) struct Notes {
    /// Our History-Info entries, if the caller wants them in responses.
    pub(super) history: Option<String>,
    /// About the caller's locations that we could not use.
    pub(super) errors: Option<FinalHeaders>,
    /// The caller sent no location, so any Geolocation-Error is about ours.
    pub(super) all_errors_ours: bool,
}

impl Notes {
    pub(super) fn annotate(
        &self,
        response: &Message<'_>,
        status: u16,
        hostname: &str,
        edits: &mut Edits,
    ) {
        if let Some(entries) = &self.history
            && !response.has(Name::HistoryInfo)
        {
            edits.append_header(response, "History-Info", &[entries]);
        }
        let mut has_error = false;
        edits.remove_values(response, Name::GeolocationError, |_, error| {
            let ours = self.is_ours(error, hostname) == Some(true);
            has_error |= !ours;
            ours
        });
        if let Some(headers) = &self.errors
            && status >= 200
            && status != 424
            && !(headers.only_if_absent && has_error)
        {
            edits.insert(response.headers_span().end, &[&headers.lines]);
        }
    }

    /// Whether a response has errors, and each of them names another inserter.
    pub(super) fn blames_only_others(&self, response: &Message<'_>, hostname: &str) -> bool {
        let mut errors = response.values(Name::GeolocationError).peekable();
        errors.peek().is_some() && errors.all(|error| self.is_ours(error, hostname) == Some(false))
    }

    /// `None` if the error does not say whose location it is about.
    fn is_ours(&self, error: &str, hostname: &str) -> Option<bool> {
        if self.all_errors_ours {
            return Some(true);
        }
        let inserter = syntax::split_params(error).1.value("inserter")?;
        Some(syntax::unquote(inserter).eq_ignore_ascii_case(hostname))
    }
}
