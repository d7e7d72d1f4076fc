//! The program as users run it: alone and under `mpirun`, on files in a scratch directory.

mod support;

mod archives;
mod bad_input;
mod biomass;
mod figures;
mod interruptions;
mod public_data;
mod ranks;
