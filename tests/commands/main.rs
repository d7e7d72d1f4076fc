//! The program as users run it: alone and under `mpirun`, on files in a scratch directory.

mod support;

mod biomass;
mod figures;
mod public_data;
mod ranks;
