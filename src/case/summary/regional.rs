//! Means over the replicates of what each run says about the whole habitat.

use crate::analysis::statistics::interval::student_factor;
use crate::analysis::statistics::running::Running;
use crate::case::fold::run_task;
use crate::case::gillespie::{REGIONAL, REGIONAL_SERIES, table};
use crate::case::schema::Schema;
use crate::case::task::Task;
use crate::case::variable::{Estimate, Variable, estimate};
use crate::case::{Case, dimension};
use crate::error::Result;

pub const REGIONAL_MEAN: Estimate = estimate!(
    "gillespie_regional_mean",
    &[dimension::SPECIES],
    "share of the time occupied, averaged over patches and replicates"
);
pub const SERIES_MEAN: Estimate = estimate!(
    "gillespie_regional_series_mean",
    &[dimension::SPECIES, dimension::MOMENT],
    "share of the patches occupied, averaged over replicates"
);

/// The spread of fewer replicates than this says too little to go by alone.
const ENOUGH_REPLICATES: usize = 8;
/// A run's own error comes from at least 16 batches of time.
const DEGREES_OF_RUN: usize = 15;

pub(super) fn declare(case: &Case, schema: &mut Schema) {
    schema.add_estimate(&REGIONAL_MEAN);
    if !table(case).settings.series.is_empty() {
        schema.add_estimate(&SERIES_MEAN);
    }
}

/// Returns each species' mean occupancy. It is for one rank alone.
pub(super) fn put(task: &mut Task) -> Result<Vec<f64>> {
    let regional = over_replicates(task, &REGIONAL, |variable, replicate| {
        task.results.read_by_species(run_task(task.case, replicate), variable, &[replicate])
    })?;
    task.results.put_by_species(&REGIONAL_MEAN.value, &[], &regional.mean);
    task.results.put_by_species(&REGIONAL_MEAN.error, &[], &regional.error);
    if !table(task.case).settings.series.is_empty() {
        put_series(task)?;
    }
    Ok(regional.mean)
}

/// The mean of averages over time that each replicate gives with an error. With few replicates,
/// its error is the larger of what their spread and their own errors give.
pub(super) fn over_replicates(
    task: &Task,
    estimate: &Estimate,
    read: impl Fn(&Variable, usize) -> Result<Vec<f64>>,
) -> Result<Running> {
    let replicates = table(task.case).replicates;
    let length = read(&estimate.value, 0)?.len();
    let mut spread = Running::new(length);
    let mut pooled = Running::new(length);
    for replicate in 0..replicates {
        task.interrupt.check_alone()?;
        let values = read(&estimate.value, replicate)?;
        spread.add(&values);
        if replicates < ENOUGH_REPLICATES {
            pooled.add_with_errors(&values, &read(&estimate.error, replicate)?);
        }
    }
    for (error, pooled) in spread.error.iter_mut().zip(pooled.error) {
        *error = match pooled.is_nan() {
            true => *error * student_factor(replicates - 1),
            false => error.max(pooled * student_factor(DEGREES_OF_RUN * replicates)),
        };
    }
    Ok(spread)
}

fn put_series(task: &mut Task) -> Result<()> {
    let replicates = table(task.case).replicates;
    let moments = table(task.case).settings.series.len();
    let mut means: Vec<Running> = task.species.iter().map(|_| Running::new(moments)).collect();
    for replicate in 0..replicates {
        task.interrupt.check_alone()?;
        let run = run_task(task.case, replicate);
        for (mean, &slot) in means.iter_mut().zip(&task.species) {
            mean.add(&task.results.read(run, &REGIONAL_SERIES, &[replicate, slot], moments)?);
        }
    }
    for (Running { mean, mut error, .. }, &slot) in means.into_iter().zip(&task.species) {
        error.iter_mut().for_each(|error| *error *= student_factor(replicates - 1));
        task.results.put(&SERIES_MEAN.value, &[slot], &mean);
        task.results.put(&SERIES_MEAN.error, &[slot], &error);
    }
    if replicates == 1 {
        task.results.note(
            "the series of one run is one history and has no standard error; raise \
             gillespie.replicates for a mean with one",
        );
    }
    Ok(())
}
