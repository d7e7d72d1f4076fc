//! How work that takes long between two saved states answers a request to stop.

use crate::error::{Error, Result};
use crate::habitat::Habitat;

/// Fails with [`Error::Stopped`] when the work has to stop. All ranks call it together.
pub type StopCheck<'a> = &'a dyn Fn() -> Result<()>;

/// For work that nobody will stop.
pub const NEVER_STOP: StopCheck<'static> = &|| Ok(());

/// About a tenth of a second of arithmetic.
const OPERATIONS_BETWEEN_CHECKS: f64 = 3e8;

/// Checks after every so much work. The work is counted and not timed, so all ranks check
/// together, and a run that is stopped again and again still gets on.
#[derive(Clone, Copy)]
pub struct StopPoll<'a> {
    check: StopCheck<'a>,
    patches: f64,
    /// The operations for one patch in a neighbour sum.
    sum_cost: f64,
    unchecked: f64,
}

impl<'a> StopPoll<'a> {
    pub fn new(habitat: &Habitat, check: StopCheck<'a>) -> Self {
        // Weights can hide how many neighbours a patch has, so a sum is never counted as cheap.
        let degree = habitat.reference_degrees.iter().copied().fold(0.0, f64::max);
        let sum_cost = degree.clamp(50.0, 2000.0);
        StopPoll { check, patches: habitat.patches as f64, sum_cost, unchecked: 0.0 }
    }

    /// Counts neighbour sums, and other operations on each patch.
    pub fn spend(&mut self, sums: usize, operations: usize) -> Result<()> {
        // Fewer patches than fill the vector lanes take no less time.
        self.unchecked +=
            self.patches.max(32.0) * (sums as f64 * self.sum_cost + operations as f64);
        if self.unchecked < OPERATIONS_BETWEEN_CHECKS {
            return Ok(());
        }
        self.unchecked = 0.0;
        (self.check)()
    }
}

/// For the step of a simulation that is left as it was when it is stopped. Whoever drives the
/// simulation then meets the request too, and can save the state first.
pub fn saveable(step: Result<Option<f64>>, share_before: f64) -> Result<Option<f64>> {
    match step {
        Err(Error::Stopped) => Ok(Some(share_before)),
        other => other,
    }
}
