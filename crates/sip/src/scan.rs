//! Finding a byte in a header value.

use std::num::NonZeroU32;

use wide::u8x16;

const LANES: usize = 16;

/// The index of the first byte that is one of `wanted`.
///
/// Values are so short that `memchr` spends more on choosing an instruction set than on the search.
#[inline]
pub(crate) fn find<const N: usize>(bytes: &[u8], wanted: [u8; N]) -> Option<usize> {
    let in_block = |block: &[u8; LANES]| {
        let equal = |byte| u8x16::from_array(*block).simd_eq(u8x16::splat(byte));
        let hits = wanted
            .iter()
            .fold(u8x16::ZERO, |hits, &byte| hits | equal(byte));
        NonZeroU32::new(hits.to_bitmask()).map(|hits| hits.trailing_zeros() as usize)
    };
    let Some(last) = bytes.last_chunk() else {
        return bytes
            .iter()
            .position(|byte| wanted.iter().any(|one| one == byte));
    };
    for (number, block) in bytes.as_chunks().0.iter().enumerate() {
        if let Some(at) = in_block(block) {
            return Some(number * LANES + at);
        }
    }
    in_block(last).map(|at| bytes.len() - LANES + at)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_first_is_found_at_every_place_of_every_length() {
        for length in 0..4 * LANES {
            let mut bytes = vec![b'x'; length];
            assert_eq!(find(&bytes, *b";<"), None);
            for at in (0..length).rev() {
                bytes[at] = b";<"[at % 2];
                assert_eq!(find(&bytes, *b";<"), Some(at));
            }
        }
    }
}
