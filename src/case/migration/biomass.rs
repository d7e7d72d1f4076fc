//! Saved states of the biomass engine.

use super::Migrate;
use crate::engine::biomass::replicate::Replicate;
use crate::engine::simulation::Simulation;
use crate::error::Result;

impl Migrate for Replicate<'_> {
    fn restore_common_of_format_1(&mut self, saved: &[u8]) -> Result<()> {
        self.restore_common(saved.to_vec())
    }

    fn restore_block_of_format_1(&mut self, block: usize, saved: &[u8]) -> Result<()> {
        self.restore_block(block, saved.to_vec())
    }
}
