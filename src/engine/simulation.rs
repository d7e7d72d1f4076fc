//! What every engine offers, so that a study can run, checkpoint and resume it.

use crate::error::{Error, Result};
use serde::Serialize;
use serde::de::DeserializeOwned;

/// A computation that advances in short steps and can be saved between any two.
///
/// All ranks of a habitat call each method together, and get the same answer from `step`.
pub trait Simulation {
    /// Does a short stretch of work. Returns the share done so far, or `None` once finished.
    fn step(&mut self) -> Result<Option<f64>>;

    /// What is common to all ranks.
    fn save_common(&self) -> Vec<u8>;

    /// The state of one of this rank's blocks, given by its index in `Habitat::blocks`.
    fn save_block(&self, block: usize) -> Vec<u8>;

    /// Continues from a state that may have been saved on another number of ranks. It is called
    /// on a new simulation, before `restore_block` for each block.
    fn restore_common(&mut self, saved: &[u8]) -> Result<()>;

    fn restore_block(&mut self, block: usize, saved: &[u8]) -> Result<()>;
}

pub fn encode(state: &impl Serialize) -> Vec<u8> {
    postcard::to_stdvec(state).expect("plain data can be serialized")
}

pub fn decode<T: DeserializeOwned>(saved: &[u8]) -> Result<T> {
    postcard::from_bytes(saved)
        .map_err(|error| Error::Failure(format!("the checkpoint cannot be read: {error}")))
}

#[cfg(test)]
pub mod testing {
    use super::*;

    pub fn finish<S: Simulation>(mut simulation: S) -> S {
        while simulation.step().unwrap().is_some() {}
        simulation
    }

    /// Runs to the end, moving the state into a new simulation after every step.
    pub fn finish_through_checkpoints<S: Simulation>(blocks: usize, new: impl Fn() -> S) -> S {
        let mut simulation = new();
        while simulation.step().unwrap().is_some() {
            let mut next = new();
            next.restore_common(&simulation.save_common()).unwrap();
            (0..blocks).for_each(|b| next.restore_block(b, &simulation.save_block(b)).unwrap());
            simulation = next;
        }
        simulation
    }
}
