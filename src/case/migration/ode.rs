//! Saved states of the mean field and of threshold searches.

use super::Migrate;
use crate::analysis::threshold_search::ThresholdSearch;
use crate::engine::ode::Equilibrium;
use crate::engine::ode::trajectory::Trajectory;
use crate::engine::simulation::Simulation;
use crate::error::Result;

impl Migrate for dyn Equilibrium + '_ {
    fn restore_common_of_format_1(&mut self, saved: &[u8]) -> Result<()> {
        self.restore_common(saved.to_vec())
    }

    fn restore_block_of_format_1(&mut self, block: usize, saved: &[u8]) -> Result<()> {
        self.restore_block(block, saved.to_vec())
    }
}

impl Migrate for Trajectory<'_> {
    fn restore_common_of_format_1(&mut self, saved: &[u8]) -> Result<()> {
        self.restore_common(saved.to_vec())
    }

    fn restore_block_of_format_1(&mut self, block: usize, saved: &[u8]) -> Result<()> {
        self.restore_block(block, saved.to_vec())
    }
}

impl<F: FnMut(f64, usize) -> Result<Vec<bool>>> Migrate for ThresholdSearch<F> {
    fn restore_common_of_format_1(&mut self, saved: &[u8]) -> Result<()> {
        self.restore_common(saved.to_vec())
    }

    fn restore_block_of_format_1(&mut self, block: usize, saved: &[u8]) -> Result<()> {
        self.restore_block(block, saved.to_vec())
    }
}
