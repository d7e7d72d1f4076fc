//! How long the quasi-stationary state lasts.

use super::regional::over_replicates;
use crate::case::fold::run_task;
use crate::case::quasi_stationary::LOSS_RATE;
use crate::case::task::Task;
use crate::case::variable::{Estimate, estimate};
use crate::error::Result;

pub const LIFETIME: Estimate = estimate!(
    "gillespie_lifetime",
    &[],
    "mean time from the quasi-stationary state until a species is lost"
);

/// A rate with a larger relative error hangs on a few lucky walkers, and may be far too low.
const MOST_RELATIVE_ERROR: f64 = 0.35;

/// It is for one rank alone.
pub(super) fn put(task: &mut Task) -> Result<()> {
    let rate = over_replicates(task, &LOSS_RATE, |variable, replicate| {
        task.results.read(run_task(task.case, replicate), variable, &[replicate], 1)
    })?;
    let relative_error = rate.error[0] / rate.mean[0];
    if relative_error <= MOST_RELATIVE_ERROR {
        task.results.put(&LIFETIME.value, &[], &[1.0 / rate.mean[0]]);
        task.results.put(&LIFETIME.error, &[], &[relative_error / rate.mean[0]]);
    } else {
        task.results.note(
            "gillespie_lifetime is NaN, since too few walkers lost a species; the lifetime is far \
             longer than the run, and more gillespie.walkers and gillespie.time may reach it",
        );
    }
    Ok(())
}
