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
    pub gate: Gate,
    /// By bit: the class and its rate.
    pub members: [(u32, f64); 64],
    least_rate: f64,
    pub most_rate: f64,
}

/// Where the flags of a roll's classes lie.
#[derive(Clone, Copy, Default)]
pub struct Gate {
    target_word: u32,
    source_word: u32,
    /// The bits of all, and of those that list their sources and not their targets.
    bits: u64,
    pub outward: u64,
    /// Those whose flag on a target is up where it is 0.
    inverted: u64,
    /// All ones if the classes take no source.
    local: u64,
}

impl Gate {
    /// Of a cell with these words of flags: the bits of the classes for which it is to be listed,
    /// and of those in which it can be the neighbour of a listed one.
    #[inline(always)]
    pub fn flags(&self, flags: impl Fn(usize) -> u64) -> [u64; 2] {
        let as_target = flags(self.target_word as usize) ^ self.inverted;
        let as_source = flags(self.source_word as usize) | self.local;
        let swapped = (as_target ^ as_source) & self.outward;
        [(as_target ^ swapped) & self.bits, as_source ^ swapped]
    }
}

impl Roll {
    /// An empty roll for classes like one with these needs.
    pub fn new(cause: Cause, is_reversed: bool, needs: Needs) -> Roll {
        Roll {
            cause,
            is_reversed,
            is_for_excess: false,
            gate: Gate {
                target_word: needs.target.word as u32,
                source_word: needs.source.unwrap_or(needs.target).word as u32,
                local: if needs.source.is_none() { u64::MAX } else { 0 },
                ..Gate::default()
            },
            members: [(0, 0.0); 64],
            least_rate: f64::MAX,
            most_rate: 0.0,
        }
    }

    pub fn admits(&self, class: Class, needs: Needs) -> bool {
        self.cause == class.cause
            && self.gate.target_word as usize == needs.target.word
            && self.gate.source_word as usize == needs.source.unwrap_or(needs.target).word
            && self.gate.bits & needs.target.bit == 0
            && self.most_rate.max(class.rate) <= MOST_RATIO * self.least_rate.min(class.rate)
    }

    pub fn add(&mut self, class: usize, rate: f64, needs: Needs, is_outward: bool) {
        self.gate.bits |= needs.target.bit;
        self.gate.outward |= if is_outward { needs.target.bit } else { 0 };
        self.gate.inverted |= needs.target.inverted;
        self.members[needs.target.bit.trailing_zeros() as usize] = (class as u32, rate);
        self.least_rate = self.least_rate.min(rate);
        self.most_rate = self.most_rate.max(rate);
    }

    /// Whether its classes have one rate.
    #[inline(always)]
    pub fn is_even(&self) -> bool {
        self.least_rate == self.most_rate
    }

    pub fn classes(&self) -> impl Iterator<Item = usize> {
        members_of_word(0, self.gate.bits).map(|bit| self.members[bit].0 as usize)
    }
}
