//! Runs a study on ranks, which are the processes of an MPI job or the threads of one process.
//!
//! A `plan` looks at every case. A `run` then takes the cases in `wave`s: teams of ranks fetch
//! tasks from a `queue`, each rank's `worker` does them into its journal, and all ranks write the
//! wave into an archive on the `shelf`. `in_memory` does without any file.

pub mod group;
pub mod launcher;
pub mod memory;
#[cfg(feature = "mpi")]
mod mpi_ranks;
pub mod watch;

mod coordinates;
pub mod extension;
mod keeping;
mod lineage;
pub mod meter;
pub mod output;
pub mod plan;
mod stint;
mod survey;
pub mod teams;

mod queue;
mod reporting;
mod saving;
mod shelf;
mod wave;
mod worker;

pub mod in_memory;
pub mod launch;
pub mod merge;
pub mod run;
pub mod trial;

/// The cores that this process may use.
pub fn all_cores() -> usize {
    std::thread::available_parallelism().map_or(1, usize::from)
}
