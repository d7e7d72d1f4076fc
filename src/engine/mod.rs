//! Numerics, with no MPI, HDF5 or TOML in them.

pub mod biomass;
pub mod krylov;
pub mod simulation;
