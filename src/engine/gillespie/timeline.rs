//! The times at which a run stops to look at its patches.
//!
//! Occupancy is sampled at equal intervals from a random offset. Every instant of the window is
//! then equally likely to be sampled, so the estimate of the time spent occupied is unbiased.
//! Consecutive samples make up a batch, and the spread of the batches gives the standard errors.

use super::settings::{SLICES, Settings};
use serde::{Deserialize, Serialize};
use std::ops::Range;

/// With a target, neighbouring batches are joined when there are this many.
pub const MOST_BATCHES: u64 = 64;
/// About how often in a batch the whole habitat is counted, to learn how long its memory is.
const CENSUSES_PER_BATCH: u64 = 16;
/// Above this many patches, a census at every sample would show in the time of a short run.
const MANY_PATCHES: u64 = 1 << 16;
/// Keeps the number of a sample exact as a real number.
const MOST_SAMPLES_PER_BATCH: u64 = 1 << 46;

/// How the window is divided. It is saved, since it outlasts the rates that it was made for.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Window {
    pub batches: u64,
    pub batch_length: f64,
    pub samples_per_batch: u64,
    pub samples_per_census: u64,
}

impl Window {
    /// `spacing` is the time between samples to aim for, and `lifetime` that of the species which
    /// lasts longest on a patch.
    pub fn new(settings: &Settings, spacing: f64, lifetime: f64, patches: u64) -> Window {
        let batches = Window::first_batches(settings, lifetime);
        let mut batch_length = settings.time / batches as f64;
        if let Some(target) = settings.target {
            // Samples keep their spacing as the run grows, so they must not start out crowded.
            batch_length = batch_length.max(spacing.min(target.max_time / batches as f64));
        }
        let samples_per_batch =
            ((batch_length / spacing).ceil() as u64).clamp(1, MOST_SAMPLES_PER_BATCH);
        let least = if patches > MANY_PATCHES { samples_per_batch.min(4) } else { 1 };
        let samples_per_census = (samples_per_batch / CENSUSES_PER_BATCH).max(least);
        Window { batches, batch_length, samples_per_batch, samples_per_census }
    }

    /// 16, 24 or 32: as many as leave a batch about 16 lifetimes long.
    pub fn first_batches(settings: &Settings, lifetime: f64) -> u64 {
        match settings.target {
            Some(_) => MOST_BATCHES / 2,
            None => {
                let pairs = (settings.time / lifetime / 32.0).clamp(8.0, 16.0) as u64;
                (2 * pairs).next_multiple_of(SLICES as u64)
            }
        }
    }

    pub fn length(&self) -> f64 {
        self.batch_length * self.batches as f64
    }

    pub fn samples(&self) -> u64 {
        self.batches * self.samples_per_batch
    }

    pub fn spacing(&self) -> f64 {
        self.batch_length / self.samples_per_batch as f64
    }

    pub fn censuses(&self) -> usize {
        self.samples().div_ceil(self.samples_per_census) as usize
    }

    /// The same window in half as many batches.
    pub fn paired(&self) -> Window {
        let samples_per_batch = 2 * self.samples_per_batch;
        let is_crowded = samples_per_batch / self.samples_per_census >= 2 * CENSUSES_PER_BATCH;
        Window {
            batches: self.batches / 2,
            batch_length: 2.0 * self.batch_length,
            samples_per_batch,
            samples_per_census: self.samples_per_census << u32::from(is_crowded),
        }
    }
}

/// How far a run has come.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Position {
    pub time: f64,
    pub samples: u64,
    pub series: usize,
    pub snapshots: usize,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Stop {
    /// Nothing is due, but the interval is long enough.
    Pass,
    Sample,
    Series,
    Snapshot,
    Pause,
    End,
}

pub struct Timeline<'a> {
    pub settings: &'a Settings,
    /// Where the samples lie between two ticks of their spacing: uniform in (0, 1).
    pub offset: f64,
    /// The time at which the run is handed back unfinished. Whatever else is due then must wait.
    pub pause: f64,
}

impl Timeline<'_> {
    pub fn end(&self, window: &Window) -> f64 {
        self.settings.burn_in + window.length()
    }

    /// Moves on to the next stop, or by about `stride`, and returns the time passed.
    pub fn advance(
        &self,
        window: &Window,
        position: &mut Position,
        stride: f64,
    ) -> (Range<f64>, Stop) {
        let start = position.time;
        let (mut time, mut stop) = self.next_stop(window, position);
        if time > start + 1.5 * stride {
            time = start + stride;
            stop = Stop::Pass;
        }
        position.time = time.max(start);
        position.samples += u64::from(stop == Stop::Sample);
        position.series += usize::from(stop == Stop::Series);
        position.snapshots += usize::from(stop == Stop::Snapshot);
        (start..position.time, stop)
    }

    fn next_stop(&self, window: &Window, position: &Position) -> (f64, Stop) {
        let sample = (position.samples < window.samples()).then(|| {
            self.settings.burn_in + (position.samples as f64 + self.offset) * window.spacing()
        });
        let observations = [
            (sample, Stop::Sample),
            (self.settings.series.get(position.series).copied(), Stop::Series),
            (self.settings.snapshots.get(position.snapshots).copied(), Stop::Snapshot),
        ];
        let due = observations.into_iter().filter_map(|(time, stop)| Some((time?, stop)));
        let next = due.min_by(|a, b| a.0.total_cmp(&b.0)).unwrap_or((self.end(window), Stop::End));
        if self.pause <= next.0 { (self.pause, Stop::Pause) } else { next }
    }

    /// Moves on to the pause or the end at once, past everything that is due before.
    pub fn skip(&self, window: &Window, position: &mut Position) {
        let ticks = (self.pause - self.settings.burn_in) / window.spacing() - self.offset;
        position.samples = (ticks.ceil() as u64).clamp(position.samples, window.samples());
        position.series = self.settings.series.partition_point(|&time| time < self.pause);
        position.snapshots = self.settings.snapshots.partition_point(|&time| time < self.pause);
        position.time = self.pause.min(self.end(window));
    }
}
