//! The mean field of the patch models: equilibria and time courses.

mod adjoint;
mod closures;
mod edits;
mod equilibrium;
mod field_equations;
mod formula;
mod ladder;
mod machine;
mod runge_kutta;
mod search;
mod settings;
mod state;
pub mod stop;
mod time_scales;
pub mod trajectory;

#[cfg(test)]
mod tests;

pub use closures::extent;
pub use closures::kinetics::Closure;
pub use equilibrium::{Equilibrium, Saved};
pub use ladder::{Rung, suits as is_ladder};
pub use search::{Standing, Stride};
pub use settings::{Convergence, Outcome, Settings};
