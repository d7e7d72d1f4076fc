//! Random numbers in batches, from eight xoshiro256++ generators (Blackman and Vigna 2021) that
//! step together. Each operation has a plain form and an AVX2 twin with the same results, since
//! the compiler does not vectorize the generator by itself.

use crate::random::Stream;
use rand::{Rng, RngExt};

/// How many candidate events are drawn at once.
pub const BATCH: usize = 256;
pub type Words = [u32; BATCH];

const LANES: usize = 8;
type State = [[u64; LANES]; 4];

pub struct Lanes {
    state: State,
    /// For single numbers, and the rare draw that must be repeated.
    spare: Stream,
    #[cfg_attr(not(target_arch = "x86_64"), allow(dead_code))]
    has_avx2: bool,
}

/// Calls the AVX2 twin of a function of `plain` where the CPU has it.
macro_rules! twin {
    ($lanes:expr, $function:ident($($argument:expr),*)) => {
        match () {
            #[cfg(target_arch = "x86_64")]
            // SAFETY: `has_avx2` is set only where the CPU has been found to have it.
            () if $lanes.has_avx2 => unsafe { avx2::$function($($argument),*) },
            () => plain::$function($($argument),*),
        }
    };
}

impl Lanes {
    pub fn new(mut stream: Stream) -> Lanes {
        let state = [(); 4].map(|_| [(); LANES].map(|_| stream.next_u64()));
        Lanes { state, spare: stream, has_avx2: crate::simd::has_avx2() }
    }

    pub fn uniform(&mut self) -> f64 {
        self.spare.random()
    }

    #[inline]
    pub fn fill(&mut self, words: &mut Words) {
        twin!(self, fill(&mut self.state, words))
    }

    /// Exactly uniform numbers below `count`, by multiplication with rejection (Lemire 2019).
    #[inline]
    pub fn fill_below(&mut self, count: u32, numbers: &mut Words) {
        let before = self.state;
        let least_remainder = twin!(self, fill_scaled(&mut self.state, count, numbers));
        if least_remainder < count {
            self.redraw_biased(before, count, numbers);
        }
    }

    #[cold]
    fn redraw_biased(&mut self, mut before: State, count: u32, numbers: &mut Words) {
        let (mut words, biased) = ([0; BATCH], count.wrapping_neg() % count);
        twin!(self, fill(&mut before, &mut words));
        for (number, word) in numbers.iter_mut().zip(words) {
            if word.wrapping_mul(count) < biased {
                *number = below(&mut self.spare, count);
            }
        }
    }

    /// For each of a batch of random words, how many of the bounds it reaches.
    #[inline]
    pub fn fill_ranks(&mut self, bounds: &[u32], ranks: &mut Words) {
        twin!(self, fill_ranks(&mut self.state, bounds, ranks))
    }

    /// Replaces the values whose class is `first` or later. Classes are below 2^31.
    #[inline]
    pub fn replace_from(&self, classes: &Words, first: u32, new: &Words, values: &mut Words) {
        twin!(self, replace_from(classes, first, new, values))
    }
}

/// Random words for loops whose length varies.
#[derive(Default)]
pub struct Pool {
    batches: Vec<[u64; BATCH / 2]>,
    used: usize,
}

impl Pool {
    /// It draws at least this many batches at once, so that few words are left over.
    const LEAST: usize = 16;

    /// Words in `count` groups.
    #[inline(always)]
    pub fn take<const N: usize>(&mut self, lanes: &mut Lanes, count: usize) -> &[[u64; N]] {
        if self.used + N * count > self.batches.as_flattened().len() {
            self.refill(lanes, N * count);
        }
        self.used += N * count;
        self.batches.as_flattened()[self.used - N * count..self.used].as_chunks().0
    }

    fn refill(&mut self, lanes: &mut Lanes, words: usize) {
        self.batches.resize(words.div_ceil(BATCH / 2).max(Pool::LEAST), [0; BATCH / 2]);
        self.batches.iter_mut().for_each(|batch| lanes.fill(bytemuck::cast_mut(batch)));
        self.used = 0;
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

mod plain {
    use super::{BATCH, LANES, State, Words};

    pub fn fill([a, b, c, d]: &mut State, words: &mut Words) {
        for (index, pair) in words.as_chunks_mut().0.iter_mut().enumerate() {
            let lane = index % LANES;
            let output = a[lane].wrapping_add(d[lane]).rotate_left(23).wrapping_add(a[lane]);
            *pair = [output as u32, (output >> 32) as u32];
            let shifted = b[lane] << 17;
            c[lane] ^= a[lane];
            d[lane] ^= b[lane];
            b[lane] ^= c[lane];
            a[lane] ^= d[lane];
            c[lane] ^= shifted;
            d[lane] = d[lane].rotate_left(45);
        }
    }

    /// The high halves of random words times `count`. Returns the least low half.
    pub fn fill_scaled(state: &mut State, count: u32, numbers: &mut Words) -> u32 {
        fill(state, numbers);
        numbers.iter_mut().fold(u32::MAX, |least, number| {
            let product = u64::from(*number) * u64::from(count);
            *number = (product >> 32) as u32;
            least.min(product as u32)
        })
    }

    pub fn fill_ranks(state: &mut State, bounds: &[u32], ranks: &mut Words) {
        fill(state, ranks);
        ranks
            .iter_mut()
            .for_each(|word| *word = bounds.iter().filter(|&&bound| *word >= bound).count() as u32);
    }

    pub fn replace_from(classes: &Words, first: u32, new: &Words, values: &mut Words) {
        (0..BATCH).for_each(|i| values[i] = if classes[i] >= first { new[i] } else { values[i] });
    }
}

#[cfg(target_arch = "x86_64")]
mod avx2 {
    use super::{State, Words};
    use bytemuck::cast;
    use std::arch::x86_64::*;

    #[inline]
    #[target_feature(enable = "avx2")]
    fn next([a, b, c, d]: [&mut __m256i; 4]) -> __m256i {
        let sum = _mm256_add_epi64(*a, *d);
        let output = _mm256_add_epi64(
            _mm256_or_si256(_mm256_slli_epi64(sum, 23), _mm256_srli_epi64(sum, 41)),
            *a,
        );
        let shifted = _mm256_slli_epi64(*b, 17);
        *c = _mm256_xor_si256(*c, *a);
        *d = _mm256_xor_si256(*d, *b);
        *b = _mm256_xor_si256(*b, *c);
        *a = _mm256_xor_si256(*a, *d);
        *c = _mm256_xor_si256(*c, shifted);
        *d = _mm256_or_si256(_mm256_slli_epi64(*d, 45), _mm256_srli_epi64(*d, 19));
        output
    }

    /// Fills a batch with what `convert` makes of random words, eight at a time.
    #[inline]
    #[target_feature(enable = "avx2")]
    fn generate(state: &mut State, words: &mut Words, mut convert: impl FnMut(__m256i) -> __m256i) {
        let [mut a, mut e, mut b, mut f, mut c, mut g, mut d, mut h]: [__m256i; 8] = cast(*state);
        for chunk in words.as_chunks_mut::<16>().0 {
            let low = convert(next([&mut a, &mut b, &mut c, &mut d]));
            *chunk = cast([low, convert(next([&mut e, &mut f, &mut g, &mut h]))]);
        }
        *state = cast([a, e, b, f, c, g, d, h]);
    }

    #[target_feature(enable = "avx2")]
    pub fn fill(state: &mut State, words: &mut Words) {
        generate(state, words, |words| words);
    }

    #[target_feature(enable = "avx2")]
    pub fn fill_scaled(state: &mut State, count: u32, numbers: &mut Words) -> u32 {
        let (count, mut least) = (_mm256_set1_epi32(count as i32), _mm256_set1_epi32(-1));
        generate(state, numbers, |words| {
            let (even, odd) = (
                _mm256_mul_epu32(words, count),
                _mm256_mul_epu32(_mm256_srli_epi64(words, 32), count),
            );
            least = _mm256_min_epu32(least, _mm256_min_epu32(even, odd));
            _mm256_blend_epi32(_mm256_srli_epi64(even, 32), odd, 0b1010_1010)
        });
        cast::<_, [u64; 4]>(least)
            .into_iter()
            .fold(u32::MAX, |least, product| least.min(product as u32))
    }

    #[target_feature(enable = "avx2")]
    pub fn fill_ranks(state: &mut State, bounds: &[u32], ranks: &mut Words) {
        // AVX2 compares signed numbers only, and flipping the top bit keeps the order.
        let flip = _mm256_set1_epi32(i32::MIN);
        generate(state, ranks, |words| _mm256_xor_si256(words, flip));
        for chunk in ranks.as_chunks_mut::<32>().0 {
            let words: [__m256i; 4] = cast(*chunk);
            let mut reached = [_mm256_set1_epi32(bounds.len() as i32); 4];
            for &bound in bounds {
                let bound = _mm256_xor_si256(_mm256_set1_epi32(bound as i32), flip);
                for (reached, words) in reached.iter_mut().zip(words) {
                    *reached = _mm256_add_epi32(*reached, _mm256_cmpgt_epi32(bound, words));
                }
            }
            *chunk = cast(reached);
        }
    }

    #[target_feature(enable = "avx2")]
    pub fn replace_from(classes: &Words, first: u32, new: &Words, values: &mut Words) {
        let first = _mm256_set1_epi32(first as i32);
        let given = classes.as_chunks::<8>().0.iter().zip(new.as_chunks::<8>().0);
        for (values, (&classes, &new)) in values.as_chunks_mut::<8>().0.iter_mut().zip(given) {
            *values = cast(_mm256_blendv_epi8(
                cast(new),
                cast(*values),
                _mm256_cmpgt_epi32(first, cast(classes)),
            ));
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::random::Key;
    use rand::SeedableRng;

    #[test]
    fn each_lane_is_the_published_generator() {
        let mut lanes = Lanes::new(Key::new(1).stream());
        let seed = |lane: usize| bytemuck::cast(lanes.state.map(|word| word[lane].to_le_bytes()));
        let mut twins: Vec<Stream> = (0..LANES).map(|lane| Stream::from_seed(seed(lane))).collect();
        let mut words = [0; BATCH];
        lanes.fill(&mut words);
        for (index, pair) in words.chunks(2).enumerate() {
            assert_eq!(
                u64::from(pair[0]) | u64::from(pair[1]) << 32,
                twins[index % LANES].next_u64()
            );
        }
    }

    #[test]
    fn the_vector_and_plain_forms_agree() {
        let draw = |mut lanes: Lanes| {
            let mut all = vec![[0; BATCH]; 200];
            for (round, [words, numbers, ranks, mixed]) in
                all.as_chunks_mut().0.iter_mut().enumerate()
            {
                lanes.fill(words);
                lanes.fill_below(1 + (words[0] >> (round % 32)), numbers);
                lanes.fill_ranks(&words[..round % 16], ranks);
                *mixed = *numbers;
                lanes.replace_from(ranks, round as u32 % 5, words, mixed);
            }
            all
        };
        let new = || Lanes::new(Key::new(1).stream());
        assert!(draw(new()) == draw(Lanes { has_avx2: false, ..new() }));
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
}
