//! Finds the exact time at which a species died out.
//!
//! Events within a block have an order but no times, which would cost more than the events
//! themselves. Times are drawn for just the events in which a *watched* species leaves a patch.
//! When a census finds that another has gone, the epoch is run again with the same random numbers.

use super::kernel::{Job, Progress};
use super::rule::{Mark, Rule};
use super::sets::{members_of_word, set_of};
use crate::random::Stream;
use rand_distr::{Beta, Distribution};

pub struct Losses {
    /// The species that are watched, and the set of their seats.
    pub species: Vec<usize>,
    seats: Vec<u64>,
    /// Those of them that the target of the present event held before it.
    held: Vec<u64>,
    /// By species: the last time that one of them left a patch.
    pub latest: Vec<f64>,
}

impl Losses {
    pub fn new(rule: &impl Rule, watched: &[usize], species: usize) -> Losses {
        let seats = (0..species).filter(|&seat| watched.contains(&rule.species_at(seat)));
        let seats = set_of(seats, species);
        Losses { species: watched.to_vec(), held: seats.clone(), seats, latest: vec![0.0; species] }
    }

    /// Looks at a target before its event, and tells whether it holds any of them.
    #[inline(never)]
    fn watch(&mut self, seats: &[u64]) -> bool {
        let mut any = 0;
        for ((held, watched), word) in self.held.iter_mut().zip(&self.seats).zip(seats) {
            *held = watched & word;
            any |= *held;
        }
        any != 0
    }

    /// Looks at it again afterwards. The time is asked for only if it matters.
    #[cold]
    fn note<R: Rule>(&mut self, rule: &R, target: &[R::Word], time: &mut dyn FnMut() -> f64) {
        for (index, (held, after)) in self.held.iter().zip(rule.seats(target)).enumerate() {
            for species in members_of_word(index, held & !after).map(|seat| rule.species_at(seat)) {
                self.latest[species] = self.latest[species].max(time());
            }
        }
    }
}

/// A rule at work: it counts the changes, and notes the losses that it is to watch.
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
        let is_watched = self.watches(target);
        let has_changed = self.rule.apply(mark, offer, target)?;
        self.changes += u64::from(has_changed);
        if is_watched && has_changed {
            self.note(target, time);
        }
        Some(has_changed)
    }

    /// The same between two cells among the words of a block, in which none is pending.
    #[inline(always)]
    pub fn apply_between(
        &mut self,
        mark: Mark,
        words: &mut [R::Word],
        [source, target]: [u32; 2],
        time: impl FnMut() -> f64,
    ) -> bool {
        let width = self.rule.width();
        let cell = |index: u32| index as usize * width..(index as usize + 1) * width;
        self.rule.may_act(mark.class, words, source, target) && {
            let offer = self.rule.offer(mark, &words[cell(source)]);
            self.apply(mark, offer, &mut words[cell(target)], time) == Some(true)
        }
    }

    /// Runs a job with the rule's kernel, if it has one, and returns how far that came.
    #[inline(always)]
    pub fn run_kernel(&mut self, job: impl Job<R::Word>) -> Option<usize> {
        let watched = self.losses.as_ref().map_or(&[][..], |losses| &losses.seats);
        let Progress { next, changes } = self.rule.run_kernel(watched, job)?;
        self.changes += changes;
        Some(next)
    }

    #[inline(always)]
    fn watches(&mut self, target: &[R::Word]) -> bool {
        self.losses.as_mut().is_some_and(|losses| losses.watch(self.rule.seats(target)))
    }

    #[inline(always)]
    fn note(&mut self, target: &[R::Word], mut time: impl FnMut() -> f64) {
        if let Some(losses) = &mut self.losses {
            losses.note(&self.rule, target, &mut time);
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
            let ahead = index + 1 - self.passed;
            let behind = self.events - index;
            let share = Beta::new(ahead as f64, behind as f64).expect("positive").sample(stream);
            self.now += (self.end - self.now) * share;
            self.passed = index + 1;
        }
        self.now
    }
}
