//! Who starves when species leave a local web of a few words.

use super::ties::Rows;
use super::words::{ByEights, any, common, either, except, padded};

pub struct Cascades<const W: usize> {
    /// The predators of each species, if they starve at once.
    fed: ByEights<W>,
    consumers: [u64; W],
}

impl<const W: usize> Cascades<W> {
    pub const NONE: Cascades<W> = Cascades { fed: ByEights::NONE, consumers: [0; W] };

    pub fn new(predators: &Rows) -> Cascades<W> {
        let predators: Vec<[u64; W]> = predators.all(W).map(padded).collect();
        Cascades {
            fed: ByEights::new(&predators),
            consumers: predators.iter().copied().fold([0; W], either),
        }
    }

    /// What is left of a set without all that starve.
    #[inline(always)]
    pub fn settled(&self, mut set: [u64; W]) -> [u64; W] {
        loop {
            let starving = except(common(set, self.consumers), self.fed.joined(&set));
            if !any(starving) {
                return set;
            }
            set = except(set, starving);
        }
    }
}
