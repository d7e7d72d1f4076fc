//! Random numbers in batches, made with vector instructions.

use crate::random::Stream;
use rand::{Rng, RngExt};

/// How many candidate events are drawn at once.
pub const BATCH: usize = 256;
pub type Words = [u32; BATCH];

const LANES: usize = 8;

/// Eight xoshiro256++ generators (Blackman and Vigna 2021) that step together.
pub struct Lanes {
    state: [[u64; LANES]; 4],
    /// For the rare draw that must be repeated.
    spare: Stream,
}

impl Lanes {
    pub fn new(mut stream: Stream) -> Lanes {
        let state = [(); 4].map(|_| [(); LANES].map(|_| stream.next_u64()));
        Lanes { state, spare: stream }
    }

    #[inline(always)]
    pub fn fill(&mut self, words: &mut Words) {
        let [mut a, mut b, mut c, mut d] = self.state;
        for chunk in words.as_chunks_mut::<{ 2 * LANES }>().0 {
            let mut output = [0; LANES];
            for lane in 0..LANES {
                output[lane] = a[lane].wrapping_add(d[lane]).rotate_left(23).wrapping_add(a[lane]);
                let shifted = b[lane] << 17;
                c[lane] ^= a[lane];
                d[lane] ^= b[lane];
                b[lane] ^= c[lane];
                a[lane] ^= d[lane];
                c[lane] ^= shifted;
                d[lane] = d[lane].rotate_left(45);
            }
            *chunk = bytemuck::cast(output);
        }
        self.state = [a, b, c, d];
    }

    /// Exactly uniform numbers below `count`, by multiplication with rejection (Lemire 2019).
    #[inline(always)]
    pub fn fill_below(&mut self, count: u32, numbers: &mut Words) {
        let mut words = [0; BATCH];
        self.fill(&mut words);
        let mut least_remainder = u32::MAX;
        for (number, &word) in numbers.iter_mut().zip(&words) {
            *number = ((u64::from(word) * u64::from(count)) >> 32) as u32;
            least_remainder = least_remainder.min(word.wrapping_mul(count));
        }
        if least_remainder < count {
            self.redraw_biased(count, &words, numbers);
        }
    }

    #[cold]
    fn redraw_biased(&mut self, count: u32, words: &Words, numbers: &mut Words) {
        let biased = count.wrapping_neg() % count;
        for (number, word) in numbers.iter_mut().zip(words) {
            if word.wrapping_mul(count) < biased {
                *number = below(&mut self.spare, count);
            }
        }
    }

    #[inline(always)]
    fn uniform(&mut self) -> f64 {
        self.spare.random()
    }
}

/// One exactly uniform number below `count`.
#[inline(always)]
pub fn below(stream: &mut Stream, count: u32) -> u32 {
    loop {
        let product = u128::from(stream.next_u64()) * u128::from(count);
        let (remainder, count) = (product as u64, u64::from(count));
        if remainder >= count || remainder >= count.wrapping_neg() % count {
            return (product >> 64) as u32;
        }
    }
}

/// Picks an index with a probability that goes with its weight, in constant time.
pub struct Choice {
    pub total: f64,
    count: u32,
    /// For each index, the share of 2^32 in which it stands and the index that stands otherwise
    /// (Walker 1977). Empty if the weights are equal.
    aliases: Vec<(u32, u32)>,
    /// The cumulative shares of 2^32, where there are so few that comparing beats looking up.
    bounds: Vec<f64>,
}

const SCALE: f64 = (1u64 << 32) as f64;

impl Choice {
    pub fn uniform(count: usize, weight: f64) -> Choice {
        let total = count as f64 * weight;
        let count = u32::try_from(count).expect("a block is limited to 2^32 patches and arcs");
        Choice { total, count, aliases: Vec::new(), bounds: Vec::new() }
    }

    pub fn weighted(weights: &[f64]) -> Choice {
        let mut choice = Choice::uniform(weights.len(), weights.first().copied().unwrap_or(0.0));
        if weights.iter().all(|&weight| weight == weights[0]) {
            return choice;
        }
        choice.total = weights.iter().sum();
        let mut left: Vec<f64> =
            weights.iter().map(|weight| weight / choice.total * weights.len() as f64).collect();
        let (mut light, mut heavy): (Vec<u32>, Vec<u32>) =
            (0..choice.count).partition(|&index| left[index as usize] < 1.0);
        choice.aliases = (0..choice.count).map(|index| (0, index)).collect();
        while let (Some(index), Some(&donor)) = (light.pop(), heavy.last()) {
            choice.aliases[index as usize] = ((left[index as usize] * SCALE).round() as u32, donor);
            left[donor as usize] -= 1.0 - left[index as usize];
            if left[donor as usize] < 1.0 {
                light.extend(heavy.pop());
            }
        }
        let last = weights.iter().rposition(|&weight| weight > 0.0).unwrap_or(0);
        if last < 16 {
            let sums = (1..=last).map(|end| weights[..end].iter().sum::<f64>());
            choice.bounds = sums.map(|sum| sum / choice.total * SCALE).collect();
        }
        choice
    }

    #[inline(always)]
    pub fn one(&self, stream: &mut Stream) -> u32 {
        let index = below(stream, self.count);
        match self.aliases.get(index as usize) {
            Some(&(share, alias)) => {
                std::hint::select_unpredictable(stream.next_u32() < share, index, alias)
            }
            None => index,
        }
    }

    #[inline(always)]
    pub fn fill(&self, lanes: &mut Lanes, indices: &mut Words) {
        if self.aliases.is_empty() {
            return lanes.fill_below(self.count, indices);
        }
        let mut words = [0; BATCH];
        lanes.fill(&mut words);
        if self.bounds.is_empty() {
            lanes.fill_below(self.count, indices);
            for (index, &word) in indices.iter_mut().zip(&words) {
                let (share, alias) = self.aliases[*index as usize];
                *index = std::hint::select_unpredictable(word < share, *index, alias);
            }
            return;
        }
        // Rounding the bounds at random leaves even a share below 2^-32 unbiased.
        let rounding = lanes.uniform();
        *indices = [0; BATCH];
        for bound in
            self.bounds.iter().filter_map(|bound| u32::try_from((bound + rounding) as u64).ok())
        {
            for (index, &word) in indices.iter_mut().zip(&words) {
                *index += u32::from(word >= bound);
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::random::Key;
    use crate::simd::vectorized;
    use rand::SeedableRng;

    #[test]
    fn each_lane_is_the_published_generator() {
        let mut lanes = Lanes::new(Key::new(1).stream());
        let seed = |lane: usize| bytemuck::cast(lanes.state.map(|word| word[lane].to_le_bytes()));
        let mut twins: Vec<Stream> = (0..LANES).map(|lane| Stream::from_seed(seed(lane))).collect();
        let mut words = [0; BATCH];
        vectorized(
            #[inline(always)]
            || lanes.fill(&mut words),
        );
        for (index, pair) in words.chunks(2).enumerate() {
            assert_eq!(
                u64::from(pair[0]) | u64::from(pair[1]) << 32,
                twins[index % LANES].next_u64()
            );
        }
    }

    #[test]
    fn numbers_below_a_large_count_are_unbiased() {
        // Without rejection, every third number would turn up twice as often as the others.
        let (mut lanes, mut numbers) = (Lanes::new(Key::new(2).stream()), [0; BATCH]);
        let mut thirds = 0.0;
        for _ in 0..100 {
            lanes.fill_below(3 << 30, &mut numbers);
            thirds += numbers.iter().filter(|&number| number % 3 == 0).count() as f64;
        }
        assert!((thirds / 25600.0 - 1.0 / 3.0).abs() < 0.012);
    }

    #[test]
    fn choices_follow_their_weights() {
        let long: Vec<f64> = (0..40).map(|index| f64::from(index % 7)).collect();
        for weights in [&[2.0; 3][..], &[0.0, 1.0, 0.01, 3.0, 0.0], &[5.0, 0.0], &long] {
            let choice = Choice::weighted(weights);
            let (mut stream, mut lanes) = (Key::new(3).stream(), Lanes::new(Key::new(4).stream()));
            let (mut counts, mut indices) = (vec![[0.0; 2]; weights.len()], [0; BATCH]);
            for _ in 0..1000 {
                choice.fill(&mut lanes, &mut indices);
                for index in indices {
                    counts[index as usize][0] += 1.0;
                    counts[choice.one(&mut stream) as usize][1] += 1.0;
                }
            }
            for (weight, counts) in weights.iter().zip(counts) {
                let expected: f64 = weight / choice.total * 1000.0 * BATCH as f64;
                assert!(
                    counts.iter().all(|count| (count - expected).abs() <= 4.5 * expected.sqrt())
                );
            }
        }
    }
}
