//! Header names.

/// A header that we read or edit. Any other is [`Name::Other`], and is found by its text.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Name {
    CallId,
    CallInfo,
    Contact,
    ContentId,
    ContentLength,
    ContentType,
    CSeq,
    Event,
    From,
    Geolocation,
    GeolocationError,
    GeolocationRouting,
    HistoryInfo,
    Location,
    LocationRoutingAllowed,
    MaxForwards,
    PAssertedIdentity,
    Privacy,
    ProxyAuthenticate,
    ProxyRequire,
    RecordRoute,
    ResourcePriority,
    Route,
    SubscriptionState,
    Supported,
    Timestamp,
    To,
    Via,
    WwwAuthenticate,
    Other,
}

impl Name {
    /// Reads a full or compact name, in any letter case (RFC 3261 §7.3.3).
    pub fn parse(text: &[u8]) -> Self {
        let candidates: &[(&str, Self)] = match text.len() {
            1 => &[
                ("v", Self::Via),
                ("f", Self::From),
                ("t", Self::To),
                ("i", Self::CallId),
                ("m", Self::Contact),
                ("l", Self::ContentLength),
                ("c", Self::ContentType),
                ("k", Self::Supported),
                ("o", Self::Event),
            ],
            2 => &[("To", Self::To)],
            3 => &[("Via", Self::Via)],
            4 => &[("From", Self::From), ("CSeq", Self::CSeq)],
            5 => &[("Route", Self::Route), ("Event", Self::Event)],
            7 => &[
                ("Call-ID", Self::CallId),
                ("Contact", Self::Contact),
                ("Privacy", Self::Privacy),
            ],
            8 => &[("Location", Self::Location)],
            9 => &[
                ("Supported", Self::Supported),
                ("Call-Info", Self::CallInfo),
                ("Timestamp", Self::Timestamp),
            ],
            10 => &[("Content-ID", Self::ContentId)],
            11 => &[("Geolocation", Self::Geolocation)],
            12 => &[
                ("Max-Forwards", Self::MaxForwards),
                ("Record-Route", Self::RecordRoute),
                ("Content-Type", Self::ContentType),
                ("History-Info", Self::HistoryInfo),
            ],
            13 => &[("Proxy-Require", Self::ProxyRequire)],
            14 => &[("Content-Length", Self::ContentLength)],
            16 => &[("WWW-Authenticate", Self::WwwAuthenticate)],
            17 => &[
                ("Geolocation-Error", Self::GeolocationError),
                ("Resource-Priority", Self::ResourcePriority),
            ],
            18 => &[
                ("Proxy-Authenticate", Self::ProxyAuthenticate),
                ("Subscription-State", Self::SubscriptionState),
            ],
            19 => &[
                ("Geolocation-Routing", Self::GeolocationRouting),
                ("P-Asserted-Identity", Self::PAssertedIdentity),
            ],
            24 => &[("Location-Routing-Allowed", Self::LocationRoutingAllowed)],
            _ => &[],
        };
        // The usual spelling is much cheaper to compare.
        let usual = candidates.iter().find(|(name, _)| name.as_bytes() == text);
        let unusual = || {
            let mut names = candidates.iter();
            names.find(|(name, _)| name.as_bytes().eq_ignore_ascii_case(text))
        };
        usual
            .or_else(unusual)
            .map_or(Self::Other, |&(_, name)| name)
    }

    pub(crate) const COUNT: usize = Self::Other as usize + 1;
}
