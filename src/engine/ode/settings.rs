//! What is asked of a search for the equilibrium, and how it ended.

use serde::{Deserialize, Serialize};

#[derive(Clone, Copy, Debug)]
pub struct Settings {
    /// The error allowed in any occupancy.
    pub tolerance: f64,
    /// A limit on the neighbour sums of each species.
    pub max_iterations: usize,
}

impl Default for Settings {
    fn default() -> Settings {
        Settings { tolerance: 1e-10, max_iterations: 200_000 }
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub enum Outcome {
    /// An equilibrium that is stable, and that no absent species can invade.
    #[default]
    Stable,
    /// The iterations ran out first.
    Missed,
    /// No stable equilibrium was met, and the occupancies keep rising and falling.
    Cycles,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Convergence {
    pub outcome: Outcome,
    /// The most that any occupancy changes in the time in which its patch turns over.
    pub residual: f64,
    pub iterations: usize,
}
