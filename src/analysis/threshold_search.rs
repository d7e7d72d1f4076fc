//! Finds the least value of a parameter at which each species persists.
//!
//! A species can persist in a window and be outcompeted above it, so bisection alone could miss
//! it. A coarse logarithmic scan brackets the first value for each, and bisection narrows it.

use crate::encoding::{decode, encode};
use crate::engine::simulation::Simulation;
use crate::error::Result;

#[derive(Clone, Copy)]
pub struct Span {
    pub from: f64,
    pub to: f64,
    pub steps: usize,
    /// The relative width to which a threshold is bracketed.
    pub precision: f64,
    /// The runs at each value. A species persists if it does in more than half of them.
    pub runs: usize,
}

/// A value, and which species persisted in each run so far.
type Trial = (f64, Vec<Vec<bool>>);

pub struct ThresholdSearch<F> {
    span: Span,
    species: usize,
    /// Tells which species persist at a value, in a numbered run.
    persist: F,
    trials: Vec<Trial>,
}

impl<F: FnMut(f64, usize) -> Result<Vec<bool>>> ThresholdSearch<F> {
    pub fn new(span: Span, species: usize, persist: F) -> Self {
        ThresholdSearch { span, species, persist, trials: Vec::new() }
    }

    /// The least value tried at which a species persists, and the largest one tried below that.
    fn bracket(&self, species: usize) -> (Option<f64>, Option<f64>) {
        let persists =
            |(_, runs): &&Trial| 2 * runs.iter().filter(|run| run[species]).count() > runs.len();
        let high = self.trials.iter().filter(persists).map(|trial| trial.0).reduce(f64::min);
        let below = self
            .trials
            .iter()
            .map(|trial| trial.0)
            .filter(|&value| high.is_some_and(|high| value < high));
        (below.reduce(f64::max), high)
    }

    fn next_value(&self) -> Option<f64> {
        let Span { from, to, steps, precision, .. } = self.span;
        let mut brackets = (0..self.species).map(|species| self.bracket(species));
        let wide = brackets.clone().find_map(|(low, high)| {
            (high? > low? * (1.0 + precision)).then_some((low? * high?).sqrt())
        });
        let scanned = self.trials.iter().map(|trial| trial.0).fold(0.0, f64::max);
        let mut scan =
            (0..=steps).map(|step| from * libm::pow(to / from, step as f64 / steps as f64));
        wide.or(scan
            .find(|&value| value > scanned)
            .filter(|_| brackets.any(|(_, high)| high.is_none())))
    }

    /// NaN for a species that persists nowhere in the span, or already at its start.
    pub fn thresholds(&self) -> Vec<f64> {
        let middle = |(low, high): (Option<f64>, Option<f64>)| Some((low? * high?).sqrt());
        (0..self.species).map(|species| middle(self.bracket(species)).unwrap_or(f64::NAN)).collect()
    }
}

impl<F: FnMut(f64, usize) -> Result<Vec<bool>>> Simulation for ThresholdSearch<F> {
    type Common = Vec<u8>;
    type Block = Vec<u8>;

    fn step(&mut self) -> Result<Option<f64>> {
        if self.trials.last().is_none_or(|(_, runs)| runs.len() == self.span.runs) {
            let Some(value) = self.next_value() else { return Ok(None) };
            self.trials.push((value, Vec::new()));
        }
        let (value, runs) = self.trials.last_mut().expect("pushed above");
        runs.push((self.persist)(*value, runs.len())?);
        let found = (0..self.species).filter(|&species| self.bracket(species).1.is_some()).count();
        Ok(Some(found as f64 / (self.species + 1) as f64))
    }

    fn save_common(&self) -> Vec<u8> {
        encode(&self.trials)
    }

    fn save_block(&self, _: usize) -> Vec<u8> {
        Vec::new()
    }

    fn restore_common(&mut self, saved: Vec<u8>) -> Result<()> {
        self.trials = decode(&saved)?;
        Ok(())
    }

    fn restore_block(&mut self, _: usize, _: Vec<u8>) -> Result<()> {
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::engine::simulation::testing::finish_through_checkpoints;

    #[test]
    fn a_window_is_found_by_its_lower_end_and_the_majority_decides() {
        let span = Span { from: 0.1, to: 100.0, steps: 20, precision: 1e-6, runs: 3 };
        let persist = |value: f64, run: usize| {
            Ok(vec![value > 1.0 + run as f64, (3.0..11.0).contains(&value), false, true])
        };
        let found =
            finish_through_checkpoints(0, || ThresholdSearch::new(span, 4, persist)).thresholds();
        assert!((found[0] - 2.0).abs() < 2e-6 && (found[1] - 3.0).abs() < 3e-6);
        assert!(found[2].is_nan() && found[3].is_nan());
    }
}
