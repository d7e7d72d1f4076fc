//! Finds the exact time at which a species died out.
//!
//! Events within a block have an order but no times, which would cost more than the events
//! themselves. When a census finds that a species has gone, the epoch is run again with the same
//! random numbers, and times are drawn for just the events in which it leaves a patch.

use super::rule::Rule;
use crate::random::Stream;
use rand_distr::{Beta, Distribution};

pub struct Losses {
    /// The species that have gone.
    pub species: Vec<usize>,
    /// The last time that each of them left a patch.
    pub latest: Vec<f64>,
}

impl Losses {
    pub fn new(species: Vec<usize>) -> Losses {
        Losses { latest: vec![0.0; species.len()], species }
    }

    /// Takes note of a change of a patch. The time is asked for only if it matters.
    pub fn note<R: Rule>(
        &mut self,
        rule: &R,
        before: R::Cell,
        after: R::Cell,
        mut time: impl FnMut() -> f64,
    ) {
        if before == after {
            return;
        }
        let holds = |cell: R::Cell, species| rule.chains().get(cell.into()).holds(species);
        for (&species, latest) in self.species.iter().zip(&mut self.latest) {
            if holds(before, species) && !holds(after, species) {
                *latest = latest.max(time());
            }
        }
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
            let (ahead, behind) = (index + 1 - self.passed, self.events - index);
            let share = Beta::new(ahead as f64, behind as f64).expect("positive").sample(stream);
            self.now += (self.end - self.now) * share;
            self.passed = index + 1;
        }
        self.now
    }
}
