//! Saved states of the mean field and of threshold searches.

use super::Migrate;
use crate::analysis::threshold_search::{ThresholdSearch, Trials};
use crate::encoding::decode;
use crate::engine::ode::trajectory::{Snapshots, Trajectory, TrajectoryBlock};
use crate::engine::ode::{self, Convergence, Equilibrium, Outcome, Rung, Saved, Standing, Stride};
use crate::engine::simulation::Simulation;
use crate::error::Result;
use crate::peers::unpack;
use serde::Deserialize;

#[derive(Deserialize)]
struct Convergence1 {
    missed: bool,
    residual: f64,
    iterations: usize,
}

#[derive(Deserialize)]
struct Ladder1 {
    solved: usize,
    sums: usize,
    last_change: f64,
    use_newton: bool,
    convergence: Convergence1,
}

/// Its blocks hold the state of the whole web, and then a second state that is of no more use.
#[derive(Deserialize)]
struct Continuation1 {
    shift: f64,
    growth: f64,
    _seeded: bool,
    convergence: Convergence1,
}

impl Migrate for Equilibrium<'_> {
    fn restore_common_of_format_1(&mut self, saved: &[u8]) -> Result<()> {
        if ode::is_ladder(self.model.web) {
            let Ladder1 { solved, sums, last_change, use_newton, convergence } = decode(saved)?;
            let Convergence1 { missed, residual, iterations } = convergence;
            let outcome = if missed { Outcome::Missed } else { Outcome::Stable };
            let convergence = Convergence { outcome, residual, iterations };
            let rung =
                Rung { solved, sums, last_change, contraction: 0.0, use_newton, convergence };
            return self.restore_common(Saved::Ladder(rung));
        }
        let Continuation1 { shift, growth, convergence, .. } = decode(saved)?;
        let stride = Stride { shift, growth, steps: 0 };
        let species = self.model.web.species_count();
        let standing = Standing::stepping(stride, species, convergence.iterations);
        self.restore_common(Saved::Search(Box::new(standing)))
    }

    fn restore_block_of_format_1(&mut self, block: usize, saved: &[u8]) -> Result<()> {
        let mut fields: Vec<f64> = unpack(saved).collect();
        if ode::is_ladder(self.model.web) {
            // The field before the last step, which plays no part until the next has been taken.
            fields.resize(fields.len() + self.model.habitat.blocks[block].field.len(), 0.0);
        } else {
            fields.truncate(fields.len() / 2);
        }
        self.restore_block(block, fields)
    }
}

impl Migrate for Trajectory<'_> {
    fn restore_block_of_format_1(&mut self, block: usize, saved: &[u8]) -> Result<()> {
        let (state, snapshots): (Vec<u8>, Snapshots) = decode(saved)?;
        self.restore_block(block, TrajectoryBlock { state: unpack(&state).collect(), snapshots })
    }
}

impl<F: FnMut(f64, usize) -> Result<Vec<bool>>> Migrate for ThresholdSearch<F> {
    fn restore_common_of_format_1(&mut self, saved: &[u8]) -> Result<()> {
        self.restore_common(Trials { bracketing: decode(saved)?, probing: Vec::new() })
    }
}
