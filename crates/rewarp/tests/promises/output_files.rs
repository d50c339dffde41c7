//! A model's own files get each committed write once, in event order.

use std::fs;
use std::path::Path;
use std::sync::OnceLock;

use rewarp::records::{Format, Table, Tables};
use rewarp::{Context, Error, Mode, Model, OutputFile, Simulation};
use rewarp_testing::{isolated, time_limit};

use crate::harness::{Script, failure, script};

/// The files of each test that writes any. A script's handlers can capture nothing, so they find them here.
static FILES: [OnceLock<[OutputFile; 2]>; 3] = [const { OnceLock::new() }; 3];

fn hop(cx: &mut Context<Script<u64, ()>>) {
    let (to, delay) = (cx.random_lp(), cx.rng().exponential(1.0));
    cx.send(to, delay, ());
}

/// Events hop among 8 LPs. Each writes its time to the second file, and its LP's id, as a byte, to the first.
fn logging<const TEST: usize>(folder: &Path) -> Script<u64, ()> {
    let mut model = script(
        8,
        |cx| {
            writeln!(cx.file(&FILES[TEST].get().unwrap()[1]), "0");
            hop(cx);
            0
        },
        |events, (), cx| {
            let ([ids, times], id, now) = (FILES[TEST].get().unwrap(), cx.id(), cx.now());
            writeln!(cx.file(times), "{now}");
            cx.file(ids).write_bytes(&[id as u8]);
            *events += 1;
            hop(cx);
        },
    );
    model.output_files =
        FILES[TEST].get_or_init(|| ["ids", "times"].map(|name| OutputFile::new(folder.join(name))));
    model
}

fn contents(folder: &Path) -> (Vec<u8>, String) {
    (fs::read(folder.join("ids")).unwrap(), fs::read_to_string(folder.join("times")).unwrap())
}

#[test]
fn the_files_have_the_committed_events_in_every_mode() {
    let (_limit, folder) = (time_limit(), tempfile::tempdir().unwrap());
    let (model, mut expected) = (logging::<0>(folder.path()), (Vec::new(), "0\n".repeat(8)));
    let simulation = Simulation::new(&model).mode(Mode::Serial).end(50.0).on_commit(|commit| {
        expected.0.push(commit.lp as u8);
        expected.1 += &format!("{}\n", commit.time);
    });
    assert!(simulation.run().unwrap().events.committed > 300);
    assert_eq!(contents(folder.path()), expected);

    let mut rolled_back = 0;
    for mode in [Mode::Optimistic, Mode::Conservative, Mode::Mixed, Mode::Auto] {
        let simulation = || Simulation::new(&model).mode(mode).threads(3).end(50.0);
        for simulation in [simulation(), simulation().adversary(1), simulation().adversary(2).ranks(2)] {
            fs::write(folder.path().join("ids"), [9; 1000]).unwrap();
            rolled_back += simulation.run().unwrap().events.rolled_back;
            assert_eq!(contents(folder.path()), expected, "{mode:?}");
        }
    }
    assert!(rolled_back > 0);
}

#[test]
fn a_resumed_run_cuts_the_files_back_to_the_snapshot() {
    let (_limit, folder) = (time_limit(), tempfile::tempdir().unwrap());
    let (model, snapshot) = (logging::<1>(folder.path()), folder.path().join("snapshot"));
    let until = |end| Simulation::new(&model).end(end);
    until(30.0).run().unwrap();
    let whole = contents(folder.path());
    until(10.0).snapshot(&snapshot).run().unwrap();
    // The first of these stands for a run that went on after its last snapshot, and was killed.
    until(50.0).resume(&snapshot).run().unwrap();
    until(30.0).resume(&snapshot).mode(Mode::Optimistic).threads(3).adversary(1).run().unwrap();
    assert_eq!(contents(folder.path()), whole);

    fs::write(folder.path().join("times"), "my notes").unwrap();
    let refusal = until(30.0).resume(&snapshot).run().unwrap_err().to_string();
    assert!(refusal.contains("does not start with what had been written"), "{refusal}");
    assert_eq!(contents(folder.path()), (whole.0, "my notes".into()));
}

#[test]
fn neither_a_check_nor_a_run_with_two_outputs_in_one_file_touches_it() {
    let (_limit, folder) = (time_limit(), tempfile::tempdir().unwrap());
    let (model, times) = (logging::<2>(folder.path()), folder.path().join("times"));
    fs::write(&times, "my notes").unwrap();
    assert_eq!(Simulation::new(&model).check_events(200).check().unwrap().committed, 200);
    assert!(!folder.path().join("ids").exists());
    let Err(Error::Invalid(refusal)) = Simulation::new(&model).end(5.0).output_file(&times).run() else {
        panic!("the run is not refused")
    };
    assert!(refusal.ends_with("times: the run writes another of its outputs to the same file"), "{refusal}");
    assert_eq!(fs::read_to_string(&times).unwrap(), "my notes");
}

#[test]
fn a_write_to_a_file_that_is_not_listed_is_a_fault() {
    let model = script::<u64, ()>(
        1,
        |cx| (hop(cx), 0).1,
        |_, (), cx| writeln!(cx.file(&OutputFile::new("log")), "text"),
    );
    assert!(failure(&model).ends_with("it wrote to log, which `Model::output_files` does not list"));
}

#[test]
fn a_table_of_another_model_is_refused() {
    struct Confused(Tables, Table<(f64,)>);
    impl Model for Confused {
        type State = ();
        type Event = ();
        type Results = ();

        fn lps(&self) -> usize {
            1
        }

        fn tables(&self) -> Option<&Tables> {
            Some(&self.0)
        }

        fn init(&self, cx: &mut Context<Self>) {
            cx.record(self.1, (0.5,));
        }

        fn handle(&self, (): &mut (), (): &(), _: &mut Context<Self>) {}
    }
    let (_limit, folder, mut own) = (time_limit(), tempfile::tempdir().unwrap(), Tables::new());
    let _: Table<(u8,)> = own.add("counts", ["count"]);
    let model = Confused(own, Tables::new().add("waits", ["wait"]));
    let error = Simulation::new(&model).records(folder.path(), Format::Csv).run().unwrap_err();
    assert!(error.to_string().contains("a table that `Model::tables` does not have"), "{error}");
}

#[test]
fn a_dash_is_standard_output_and_no_file() {
    let output = isolated(|| {
        let model = script::<(), ()>(1, |cx| writeln!(cx, "from the model"), |(), (), _| {});
        Simulation::new(&model).output_file("-").run().unwrap();
        assert!(!Path::new("-").exists());
    });
    assert!(output.is_none_or(|output| String::from_utf8_lossy(&output.stdout).contains("from the model")));
}
