//! The system refuses a write, a sync, a close or a thread.

use rewarp_testing::build_faults;

use crate::shell::Shell;

/// `faulty VARIABLE=VALUE ARGUMENTS` runs a model with that fault.
const FAULTY: &str = "faulty() { env LD_PRELOAD=./faults.so \"$1\" \"$0\" run \"${@:2}\"; }; faulty";

fn shell() -> Shell {
    let shell = Shell::new();
    build_faults(shell.0.path());
    shell
}

#[test]
fn an_error_at_sync_or_close_fails_the_run_and_replaces_no_file() {
    let shell = shell();
    for fault in ["FAIL_CLOSE", "FAIL_SYNC"] {
        for flag in ["--csv", "--report", "--snapshot", "--replications 2 --samples"] {
            shell.json(&format!("rm -f kept; run pi --end 1 {flag} kept"));
            let earlier = std::fs::read(shell.path("kept")).unwrap();
            shell.fails(
                &format!("{FAULTY} {fault}=kept pi --end 2 {flag} kept"),
                1,
                &["kept", "quota exceeded"],
            );
            assert!(std::fs::read(shell.path("kept")).unwrap() == earlier, "{flag}");
            assert_eq!(shell.0.path().read_dir().unwrap().count(), 3, "{flag}");
        }
        for flag in ["--output", "--trace", "--samples", "--replications 2 --journal"] {
            shell.fails(
                &format!("rm kept; {FAULTY} {fault}=kept pi --end 2 {flag} kept"),
                1,
                &["kept", "quota exceeded"],
            );
        }
        shell.fails(
            &format!("{FAULTY} {fault}=kept pi --end 2 >kept"),
            1,
            &["cannot write the output", "quota exceeded"],
        );
    }
}

#[test]
fn a_failed_write_names_its_first_cause_and_its_file() {
    let shell = Shell::new();
    for flags in [
        "--trace big",
        "--trace big --snapshot /dev/null",
        "--samples big --snapshot s --snapshot-every 100",
        "--replications 99 --journal big",
    ] {
        shell.fails(&format!("rm -f big; ulimit -f 8; run pi --darts 1 --throwers 2 {flags} --sample-every 1 --report /dev/null"), 1, &["big", "File too large"]);
    }
}

#[test]
fn auto_mode_and_experiments_go_on_with_the_threads_that_start() {
    let (shell, model) = (shell(), "phold --lps 4000 --end 1000 --threads 2");
    let (whole, all) = (shell.json(&format!("run {model}")), shell.json("run pi --end 2 --replications 5"));
    let faulty = |threads: usize| format!("rm -f refusals; touch refusals; {FAULTY} FAIL_THREADS={threads}");
    // The first two threads watch for signals, and the first worker needs none.
    for threads in [0, 2] {
        let faulty = faulty(threads);
        let report = shell.json(&format!("{faulty} {model}"));
        assert_eq!((&report["digest"], report["usage"].as_array().unwrap().len()), (&whole["digest"], 1));
        let trials = usize::from(std::thread::available_parallelism().unwrap().get() > 1);
        assert_eq!(shell.read("refusals").lines().count(), trials + 2 - threads);
    }
    for faulty in [0, 2, 3].map(faulty) {
        assert_eq!(
            shell.json(&format!("{faulty} pi --end 2 --replications 5 --threads 3"))["results"],
            all["results"]
        );
        shell.fails(
            &format!("{faulty} phold --mode optimistic --threads 3"),
            1,
            &["cannot start a worker thread"],
        );
    }
}
