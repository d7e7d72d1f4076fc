//! A class of candidates that is one species' coming or leaving.

use super::rule::{Flag, Needs};

#[derive(Clone, Copy)]
pub struct Action {
    pub seat: u32,
    pub arrives: bool,
    /// Whether every candidate happens that finds its bits right, and its food.
    pub is_sure: bool,
    /// The most that the factor on its arrivals, or its rate of leaving, can be.
    pub bound: f64,
    /// The two bits that rule out most candidates have one place in these words.
    pub source_word: u32,
    pub target_word: u32,
    pub bit: u64,
    /// That bit if it takes no source that holds the species, and else nothing.
    pub local: u64,
    /// That bit if it takes a target in which it is 0, and else nothing.
    pub inverted: u64,
}

impl Action {
    /// Its bit if a source holds the species or is not needed, and else nothing.
    #[inline(always)]
    pub fn sent(&self, source: &[u64]) -> u64 {
        (source[self.source_word as usize] | self.local) & self.bit
    }

    /// The same if a target holds the species that leaves, or has a vacancy for one that comes.
    #[inline(always)]
    pub fn ready(&self, target: &[u64]) -> u64 {
        (target[self.target_word as usize] ^ self.inverted) & self.bit
    }

    pub fn needs(&self) -> Needs {
        let Action { source_word, target_word, bit, local, inverted, .. } = *self;
        Needs {
            target: Flag { word: target_word as usize, bit, inverted },
            source: (local == 0).then_some(Flag { word: source_word as usize, bit, inverted: 0 }),
        }
    }
}
