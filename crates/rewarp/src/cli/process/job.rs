//! This process's part in a job that a launcher such as `mpirun` may have started.

use std::cell::Cell;

use super::Failure;
use super::launch::Launch;
use crate::Error;
use crate::net::cluster::Cluster;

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

impl Job {
    /// For a process that has nothing to do with any other.
    pub fn lone() -> Self {
        Self::of(Cluster::lone())
    }

    fn of(cluster: Cluster) -> Self {
        Self {
            cluster,
            reports_to_stderr: false.into(),
            has_agreed: false.into(),
            #[cfg(feature = "mpi")]
            _universe: None,
        }
    }

    #[cfg(not(feature = "mpi"))]
    pub fn join() -> Result<Self, Failure> {
        match Launch::own().filter(|launch| !launch.is_single()) {
            None => Ok(Self::lone()),
            Some(launch) => Err(launch.refusal(
                "but was built without MPI; \
                 build it with Rewarp's feature `mpi`, as in `cargo build --release --features mpi`",
            )),
        }
    }

    /// Starts MPI only under a launcher, since that takes a moment.
    #[cfg(feature = "mpi")]
    pub fn join() -> Result<Self, Failure> {
        let Some(launch) = Launch::own() else { return Ok(Self::lone()) };
        if mpi::environment::is_finalized() {
            return Err(Failure::usage(
                "under MPI a program can make only one run, since MPI cannot start again",
            ));
        }
        let (timeout, universe) = (rank_timeout()?, start_mpi(&launch));
        // A program that has started MPI itself may be calling it too, which a watchdog's calls would disturb.
        let cluster = Cluster::over_world(if universe.is_some() { timeout } else { 0 })?;
        if cluster.is_lone() && !launch.may_be_single() {
            return Err(launch.refusal(
                "but its MPI library sees only one; start it with that library's `mpirun`, or with `srun --mpi=pmix`",
            ));
        }
        Ok(Self { _universe: universe, ..Self::of(cluster) })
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

/// For how many seconds a rank may be silent.
#[cfg(feature = "mpi")]
fn rank_timeout() -> Result<u32, Failure> {
    std::env::var("REWARP_RANK_TIMEOUT").map_or(Ok(60), |text| {
        text.parse().map_err(|_| {
            Failure::usage(format!(
                "REWARP_RANK_TIMEOUT must be a whole number of seconds, or 0 for none, not `{text}`"
            ))
        })
    })
}

/// Gives `None` if the program has done so itself. MPI waits for all ranks, and those of a shell's job may never come.
#[cfg(feature = "mpi")]
fn start_mpi(launch: &Launch) -> Option<mpi::environment::Universe> {
    use std::sync::mpsc::{self, RecvTimeoutError};
    const PATIENCE: std::time::Duration = std::time::Duration::from_secs(20);

    // With more ranks than cores, Open MPI yields in every poll. Beside a busy program that gives a time slice away for each
    // message. The wire yields by itself, and only while that is cheap.
    crate::base::system::default_variable("OMPI_MCA_mpi_yield_when_idle", "0");
    let (_starting, has_started) = mpsc::channel::<()>();
    let note = format!("note: {}\n", launch.describe("and is still waiting for the others"));
    _ = std::thread::Builder::new().spawn(move || {
        if has_started.recv_timeout(PATIENCE) == Err(RecvTimeoutError::Timeout) && !super::is_other_rank() {
            super::print_stderr(&note);
        }
    });
    mpi::initialize_with_threading(mpi::Threading::Serialized).map(|(universe, _)| universe)
}
