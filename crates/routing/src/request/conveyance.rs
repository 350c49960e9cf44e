//! The location headers of a request, read in whichever dialect they speak.

use std::ops::Range;

use geosip_sip::{Message, Name, syntax};
use smallvec::SmallVec;

use super::permission::Sealed;
use super::value::{Head, Item, is_named};
use super::{Flag, Value, is_fully_qualified};
use crate::explain::{Form, Forms};
use crate::named_enum;

/// The most location values in a request. Past it, an ordinary request has no usable location,
/// and an emergency request is routed by the first ones.
pub const MAX_VALUES: usize = 32;

named_enum! {
    /// The specification that a request follows, and is answered in.
    Dialect {
        Rfc6442 = "rfc6442",
        /// draft-ietf-sipcore-location-conveyance-02.
        Draft2010 = "draft2010",
        /// draft-ietf-sip-location-conveyance-03 and -04.
        Draft2006 = "draft2006",
        /// draft-ietf-geopriv-sip-lo-retransmission-01.
        Retransmission = "retransmission",
    }
}

/// How a request conveys location.
pub(crate) struct Conveyance<'a> {
    /// In header order, up to [`MAX_VALUES`].
    pub(crate) values: Vec<Value<'a>>,
    pub(crate) body: Sealed<MessageBody<'a>>,
    pub(crate) flag: Flag,
    pub(crate) dialect: Dialect,
    /// There is a Geolocation or Location header, if only an empty one.
    pub(crate) has_header: bool,
    /// The `loc-src` parameters that are removed on receipt.
    pub(crate) bad_loc_src: Vec<Range<usize>>,
    /// Those that stay within the trust domain.
    pub(crate) good_loc_src: Vec<Range<usize>>,
    /// A `routing-allowed` that no location value follows.
    pub(crate) trailing_flag: Option<TrailingFlag>,
    /// What concerns the headers as a whole.
    pub(crate) forms: Forms,
}

/// Where the 2010 draft's closing flag starts.
#[derive(Clone, Copy)]
pub(crate) enum TrailingFlag {
    Item(usize),
    /// The last parameter of the last value.
    Parameter(usize),
}

pub(crate) struct MessageBody<'a> {
    pub(crate) content_type: Option<&'a str>,
    pub(crate) content_id: Option<&'a str>,
    pub(crate) bytes: &'a [u8],
}

impl<'a> Conveyance<'a> {
    pub(crate) fn read(request: &'a Message<'a>, trusted: bool) -> Self {
        let body = MessageBody {
            content_type: request.header(Name::ContentType),
            content_id: request.header(Name::ContentId),
            bytes: request.body(),
        };
        let mut this = Self {
            values: Vec::new(),
            body: Sealed::new(body),
            flag: Flag::Absent,
            dialect: Dialect::Rfc6442,
            has_header: request.has(Name::Geolocation) || request.has(Name::Location),
            bad_loc_src: Vec::new(),
            good_loc_src: Vec::new(),
            trailing_flag: None,
            forms: Forms::default(),
        };
        if request.has(Name::LocationRoutingAllowed) {
            this.dialect = Dialect::Retransmission;
        }
        if request.has(Name::Location) {
            this.dialect = Dialect::Draft2006;
        }
        let mut lines: SmallVec<[_; 2]> = request
            .headers(Name::Geolocation)
            .chain(request.headers(Name::Location))
            .collect();
        lines.sort_unstable_by_key(|header| request.span(header.line).start);
        for header in lines {
            this.forms.note(Form::EmptyHeader, header.value.is_empty());
            let earlier = this.bad_loc_src.len();
            for text in syntax::list(header.value) {
                this.read_item(request, header.name, text, trusted);
            }
            this.scrub_if_garbled(request, header.value, earlier);
        }
        this.read_flag_headers(request);
        this.note_mixed_dialects();
        this
    }

    /// Whether an item of a location header is a permission flag, and so no location.
    pub(crate) fn is_flag(item: &str) -> bool {
        matches!(Item::parse(item).head, Head::Flag(_))
    }

    fn read_item(&mut self, request: &Message<'_>, header: Name, text: &'a str, trusted: bool) {
        let Item { head, params } = Item::parse(text);
        let span = request.span(text.trim_end_matches([';', ' ', '\t']));
        let (mut inserter, mut loc_src, mut mark_at) = (None, None, Some(span.end));
        let mut closing_flag = None;
        for param in params {
            let value = param.value.unwrap_or_default();
            if is_named(&param, "loc-src") {
                let host = self.sort_loc_src(value, request.span(param.text), trusted);
                loc_src = loc_src.or(host);
            } else if is_named(&param, "inserted-by") {
                self.dialect = Dialect::Draft2010;
                inserter = inserter.or(param.value);
            } else if is_named(&param, "used-for-routing") {
                mark_at = None;
            } else if is_named(&param, "routing-allowed") {
                self.forms.note(Form::FlagPlacement, true);
                self.add_draft_flag(value);
                let flag = request.span(param.text);
                mark_at = mark_at.map(|at| at.min(flag.start));
                closing_flag =
                    (flag.end == span.end).then_some(TrailingFlag::Parameter(flag.start));
            }
        }
        let (uri, forms) = match head {
            Head::Bracketed(uri, forms) => (uri, forms),
            Head::Bare(uri) => {
                if self.dialect != Dialect::Draft2010 {
                    self.dialect = Dialect::Draft2006;
                }
                (uri, Form::BareUri.into())
            }
            Head::Flag(value) => {
                self.trailing_flag
                    .get_or_insert(TrailingFlag::Item(span.start));
                return self.add_draft_flag(value);
            }
            Head::Stray => return self.read_stray(request, text, trusted),
        };
        self.forms
            .note(Form::FlagPlacement, self.trailing_flag.is_some());
        self.trailing_flag =
            closing_flag.filter(|_| matches!(head, Head::Bracketed(..)) && text.contains('>'));
        if self.values.len() == MAX_VALUES {
            return self.forms.note(Form::TooManyValues, true);
        }
        let is_2006 = header == Name::Location || matches!(head, Head::Bare(_));
        let mark_at = mark_at.filter(|_| !is_2006);
        self.values.push(Value {
            uri: Sealed::new(uri),
            inserter,
            loc_src,
            mark_at,
            forms,
        });
    }

    /// A parameter behind a comma belongs to the value before it.
    fn read_stray(&mut self, request: &Message<'_>, text: &'a str, trusted: bool) {
        self.forms.note(Form::StrayParameter, true);
        let head = syntax::split_params(text).0;
        let (name, value) = head.split_once('=').unwrap_or((head, ""));
        let is = |wanted: &str| name.trim_ascii().eq_ignore_ascii_case(wanted);
        if is("loc-src") {
            self.sort_loc_src(value.trim_ascii(), request.span(head), trusted);
        } else if is("inserted-by") {
            self.dialect = Dialect::Draft2010;
        }
        match self.values.last_mut() {
            Some(last) if is("used-for-routing") => last.mark_at = None,
            Some(last) if is("inserted-by") => {
                last.inserter = last.inserter.or(Some(value.trim_ascii()))
            }
            _ => {}
        }
    }

    /// Where quotes or brackets do not pair up, or will not once a `loc-src` is gone, the next hop
    /// may see parameters that we do not. Then whatever looks like a `loc-src` goes.
    fn scrub_if_garbled(&mut self, request: &Message<'_>, value: &str, earlier: usize) {
        let removed = self.bad_loc_src[earlier..].iter();
        let mut removed = removed.flat_map(|span| &request.as_bytes()[span.clone()]);
        let quotes = value.bytes().filter(|&byte| byte == b'"').count();
        let quote_in_uri = |text| match Item::parse(text).head {
            Head::Bare(uri) | Head::Bracketed(uri, _) => uri.contains('"'),
            Head::Flag(_) | Head::Stray => false,
        };
        let paired = quotes == 0 || quotes % 2 == 0 && !syntax::list(value).any(quote_in_uri);
        if paired && !removed.any(|byte| b"\"<>\\".contains(byte)) {
            return;
        }
        for (at, _) in value.to_ascii_lowercase().match_indices("loc-src") {
            let start = value[..at]
                .trim_ascii_end()
                .strip_suffix(';')
                .map_or(at, str::len);
            let length = value[at..].find([';', ',', '"', '<', '>', '\\']);
            let end = length.map_or(value.len(), |length| at + length);
            self.bad_loc_src.push(request.span(&value[start..end]));
        }
    }

    /// RFC 8787 §4. Returns the host if it is believed.
    fn sort_loc_src(
        &mut self,
        host: &'a str,
        span: Range<usize>,
        trusted: bool,
    ) -> Option<&'a str> {
        let valid = is_fully_qualified(host);
        self.forms.note(Form::LocSrcNotHostName, !valid);
        let believed = valid && trusted;
        match believed {
            true => self.good_loc_src.push(span),
            false => self.bad_loc_src.push(span),
        }
        believed.then_some(host)
    }

    fn add_draft_flag(&mut self, value: &str) {
        self.dialect = Dialect::Draft2010;
        self.add_flag(&syntax::unquote(value));
    }

    fn add_flag(&mut self, value: &str) {
        let is = |word: &str| value.eq_ignore_ascii_case(word);
        self.forms
            .note(Form::SeveralFlags, self.flag != Flag::Absent);
        self.forms.note(Form::UnknownFlag, !is("yes") && !is("no"));
        self.flag.add(value);
    }

    fn read_flag_headers(&mut self, request: &Message<'_>) {
        for header in request
            .headers(Name::GeolocationRouting)
            .chain(request.headers(Name::LocationRoutingAllowed))
        {
            for value in header.value.split(',').map(str::trim_ascii) {
                self.add_flag(value);
                if header.name == Name::GeolocationRouting {
                    self.dialect = Dialect::Rfc6442;
                    self.forms.note(
                        Form::FlagCase,
                        value.bytes().any(|byte| byte.is_ascii_uppercase()),
                    );
                }
            }
        }
    }

    fn note_mixed_dialects(&mut self) {
        let dialect = self.dialect;
        let flagless = self.flag == Flag::Absent && !self.values.is_empty();
        self.forms
            .note(Form::NoFlag, flagless && dialect != Dialect::Draft2006);
        for value in &mut self.values {
            value.forms.note(
                Form::NoInserter,
                dialect == Dialect::Draft2010 && value.inserter.is_none(),
            );
            let is_gen_value = |text: &str| text.starts_with(['"', '[']) || syntax::is_token(text);
            value.forms.note(
                Form::InserterSyntax,
                value.inserter.is_some_and(|text| !is_gen_value(text)),
            );
            if dialect == Dialect::Draft2006 {
                value.forms.remove(Form::BareUri);
            }
        }
    }
}
