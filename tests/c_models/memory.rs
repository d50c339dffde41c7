//! Large heaps, and what a C model needs of the system.

use std::process::Command;

use crate::harness::{Model, source, succeed};

#[test]
fn a_large_heap_rolls_back_however_it_is_written() {
    let flags = "--lp 5 --end 40";
    let [first, second] = ["-O0", "-O2"].map(|level| Model::build("large_heap.c", &[level]).answer(flags));
    assert_eq!(first, second);
    assert!(first.output.contains(" with an a, "), "{}", first.output);
    let check = Model::build("large_heap.c", &[]).run("check --lp 5 --check-events 300");
    assert!(check.output.starts_with("passed"), "{check:?}");
}

#[test]
fn many_agents_roll_back() {
    assert!(Model::build("crowd.c", &[]).answer("--lp 4 --end 4").output.lines().count() > 3);
}

#[test]
fn heaps_leave_the_engine_room_under_any_limit() {
    let (model, flags) = (Model::build("large_heap.c", &[]), "--lp 20 --end 5");
    let serial = model.run(&format!("{flags} --serial"));
    // Each of these lies just above a power of two. A limit on data counts as strict overcommit does.
    for limit in ["-v 1100000", "-v 2200000", "-v 4300000", "-v 8500000", "-d 1100000", "-d 4300000"] {
        let mut shell = Command::new("sh");
        shell.args(["-c", &format!("ulimit {limit} && exec ./model {flags} --wt 2")]);
        assert_eq!(succeed(shell.current_dir(&model.folder)).stdout, serial.output.as_bytes(), "{limit}");
    }
}

#[test]
fn a_resumed_run_holds_each_heap_once() {
    let model = Model::build("benches/phold/phold.c", &[]);
    let [run, resumed] =
        ["--lp 500 --heap 100000 --end 1 --snapshot saved", "--resume saved --end 2"].map(|flags| {
            let report = model.run(&format!("{flags} --wt 2 --json")).output;
            serde_json::from_str::<serde_json::Value>(&report).unwrap()["peak_memory_bytes"].as_f64().unwrap()
        });
    assert!(run > 50e6 && resumed < run + 25e6, "{run} and then {resumed}");
}

#[test]
fn an_event_that_shares_nothing_allocates_nothing() {
    let model = Model::build("benches/phold/phold.c", &[]);
    let mut cc = Command::new("cc");
    cc.args(["-shared", "-fPIC"]).arg(source("tests/c_models/count_allocations.c"));
    succeed(cc.arg("-o").arg(model.path("count.so")));
    for mode in ["--serial", "--wt 2 --no-balance --window 4096 --gvt-period 4096"] {
        let [short, long] = [100, 300].map(|end| {
            let mut run = Command::new(model.path("model"));
            run.args(format!("--lp 4096 --remote 0 --cold-share off --end {end} {mode}").split(' '));
            let report = succeed(run.env("LD_PRELOAD", model.path("count.so"))).stderr;
            String::from_utf8_lossy(&report).lines().last().unwrap().parse::<f64>().unwrap()
        });
        let each = (long - short) / (4096.0 * 200.0);
        assert!(short > 0.0 && each < 0.1, "{mode}: {each} allocations for each event");
    }
}
