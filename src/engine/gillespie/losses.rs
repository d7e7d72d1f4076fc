//! Finds the exact time at which a species died out.
//!
//! Events within a block have an order but no times, which would cost more than the events
//! themselves. When a census finds that a species has gone, the epoch is run again with the same
//! random numbers, and times are drawn for just the events in which it leaves a patch.

use super::cells::Word;
use super::rule::{Mark, Rule};
use super::sets::{members_of_word, set_of};
use crate::random::Stream;
use rand_distr::{Beta, Distribution};

pub struct Losses {
    /// The set of the species that have gone.
    gone: Vec<u64>,
    /// Those of them that the target of the present event held before it.
    held: Vec<u64>,
    /// By species: the last time that one of them left a patch.
    pub latest: Vec<f64>,
}

impl Losses {
    pub fn new(gone: &[usize], species: usize) -> Losses {
        let gone = set_of(gone.iter().copied(), species);
        Losses { held: gone.clone(), gone, latest: vec![0.0; species] }
    }

    /// [`Rule::apply`], taking note of what leaves. The time is asked for only if it matters.
    #[inline]
    pub fn apply<R: Rule>(
        &mut self,
        rule: &mut R,
        mark: Mark,
        offer: R::Word,
        target: &mut [R::Word],
        mut time: impl FnMut() -> f64,
    ) -> Option<bool> {
        // Most candidates change nothing, and a chain's number is cheaper to keep than its set.
        let first_word = [target[0]];
        if R::Word::IS_WIDE {
            self.note_held(rule.species(target));
        }
        if !rule.apply(mark, offer, target)? {
            return Some(false);
        }
        if !R::Word::IS_WIDE {
            self.note_held(rule.species(&first_word));
        }
        for (index, (held, after)) in self.held.iter().zip(rule.species(target)).enumerate() {
            for species in members_of_word(index, held & !after) {
                self.latest[species] = self.latest[species].max(time());
            }
        }
        Some(true)
    }

    fn note_held(&mut self, set: &[u64]) {
        for ((held, gone), word) in self.held.iter_mut().zip(&self.gone).zip(set) {
            *held = gone & word;
        }
    }
}

/// A rule at work: it counts the changes, and on a second play notes the losses.
pub struct Referee<R> {
    pub rule: R,
    pub losses: Option<Losses>,
    /// How many events have changed a patch.
    pub changes: u64,
}

impl<R: Rule> Referee<R> {
    /// [`Rule::apply`] for an event at the given time.
    #[inline(always)]
    pub fn apply(
        &mut self,
        mark: Mark,
        offer: R::Word,
        target: &mut [R::Word],
        time: impl FnMut() -> f64,
    ) -> Option<bool> {
        let has_changed = match &mut self.losses {
            None => self.rule.apply(mark, offer, target)?,
            Some(losses) => losses.apply(&mut self.rule, mark, offer, target, time)?,
        };
        self.changes += u64::from(has_changed);
        Some(has_changed)
    }
}

/// The times of a known number of Poisson events in an interval: sorted uniform numbers.
pub struct Clock {
    /// How many events have been passed, and the time of the last.
    passed: u64,
    now: f64,
    events: u64,
    end: f64,
}

impl Clock {
    pub fn new(start: f64, end: f64, events: u64) -> Clock {
        Clock { passed: 0, now: start, events, end }
    }

    /// The time of event `index`, counted from 0. Indices must not decrease. An event after
    /// the last one comes at the end.
    pub fn time_of(&mut self, index: u64, stream: &mut Stream) -> f64 {
        if index >= self.events {
            return self.end;
        }
        if index >= self.passed {
            let ahead = index + 1 - self.passed;
            let behind = self.events - index;
            let share = Beta::new(ahead as f64, behind as f64).expect("positive").sample(stream);
            self.now += (self.end - self.now) * share;
            self.passed = index + 1;
        }
        self.now
    }
}
