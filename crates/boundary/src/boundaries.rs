//! The indexed set of boundaries.

use std::cmp::Reverse;
use std::collections::BTreeSet;
use std::fmt;
use std::ops::ControlFlow;

use jiff::Timestamp;
use rstar::{AABB, RTree, RTreeObject};

use crate::Boundary;
use crate::civic::CivicIndex;
use crate::geometry::chains::{Chain, Chains};
use crate::geometry::grid::Bounds;
use crate::geometry::repair::Rings;

/// The boundaries of a service. Immutable, and shared between threads.
#[derive(Default)]
pub struct Boundaries {
    pub(crate) list: Vec<Boundary>,
    pub(crate) chains: Chains,
    pub(crate) civic: CivicIndex,
    pub(crate) has_sub_services: bool,
    rings: Vec<Chain>,
    /// Each ring on its own, since the parts of one boundary may lie a world apart.
    tree: RTree<Ring>,
}

/// A shell or a hole.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Ring {
    pub(crate) chain: Chain,
    pub(crate) boundary: u32,
}

impl RTreeObject for Ring {
    type Envelope = AABB<[f64; 2]>;

    fn envelope(&self) -> Self::Envelope {
        self.chain.bounds.envelope()
    }
}

impl Boundaries {
    /// Every boundary in the order of loading, whether in service or not.
    pub fn iter(&self) -> impl ExactSizeIterator<Item = &Boundary> {
        self.list.iter()
    }

    /// The boundary with this [`Boundary::index`].
    pub fn get(&self, index: usize) -> Option<&Boundary> {
        self.list.get(index)
    }

    /// The number of boundaries.
    pub fn len(&self) -> usize {
        self.list.len()
    }

    /// Whether there are none.
    pub fn is_empty(&self) -> bool {
        self.list.is_empty()
    }

    /// The number of vertices in all rings.
    pub fn vertex_count(&self) -> usize {
        self.chains.vertex_count()
    }

    /// The URNs of the boundaries in service, sorted. `None` stands for those that name no URN.
    pub fn services(&self, now: Timestamp) -> Vec<Option<&str>> {
        let serving = self.iter().filter(|boundary| boundary.is_in_service(now));
        Vec::from_iter(serving.map(Boundary::service).collect::<BTreeSet<_>>())
    }

    /// Whether any boundary, at any date, could get a request for this service URN.
    pub fn serves(&self, service: &str) -> bool {
        let wanted = crate::service::canonical(service);
        self.iter().any(|boundary| {
            crate::service::fit(boundary.service.as_deref(), Some(&wanted)).is_some()
        })
    }

    pub(crate) fn rings_of(&self, boundary: &Boundary) -> &[Chain] {
        self.rings
            .get(boundary.rings.start as usize..boundary.rings.end as usize)
            .unwrap_or_default()
    }

    /// Visits each ring whose box meets `bounds`.
    pub(crate) fn visit_rings<'a>(
        &'a self,
        bounds: Bounds,
        mut visit: impl FnMut(&'a Boundary, &'a Chain),
    ) {
        let _: ControlFlow<()> =
            self.tree
                .locate_in_envelope_intersecting_int(bounds.envelope(), |ring| {
                    visit(&self.list[ring.boundary as usize], &ring.chain);
                    ControlFlow::Continue(())
                });
    }

    /// Adds a boundary. Look-ups find it only after [`Self::build_indexes`].
    pub(crate) fn push(&mut self, mut boundary: Boundary, mut rings: Rings) {
        self.chains.append(&rings.chains, &mut rings.rings);
        boundary.index = self.list.len() as u32;
        boundary.rings = self.rings.len() as u32..(self.rings.len() + rings.rings.len()) as u32;
        self.rings.append(&mut rings.rings);
        self.list.push(boundary);
    }

    pub(crate) fn build_indexes(&mut self) {
        self.list.shrink_to_fit();
        self.rings.shrink_to_fit();
        self.chains.shrink_to_fit();

        let mut order: Vec<usize> = (0..self.list.len()).collect();
        order.sort_by_key(|&index| {
            let boundary = &self.list[index];
            // Five significant digits, so that rounding noise does not order equal areas.
            let size = (boundary.area.max(1.0).ln() * 1e5).round() as i64;
            (size, Reverse(boundary.effective), &boundary.id)
        });
        for (rank, index) in order.into_iter().enumerate() {
            self.list[index].rank = rank as u32;
        }

        let rings = self.iter().flat_map(|boundary| {
            self.rings_of(boundary).iter().map(|&chain| Ring {
                chain,
                boundary: boundary.index,
            })
        });
        self.tree = RTree::bulk_load(rings.collect());
        self.civic = CivicIndex::new(&self.list);
        let is_sub_service = |urn: &str| urn.contains('.');
        self.has_sub_services = self
            .list
            .iter()
            .filter_map(Boundary::service)
            .any(is_sub_service);
    }
}

impl fmt::Debug for Boundaries {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter
            .debug_struct("Boundaries")
            .field("len", &self.len())
            .finish_non_exhaustive()
    }
}
