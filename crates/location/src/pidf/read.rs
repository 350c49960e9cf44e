//! Finding a document's locations and putting them in order (RFC 5491 §3).

use jiff::Timestamp;
use smallvec::SmallVec;

use super::rules::read_timestamp;
use super::{Document, Error, Holder, Location, MAX_LOCATIONS, UsageRules};
use crate::xml::{Element, Ns, Tree};
use crate::{Place, Quirk, civic_xml, gml};

/// A shape or address that has not been read yet.
#[derive(Clone, Copy)]
pub(super) struct Site<'a> {
    pub(super) kind: Holder,
    /// The tuple, device or person.
    pub(super) holder: Element<'a>,
    /// The parent of `info`.
    pub(super) geopriv: Element<'a>,
    /// The `location-info`.
    pub(super) info: Element<'a>,
    place: Element<'a>,
    civic: bool,
}

pub(super) type Sites<'a> = SmallVec<[Site<'a>; 2]>;

pub(crate) fn read_document(tree: &Tree<'_>) -> Result<Document, Error> {
    let root = tree.root();
    let presence = if root.is_named("locationResponse") {
        root.children()
            .find(|child| child.is_named("presence"))
            .ok_or(Error::NoLocation)?
    } else {
        root
    };
    let sites = find_sites(presence)?;
    let mut locations = Vec::with_capacity(sites.len().min(MAX_LOCATIONS));
    let mut unreadable = Vec::new();
    for site in sites.iter().take(MAX_LOCATIONS) {
        match site.read() {
            Ok(location) => locations.push(location),
            Err(error) => {
                root.note(Quirk::UnreadableLocation);
                unreadable.push(error);
            }
        }
    }
    if locations.is_empty() {
        return Err(unreadable.first().copied().unwrap_or(Error::NoLocation));
    }
    if sites.len() > MAX_LOCATIONS {
        unreadable.push(Error::TooManyLocations);
    }
    let entity = presence.attribute("entity").map(String::from);
    if entity.is_none() {
        root.note(Quirk::MissingEntity);
    }
    Ok(Document {
        entity,
        locations,
        unreadable,
        quirks: tree.quirks(),
    })
}

/// Every shape and address, best first.
pub(super) fn find_sites(root: Element<'_>) -> Result<Sites<'_>, Error> {
    let mut sites = Sites::new();
    if root.is(Ns::Pidf, "presence") {
        for holder in root.children() {
            let kind = holder_kind(holder);
            if holder.is_named("location-info") {
                holder.note(Quirk::MisplacedElement);
                add_places(kind, [root, root, holder], holder, &mut sites);
            } else {
                search(kind, holder, holder, 0, &mut sites);
            }
        }
    } else {
        // A fragment of a document still says where.
        root.note(Quirk::MisplacedElement);
        if root.is_named("location-info") {
            add_places(Holder::Other, [root; 3], root, &mut sites);
        } else if root.is_named("geopriv") || holder_kind(root) != Holder::Other {
            search(holder_kind(root), root, root, 0, &mut sites);
        } else {
            add_place(Holder::Other, [root; 3], root, &mut sites);
        }
        if sites.is_empty() {
            return Err(Error::NotPidf);
        }
    }
    sites.sort_by_key(|site| (site.kind, site.holder.span().start, site.civic));
    Ok(sites)
}

fn holder_kind(element: Element<'_>) -> Holder {
    if element.is(Ns::DataModel, "device") {
        Holder::Device
    } else if element.is(Ns::Pidf, "tuple") {
        Holder::Tuple
    } else if element.is(Ns::DataModel, "person") {
        Holder::Person
    } else {
        Holder::Other
    }
}

/// Looks for `location-info` under `parent`, which is `depth` below its holder.
fn search<'a>(
    kind: Holder,
    holder: Element<'a>,
    parent: Element<'a>,
    depth: usize,
    sites: &mut Sites<'a>,
) {
    // An extension may speak of some other place, and a provider of its own.
    if parent.ns() == Ns::Foreign || parent.is_named("provided-by") {
        return;
    }
    for child in parent.children() {
        if !child.is(Ns::Geopriv, "location-info") {
            search(kind, holder, child, depth + 1, sites);
            continue;
        }
        // RFC 5491 §3 shows a device and a person both with and without a status.
        let in_place = matches!(
            (kind, depth),
            (Holder::Tuple, 2) | (Holder::Device | Holder::Person, 1 | 2)
        );
        if !(parent.is(Ns::Geopriv, "geopriv") && in_place) {
            child.note(Quirk::MisplacedElement);
        }

        add_places(kind, [holder, parent, child], child, sites);
    }
}

fn add_places<'a>(
    kind: Holder,
    ancestors: [Element<'a>; 3],
    parent: Element<'a>,
    sites: &mut Sites<'a>,
) {
    if parent.children().next().is_none() {
        parent.note(Quirk::EmptyElement);
    }
    for child in parent.children() {
        add_place(kind, ancestors, child, sites);
    }
}

/// Anything else is passed over whole: the offset of a relative location (RFC 7035) is a shape too.
fn add_place<'a>(
    kind: Holder,
    ancestors: [Element<'a>; 3],
    place: Element<'a>,
    sites: &mut Sites<'a>,
) {
    let [holder, geopriv, info] = ancestors;
    let civic = civic_xml::is_address(place);
    if place.is_named("location") {
        place.note(Quirk::LocationWrapper);
        add_places(kind, ancestors, place, sites);
    } else if civic || gml::is_shape(place) {
        sites.push(Site {
            kind,
            holder,
            geopriv,
            info,
            place,
            civic,
        });
    }
}

impl<'a> Site<'a> {
    fn read(&self) -> Result<Location, Error> {
        let (place, confidence) = if self.civic {
            (
                Place::Civic(civic_xml::read_address(self.place).ok_or(Error::EmptyAddress)?),
                None,
            )
        } else {
            (
                Place::Geodetic(gml::read_shape(self.place)?),
                self.confidence(),
            )
        };
        let [rules, method, provided_by] = ["usage-rules", "method", "provided-by"]
            .map(|name| self.geopriv.child(Ns::Geopriv, name));
        let mut previous = self.info;
        for element in [rules, method, provided_by].into_iter().flatten() {
            element.expect_after(previous);
            previous = element;
        }
        if self.kind != Holder::Other && self.holder.attribute("id").is_none() {
            self.holder.note(Quirk::MissingId);
        }
        if rules.is_none() {
            self.geopriv.note(Quirk::MissingUsageRules);
        }
        Ok(Location {
            place,
            holder: self.kind,
            rules: UsageRules::read(
                self.geopriv
                    .all(Ns::Geopriv, "usage-rules")
                    .flat_map(Element::children),
            ),
            method: method.and_then(Element::token),
            provided_by: provided_by.and_then(provider_name),
            timestamp: self.timestamp(),
            confidence,
        })
    }

    fn confidence(&self) -> Option<f64> {
        let percent = self
            .info
            .child(Ns::Confidence, "confidence")?
            .text()
            .parse()
            .ok()?;
        (0.0..=100.0).contains(&percent).then_some(percent)
    }

    fn timestamp(&self) -> Option<Timestamp> {
        let element = self.timestamp_element()?;
        element.expect_after(self.info);
        read_timestamp(element)
    }

    pub(super) fn timestamp_element(&self) -> Option<Element<'a>> {
        let ns = if self.kind == Holder::Tuple {
            Ns::Pidf
        } else {
            Ns::DataModel
        };
        self.holder.child(ns, "timestamp").or_else(|| {
            let status = self
                .holder
                .children()
                .find(|child| child.is_named("status"));
            let mut near = status
                .into_iter()
                .chain([self.geopriv])
                .flat_map(Element::children);
            near.find(|element| element.is_named("timestamp"))
                .inspect(|element| element.note(Quirk::MisplacedElement))
        })
    }
}

/// The provider's name as RFC 7852 §4.1.1 has it, or else the first text.
fn provider_name(provided_by: Element<'_>) -> Option<String> {
    let named = provided_by
        .descendants()
        .filter(|element| element.name() == "DataProviderString");
    named
        .chain([provided_by])
        .chain(provided_by.descendants())
        .find_map(Element::token)
}
