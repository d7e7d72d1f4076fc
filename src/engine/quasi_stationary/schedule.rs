//! How many walkers an ensemble has, and when it looks at them.

use super::tally::BATCHES;
use crate::engine::Model;
use crate::engine::gillespie::{Method, Quantity, Stepper};

/// The candidate events in an interval, for each patch and each species that can change by itself.
const CANDIDATES_PER_INTERVAL: f64 = 0.5;
/// Unless the study says otherwise, there are as many walkers as make this many candidate events.
pub const WORK: f64 = 6e8;
pub const MOST_WALKERS: f64 = 512.0;
/// What it costs to copy and start a walker, in candidates.
const OVERHEAD: f64 = 150.0;
const WORK_PER_STEP: f64 = 4e6;
/// Every patch is looked at once in this many intervals.
pub(super) const INTERVALS_PER_SAMPLE: u64 = 8;

pub struct Settings {
    pub burn_in: f64,
    pub time: f64,
    pub walkers: Option<usize>,
    pub method: Method,
    /// What is averaged on each patch, and whether in slices of time too.
    pub quantities: Vec<(Quantity, bool)>,
}

/// The fewest walkers that a habitat gets by default.
pub fn least_walkers(patches: f64) -> f64 {
    (16_384.0 / patches).clamp(8.0, 64.0)
}

pub(super) struct Schedule {
    pub walkers: usize,
    pub interval: f64,
    /// In intervals.
    pub burn_in: u64,
    pub batch: u64,
    pub per_step: u64,
}

impl Schedule {
    pub fn new(model: Model, stepper: &Stepper, settings: &Settings) -> Schedule {
        let batch_length = settings.time / BATCHES as f64;
        let samples = batch_length / short_time(model, stepper) / INTERVALS_PER_SAMPLE as f64;
        let batch = (samples.ceil().clamp(1.0, 1e15) as u64) * INTERVALS_PER_SAMPLE;
        let interval = batch_length / batch as f64;
        let burn_in = (settings.burn_in / interval).ceil().min(1e18) as u64;
        let work = OVERHEAD + stepper.candidates_per_time() * interval;
        let affordable = WORK / work / (burn_in + BATCHES as u64 * batch) as f64;
        let default = affordable.clamp(least_walkers(model.habitat.patches as f64), MOST_WALKERS);
        let walkers = settings.walkers.unwrap_or(default as usize);
        let per_step = (WORK_PER_STEP / work / walkers as f64).ceil() as u64;
        Schedule { walkers, interval, burn_in, batch, per_step }
    }

    pub fn end(&self) -> u64 {
        self.burn_in + BATCHES as u64 * self.batch
    }
}

/// A time in which few populations change. It is infinite if nothing ever happens.
fn short_time(model: Model, stepper: &Stepper) -> f64 {
    let independent = if model.web.is_any_prey() { model.web.species_count() } else { 1 };
    let populations = model.habitat.patches as f64 * independent as f64;
    CANDIDATES_PER_INTERVAL * populations / stepper.candidates_per_time()
}
