//! The namespaces that we know, so that each URI is compared once, where it is declared.

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Ns {
    Pidf,
    DataModel,
    Geopriv,
    BasicPolicy,
    Civic,
    CivicExtension,
    OldCivic,
    Gml,
    GeoShape,
    Confidence,
    Held,
    HeldIdentity,
    Lost,
    /// None, an undeclared prefix, or a misspelling of one of ours.
    Unclear,
    /// Somebody's extension, whose elements are never taken for ours.
    Foreign,
}

impl Ns {
    const KNOWN: [Self; 13] = [
        Self::Pidf,
        Self::DataModel,
        Self::Geopriv,
        Self::BasicPolicy,
        Self::Gml,
        Self::GeoShape,
        Self::Civic,
        Self::CivicExtension,
        Self::OldCivic,
        Self::Confidence,
        Self::Held,
        Self::HeldIdentity,
        Self::Lost,
    ];

    pub(super) fn of(uri: &str) -> Self {
        Self::KNOWN
            .into_iter()
            .find(|ns| ns.uri() == uri)
            .unwrap_or_else(|| {
                let uri = uri.to_ascii_lowercase();
                let like_ours = ["pidf", "geopriv", "opengis", ":ns:lost"]
                    .iter()
                    .any(|word| uri.contains(word));
                if uri.is_empty() || like_ours {
                    Self::Unclear
                } else {
                    Self::Foreign
                }
            })
    }

    pub(crate) const fn uri(self) -> &'static str {
        match self {
            Self::Pidf => "urn:ietf:params:xml:ns:pidf",
            Self::DataModel => "urn:ietf:params:xml:ns:pidf:data-model",
            Self::Geopriv => "urn:ietf:params:xml:ns:pidf:geopriv10",
            Self::BasicPolicy => "urn:ietf:params:xml:ns:pidf:geopriv10:basicPolicy",
            Self::Civic => "urn:ietf:params:xml:ns:pidf:geopriv10:civicAddr",
            Self::CivicExtension => "urn:ietf:params:xml:ns:pidf:geopriv10:civicAddr:ext",
            Self::OldCivic => "urn:ietf:params:xml:ns:pidf:geopriv10:civicLoc",
            Self::Gml => "http://www.opengis.net/gml",
            Self::GeoShape => "http://www.opengis.net/pidflo/1.0",
            Self::Confidence => "urn:ietf:params:xml:ns:geopriv:conf",
            Self::Held => "urn:ietf:params:xml:ns:geopriv:held",
            Self::HeldIdentity => "urn:ietf:params:xml:ns:geopriv:held:id",
            Self::Lost => "urn:ietf:params:xml:ns:lost1",
            Self::Unclear | Self::Foreign => "",
        }
    }
}
