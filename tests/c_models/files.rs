//! The files of C models, and their names.

use std::ffi::OsStr;
use std::os::unix::ffi::OsStrExt;
use std::process::Command;

use rewarp_testing::{build_faults, time_limit};

use crate::harness::{Model, rewarp, succeed};

#[test]
fn an_error_at_sync_or_close_of_a_handlers_file_fails_the_run() {
    let (model, _limit) = (Model::build("heap.c", &[]), time_limit());
    let faults = build_faults(model.folder.path());
    for fault in ["FAIL_CLOSE", "FAIL_SYNC"] {
        let mut command = Command::new(model.path("model"));
        command.args(["--lp", "4", "--end", "9"]).env("LD_PRELOAD", &faults).env(fault, "journal");
        let output = command.current_dir(&model.folder).output().unwrap();
        let message = String::from_utf8_lossy(&output.stderr);
        assert!(
            output.status.code() == Some(1) && message.contains("cannot write journal: Disk quota"),
            "{message}"
        );
    }
}

#[test]
fn an_install_that_cannot_sync_keeps_the_earlier_program() {
    let (mut install, folder, _limit) = (rewarp(), tempfile::tempdir().unwrap(), time_limit());
    let program = folder.path().join("bin/rewarp");
    std::fs::create_dir(folder.path().join("bin"))
        .and_then(|()| std::fs::write(&program, "earlier"))
        .unwrap();
    install
        .arg("install")
        .arg(folder.path())
        .env("LD_PRELOAD", build_faults(folder.path()))
        .env("FAIL_SYNC", "rewarp.partial");
    let output = install.output().unwrap();
    assert!(!output.status.success() && String::from_utf8_lossy(&output.stderr).contains("quota"));
    assert_eq!(std::fs::read_to_string(program).unwrap(), "earlier");
}

#[test]
fn flags_may_name_any_path_in_either_version() {
    let model = Model::build("examples/c/rumour.c", &["-DROOTSIM_API=3"]);
    let flags = b"--end 1 --output='a b\xe9' --trace \"c \\\"d'\" --snapshot e\\ f";
    succeed(
        Command::new(model.path("model"))
            .env("REWARP_FLAGS", OsStr::from_bytes(flags))
            .current_dir(&model.folder),
    );
    for name in [&b"a b\xe9"[..], b"c \"d'", b"e f"] {
        assert!(model.folder.path().join(OsStr::from_bytes(name)).metadata().unwrap().len() > 0);
    }
    let unclosed = model.run("--output 'a");
    assert!(unclosed.status == Some(2) && unclosed.report.contains("quote that is not closed"));

    let model = Model::build("chain.c", &[]);
    let flags = [&b"--lp=2"[..], b"--end=3", b"--output=\xe9", b"--trace", b"\xe8"].map(OsStr::from_bytes);
    succeed(Command::new(model.path("model")).args(flags).current_dir(&model.folder));
    assert!(
        [b"\xe9", b"\xe8"].iter().all(|name| model.folder.path().join(OsStr::from_bytes(*name)).exists())
    );
}
