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
        shell.env("XDG_CACHE_HOME", folder.join("cache"));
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
    // Only a language such as `c-header` asks for a precompiled header.
    succeed(&mut shell("rewarp cc clinics.o -o no-header; ./no-header --lp 9 --serial"));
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
        ("rewarp cc -shared -fPIC clinics.c", "cannot be a shared library"),
        (
            "cp 'my tools/bin/rewarp' .; XDG_CACHE_HOME=$PWD/wide.c ./rewarp cc clinics.c",
            "XDG_CACHE_HOME can name another place",
        ),
    ] {
        let output = shell(script).output().unwrap();
        let message = String::from_utf8_lossy(&output.stderr);
        assert!(!output.status.success() && message.contains(why), "{script}: {message}");
    }
}

#[test]
fn a_c_model_gets_a_page() {
    let model = Model::build("examples/c/clinics.c", &[]);
    assert_eq!(model.run("--lp 9 --wt 2 --report page.html"), model.run("--lp 9 --serial"));
    assert!(fs::read_to_string(model.path("page.html")).unwrap().contains("Load per worker"));
}

#[test]
fn a_project_that_looks_for_root_sim_by_its_names_is_watched() {
    let (model, shell) = project(true);
    let project = "cmake_minimum_required(VERSION 3.18)\nproject(rumour C CXX)\nfind_path(INCLUDE ROOT-Sim.h REQUIRED)\n\
                   find_library(CORE rscore REQUIRED)\nfind_library(RNG rsrng REQUIRED)\nfind_library(TOPOLOGY rstopology REQUIRED)\n\
                   include_directories(${INCLUDE})\nadd_library(part STATIC part.cpp)\nadd_executable(model rumour.c)\n\
                   target_link_libraries(model part ${CORE} ${RNG} ${TOPOLOGY} m pthread)\n";
    fs::write(model.path("CMakeLists.txt"), project).unwrap();
    fs::write(model.path("part.cpp"), "int *part = new int;").unwrap();
    if has_tool("cmake") {
        let build = "unset CC CXX; cmake -B build -DCMAKE_PREFIX_PATH=\"$(rewarp cc --print-prefix)\"; cmake --build build; mv build/model .";
        succeed(&mut shell(build));
        assert!(model.run("check --check-events 100").output.contains("sharing: none"));
        let plain = shell(
            "CC=gcc cmake -B plain -DCMAKE_PREFIX_PATH=\"$PWD/my tools/lib/rewarp\"; cmake --build plain",
        )
        .output()
        .unwrap();
        assert!(String::from_utf8_lossy(&plain.stderr).contains("needs Rewarp's compiler"));
    }
}

#[test]
fn a_compiler_may_have_a_launcher_and_clang_is_refused_unless_nothing_is_watched() {
    let (model, shell) = project(false);
    let expected = Model::build("examples/c/clinics.c", &[]).run("--lp 9 --serial");
    for (tool, script) in [
        (
            "ccache",
            "export CCACHE_DIR=$PWD/cache REWARP_CC='ccache gcc'; rewarp cc -c clinics.c; rewarp cc clinics.o -o model",
        ),
        (
            "clang",
            "REWARP_CC=clang rewarp cc clinics.c 2>&1 | grep 'is not gcc'; REWARP_CC=clang rewarp cc --no-sharing clinics.c -o model",
        ),
        (
            "gcc",
            "echo 'int f(void);' > f.h; rewarp cc f.h; test -f f.h.gch; rewarp cc clinics.c f.h -o model",
        ),
        ("gcc", "rewarp cc -save-temps -xc - -o model < clinics.c"),
    ] {
        if has_tool(tool) {
            succeed(&mut shell(&format!("rm -f model; {script}")));
            assert_eq!(model.run("--lp 9 --wt 2"), expected, "{tool}");
        }
    }
}
