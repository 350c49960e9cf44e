//! A bounded map for keys that strangers choose.

use std::collections::HashMap;
use std::hash::Hash;

/// Keeps at least the `capacity` keys used last, and at most twice as many.
#[derive(Debug)]
pub(crate) struct Recent<K, V> {
    capacity: usize,
    young: HashMap<K, V>,
    old: HashMap<K, V>,
}

impl<K: Hash + Eq, V> Recent<K, V> {
    pub(crate) fn new(capacity: usize) -> Self {
        Self {
            capacity,
            young: HashMap::new(),
            old: HashMap::new(),
        }
    }

    pub(crate) fn get(&mut self, key: &K) -> Option<&mut V> {
        if let Some((key, value)) = self.old.remove_entry(key) {
            self.insert(key, value);
        }
        self.young.get_mut(key)
    }

    pub(crate) fn insert(&mut self, key: K, value: V) {
        self.old.remove(&key);
        if self.young.len() >= self.capacity && !self.young.contains_key(&key) {
            self.old = std::mem::take(&mut self.young);
        }
        self.young.insert(key, value);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_flood_is_bounded_and_spares_a_key_in_use() {
        let mut map = Recent::new(8);
        map.insert(0, "in use");
        for key in 1..1000 {
            map.insert(key, "flood");
            assert_eq!(map.get(&0).copied(), Some("in use"));
            assert!(map.young.len() + map.old.len() <= 16);
        }
        assert_eq!(map.get(&1), None);
    }
}
