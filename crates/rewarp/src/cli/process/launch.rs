//! What the environment says of a launcher, such as `mpirun` or `srun`, that may have started several processes.

use std::env;

use super::{Assignment, Failure};

/// Makes a process run by itself, whatever a launcher says.
const ALONE: &str = "REWARP_ALONE";

/// Where launchers say how many processes they have started, and which this is. MPI's own come first, as they run within a
/// scheduler's job.
const SIZES_AND_RANKS: [(&str, &str); 6] = [
    ("OMPI_COMM_WORLD_SIZE", "OMPI_COMM_WORLD_RANK"),
    ("PMI_SIZE", "PMI_RANK"),
    ("MV2_COMM_WORLD_SIZE", "MV2_COMM_WORLD_RANK"),
    ("JSM_NAMESPACE_SIZE", "JSM_NAMESPACE_RANK"),
    ("FLUX_JOB_SIZE", "FLUX_TASK_RANK"),
    ("SLURM_STEP_NUM_TASKS", "SLURM_PROCID"),
];

/// Ranks that may come with no size, which then only MPI can find out.
const BARE_RANKS: [&str; 5] = ["PMIX_RANK", "PMI_RANK", "PMI_ID", "PALS_RANKID", "ALPS_APP_PE"];

/// Where MPI would reach a launcher that may say nothing else.
const CONNECTIONS: [&str; 2] = ["PMI_FD", "PMI_PORT"];

#[derive(Debug, PartialEq)]
pub struct Launch {
    /// The variable that shows it.
    variable: &'static str,
    size: Option<usize>,
    rank: Option<usize>,
}

impl Launch {
    pub fn own() -> Option<Self> {
        Self::read(|name| env::var(name).ok()).filter(|_| Assignment::own().is_none())
    }

    fn read(text: impl Fn(&str) -> Option<String>) -> Option<Self> {
        let is_set = |name: &str| text(name).is_some_and(|text| !text.is_empty());
        let number = |name: &str| text(name)?.parse().ok();
        if is_set(ALONE) && number(ALONE) != Some(0) {
            return None;
        }
        let sized = SIZES_AND_RANKS.into_iter().find_map(|(variable, rank)| {
            Some(Self { variable, size: Some(number(variable)?), rank: number(rank) })
        });
        let bare = BARE_RANKS.into_iter().chain(CONNECTIONS).find(|name| is_set(name));
        let bare =
            bare.map(|variable| Self { variable, size: None, rank: BARE_RANKS.into_iter().find_map(number) });
        match (sized, bare) {
            (Some(sized), _) if sized.size > Some(1) => Some(sized),
            // A scheduler's one task may be another launcher, so a size of 1 holds only for the first rank.
            (Some(sized), Some(bare)) if bare.rank == Some(0) => Some(Self { size: sized.size, ..bare }),
            (_, bare) => bare,
        }
    }

    /// Whether the launcher says that it has started no other process.
    #[cfg(not(feature = "mpi"))]
    pub fn is_single(&self) -> bool {
        self.size == Some(1)
    }

    /// Whether this may be the only process. Of several that are not joined, it holds for one at most.
    #[cfg(feature = "mpi")]
    pub fn may_be_single(&self) -> bool {
        self.size.is_none_or(|size| size == 1) && self.rank == Some(0)
    }

    /// Says how the process was started, then what is wrong with that, and how to run alone.
    pub fn describe(&self, trouble: &str) -> String {
        let part = self.size.map_or("a rank of a parallel job".into(), |size| format!("{size} ranks"));
        format!(
            "this program was started as {part}, according to {}, {trouble}. To run each process by itself, set {ALONE}=1",
            self.variable
        )
    }

    pub fn refusal(&self, trouble: &str) -> Failure {
        Failure::usage(self.describe(trouble))
    }
}

/// Whether the launcher says that this process is a rank other than the first. It needs no MPI to have started.
#[doc(hidden)]
pub fn is_other_rank() -> bool {
    Launch::own().is_some_and(|launch| launch.rank > Some(0))
}

#[cfg(test)]
mod tests {
    use super::Launch;

    #[test]
    fn the_innermost_launcher_gives_the_size_and_the_rank() {
        for (environment, expected) in [
            ("SLURM_PROCID=0 SLURM_NTASKS=4", None),
            ("SLURM_PROCID=0 SLURM_STEP_NUM_TASKS=1", None),
            ("SLURM_PROCID=2 SLURM_STEP_NUM_TASKS=4", Some((Some(4), Some(2)))),
            ("SLURM_PROCID=2 SLURM_STEP_NUM_TASKS=4 REWARP_ALONE=0", Some((Some(4), Some(2)))),
            ("SLURM_PROCID=2 SLURM_STEP_NUM_TASKS=4 REWARP_ALONE=1", None),
            ("SLURM_PROCID=1 SLURM_STEP_NUM_TASKS=2 PMI_SIZE=8 PMI_RANK=5", Some((Some(8), Some(5)))),
            ("SLURM_PROCID=0 SLURM_STEP_NUM_TASKS=1 PMIX_RANK=0", Some((Some(1), Some(0)))),
            ("SLURM_PROCID=0 SLURM_STEP_NUM_TASKS=1 PMI_ID=3", Some((None, Some(3)))),
            ("PALS_RANKID=7", Some((None, Some(7)))),
            ("PMI_FD=5", Some((None, None))),
        ] {
            let value = |name: &str| {
                environment
                    .split(' ')
                    .find_map(|pair| Some(pair.strip_prefix(name)?.strip_prefix('=')?.into()))
            };
            assert_eq!(
                Launch::read(value).map(|launch| (launch.size, launch.rank)),
                expected,
                "{environment}"
            );
        }
    }
}
