//! Continues the simulations that earlier releases saved.

mod biomass;
mod gillespie;
mod ode;

use crate::encoding::decode;
use crate::engine::simulation::Simulation;
use crate::error::Result;

/// The defaults suit a state whose fields and meaning are those of format 1, or that is newer.
pub trait Migrate: Simulation {
    fn restore_common_of_format_1(&mut self, saved: &[u8]) -> Result<()> {
        self.restore_common(decode(saved)?)
    }

    fn restore_block_of_format_1(&mut self, block: usize, saved: &[u8]) -> Result<()> {
        self.restore_block(block, decode(saved)?)
    }
}
