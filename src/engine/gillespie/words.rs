//! Sets of species whose number of words the compiler knows.

use std::array::from_fn;
use std::hint::select_unpredictable;

pub fn padded<const W: usize>(set: &[u64]) -> [u64; W] {
    from_fn(|word| set.get(word).copied().unwrap_or(0))
}

#[inline(always)]
pub fn only<const W: usize>(member: usize) -> [u64; W] {
    from_fn(|word| u64::from(W == 1 || word == member / 64) << (member % 64))
}

/// All ones, or nothing.
#[inline(always)]
pub fn mask(is: bool) -> u64 {
    select_unpredictable(is, u64::MAX, 0)
}

#[inline(always)]
pub fn common<const W: usize>(a: [u64; W], b: [u64; W]) -> [u64; W] {
    from_fn(|word| a[word] & b[word])
}

#[inline(always)]
pub fn either<const W: usize>(a: [u64; W], b: [u64; W]) -> [u64; W] {
    from_fn(|word| a[word] | b[word])
}

/// The members of one set that the other lacks.
#[inline(always)]
pub fn except<const W: usize>(a: [u64; W], b: [u64; W]) -> [u64; W] {
    from_fn(|word| a[word] & !b[word])
}

#[inline(always)]
pub fn only_if<const W: usize>(is_kept: bool, set: [u64; W]) -> [u64; W] {
    common(set, [mask(is_kept); W])
}

#[inline(always)]
pub fn any<const W: usize>(set: [u64; W]) -> bool {
    set.into_iter().fold(0, |any, word| any | word) != 0
}

#[inline(always)]
pub fn count<const W: usize>(set: [u64; W]) -> u32 {
    let mut count = 0;
    for word in set {
        count += word.count_ones();
    }
    count
}

/// The lowest member, or the number of bits if there is none.
#[inline(always)]
pub fn lowest<const W: usize>(set: [u64; W]) -> usize {
    let mut lowest = 0;
    for word in set.into_iter().rev() {
        lowest = word.trailing_zeros() as usize + select_unpredictable(word == 0, lowest, 0);
    }
    lowest
}

/// Gives each member a set, and joins those of any members by one look for each eight.
pub struct ByEights<const W: usize>(Vec<[[u64; W]; 256]>);

impl<const W: usize> ByEights<W> {
    pub const NONE: ByEights<W> = ByEights(Vec::new());

    pub fn new(sets: &[[u64; W]]) -> ByEights<W> {
        let of_eight = |sets: &[[u64; W]]| {
            let mut joined = [[0; W]; 256];
            for some in 1..1usize << sets.len() {
                let lowest = sets[some.trailing_zeros() as usize];
                joined[some] = either(joined[some & (some - 1)], lowest);
            }
            joined
        };
        ByEights(sets.chunks(8).map(of_eight).collect())
    }

    #[inline(always)]
    pub fn joined(&self, members: &[u64]) -> [u64; W] {
        let mut joined = [0; W];
        for (&word, tables) in members.iter().zip(self.0.chunks(8)) {
            let mut rest = word;
            for table in tables {
                joined = either(joined, table[usize::from(rest as u8)]);
                rest >>= 8;
            }
        }
        joined
    }
}
