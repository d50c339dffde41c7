//! A run goes on from a snapshot as if it had never stopped. The random models test that at large.

use std::fs;
use std::ops::ControlFlow;
use std::time::Duration;

use rewarp::{Error, Lookahead, Mode, Simulation, StopReason};
use rewarp_testing::time_limit;
use serde::{Deserialize, Serialize};

use crate::harness::{Script, script};
use crate::sharing::tick;

/// Two LPs print at whole times, and when they finish. The first stops the run at time 50.
fn printer() -> Script<u64, ()> {
    let mut model = script::<u64, ()>(2, tick, |ticks, (), cx| {
        *ticks += 1;
        writeln!(cx, "{} at {}", cx.id(), cx.now());
        cx.send(cx.id(), 1.0, ());
        if cx.id() == 0 && *ticks == 50 {
            cx.stop();
        }
    });
    model.finish = |ticks, cx| writeln!(cx, "{} had {ticks}", cx.id());
    model.lookahead = |_| Lookahead::links([]);
    model
}

#[test]
fn output_is_neither_lost_nor_repeated_even_if_the_resumed_run_has_to_start_again() {
    let (_limit, folder, model) = (time_limit(), tempfile::tempdir().unwrap(), printer());
    let [snapshot, output] = ["snapshot", "output"].map(|name| folder.path().join(name));
    let simulation = || Simulation::new(&model).snapshot(&snapshot).output_file(&output);
    let (whole, expected) = (simulation().run().unwrap(), fs::read_to_string(&output).unwrap());
    let mut replayed = 0;
    for seed in 0..20 {
        simulation().end(10.0).run().unwrap();
        let resumed = simulation().resume(&snapshot).end(100.0).snapshot_every_virtual(15.0);
        let resumed =
            resumed.mode(Mode::Conservative).adversary(seed).ranks(1 + seed as usize % 2).run().unwrap();
        assert_eq!((resumed.digest, fs::read_to_string(&output).unwrap()), (whole.digest, expected.clone()));
        replayed += resumed.events.replayed;
    }
    assert!(replayed > 0);

    let again = simulation().resume(&snapshot).run().unwrap();
    assert_eq!((again.stop_reason, again.digest), (StopReason::Requested, whole.digest));
    assert_eq!(fs::read_to_string(&output).unwrap(), expected);
}

#[test]
fn periodic_snapshots_stand_at_multiples_of_the_period_and_outlast_a_fault() {
    let (_limit, folder, mut model) = (time_limit(), tempfile::tempdir().unwrap(), printer());
    let path = folder.path().join("snapshot");
    let failing = script::<u64, ()>(2, tick, |_, (), cx| {
        assert!(cx.now() < 27.0);
        cx.send(cx.id(), 1.0, ());
    });
    assert!(Simulation::new(&failing).snapshot(&path).snapshot_every_virtual(10.0).run().is_err());
    model.finish = |_, _| {};
    let resume = |end| Simulation::new(&model).resume(&path).end(end).output(std::io::sink()).run();
    assert_eq!(resume(19.5).unwrap().events.committed, 2 * 19);
    assert!(resume(19.0).is_err());
}

#[test]
fn no_period_is_too_short_for_the_run_to_advance() {
    let (_limit, folder, model) = (time_limit(), tempfile::tempdir().unwrap(), printer());
    for mode in [Mode::Serial, Mode::Optimistic] {
        let simulation =
            || Simulation::new(&model).mode(mode).output(std::io::sink()).snapshot(folder.path().join("s"));
        for often in
            [simulation().snapshot_every(Duration::ZERO), simulation().snapshot_every_virtual(1e-320)]
        {
            assert_eq!(often.on_progress(|_| ControlFlow::Continue(())).run().unwrap().events.committed, 99);
        }
    }
}

#[test]
fn the_shortest_virtual_period_writes_a_snapshot_before_each_event() {
    let (_limit, folder, model) = (time_limit(), tempfile::tempdir().unwrap(), printer());
    let (path, mut seen) = (folder.path().join("s"), std::collections::HashSet::new());
    let simulation = Simulation::new(&model).mode(Mode::Serial).output(std::io::sink()).snapshot(&path);
    let mut times = std::collections::HashSet::new();
    let look = |commit: rewarp::Commit<_>| {
        _ = (seen.insert(fs::read(&path).ok()), times.insert(commit.time.to_bits()))
    };
    simulation.snapshot_every_virtual(1e-320).on_commit(look).run().unwrap();
    assert!(times.len() > 5 && seen.len() == times.len());
}

#[test]
fn a_snapshot_that_is_cut_short_or_changed_anywhere_is_refused_and_the_output_is_left_alone() {
    let (_limit, folder, model) = (time_limit(), tempfile::tempdir().unwrap(), printer());
    let [snapshot, output] = ["snapshot", "output"].map(|name| folder.path().join(name));
    Simulation::new(&model).end(3.0).snapshot(&snapshot).output_file(&output).run().unwrap();
    let (whole, printed) = (fs::read(&snapshot).unwrap(), fs::read(&output).unwrap());
    for place in 0..whole.len() {
        let mut changed = whole.clone();
        changed[place] ^= 1 << (place % 8);
        for damaged in [&whole[..place], &changed] {
            fs::write(&snapshot, damaged).unwrap();
            let error = Simulation::new(&model).resume(&snapshot).output_file(&output).run().unwrap_err();
            let says = |why: &str| {
                ["is damaged", "is not one", "is of format"].iter().any(|words| why.contains(words))
            };
            assert!(matches!(&error, Error::Invalid(why) if says(why)), "byte {place}: {error}");
        }
    }
    assert_eq!(fs::read(&output).unwrap(), printed);
}

#[test]
fn a_state_that_would_not_read_back_is_found_when_it_is_written() {
    #[derive(Clone, Debug, Default, Serialize, Deserialize)]
    struct Sparse {
        #[serde(skip_serializing_if = "Option::is_none")]
        extra: Option<u64>,
    }
    let (_limit, folder) = (time_limit(), tempfile::tempdir().unwrap());
    let [path, model] = ["snapshot", "model"].map(|name| folder.path().join(name));
    let sparse = script::<Sparse, ()>(2, tick, |_, (), _| {});
    let message = Simulation::new(&sparse).snapshot(&path).run().unwrap_err().to_string();
    assert!(
        message.starts_with("cannot serialize the state of LP 1") && message.contains("skip_serializing_if")
    );
    assert_eq!(fs::read_dir(&folder).unwrap().count(), 0);

    Simulation::new(&printer()).output(std::io::sink()).parameter("rate", 1).snapshot(&model).run().unwrap();
    let refusal = Simulation::new(&printer()).parameter("rate", 2).resume(&model).run().unwrap_err();
    assert!(refusal.to_string().ends_with("has rate 1, not 2"));
}

#[cfg(target_os = "linux")]
#[test]
fn an_output_file_that_cannot_be_closed_fails_the_run() {
    let (_limit, folder) = (time_limit(), tempfile::tempdir().unwrap());
    if std::env::var_os("FAIL_CLOSE").is_some() {
        let error = Simulation::new(&printer()).output_file(folder.path().join("doomed")).run().unwrap_err();
        return assert!(
            matches!(&error, Error::Output(cause) if cause.kind() == std::io::ErrorKind::QuotaExceeded)
        );
    }
    let mut again = std::process::Command::new(std::env::current_exe().unwrap());
    again.arg(std::thread::current().name().unwrap()).env("FAIL_CLOSE", "doomed");
    let output = again.env("LD_PRELOAD", rewarp_testing::build_faults(folder.path())).output().unwrap();
    assert!(
        output.status.success() && String::from_utf8_lossy(&output.stdout).contains("1 passed"),
        "{output:?}"
    );
}
