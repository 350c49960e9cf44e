//! Mappings kept by their expiry and service boundary (RFC 5222 §5.2, §5.5).
//! No caller's location is kept.

use std::collections::VecDeque;
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use geosip_location::Place;
use geosip_location::lost::{Expires, Region};
use jiff::Timestamp;

use super::Mapped;
use super::containment::{Area, Extent};
use crate::lock;

/// Even for `NO-EXPIRATION`, so that a corrected boundary takes effect.
const MAX_LIFETIME: Duration = Duration::from_secs(86_400);
const MAX_ENTRIES: usize = 4096;
const MAX_BYTES: usize = 32 << 20;

/// Oldest first.
#[derive(Debug, Default)]
pub(super) struct Cache(Mutex<VecDeque<Arc<Entry>>>);

#[derive(Debug)]
struct Entry {
    server: String,
    service: String,
    area: Area,
    mapped: Mapped,
    expires: Instant,
    bytes: usize,
}

/// How long a mapping may be kept, if at all.
pub(super) fn lifetime(expires: Expires, now: Timestamp) -> Option<Duration> {
    let lifetime = match expires {
        Expires::NoCache => return None,
        Expires::Never => MAX_LIFETIME,
        Expires::At(instant) => instant.duration_since(now).try_into().ok()?,
    };
    Some(lifetime.min(MAX_LIFETIME))
}

impl Cache {
    pub(super) fn get(
        &self,
        server: &str,
        service: &str,
        place: &Place,
        now: Instant,
    ) -> Option<Mapped> {
        let extent = Extent::of(place)?;
        // The exact test can be long, so it is made outside the lock.
        let candidates: Vec<_> = (lock(&self.0).iter().rev())
            .filter(|entry| entry.area.may_contain(&extent) && now < entry.expires)
            .filter(|entry| entry.answers(server, service))
            .cloned()
            .collect();
        let entry = candidates
            .iter()
            .find(|entry| entry.area.contains(&extent))?;
        Some(Mapped {
            from_cache: true,
            ..entry.mapped.clone()
        })
    }

    pub(super) fn put(
        &self,
        server: &str,
        service: &str,
        regions: Vec<Region>,
        mapped: &Mapped,
        expires: Instant,
    ) {
        let area = Area::new(regions);
        let texts = mapped.uris.iter().chain(&mapped.display_name);
        let texts = texts.chain([&mapped.service, &mapped.source, &mapped.source_id]);
        let fresh = Entry {
            server: server.to_owned(),
            service: service.to_owned(),
            bytes: area.bytes() + texts.map(String::len).sum::<usize>(),
            area,
            mapped: mapped.clone(),
            expires,
        };
        let mut entries = lock(&self.0);
        entries.retain(|old| !(old.area == fresh.area && old.answers(server, service)));
        entries.push_back(Arc::new(fresh));
        let mut bytes: usize = entries.iter().map(|entry| entry.bytes).sum();
        while (entries.len() > MAX_ENTRIES || bytes > MAX_BYTES)
            && let Some(oldest) = entries.pop_front()
        {
            bytes -= oldest.bytes;
        }
    }
}

impl Entry {
    fn answers(&self, server: &str, service: &str) -> bool {
        self.server == server && self.service.eq_ignore_ascii_case(service)
    }
}

#[cfg(test)]
mod tests {
    use geosip_location::CivicAddress;

    use super::*;

    const MINUTE: Duration = Duration::from_secs(60);

    fn town(number: usize) -> CivicAddress {
        let mut address = CivicAddress::default();
        address.push("A3", number.to_string());
        address
    }

    fn put(cache: &Cache, number: usize, uri: &str, expires: Instant) {
        let mapped = Mapped {
            uris: vec![uri.to_owned()],
            service: String::new(),
            display_name: None,
            source: String::new(),
            source_id: String::new(),
            warnings: Vec::new(),
            is_default: false,
            is_expired: false,
            from_cache: false,
        };
        cache.put(
            "ecrf",
            "sos",
            vec![Region::Civic(town(number))],
            &mapped,
            expires,
        );
    }

    #[test]
    fn a_mapping_serves_its_server_and_service_until_it_expires_or_is_replaced() {
        let (cache, now, place) = (Cache::default(), Instant::now(), town(1).into());
        put(&cache, 1, "sip:old", now + 9 * MINUTE);
        put(&cache, 1, "sip:new", now + MINUTE);
        assert_eq!(
            cache.get("ecrf", "SOS", &place, now).unwrap().uris,
            ["sip:new"]
        );
        assert_eq!(cache.get("other", "sos", &place, now), None);
        assert_eq!(cache.get("ecrf", "sos.fire", &place, now), None);
        assert_eq!(cache.get("ecrf", "sos", &place, now + MINUTE), None);
    }

    #[test]
    fn the_oldest_give_way_to_the_bounds_on_count_and_size() {
        for (uri, count, kept) in [
            ("u".into(), MAX_ENTRIES + 5, MAX_ENTRIES),
            ("u".repeat(1 << 20), 40, 31),
        ] {
            let (cache, now) = (Cache::default(), Instant::now());
            (0..count).for_each(|number| put(&cache, number, &uri, now + MINUTE));
            let has = |number| {
                cache
                    .get("ecrf", "sos", &town(number).into(), now)
                    .is_some()
            };
            assert!(has(count - kept) && !has(count - kept - 1));
        }
    }

    #[test]
    fn lifetimes_follow_expires_up_to_a_day() {
        let now = Timestamp::UNIX_EPOCH;
        assert_eq!(lifetime(Expires::NoCache, now), None);
        assert_eq!(lifetime(Expires::At(now - MINUTE), now), None);
        assert_eq!(lifetime(Expires::At(now + MINUTE), now), Some(MINUTE));
        assert_eq!(
            lifetime(Expires::At(Timestamp::MAX), now),
            Some(MAX_LIFETIME)
        );
        assert_eq!(lifetime(Expires::Never, now), Some(MAX_LIFETIME));
    }
}
