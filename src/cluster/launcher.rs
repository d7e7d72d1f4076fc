//! Joins the job that `mpirun` or `srun` has started, and ends it after a failure.

use super::group::Group;
use crate::error::{Result, require};
use crate::peers::Peers;
use std::io::IsTerminal;

/// The variables in which `mpirun` and its kin give the number of ranks.
const SIZE_VARIABLES: [&str; 3] = ["OMPI_COMM_WORLD_SIZE", "MV2_COMM_WORLD_SIZE", "PMI_SIZE"];
/// Each of these shows that `mpirun` started the program, whatever Slurm's variables say.
const MPIRUN_VARIABLES: [&str; 3] = ["OMPI_COMM_WORLD_SIZE", "MPI_LOCALNRANKS", "METAWEB_MPI"];
/// Each of these shows that some launcher started the program as one of its ranks.
const RANK_VARIABLES: [&str; 5] =
    ["PMIX_RANK", "PMI_RANK", "PMI_SIZE", "MV2_COMM_WORLD_SIZE", "ALPS_APP_PE"];

fn is_set(variable: &str) -> bool {
    std::env::var_os(variable).is_some()
}

fn number(variable: &str) -> Option<usize> {
    std::env::var(variable).ok()?.parse().ok()
}

/// The shell of `srun --pty` has the variables of a whole step, of which it is one task.
fn is_in_interactive_shell() -> bool {
    is_set("SLURM_PTY_PORT") && std::io::stdin().is_terminal()
}

/// Whether a launcher has started the program.
pub fn is_launched() -> bool {
    MPIRUN_VARIABLES.into_iter().any(is_set)
        || !is_in_interactive_shell() && RANK_VARIABLES.into_iter().any(is_set)
}

/// How many copies of the program the launcher has started.
pub fn copies() -> usize {
    let by_mpirun = MPIRUN_VARIABLES.into_iter().any(is_set);
    if !by_mpirun && is_in_interactive_shell() {
        return 1;
    }
    // `mpirun` starts its own helpers as a step of Slurm, whose size says nothing.
    let by_srun = number("SLURM_STEP_NUM_TASKS").filter(|_| !by_mpirun);
    SIZE_VARIABLES.into_iter().find_map(number).or(by_srun).unwrap_or(1)
}

/// The ranks of this job. MPI ends when this is dropped, and no HDF5 call may follow.
pub struct Job {
    pub world: Group,
    #[cfg(feature = "mpi")]
    _universe: Option<mpi::environment::Universe>,
}

impl Job {
    /// Without a launcher, MPI is left alone: starting it takes longer than many a study, and
    /// fails where no remote shell is installed.
    pub fn alone() -> Job {
        Job {
            world: Group::alone(),
            #[cfg(feature = "mpi")]
            _universe: None,
        }
    }

    #[cfg(not(feature = "mpi"))]
    pub fn join() -> Job {
        Job::alone()
    }

    #[cfg(feature = "mpi")]
    pub fn join() -> Job {
        use mpi::Threading;
        let single = std::env::var_os("METAWEB_MPI_THREADS").is_some_and(|value| value == "off");
        let level = if single { Threading::Funneled } else { Threading::Multiple };
        let (universe, _) = mpi::initialize_with_threading(level).expect("MPI starts once");
        // Without this, the other ranks would wait for ever for one that has panicked.
        let report = std::panic::take_hook();
        std::panic::set_hook(Box::new(move |panic| {
            report(panic);
            abort(101)
        }));
        let ranks = super::mpi_ranks::MpiRanks::new(universe.world());
        Job { world: Group::new(Box::new(ranks)), _universe: Some(universe) }
    }

    /// The launcher of another MPI, or `srun` without the right plugin, starts copies that each
    /// take themselves for the whole job.
    pub fn check_connected(&self) -> Result<()> {
        let remedy = match cfg!(feature = "mpi") {
            true => {
                "use the mpirun of the MPI that metaweb was built with, or give srun its plugin, such as --mpi=pmix or --mpi=pmi2"
            }
            false => "this metaweb was built without MPI, so start one copy, which uses all cores",
        };
        require!(
            self.world.count() >= copies(),
            "the launcher started several copies ({}) that MPI did not connect; {remedy}",
            copies()
        );
        Ok(())
    }
}

/// Ends all ranks, after an error that the others do not know of.
pub fn abort(status: u8) -> ! {
    #[cfg(feature = "mpi")]
    if mpi::environment::is_initialized() && !mpi::environment::is_finalized() {
        let world = mpi::topology::SimpleCommunicator::world();
        mpi::traits::Communicator::abort(&world, status.into());
    }
    // SAFETY: `_exit` has no preconditions. It skips HDF5's exit handler, which crashes on a
    // file that could not be flushed.
    unsafe { libc::_exit(status.into()) }
}

/// Empty unless MPI is running.
pub fn library_version() -> String {
    #[cfg(feature = "mpi")]
    if mpi::environment::is_initialized() {
        let version = mpi::environment::library_version().unwrap_or_default();
        let name = version.split(['\n', ',', '\0']).next().unwrap_or_default();
        return name.split_whitespace().collect::<Vec<_>>().join(" ");
    }
    String::new()
}
