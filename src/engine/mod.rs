//! Numerics, with no MPI, HDF5 or TOML in them.

pub mod krylov;
pub mod simulation;
