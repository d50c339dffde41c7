//! This process's part in a job that a launcher such as `mpirun` may have started.

use std::cell::Cell;
use std::env;

use super::{Assignment, Failure};
use crate::Error;
use crate::net::cluster::Cluster;

/// Where Open MPI, MPICH, MVAPICH and Slurm say how many processes they have started.
const SIZES: [&str; 4] = ["OMPI_COMM_WORLD_SIZE", "PMI_SIZE", "MV2_COMM_WORLD_SIZE", "SLURM_STEP_NUM_TASKS"];

/// Where they say which of those this is.
const RANKS: [&str; 4] = ["OMPI_COMM_WORLD_RANK", "PMI_RANK", "MV2_COMM_WORLD_RANK", "SLURM_PROCID"];

/// What a rank is about to do, which must be the same on all.
#[derive(Clone, Copy)]
pub enum Intent {
    Run,
    Experiment,
    Exit,
}

pub struct Job {
    pub cluster: Cluster,
    pub reports_to_stderr: Cell<bool>,
    has_agreed: Cell<bool>,
    /// This field is dropped last, so that MPI ends after the cluster.
    #[cfg(feature = "mpi")]
    _universe: Option<mpi::environment::Universe>,
}

/// How many processes were started together, if several were.
fn launched() -> Option<usize> {
    let processes = SIZES.into_iter().find_map(|name| env::var(name).ok()?.parse().ok());
    processes.filter(|&processes| processes > 1 && Assignment::own().is_none())
}

/// Whether the launcher says that this process is a rank other than the first. It needs no MPI to have started.
#[doc(hidden)]
pub fn is_other_rank() -> bool {
    launched()
        .and_then(|_| RANKS.into_iter().find_map(|name| env::var(name).ok()))
        .is_some_and(|rank| rank != "0")
}

impl Job {
    #[cfg(not(feature = "mpi"))]
    pub fn join() -> Result<Self, Failure> {
        let (has_agreed, reports_to_stderr) = Default::default();
        match launched() {
            None => Ok(Self { cluster: Cluster::lone(), has_agreed, reports_to_stderr }),
            Some(ranks) => Err(Failure::usage(format!(
                "this program was started as {ranks} ranks, but was built without MPI; \
                 build it with Rewarp's feature `mpi`, as in `cargo build --release --features mpi`"
            ))),
        }
    }

    /// Starts MPI only under a launcher, since that takes a moment.
    #[cfg(feature = "mpi")]
    pub fn join() -> Result<Self, Failure> {
        use mpi::Threading::Funneled;
        let (has_agreed, reports_to_stderr) = Default::default();
        if launched().is_none() && (env::var_os("PMIX_RANK").is_none() || Assignment::own().is_some()) {
            return Ok(Self { cluster: Cluster::lone(), has_agreed, reports_to_stderr, _universe: None });
        }
        if mpi::environment::is_finalized() {
            return Err(Failure::usage(
                "under MPI a program can make only one run, since MPI cannot start again",
            ));
        }
        let universe = mpi::initialize_with_threading(Funneled).map(|(universe, _)| universe);
        let cluster = Cluster::over(&mpi::topology::SimpleCommunicator::world(), true)?;
        match launched() {
            Some(ranks) if cluster.is_lone() => Err(Failure::usage(format!(
                "this program was started as {ranks} ranks, but its MPI library sees only one; \
                 start it with that library's `mpirun`, or with `srun --mpi=pmix`"
            ))),
            _ => Ok(Self { cluster, has_agreed, reports_to_stderr, _universe: universe }),
        }
    }

    /// A collective that each rank calls once: just before it runs, or else as it exits. So a rank that fails
    /// early, or was given another command, leaves no other waiting.
    pub fn agree<T>(&self, outcome: Result<T, Failure>, intent: Intent) -> Result<T, Failure> {
        if self.has_agreed.replace(true) || self.cluster.is_lone() {
            return outcome;
        }
        let value = self.cluster.agree(outcome.map_err(|failure| Error::Invalid(failure.message)))?;
        let differs =
            self.cluster.gather(intent as u8).map(|all| all.iter().any(|&other| other != intent as u8));
        match self.cluster.broadcast(differs) {
            true => Err(Failure::usage("all ranks must be given the same command")),
            false => Ok(value),
        }
    }
}
