//! The `rewarp` binary in the environments that launchers leave.

use std::process::{Command, Output};

use rewarp_testing::time_limit;

use crate::{binary, rewarp, text};

/// None of them can be joined, as no launcher is there.
const ENVIRONMENTS: [&str; 8] = [
    "SLURM_STEP_NUM_TASKS=4 SLURM_PROCID=0",
    "SLURM_STEP_NUM_TASKS=4 SLURM_PROCID=2",
    "OMPI_COMM_WORLD_SIZE=2",
    "FLUX_JOB_SIZE=2 FLUX_TASK_RANK=1",
    "PMI_RANK=1",
    "PMI_ID=1",
    "PALS_RANKID=3",
    "ALPS_APP_PE=1",
];

fn under(environment: &str, arguments: &str) -> Output {
    let (_limit, mut command) = (time_limit(), Command::new(binary()));
    // A build with MPI starts it, and it must stay on this machine.
    command.envs(rewarp_testing::LOCAL_MPI);
    command.envs(environment.split(' ').map(|pair| pair.split_once('=').unwrap()));
    command.args(arguments.split_whitespace()).output().unwrap()
}

#[test]
fn what_runs_no_model_is_never_refused() {
    for arguments in ["", "--help", "--version", "help run", "run pcs --help", "list", "completions bash"] {
        let usual = rewarp(arguments);
        for environment in ENVIRONMENTS.into_iter().chain(["PMIX_RANK=1", "PMI_FD=99"]) {
            assert_eq!(under(environment, arguments), usual, "{environment} {arguments}");
        }
    }
}

#[test]
fn a_rank_that_cannot_join_the_others_runs_only_if_told_to_run_alone() {
    for environment in ENVIRONMENTS {
        let refused = under(environment, "run phold --end 1");
        let message = text(&refused.stderr);
        assert_eq!((refused.status.code(), text(&refused.stdout)), (Some(2), ""), "{environment}: {message}");
        assert!(
            message.contains("REWARP_ALONE=1") && message.contains(environment.split('=').next().unwrap())
        );
        let alone = under(&format!("{environment} REWARP_ALONE=1"), "run phold --end 1");
        assert!(alone.status.success() && text(&alone.stdout).contains("digest"), "{environment}");
    }
}
