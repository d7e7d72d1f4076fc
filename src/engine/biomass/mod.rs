//! The allometric biomass model of Hayes and Anderson (2023), with dispersal.
//!
//! The integrators are written here, not taken from diffsol, which holds the whole state on one
//! rank, adds an absolute term to its error norm, and picks instructions that round differently
//! from CPU to CPU.

pub mod allometry;
mod dispersal;
mod dormand_prince;
mod equations;
mod extrapolation;
mod implicit_dispersal;
mod integrator;
mod lanes;
mod lifts;
pub mod record;
pub mod replicate;
mod small_web;
pub mod steady_state;
mod tableau;

#[cfg(test)]
pub mod tests;
#[cfg(test)]
mod textbook;
