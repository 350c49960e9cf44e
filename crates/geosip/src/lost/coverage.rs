//! Service boundaries (RFC 5222 §5.5), kept from one query to the next.
//!
//! A client reuses a mapping anywhere in its service boundary. So one may cover less than the
//! boundary wins, or be left out, but must never cover more.

use std::collections::HashMap;
use std::sync::{Arc, Mutex, OnceLock};

use geosip_boundary::Boundary;
use geosip_location::lost::{Region, Responder};
use jiff::Timestamp;
use sha2::{Digest, Sha256};

use super::ground::{self, Extents};
use super::{Contest, addresses};
use crate::telemetry::lock;

/// Past this many bytes of XML, all are forgotten. Clients choose the URNs, so there is no other end.
const MAX_KEPT: usize = 64 << 20;
const MIN_COST: usize = 1024;

#[derive(Default)]
pub(crate) struct Coverage {
    extents: OnceLock<Extents>,
    kept: Mutex<Kept>,
}

#[derive(Default)]
struct Kept {
    /// The time is that of the next change to the boundaries.
    by_question: HashMap<(Profile, usize, String, Timestamp), Arc<Covered>>,
    cost: usize,
}

pub(super) struct Covered {
    pub(super) regions: Vec<Region>,
    /// It changes whenever the regions do (§5.6).
    pub(super) key: String,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) enum Profile {
    Geodetic,
    Civic,
}

impl Coverage {
    /// Where `boundary` wins. `None` if nothing can be promised.
    pub(super) fn of(
        &self,
        contest: Contest<'_>,
        boundary: &Boundary,
        profile: Profile,
    ) -> Option<Arc<Covered>> {
        let (index, urn) = (boundary.index(), contest.urn);
        let question = (profile, index, urn.to_owned(), contest.next_change());
        let known = lock(&self.kept).by_question.get(&question).cloned();
        let covered = known.unwrap_or_else(|| {
            let regions = match profile {
                Profile::Geodetic => {
                    let extents = self.extents.get_or_init(|| Extents::of(contest.boundaries));
                    ground::won_by(boundary, contest, extents)
                }
                Profile::Civic => Vec::from_iter(addresses::won_by(boundary, contest)),
            };
            let xml = Responder::new("").boundary(&regions);
            let digest = Sha256::digest(&xml);
            let digest: String = digest.iter().take(16).map(|b| format!("{b:02x}")).collect();
            let key = format!("{digest}-{}-{index}-{urn}", profile.name());
            let covered = Arc::new(Covered { regions, key });
            let mut kept = lock(&self.kept);
            if kept.cost > MAX_KEPT {
                *kept = Kept::default();
            }
            kept.cost += xml.len().max(MIN_COST);
            kept.by_question.insert(question, covered.clone());
            covered
        });
        (!covered.regions.is_empty()).then_some(covered)
    }
}

impl Profile {
    fn name(self) -> &'static str {
        match self {
            Self::Geodetic => "geodetic",
            Self::Civic => "civic",
        }
    }
}

/// The profile, the boundary's index and the URN.
pub(super) fn read_key(key: &str) -> Option<(Profile, usize, &str)> {
    let mut parts = key.splitn(4, '-').skip(1);
    let (name, index, urn) = (parts.next()?, parts.next()?, parts.next()?);
    let mut profiles = [Profile::Geodetic, Profile::Civic].into_iter();
    let profile = profiles.find(|profile| profile.name() == name)?;
    Some((profile, index.parse().ok()?, urn))
}
