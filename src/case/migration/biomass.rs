//! Saved states of the biomass engine.
//!
//! Format 1 had another stiff method, no variances, and no series in the isolated control.

use super::Migrate;
use crate::encoding::decode;
use crate::engine::biomass::feeding::Presence;
use crate::engine::biomass::integrator::Control;
use crate::engine::biomass::record::{Fields, Regional};
use crate::engine::biomass::replicate::{Common, Failure, Replicate};
use crate::engine::biomass::stretch::Moments;
use crate::engine::simulation::Simulation;
use crate::error::Result;
use serde::Deserialize;

#[derive(Deserialize)]
struct Format1 {
    time: f64,
    steps: u64,
    rejected_steps: u64,
    stiff_steps: u64,
    step: f64,
    /// How the method was chosen: the explicit one's cost, the current trial, and the patience.
    _choice: (Option<f64>, (u64, u64, f64), u64),
    minima: Vec<f64>,
    extinction_times: Vec<Option<f64>>,
    series: Vec<Vec<f64>>,
    failure: Option<Failure>,
    snapshots: usize,
    last_moments: usize,
}

/// What a variance so far is: unknown once the assessment has begun.
fn variance_at(run: &Replicate, time: f64) -> f64 {
    if time > run.settings().time - run.settings().assess { f64::NAN } else { 0.0 }
}

impl Migrate for Replicate<'_> {
    fn restore_common_of_format_1(&mut self, saved: &[u8]) -> Result<()> {
        let mut saved: Format1 = decode(saved)?;
        let species = saved.minima.len();
        let mut control = Control::new(saved.time, saved.step);
        control.steps = saved.steps;
        control.rejected_steps = saved.rejected_steps;
        control.stiff_steps = saved.stiff_steps;
        let missed = self.settings().series.partition_point(|&moment| moment < saved.time);
        saved.series.resize(missed.max(saved.series.len()), vec![f64::NAN; species]);
        let unknown = variance_at(self, saved.time);
        self.restore_common(Common {
            control,
            presence: vec![Presence::Abundant; species],
            regional: Regional {
                minima: saved.minima,
                extinction_times: saved.extinction_times,
                series: saved.series,
                moments: vec![Moments { mean: unknown, variance: unknown }; species + 1],
                awaited: Vec::new(),
            },
            failure: saved.failure,
            is_disturbed: false,
            snapshots: saved.snapshots,
            last_moments: saved.last_moments,
        })
    }

    /// The fields of the variances, and of the patches' totals, now follow the others.
    fn restore_block_of_format_1(&mut self, block: usize, saved: &[u8]) -> Result<()> {
        let mut fields: Fields = decode(saved)?;
        let unknown =
            vec![variance_at(self, self.control().time); self.habitat.blocks[block].field.len()];
        fields.extend(vec![unknown; self.species_count() + 2]);
        self.restore_block(block, fields)
    }
}
