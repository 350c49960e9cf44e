//! A location in either of its two forms.

use crate::xml::Writer;
use crate::{CivicAddress, Shape, civic_xml, gml};

/// Where something is.
#[derive(Debug, Clone, PartialEq)]
pub enum Place {
    Geodetic(Shape),
    Civic(CivicAddress),
}

impl Place {
    pub(crate) fn write(&self, xml: &mut Writer) {
        match self {
            Self::Geodetic(shape) => gml::write_shape(xml, shape),
            Self::Civic(address) => civic_xml::write_address(xml, address),
        }
    }
}

impl From<Shape> for Place {
    fn from(shape: Shape) -> Self {
        Self::Geodetic(shape)
    }
}

impl From<CivicAddress> for Place {
    fn from(address: CivicAddress) -> Self {
        Self::Civic(address)
    }
}
