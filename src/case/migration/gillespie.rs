//! Saved states of the stochastic engine.

use super::Migrate;
use crate::engine::gillespie::Gillespie;
use crate::error::Result;

impl Migrate for dyn Gillespie + '_ {
    fn restore_common_of_format_1(&mut self, saved: &[u8]) -> Result<()> {
        self.restore_common(saved.to_vec())
    }

    fn restore_block_of_format_1(&mut self, block: usize, saved: &[u8]) -> Result<()> {
        self.restore_block(block, saved.to_vec())
    }
}
