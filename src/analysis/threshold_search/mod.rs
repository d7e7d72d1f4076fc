//! Finds the value of a parameter at which each species starts or ceases to persist.
//!
//! A species can persist in a window and be outcompeted above it, so bisection alone could miss
//! it. A coarse scan brackets the first change for each, and bisection narrows it. Where runs are
//! random, more of them are then made at growing distances on both sides, until they agree. These
//! show how sharp the change is, and with that how far off the threshold may be.

mod logistic;
mod span;

pub use span::{Spacing, Span};

use crate::engine::ode::stop::saveable;
use crate::engine::simulation::Simulation;
use crate::error::Result;
use logistic::Tally;
use serde::{Deserialize, Serialize};

/// The least runs of a probe, and the runs that must agree to end the probing of one side.
const PROBE_RUNS: usize = 4;
const AGREEING_RUNS: usize = 8;
/// The relative distance of the nearest probe, and how often it may double.
const NEAREST_PROBE: f64 = 0.02;
const MOST_PROBES: i32 = 7;

#[derive(Clone, Copy)]
pub struct Question {
    pub span: Span,
    pub species: usize,
    /// The runs at each value, if they are random. A species persists if it does in most.
    pub runs: Option<usize>,
    /// Whether a species that persists at the start is followed until it is lost.
    pub seeks_losses: bool,
}

/// NaN for a species whose fate does not change within the span.
#[derive(Clone, Copy, Debug)]
pub struct Threshold {
    /// Among whole numbers, the nearest one at which the species persists.
    pub value: f64,
    /// The standard error, if runs are random.
    pub error: f64,
    /// Whether it persists at the start of the span, and so below the threshold.
    pub persists_below: bool,
}

/// A value, and which species persisted in each run so far.
#[derive(Clone, Serialize, Deserialize)]
pub struct Trial {
    value: f64,
    runs: Vec<Vec<bool>>,
}

impl Trial {
    fn survivals(&self, species: usize) -> usize {
        self.runs.iter().filter(|run| run[species]).count()
    }

    fn persists(&self, species: usize) -> bool {
        2 * self.survivals(species) > self.runs.len()
    }
}

#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Trials {
    pub bracketing: Vec<Trial>,
    pub probing: Vec<Trial>,
}

/// The probes on one side of a threshold.
enum Side {
    /// With the farthest value.
    Done(f64),
    Wants(f64),
}

pub struct ThresholdSearch<F> {
    question: Question,
    /// Tells which species persist at a value, in a numbered run. It may be stopped.
    persist: F,
    trials: Trials,
}

impl<F: FnMut(f64, usize) -> Result<Vec<bool>>> ThresholdSearch<F> {
    pub fn new(question: Question, persist: F) -> Self {
        ThresholdSearch { question, persist, trials: Trials::default() }
    }

    fn persists_below(&self, species: usize) -> bool {
        self.trials.bracketing.first().is_some_and(|trial| trial.persists(species))
    }

    /// The least value tried at which a species' fate has changed, and the last one before it.
    fn bracket(&self, species: usize) -> Option<(f64, f64)> {
        let at_first = self.persists_below(species);
        if at_first && !self.question.seeks_losses {
            return None;
        }
        let trials = self.trials.bracketing.iter();
        let changed = trials.clone().filter(|trial| trial.persists(species) != at_first);
        let high = changed.map(|trial| trial.value).reduce(f64::min)?;
        let low = trials.map(|trial| trial.value).filter(|&value| value < high).reduce(f64::max)?;
        Some((low, high))
    }

    fn next_to_bracket(&self) -> Option<f64> {
        let Question { span, species, seeks_losses, .. } = self.question;
        let mut brackets = (0..species).filter_map(|species| self.bracket(species));
        if let Some((low, high)) = brackets.find(|&(low, high)| span.is_wide(low, high)) {
            return Some(span.middle(low, high));
        }
        let is_open = |species| {
            self.bracket(species).is_none() && (seeks_losses || !self.persists_below(species))
        };
        let values = self.trials.bracketing.iter().map(|trial| trial.value);
        let scanned = values.fold(f64::NEG_INFINITY, f64::max);
        span.scan().find(|&value| value > scanned).filter(|_| (0..species).any(is_open))
    }

    fn estimate(&self, species: usize) -> Option<f64> {
        let (low, high) = self.bracket(species)?;
        Some(match self.question.span.is_whole && high - low <= 1.0 {
            true if self.persists_below(species) => low,
            true => high,
            false => self.question.span.middle(low, high),
        })
    }

    /// The distance in position from a threshold to its nearest probes.
    fn nearest_probe(&self, estimate: f64) -> f64 {
        let span = self.question.span;
        let distance = NEAREST_PROBE.max(span.precision) * span.magnitude(estimate);
        distance.max(span.is_whole.into()) / span.slope(estimate)
    }

    /// `direction` is −1 for the side below the threshold, and 1 for that above.
    fn side(&self, species: usize, estimate: f64, direction: f64) -> Side {
        let span = self.question.span;
        let should_persist = self.persists_below(species) == (direction < 0.0);
        let mut value = estimate;
        let mut agreeing = 0;
        for doublings in 0..MOST_PROBES {
            let distance = direction * self.nearest_probe(estimate) * 2f64.powi(doublings);
            value = span.beside(estimate, distance).clamp(span.from, span.to);
            let Some(probe) = self.trials.probing.iter().find(|probe| probe.value == value) else {
                return Side::Wants(value);
            };
            let agrees = probe.runs.iter().all(|run| run[species] == should_persist);
            agreeing = if agrees { agreeing + probe.runs.len() } else { 0 };
            if agreeing >= AGREEING_RUNS {
                break;
            }
        }
        Side::Done(value)
    }

    fn sides(&self, species: usize) -> Option<[Side; 2]> {
        let estimate = self.estimate(species).filter(|_| self.question.runs.is_some())?;
        Some([-1.0, 1.0].map(|direction| self.side(species, estimate, direction)))
    }

    fn next_to_probe(&self) -> Option<f64> {
        let mut sides = (0..self.question.species).filter_map(|s| self.sides(s)).flatten();
        sides.find_map(|side| if let Side::Wants(value) = side { Some(value) } else { None })
    }

    fn error(&self, species: usize) -> Option<f64> {
        let [Side::Done(low), Side::Done(high)] = self.sides(species)? else { return None };
        let span = self.question.span;
        let estimate = self.estimate(species)?;
        let tally = |trial: &Trial| {
            let runs = trial.runs.len();
            let survivals = trial.survivals(species);
            let above = if self.persists_below(species) { runs - survivals } else { survivals };
            Tally { position: span.position(trial.value), runs, above }
        };
        let trials = self.trials.bracketing.iter().chain(&self.trials.probing);
        let near = trials.filter(|trial| (low..=high).contains(&trial.value));
        let tallies: Vec<Tally> = near.map(tally).collect();
        let least_width = self.nearest_probe(estimate) / 8.0;
        Some(logistic::error(&tallies, span.position(estimate), least_width) * span.slope(estimate))
    }

    pub fn thresholds(&self) -> Vec<Threshold> {
        let threshold = |species| Threshold {
            value: self.estimate(species).unwrap_or(f64::NAN),
            error: self.error(species).unwrap_or(f64::NAN),
            persists_below: self.persists_below(species),
        };
        (0..self.question.species).map(threshold).collect()
    }

    /// Makes one run. If it fails, that run is the next again.
    fn advance(&mut self) -> Result<Option<f64>> {
        let runs = self.question.runs.unwrap_or(1);
        let is_short = |trials: &[Trial], runs| trials.last().is_some_and(|t| t.runs.len() < runs);
        if !is_short(&self.trials.bracketing, runs)
            && !is_short(&self.trials.probing, runs.max(PROBE_RUNS))
        {
            let trial = |value| Trial { value, runs: Vec::new() };
            match self.next_to_bracket() {
                Some(value) => self.trials.bracketing.push(trial(value)),
                None => match self.next_to_probe() {
                    Some(value) => self.trials.probing.push(trial(value)),
                    None => return Ok(None),
                },
            }
        }
        let Trials { bracketing, probing } = &mut self.trials;
        // A probe may have the value of an earlier trial, and must not repeat its runs.
        let earlier = if probing.is_empty() { 0 } else { runs };
        let trial = probing.last_mut().or(bracketing.last_mut()).expect("one is under way");
        trial.runs.push((self.persist)(trial.value, earlier + trial.runs.len())?);
        Ok(Some(self.share()))
    }

    /// The trials so far, against about as many as the search will take.
    fn share(&self) -> f64 {
        let Question { span, species, runs, .. } = self.question;
        let each = (-libm::log2(span.precision) - 1.0).max(1.0) + runs.map_or(0.0, |_| 6.0);
        let trials = self.trials.bracketing.len() + self.trials.probing.len();
        (trials as f64 / (span.steps as f64 + species as f64 * each)).min(0.99)
    }
}

impl<F: FnMut(f64, usize) -> Result<Vec<bool>>> Simulation for ThresholdSearch<F> {
    type Common = Trials;
    type Block = ();

    fn step(&mut self) -> Result<Option<f64>> {
        let share = self.share();
        saveable(self.advance(), share)
    }

    fn save_common(&self) -> Trials {
        self.trials.clone()
    }

    fn save_block(&self, _: usize) {}

    fn restore_common(&mut self, saved: Trials) -> Result<()> {
        self.trials = saved;
        Ok(())
    }

    fn restore_block(&mut self, _: usize, _: ()) -> Result<()> {
        Ok(())
    }
}

#[cfg(test)]
mod tests;
