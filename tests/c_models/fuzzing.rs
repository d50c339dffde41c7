//! A damaged file is either still a good one, or gets an error. `FUZZ_CASES=100000` makes a soak test of it.

use std::fs;

use rewarp_testing::{mutations, time_limit};

use crate::harness::{Model, rewarp};

#[test]
fn argument_files_of_ross() {
    let (model, mut refused) = (Model::build("ross.c", &["-O0"]), 0);
    let file = b"# A comment\r\n--label=x --loud=1 # Another\n\t--synch=1 --batch=2\n--extramem=9 --end=5\n";
    for bytes in mutations(file, 60) {
        fs::write(model.path("flags"), &bytes).unwrap();
        let answer = model.run("--args-file=flags --end=1 --mode serial");
        let is_refused = answer.status == Some(2) && answer.report.starts_with("error: ");
        assert!(answer.status == Some(0) || is_refused, "{answer:?} for {}", bytes.escape_ascii());
        refused += usize::from(is_refused);
    }
    assert!(refused > 0);
}

/// The compiler only preprocesses, since what follows has nothing to do with the file.
#[test]
fn response_files_of_the_compiler() {
    let (folder, mut refused) = (tempfile::tempdir().unwrap(), 0);
    let write = |name, bytes: &[u8]| fs::write(folder.path().join(name), bytes).unwrap();
    write("my model.c", b"int number = NUMBER;\n");
    write("more", b"-DNUMBER=1\n");
    for bytes in
        mutations(b"\xef\xbb\xbf-O1\r\n'my model.c' -DNAME=\\\"a\\ b\\\" \"-Wall\" @more --no-sharing\n", 30)
    {
        let _limit = time_limit();
        write("flags", &bytes);
        let output = rewarp().args(["cc", "-E", "@flags"]).current_dir(&folder).output().unwrap();
        let (status, message) = (output.status.code(), String::from_utf8_lossy(&output.stderr));
        let is_refused = matches!(status, Some(1 | 2)) && message.contains("error: ");
        assert!(status == Some(0) || is_refused, "{status:?} {message} for {}", bytes.escape_ascii());
        refused += usize::from(is_refused);
    }
    assert!(refused > 0);
}

#[test]
fn snapshots_of_c_models() {
    let model = Model::build("chain.c", &["-O0"]);
    model.run("--lp 3 --end 3 --serial --snapshot saved");
    let snapshot = fs::read(model.path("saved")).unwrap();
    for bytes in mutations(&snapshot, 40) {
        fs::write(model.path("damaged"), &bytes).unwrap();
        let answer = model.run("--resume damaged --end 4 --serial");
        let is_refused = answer.status == Some(2) && answer.report.starts_with("error: ");
        let is_whole = answer.status == Some(0) && bytes.starts_with(&snapshot);
        assert!(is_whole || is_refused, "{answer:?} for {}", bytes.escape_ascii());
    }
}
