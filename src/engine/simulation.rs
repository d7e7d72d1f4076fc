//! What every engine offers, so that a study can run, checkpoint and resume it.

use crate::error::Result;
use serde::Serialize;
use serde::de::DeserializeOwned;

/// A computation that advances in short steps and can be saved between any two.
///
/// All ranks of a habitat call each method together, and get the same answer from `step`.
pub trait Simulation {
    /// The part of the state that all ranks share. Its fields are part of the checkpoint format.
    type Common: Serialize + DeserializeOwned;
    /// The part that belongs to one block of the habitat. So are its fields.
    type Block: Serialize + DeserializeOwned;

    /// Does well under a second of work, where the size of the habitat allows. Returns the share
    /// done so far, or `None` once finished.
    fn step(&mut self) -> Result<Option<f64>>;

    fn save_common(&self) -> Self::Common;

    /// The block is given by its index in `Habitat::blocks`.
    fn save_block(&self, block: usize) -> Self::Block;

    /// Continues from a state that may have been saved on another number of ranks. It is called
    /// on a new simulation, before `restore_block` for each block.
    fn restore_common(&mut self, saved: Self::Common) -> Result<()>;

    fn restore_block(&mut self, block: usize, saved: Self::Block) -> Result<()>;
}

#[cfg(test)]
pub mod testing {
    use super::*;
    use crate::encoding::{decode, encode};

    pub fn finish<S: Simulation>(mut simulation: S) -> S {
        while simulation.step().unwrap().is_some() {}
        simulation
    }

    /// Runs to the end, moving the state into a new simulation after every step.
    pub fn finish_through_checkpoints<S: Simulation>(blocks: usize, new: impl Fn() -> S) -> S {
        let mut simulation = new();
        while simulation.step().unwrap().is_some() {
            let mut next = new();
            next.restore_common(decode(&encode(&simulation.save_common())).unwrap()).unwrap();
            for block in 0..blocks {
                let saved = encode(&simulation.save_block(block));
                next.restore_block(block, decode(&saved).unwrap()).unwrap();
            }
            simulation = next;
        }
        simulation
    }
}
