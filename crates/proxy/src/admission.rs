//! Sharing out a bounded number of transactions.

use std::collections::hash_map::Entry;
use std::net::{IpAddr, Ipv6Addr};

use foldhash::HashMap;

/// A request counts once more for each of these in its size, so the bound also bounds memory.
const BYTES_PER_UNIT: usize = 4096;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Class {
    Ordinary,
    /// Part of a call in progress.
    InDialog,
    Urgent,
}

/// What counts as one source: an IPv4 address, or the /64 that an IPv6 host commonly has.
pub fn source_group(ip: IpAddr) -> IpAddr {
    match ip.to_canonical() {
        IpAddr::V6(ip) => Ipv6Addr::from_bits(ip.to_bits() >> 64 << 64).into(),
        ip => ip,
    }
}

/// What one transaction takes.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Charge {
    source: IpAddr,
    units: u16,
}

impl Charge {
    pub(crate) fn new(source: IpAddr, size: usize) -> Self {
        let source = source_group(source);
        let units = u16::try_from(1 + size / BYTES_PER_UNIT).unwrap_or(u16::MAX);
        Self { source, units }
    }

    pub(crate) fn shares_source(self, other: Self) -> bool {
        self.source == other.source
    }
}

/// Which bound a request would pass.
#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
pub(crate) enum Excess {
    #[error("too many transactions")]
    Total,
    #[error("too many transactions from this source")]
    Source,
}

#[derive(Debug, Default)]
pub(crate) struct Admission {
    total: usize,
    by_source: HashMap<IpAddr, usize>,
}

impl Admission {
    pub(crate) fn check(
        &self,
        charge: Charge,
        class: Class,
        trusted: bool,
        capacity: usize,
    ) -> Result<(), Excess> {
        // Percentages of the capacity: for all sources together, and for this one.
        let (all, one) = match (class, trusted) {
            (Class::Ordinary, false) => (75, 20),
            (Class::Ordinary, true) => (75, 60),
            (Class::InDialog, false) => (90, 40),
            (Class::InDialog, true) => (90, 85),
            (Class::Urgent, false) => (100, 50),
            (Class::Urgent, true) => (100, 100),
        };
        let own = self.by_source.get(&charge.source).copied().unwrap_or(0);
        if self.total * 100 >= capacity.saturating_mul(all) {
            Err(Excess::Total)
        } else if own * 100 >= capacity.saturating_mul(one) {
            Err(Excess::Source)
        } else {
            Ok(())
        }
    }

    pub(crate) fn add(&mut self, charge: Charge) {
        self.total += usize::from(charge.units);
        *self.by_source.entry(charge.source).or_default() += usize::from(charge.units);
    }

    pub(crate) fn release(&mut self, charge: Charge) {
        self.total = self.total.saturating_sub(charge.units.into());
        if let Entry::Occupied(mut own) = self.by_source.entry(charge.source) {
            *own.get_mut() = own.get().saturating_sub(charge.units.into());
            if *own.get() == 0 {
                own.remove();
            }
        }
    }
}
