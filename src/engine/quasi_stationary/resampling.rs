//! Moves an ensemble's effort towards the rare states that are close to a loss.
//!
//! Walkers are sorted into bins, and each bin's weight is handed to new walkers that are drawn
//! from its own by weight (Huber and Kim 1996). No average changes in expectation, even though
//! the bins follow the ensemble (Zhang, Jasnow and Zuckerman 2010).

use crate::random::Key;
use serde::{Deserialize, Serialize};
use std::ops::Range;

/// The share of the spare walkers that goes to the bins by their weight, for the sake of the
/// occupancies. The rest goes to all bins alike, for the sake of the lifetime.
const BY_WEIGHT: f64 = 0.3;
/// The bins reach down to a weight of exp(−depth). With more depth for each walker, the rate of
/// loss would hang on a few lucky ones, and its error could not be trusted.
const DEPTH_PER_WALKER: f64 = 0.6;
const GREATEST_DEPTH: f64 = 300.0;

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Standing {
    pub weight: f64,
    /// The patches that the walker's rarest species holds.
    pub rarest: f64,
}

/// A new walker.
#[derive(Debug)]
pub struct Child {
    pub parent: usize,
    pub weight: f64,
}

/// Draws `count` children. The parents must be in ascending order of `rarest`, and their weights
/// must add up to 1.
pub fn resample(parents: &[Standing], count: usize, key: Key) -> Vec<Child> {
    let bins = bins(parents, count);
    let spare = (count - bins.len()) as f64;
    let mut children = Vec::with_capacity(count);
    let mut due = 0.0;
    for (number, bin) in bins.iter().enumerate() {
        let total: f64 = parents[bin.clone()].iter().map(|parent| parent.weight).sum();
        due += 1.0 + spare * (BY_WEIGHT * total + (1.0 - BY_WEIGHT) / bins.len() as f64);
        let own = (due.round() as usize - children.len()).max(1);
        let weight = total / own as f64;
        // Equally spaced draws give each parent its expected number of children, to within one.
        let offset = key.with(number as u64).uniform();
        let mut parent = bin.start;
        let mut passed = parents[parent].weight;
        for child in 0..own {
            while passed < (child as f64 + offset) * weight && parent + 1 < bin.end {
                parent += 1;
                passed += parents[parent].weight;
            }
            children.push(Child { parent, weight });
        }
    }
    children
}

/// Bins that are equally wide in the logarithm of the weight at or below them. Parents that are
/// equally close to a loss share a bin.
fn bins(parents: &[Standing], count: usize) -> Vec<Range<usize>> {
    let deepest = GREATEST_DEPTH.min(DEPTH_PER_WALKER * count as f64);
    let most_bins = (count / 2).max(1) as f64;
    let mut bins: Vec<Range<usize>> = Vec::new();
    let mut below = 0.0;
    let mut width = None;
    let mut last_level = f64::NAN;
    for alike in parents.chunk_by(|a, b| a.rarest == b.rarest) {
        below += alike.iter().map(|parent| parent.weight).sum::<f64>();
        let depth = (-libm::log(below)).clamp(0.0, deepest);
        let width = *width.get_or_insert(depth.max(1.0) / most_bins);
        let level = (depth / width).floor().min(most_bins - 1.0);
        let end = bins.last().map_or(0, |bin| bin.end);
        match bins.last_mut() {
            Some(bin) if level == last_level => bin.end += alike.len(),
            _ => bins.push(end..end + alike.len()),
        }
        last_level = level;
    }
    bins
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_parent_keeps_its_weight_on_average_and_rare_ones_get_children() {
        let weights = [1e-9, 3e-9, 1e-6, 2e-6, 1e-3, 0.2, 0.3, 0.499 - 3.004e-6];
        let rarest = [1.0, 1.0, 2.0, 2.0, 3.0, 5.0, 5.0, 6.0];
        let parents: Vec<_> = weights
            .iter()
            .zip(rarest)
            .map(|(&weight, rarest)| Standing { weight, rarest })
            .collect();
        let mut sums = [0.0; 8];
        for seed in 0..4000 {
            let children = resample(&parents, 40, Key::new(seed));
            assert_eq!(children.len(), 40);
            assert!(children.iter().filter(|child| child.parent < 2).count() >= 4);
            children.iter().for_each(|child| sums[child.parent] += child.weight / 4000.0);
        }
        assert!(sums.iter().zip(weights).all(|(sum, weight)| (sum / weight - 1.0).abs() < 0.02));
    }
}
