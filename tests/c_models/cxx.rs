//! C++ models.

use crate::harness::{Model, succeed};

const SIZE: &str = "--lp 6 --end 15";

fn containers(flags: &[&str]) -> Model {
    let model = Model::build("containers.cpp", flags);
    std::fs::write(model.path("numbers"), "31\n4.5\n159\n".repeat(3)).unwrap();
    model
}

#[test]
fn the_library_rolls_back_in_states_and_in_globals() {
    let builds = [&["-O0", "-std=c++17"][..], &["-O2", "-std=c++20", "-D_GLIBCXX_ASSERTIONS"]];
    let [first, second] = builds.map(|flags| containers(flags).answer(SIZE));
    assert_eq!((&first.output, &first.journal), (&second.output, &second.journal));
    assert!(first.output.contains("farewell after ") && first.output.contains(" once by LP "), "{first:?}");
    assert!(first.journal.is_some_and(|journal| journal.lines().count() > 10));
}

#[test]
fn a_model_is_checked_measured_and_resumed() {
    let model = containers(&[]);
    let check = model.run("check --lp 4 --check-events 100").output;
    assert!(
        check.starts_with("passed") && check.contains("`recent`") && !check.contains("serially"),
        "{check}"
    );

    let whole = model.run(&format!("{SIZE} --serial --measure events,counts::parities"));
    assert!(whole.report.contains("parities"), "{whole:?}");
    let start = model.run("--lp 6 --end 7 --wt 2 --measure events,counts::parities --snapshot saved").output;
    let rest = model.run("--resume saved --end 15 --wt 3");
    assert_eq!(start[..start.find("farewell").unwrap()].to_owned() + &rest.output, whole.output);
    assert_eq!((rest.report, rest.journal), (whole.report, whole.journal));
}

#[test]
fn trees_and_lists_keep_their_invariants() {
    for flag in ["-O1", "--no-sharing"] {
        let model = Model::build("trees.cpp", &["-Wno-sign-compare", flag]);
        assert_eq!(succeed(&mut std::process::Command::new(model.path("model"))).stdout, b"sound\n");
    }
}

#[test]
fn an_exception_that_nothing_catches_is_a_fault() {
    let (answer, _) = containers(&["-DTHROWS"]).everywhere(SIZE);
    assert!(
        answer.report.contains("it threw std::length_error, which nothing caught: too late"),
        "{answer:?}"
    );
}

#[test]
fn what_stays_in_the_compiled_library_makes_the_run_serial() {
    let model = containers(&["-DWIDE"]);
    let answer = model.answer_with_note(SIZE, "an event handed `ProcessEvent");
    assert!(answer.output.contains("read 3"), "{answer:?}");
    model.run("--lp 6 --end 5.5 --wt 2 --snapshot saved");
    let rest = model.run("--resume saved --end 15 --wt 2");
    assert!(rest.output.contains("read 3") && answer.output.ends_with(&rest.output), "{rest:?}");
    assert!(model.run("check --lp 6").report.contains("A run goes on serially from there"));
}

#[test]
fn the_library_may_be_used_among_the_locals_of_main() {
    let model = Model::build("locals.cpp", &[]);
    let whole = model.answer("");
    assert!(
        whole.output.contains(" events, ") && whole.journal.as_ref().unwrap().lines().count() > 30,
        "{whole:?}"
    );
    model.run("--end 20 --snapshot saved");
    assert_eq!(model.run("--resume saved"), whole);
    // Neither of these may empty the file.
    for (flags, part) in
        [("check", "among the locals of `main`"), ("--sweep end=5,9 --json", "\"final_time\":8.")]
    {
        let answer = model.run(flags);
        assert!(answer.output.contains(part) && answer.journal == whole.journal, "{answer:?}");
    }
}
