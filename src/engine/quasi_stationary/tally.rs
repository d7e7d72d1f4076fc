//! Weighted averages over time, with errors from batches.

use crate::engine::gillespie::SLICES;
use serde::{Deserialize, Serialize};

pub const BATCHES: usize = 32;

/// The averages of a row of values.
#[derive(Clone, Serialize, Deserialize)]
pub struct Averages {
    /// The weighted sums in the batch that is under way.
    pub sums: Vec<f64>,
    pub mean: Vec<f64>,
    /// The batches' squared deviations from the mean, weighted and added up.
    squares: Vec<f64>,
    /// That of the batches that have ended.
    weight: f64,
    /// The means in equal slices of time. Empty if they are not wanted.
    pub slices: Vec<Vec<f64>>,
}

impl Averages {
    pub fn new(length: usize, is_sliced: bool) -> Averages {
        let zeros = vec![0.0; length];
        let slices = if is_sliced { vec![zeros.clone(); SLICES] } else { Vec::new() };
        Averages { sums: zeros.clone(), mean: zeros.clone(), squares: zeros, weight: 0.0, slices }
    }

    /// Ends batch `number`, whose weights added up to `weight`. Batches count by their weight too,
    /// since one with many losses weighs less, and a plain mean would overstate the rate of loss.
    pub fn end_batch(&mut self, number: usize, weight: f64) {
        const PER_SLICE: usize = BATCHES / SLICES;
        self.weight += weight;
        for place in 0..self.sums.len() {
            let value = std::mem::take(&mut self.sums[place]) / weight;
            let deviation = value - self.mean[place];
            self.mean[place] += deviation * weight / self.weight;
            self.squares[place] += weight * deviation * (value - self.mean[place]);
            if let Some(slice) = self.slices.get_mut(number / PER_SLICE) {
                slice[place] += value / PER_SLICE as f64;
            }
        }
    }

    /// Whether a value's batches depend on each other. Their slices then differ by more than chance
    /// allows: the F statistic has 7 and 24 degrees of freedom, and exceeds this once in 10,000.
    pub fn is_drifting(&self, place: usize) -> bool {
        const MOST_F: f64 = 7.3;
        let squares = self.slices.iter().map(|slice| (slice[place] - self.mean[place]).powi(2));
        let between = squares.sum::<f64>() * (BATCHES / SLICES) as f64;
        let total = self.squares[place] * BATCHES as f64 / self.weight;
        let within = total - between;
        let is_constant = total <= (1e-9 * self.mean[place]).powi(2);
        !is_constant && between / (SLICES - 1) as f64 > MOST_F * within / (BATCHES - SLICES) as f64
    }

    /// The standard errors of the means, once all batches have ended.
    pub fn errors(&self) -> Vec<f64> {
        self.squares
            .iter()
            .map(|squares| (squares / self.weight / (BATCHES - 1) as f64).sqrt())
            .collect()
    }
}
