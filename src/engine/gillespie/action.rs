//! A class of candidates that is the coming or leaving of one species, or of whichever is there of
//! several that never share a patch.

use super::rule::{Flag, Needs};

#[derive(Clone, Copy)]
pub struct Action {
    /// That of any of them.
    pub seat: u32,
    pub arrives: bool,
    /// Whether every candidate happens that finds its bits right, and its food.
    pub is_sure: bool,
    /// The most that the factor on its arrivals, or its rate of leaving, can be.
    pub bound: f64,
    /// The two bits of a species that rule out most candidates have one place in these words.
    pub source_word: u32,
    pub target_word: u32,
    pub bit: u64,
    /// Those bits if it takes no source that holds the species, and else nothing.
    pub local: u64,
    /// Those of them that must be 0 in a target.
    pub inverted: u64,
}

impl Action {
    /// Takes on the species of another, if that has the same words.
    pub fn join(&mut self, other: &Action) -> bool {
        let is_alike = self.source_word == other.source_word;
        if is_alike {
            self.bit |= other.bit;
            self.local |= other.local;
            self.inverted |= other.inverted;
        }
        is_alike
    }

    /// Whether a source decides which of several species comes.
    #[inline(always)]
    pub fn has_choice(&self) -> bool {
        self.local == 0 && !self.bit.is_power_of_two()
    }

    /// The seat of the species that has a bit.
    #[inline(always)]
    pub fn seat_at(&self, bit: u64) -> usize {
        64 * self.source_word as usize + bit.trailing_zeros() as usize
    }

    /// The bits of the species that a source holds, or all if it is not needed.
    #[inline(always)]
    pub fn sent(&self, source: &[u64]) -> u64 {
        (source[self.source_word as usize] | self.local) & self.bit
    }

    /// Those of the species that can leave a target, or for which it has a vacancy.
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
