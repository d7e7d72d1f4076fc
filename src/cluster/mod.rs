//! MPI: groups of ranks, sharing out work, and stopping together.

mod coordinates;
pub mod desk;
pub mod group;
pub mod memory;
pub mod merge;
pub mod output;
pub mod plan;
pub mod progress;
pub mod runner;
pub mod station;
pub mod trial;
pub mod watch;
mod wave;

use crate::error::{Error, Result, require};
use crate::peers::Peers;
use group::Group;
use mpi::Threading;
use mpi::environment::Universe;

/// Each of these shows that a launcher started the program as one of its ranks.
const LAUNCHER_VARIABLES: [&str; 7] = [
    "OMPI_COMM_WORLD_SIZE",
    "PMIX_RANK",
    "PMI_RANK",
    "PMI_SIZE",
    "MV2_COMM_WORLD_SIZE",
    "ALPS_APP_PE",
    "METAWEB_MPI",
];

/// The ranks of this job. MPI ends when this is dropped, and no HDF5 call may follow.
pub struct Cluster {
    pub world: Group,
    _universe: Option<Universe>,
}

impl Cluster {
    /// Without a launcher, MPI is left alone: starting it takes longer than many a study, and
    /// fails where no remote shell is installed.
    pub fn join() -> Cluster {
        if !is_one_of_several_tasks() && !LAUNCHER_VARIABLES.into_iter().any(is_set) {
            return Cluster { world: Group::alone(), _universe: None };
        }
        let (universe, _) =
            mpi::initialize_with_threading(Threading::Multiple).expect("MPI starts once");
        // Without this, the other ranks would wait for ever for one that has panicked.
        let report = std::panic::take_hook();
        std::panic::set_hook(Box::new(move |panic| {
            report(panic);
            abort(101)
        }));
        Cluster { world: Group::new(universe.world()), _universe: Some(universe) }
    }

    /// Without the plugin that its MPI speaks, `srun` starts copies that each take themselves for
    /// the whole job. `mpirun` starts its own helpers as such a step, which is no fault.
    pub fn check_connected(&self) -> Result<()> {
        let by_mpirun = ["OMPI_COMM_WORLD_SIZE", "MPI_LOCALNRANKS"].into_iter().any(is_set);
        require!(
            self.world.count() > 1 || by_mpirun || !is_one_of_several_tasks(),
            "srun started several copies that MPI did not connect; give srun the plugin of your MPI, such as --mpi=pmix or --mpi=pmi2, or use mpirun"
        );
        Ok(())
    }
}

fn is_set(variable: &str) -> bool {
    std::env::var_os(variable).is_some()
}

fn is_one_of_several_tasks() -> bool {
    std::env::var("SLURM_STEP_NUM_TASKS").is_ok_and(|tasks| tasks != "1")
}

/// Reports an error that the other ranks do not know of, and ends them all.
pub fn fail(error: &Error) -> ! {
    log::error!("{error}");
    abort(error.exit_status())
}

fn abort(status: u8) -> ! {
    if mpi::environment::is_initialized() && !mpi::environment::is_finalized() {
        mpi::traits::Communicator::abort(
            &mpi::topology::SimpleCommunicator::world(),
            status.into(),
        );
    }
    // SAFETY: `_exit` has no preconditions. It skips HDF5's exit handler, which crashes on a
    // file that could not be flushed.
    unsafe { libc::_exit(status.into()) }
}

pub fn library_version() -> String {
    let version = mpi::environment::library_version().unwrap_or_default();
    version
        .split(['\n', ',', '\0'])
        .next()
        .unwrap_or_default()
        .split_whitespace()
        .collect::<Vec<_>>()
        .join(" ")
}
