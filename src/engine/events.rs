//! What an engine must do to run through events.
//!
//! Events cut a run into *phases*, in each of which the rates and the habitat are constant. Each
//! phase has a simulation of its own, which takes over the saved state of the one before.

use super::simulation::Simulation;
use crate::error::Result;

/// A simulation whose saved state can be restored under other rates, and with other patches
/// destroyed.
pub trait Phased: Simulation {
    /// Makes `step` return `None` on reaching exactly this time, in a state that can be saved.
    /// What is to be recorded at that time is left to the next phase.
    fn pause_at(&mut self, time: f64);

    /// All ranks must call this together.
    fn edit(&mut self, edit: &Edit) -> Result<()>;
}

/// A sudden change of the populations on some patches.
pub struct Edit {
    pub change: Change,
    pub species: Vec<usize>,
    /// A field that marks the patches.
    pub patches: Vec<bool>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Change {
    Remove,
    /// Under the patch models the species are put there whatever the suitability, and the patch
    /// settles. Under a biomass model this much is added, or else as much as a start would have.
    Introduce {
        biomass: Option<f64>,
    },
}
