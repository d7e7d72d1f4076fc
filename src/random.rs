//! Random streams that follow from a key alone, never from the rank or the order of work.

use rand::SeedableRng;
use rand_xoshiro::Xoshiro256PlusPlus;

pub type Stream = Xoshiro256PlusPlus;

/// The name of a random stream: a seed, refined by a path of numbers and words.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Key(u64, u64);

impl Key {
    pub fn new(seed: u64) -> Key {
        Key(0x6d65_7461_7765_6221, 0).with(seed)
    }

    /// The key of the sub-stream `index`. Keys have 128 bits, so that the streams of all blocks
    /// and time windows of a large run stay distinct.
    pub fn with(self, index: u64) -> Key {
        let low = scramble(self.0 ^ scramble(index));
        Key(scramble(self.1.wrapping_add(low)), low)
    }

    /// The key of the sub-stream for one purpose.
    pub fn named(self, purpose: &str) -> Key {
        purpose.bytes().fold(self, |key, byte| key.with(byte.into()))
    }

    pub fn stream(self) -> Stream {
        let words = [self.0, self.1, self.with(0).0, self.with(1).0];
        Stream::from_seed(bytemuck::cast(words.map(|word| scramble(word).to_le_bytes())))
    }

    /// One number in (0, 1), for where a whole stream would be wasted.
    pub fn uniform(self) -> f64 {
        open_unit(self.0)
    }
}

/// Maps 64 random bits to the open interval (0, 1).
#[inline]
pub fn open_unit(bits: u64) -> f64 {
    ((bits >> 12) as f64 + 0.5) / (1u64 << 52) as f64
}

/// One step of SplitMix64 (Steele, Lea and Flood 2014), a bijection with full avalanche.
fn scramble(word: u64) -> u64 {
    let word = word.wrapping_add(0x9e37_79b9_7f4a_7c15);
    let word = (word ^ (word >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    let word = (word ^ (word >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
    word ^ (word >> 31)
}

#[cfg(test)]
mod tests {
    use super::*;
    use rand::Rng;
    use std::collections::HashSet;

    #[test]
    fn paths_that_differ_in_any_place_or_order_give_distinct_streams() {
        let mut seen = HashSet::new();
        for path in 0..8000 {
            let key = Key::new(path % 20).with(path / 20 % 20).with(path / 400);
            assert!(seen.insert(key.stream().next_u64()));
        }
    }

    #[test]
    fn neighbouring_keys_give_uncorrelated_uniform_numbers() {
        let count = 100_000;
        let centred = |index| Key::new(1).with(index).uniform() - 0.5;
        let mean = (0..count).map(centred).sum::<f64>() / count as f64;
        let lagged: f64 = (0..count).map(|i| centred(i) * centred(i + 1)).sum();
        assert!(mean.abs() < 4.0 * (1.0 / 12.0 / count as f64).sqrt());
        assert!(lagged.abs() < 4.0 * (count as f64).sqrt() / 12.0);
    }
}
