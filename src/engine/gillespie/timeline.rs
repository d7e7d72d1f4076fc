//! The times at which a run stops to look at its patches.
//!
//! Occupancy is sampled at equal intervals from a random offset. Every instant of the window is
//! then equally likely to be sampled, so the estimate of the time spent occupied is unbiased.

use super::Settings;
use serde::{Deserialize, Serialize};
use std::ops::Range;

/// Candidates per patch between two samples. A sample costs a fraction of one candidate, and
/// sampling this densely adds little to the error of a continuous average.
pub const CANDIDATES_PER_SAMPLE: f64 = 4.0;

pub struct Timeline {
    burn_in: f64,
    /// The time between stops during the burn-in.
    stride: f64,
    pub batch_length: f64,
    pub samples_per_batch: u64,
    /// The batches of the study's `time`. Always even, as is `most_batches`.
    pub batches: u64,
    pub most_batches: u64,
    offset: f64,
    series: Vec<f64>,
    snapshots: Vec<f64>,
}

/// How far a run has come.
#[derive(Clone, Copy, Default, Serialize, Deserialize)]
pub struct Position {
    pub time: f64,
    pub samples: u64,
    pub series: usize,
    pub snapshots: usize,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Stop {
    Pass,
    Sample,
    Series,
    Snapshot,
    End,
}

impl Timeline {
    /// `rate` is the rate of candidates per patch, `slowest` the least extinction rate, and
    /// `offset` uniform in (0, 1).
    pub fn new(
        settings: &Settings,
        species: usize,
        rate: f64,
        slowest: f64,
        offset: f64,
    ) -> Timeline {
        // Batches must be long against a patch's memory, which is about one lifetime.
        let batches = 2 * (settings.time * slowest / 32.0).clamp(5.0, 16.0) as u64;
        let batch_length = settings.time / batches as f64;
        let longest = settings.target.map_or(settings.time, |target| target.max_time);
        let most_batches = batches.max(2 * (longest / batch_length / 2.0 + 1e-9).min(1e6) as u64);
        let stride = CANDIDATES_PER_SAMPLE / rate;
        // The sum of a patch's chain lengths has to fit in 32 bits.
        let most_samples = (u64::from(u32::MAX) / species as u64 / most_batches).max(1);
        Timeline {
            burn_in: settings.burn_in,
            stride,
            batch_length,
            samples_per_batch: ((batch_length / stride).ceil() as u64).clamp(1, most_samples),
            batches,
            most_batches,
            offset,
            series: settings.series.clone(),
            snapshots: settings.snapshots.clone(),
        }
    }

    pub fn end(&self, batches: u64) -> f64 {
        self.burn_in + self.batch_length * batches as f64
    }

    /// Moves on to the next stop of a run of `batches` batches, and returns the time passed.
    pub fn advance(&self, position: &mut Position, batches: u64) -> (Range<f64>, Stop) {
        let start = position.time;
        let mut next = match position.samples < batches * self.samples_per_batch {
            true => {
                let spacing = self.batch_length / self.samples_per_batch as f64;
                (self.burn_in + (position.samples as f64 + self.offset) * spacing, Stop::Sample)
            }
            false => (f64::INFINITY, Stop::End),
        };
        let observations = [
            (self.series.get(position.series), Stop::Series),
            (self.snapshots.get(position.snapshots), Stop::Snapshot),
        ];
        for (time, stop) in observations {
            next = time.filter(|&&time| time < next.0).map_or(next, |&time| (time, stop));
        }
        if next.1 == Stop::End {
            next.0 = self.end(batches);
        }
        if next.0 > start + 1.5 * self.stride {
            next = (start + self.stride, Stop::Pass);
        }
        position.time = next.0.max(start);
        position.samples += u64::from(next.1 == Stop::Sample);
        position.series += usize::from(next.1 == Stop::Series);
        position.snapshots += usize::from(next.1 == Stop::Snapshot);
        (start..position.time, next.1)
    }
}
