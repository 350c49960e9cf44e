//! What every message must have before it is acted on (RFC 3261 §8.1.1, §16.3).

use crate::syntax;
use crate::{Address, Message, Method, Name, StartLine, Uri, Via};

/// The checked headers that identify a transaction and a dialog.
#[derive(Debug, Clone, Copy)]
pub struct Essentials<'a> {
    pub via: Via<'a>,
    pub call_id: &'a str,
    pub from_tag: Option<&'a str>,
    pub to_tag: Option<&'a str>,
    pub cseq: CSeq<'a>,
    /// `None` in a response.
    pub uri: Option<Uri<'a>>,
    pub max_forwards: Option<u32>,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct CSeq<'a> {
    pub number: u32,
    pub method: &'a str,
}

/// Why a message cannot be acted on. The text serves as a reason phrase.
#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
pub enum Fault {
    #[error("Version Not Supported")]
    Version,
    #[error("Malformed Request-URI")]
    RequestUri,
    #[error("Malformed Header Line")]
    HeaderLine,
    #[error("Carriage Return Without Line Feed")]
    LoneCarriageReturn,
    #[error("Too Many Headers")]
    TooManyHeaders,
    #[error("Single-Value Header Repeated")]
    RepeatedHeader,
    #[error("Malformed Content-Length")]
    ContentLength,
    #[error("Body Shorter Than Content-Length")]
    ShortBody,
    #[error("Missing Or Malformed {0}")]
    Header(&'static str),
    #[error("CSeq Names Another Method")]
    CSeqMethod,
    #[error("Unknown Method And CSeq Names Another")]
    UnknownMethod,
}

impl Fault {
    /// The status that answers a request with this fault.
    pub fn status(self) -> u16 {
        match self {
            Self::Version => 505,
            Self::TooManyHeaders => 513,
            // RFC 4475 §3.1.2.18.
            Self::UnknownMethod => 501,
            _ => 400,
        }
    }
}

impl<'a> CSeq<'a> {
    pub fn parse(text: &'a str) -> Option<Self> {
        let (number, method) = text.split_at(text.bytes().position(|byte| byte <= b' ')?);
        let method = method.trim_ascii_start();
        let number = syntax::number(number)?;
        syntax::is_token(method).then_some(Self { number, method })
    }
}

impl Message<'_> {
    /// Checks the parts that a proxy relies on, and only those.
    pub fn essentials(&self) -> Result<Essentials<'_>, Fault> {
        if let Some(fault) = self.fault {
            return Err(fault);
        }
        let via = self.top_via().ok_or(Fault::Header("Via"))?;
        let call_id = self.single(Name::CallId)?.filter(|id| !id.is_empty());
        let tag = |name, text| match self.single(name)?.and_then(Address::parse) {
            Some(address) => Ok(address.tag()),
            None => Err(Fault::Header(text)),
        };
        let cseq = self.single(Name::CSeq)?.and_then(CSeq::parse);
        let cseq = cseq.ok_or(Fault::Header("CSeq"))?;
        let (uri, max_forwards) = match self.start_line() {
            StartLine::Request { method, uri } => {
                check_cseq_method(method, cseq)?;
                (Some(parse_request_uri(uri)?), self.max_forwards()?)
            }
            StartLine::Response { .. } => (None, None),
        };
        Ok(Essentials {
            via,
            call_id: call_id.ok_or(Fault::Header("Call-ID"))?,
            from_tag: tag(Name::From, "From")?,
            to_tag: tag(Name::To, "To")?,
            cseq,
            uri,
            max_forwards,
        })
    }

    pub fn top_via(&self) -> Option<Via<'_>> {
        self.values(Name::Via).next().and_then(Via::parse)
    }

    fn max_forwards(&self) -> Result<Option<u32>, Fault> {
        let hops = self.single(Name::MaxForwards)?.map(syntax::number);
        hops.map(|hops| hops.ok_or(Fault::Header("Max-Forwards")))
            .transpose()
    }
}

fn check_cseq_method(method: &str, cseq: CSeq<'_>) -> Result<(), Fault> {
    match Method::parse(method) {
        _ if method == cseq.method => Ok(()),
        Method::Other => Err(Fault::UnknownMethod),
        _ => Err(Fault::CSeqMethod),
    }
}

/// Headers have no place in a Request-URI (RFC 3261 §19.1.1).
fn parse_request_uri(text: &str) -> Result<Uri<'_>, Fault> {
    let uri = Uri::parse(text).ok();
    uri.filter(|uri| uri.without_headers().len() == text.len())
        .ok_or(Fault::RequestUri)
}
