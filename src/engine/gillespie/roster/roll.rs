//! Classes that share their lists: they have one cause and nearly one rate, and their flags are
//! different bits of the same words.

use crate::engine::gillespie::rule::{Cause, Class, Needs};
use crate::engine::gillespie::sets::members_of_word;

/// The most by which the rates of a roll differ.
const MOST_RATIO: f64 = 2.0;

#[derive(Clone)]
pub struct Roll {
    pub cause: Cause,
    /// Whether its patches send along arcs that are not those by which they receive.
    pub is_reversed: bool,
    /// Whether it only adds the extinctions that very small patches have beyond a cap.
    pub is_for_excess: bool,
    target_word: usize,
    source_word: usize,
    /// The bits of the classes that list their targets, and of those that list their sources.
    inward: u64,
    pub outward: u64,
    /// Those of the first that are up where they are 0.
    inverted: u64,
    /// By bit: the class and its rate. The last stands for no bit, and has the rate 0.
    pub members: [(u32, f64); 65],
    least_rate: f64,
    pub most_rate: f64,
}

impl Roll {
    /// An empty roll for classes like one with these needs.
    pub fn new(cause: Cause, is_reversed: bool, needs: Needs) -> Roll {
        Roll {
            cause,
            is_reversed,
            is_for_excess: false,
            target_word: needs.target.word,
            source_word: needs.source.unwrap_or(needs.target).word,
            inward: 0,
            outward: 0,
            inverted: 0,
            members: [(0, 0.0); 65],
            least_rate: f64::MAX,
            most_rate: 0.0,
        }
    }

    pub fn admits(&self, class: Class, needs: Needs) -> bool {
        self.cause == class.cause
            && self.target_word == needs.target.word
            && self.source_word == needs.source.unwrap_or(needs.target).word
            && (self.inward | self.outward) & needs.target.bit == 0
            && self.most_rate.max(class.rate) <= MOST_RATIO * self.least_rate.min(class.rate)
    }

    pub fn add(&mut self, class: usize, rate: f64, needs: Needs, is_outward: bool) {
        let side = if is_outward { &mut self.outward } else { &mut self.inward };
        *side |= needs.target.bit;
        self.inverted |= needs.target.inverted;
        self.members[needs.target.bit.trailing_zeros() as usize] = (class as u32, rate);
        self.least_rate = self.least_rate.min(rate);
        self.most_rate = self.most_rate.max(rate);
    }

    pub fn classes(&self) -> impl Iterator<Item = usize> {
        members_of_word(0, self.inward | self.outward).map(|bit| self.members[bit].0 as usize)
    }

    /// The bits of the classes for which a cell with these words of flags is to be listed.
    #[inline(always)]
    pub fn raised(&self, flags: impl Fn(usize) -> u64) -> u64 {
        (flags(self.target_word) ^ self.inverted) & self.inward
            | flags(self.source_word) & self.outward
    }
}
