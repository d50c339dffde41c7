//! An installed `rewarp`, under make, pkg-config and CMake.

use std::fs;
use std::process::Command;

use rewarp_testing::has_tool;

use crate::harness::{Model, rewarp, source, succeed};

/// A folder with the examples, and with Rewarp installed under a name that has a space.
fn project(is_v3: bool) -> (Model, impl Fn(&str) -> Command) {
    let model = Model { folder: tempfile::tempdir().unwrap(), is_v3 };
    let (folder, prefix) = (model.path(""), model.path("my tools"));
    succeed(rewarp().arg("install").arg(&prefix));
    for name in ["clinics.c", "rumour.c"] {
        fs::copy(source(&format!("examples/c/{name}")), model.path(name)).unwrap();
    }
    let shell = move |script: &str| {
        let mut shell = Command::new("sh");
        shell.args(["-ec", script]).current_dir(&folder).env("CMAKE_PREFIX_PATH", &prefix);
        shell.env("PATH", format!("{}/bin:{}", prefix.display(), std::env::var("PATH").unwrap()));
        shell.env("PKG_CONFIG_PATH", prefix.join("lib/pkgconfig"));
        shell
    };
    (model, shell)
}

#[test]
fn a_model_builds_in_steps_through_an_archive_and_under_make() {
    let (model, shell) = project(false);
    let expected = Model::build("examples/c/clinics.c", &[]).run("--lp 9 --serial");
    succeed(&mut shell(
        "rewarp cc -pipe -MD -c clinics.c; ar rc all.a clinics.o; rewarp cc -u ProcessEvent all.a -o model",
    ));
    assert_eq!(model.run("--lp 9 --wt 2"), expected);
    fs::write(model.path("plain.c"), "#include <ROOT-Sim.h>\nint index;\n").unwrap();
    assert!(succeed(&mut shell("rewarp cc -c plain.c")).stderr.is_empty());
    if has_tool("make") {
        fs::write(model.path("Makefile"), "CC = rootsim-cc\nmodel: clinics.o\n\t$(CC) -o $@ $^\n").unwrap();
        succeed(&mut shell("rm clinics.o model; make CC='rewarp cc'"));
        assert_eq!(model.run("--lp 9 --wt 2"), expected);
    }
}

#[test]
fn version_3_links_as_a_library() {
    let (model, shell) = project(true);
    let expected = Model::build("examples/c/rumour.c", &["-DROOTSIM_API=3"]).run("--mode serial");
    let project = "cmake_minimum_required(VERSION 3.12)\nproject(rumour C)\nfind_package(Rewarp REQUIRED)\n\
                   add_executable(model rumour.c)\ntarget_link_libraries(model Rewarp::rootsim)\n";
    fs::write(model.path("CMakeLists.txt"), project).unwrap();
    for (tool, script) in [
        ("gcc", "rewarp cc -DROOTSIM_API=3 rumour.c -lrscore -lrsrng -lm -o model"),
        ("pkg-config", "eval cc -O2 rumour.c $(pkg-config --cflags --libs rewarp) -o model"),
        ("cmake", "cmake -B build .; cmake --build build; mv build/model ."),
    ] {
        if has_tool(tool) {
            succeed(&mut shell(&format!("rm -f model; {script}")));
            assert_eq!(model.run("--threads 2"), expected, "{tool}");
        }
    }
}

#[test]
fn what_cannot_be_built_gets_a_clear_error() {
    let (model, shell) = project(false);
    let wide = "__attribute__((target(\"avx\"))) void wide(double __attribute__((vector_size(32))) *v) { *v += *v; }";
    fs::write(model.path("wide.c"), wide).unwrap();
    for (script, why) in [
        ("rewarp cc -c wide.c", "`wide` has AVX instructions, which cannot be watched"),
        ("rewarp cc absent.c", "absent.c: No such file"),
        ("REWARP_CC=absent rewarp cc clinics.c", "cannot run absent"),
        ("cp 'my tools/bin/rewarp' .; ./rewarp cc clinics.c", "has no librewarp_c.a"),
    ] {
        let output = shell(script).output().unwrap();
        let message = String::from_utf8_lossy(&output.stderr);
        assert!(!output.status.success() && message.contains(why), "{script}: {message}");
    }
}

#[test]
fn a_c_model_gets_a_page_and_is_refused_an_experiment() {
    let model = Model::build("examples/c/clinics.c", &[]);
    assert_eq!(model.run("--lp 9 --wt 2 --report page.html"), model.run("--lp 9 --serial"));
    assert!(fs::read_to_string(model.path("page.html")).unwrap().contains("Load per worker"));
    for (flags, why) in [
        ("--replications 2", "only one run"),
        ("--sweep end=1,2", "only one run"),
        ("--samples -", "no results"),
    ] {
        let answer = model.run(&format!("--lp 9 {flags}"));
        assert!(answer.status == Some(2) && answer.report.contains(why), "{answer:?}");
    }
}
