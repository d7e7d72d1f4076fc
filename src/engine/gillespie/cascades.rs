//! Who starves when species leave a local web of a few words.

use super::ties::Rows;
use super::words::{any, common, either, except, padded};

pub struct Cascades<const W: usize> {
    /// For each eight species, and each set of those: the predators that they feed. Empty if none
    /// starves at once.
    fed: Vec<[[u64; W]; 256]>,
    consumers: [u64; W],
}

impl<const W: usize> Cascades<W> {
    pub const NONE: Cascades<W> = Cascades { fed: Vec::new(), consumers: [0; W] };

    pub fn new(predators: &Rows) -> Cascades<W> {
        let predators: Vec<[u64; W]> = predators.all(W).map(padded).collect();
        let of_eight = |predators: &[[u64; W]]| {
            let mut fed = [[0; W]; 256];
            for set in 1..1usize << predators.len() {
                fed[set] = either(fed[set & (set - 1)], predators[set.trailing_zeros() as usize]);
            }
            fed
        };
        Cascades {
            fed: predators.chunks(8).map(of_eight).collect(),
            consumers: predators.iter().copied().fold([0; W], either),
        }
    }

    /// What is left of a set without all that starve.
    #[inline(always)]
    pub fn settled(&self, mut set: [u64; W]) -> [u64; W] {
        loop {
            let mut fed = [0; W];
            for (word, tables) in set.into_iter().zip(self.fed.chunks(8)) {
                let mut rest = word;
                for table in tables {
                    fed = either(fed, table[usize::from(rest as u8)]);
                    rest >>= 8;
                }
            }
            let starving = except(common(set, self.consumers), fed);
            if !any(starving) {
                return set;
            }
            set = except(set, starving);
        }
    }
}
