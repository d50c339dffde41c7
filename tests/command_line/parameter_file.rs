//! `--parameters FILE`

use std::fs;

use tempfile::TempDir;

use crate::{json, refusal};

fn file(bytes: impl AsRef<[u8]>) -> (TempDir, String) {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("study.toml");
    fs::write(&path, bytes).unwrap();
    (folder, format!("--parameters {}", path.display()))
}

#[test]
fn a_file_sets_any_flag_however_it_was_saved_and_the_command_line_wins() {
    let text = "# Zürich\ncells = 1_0\nresidence = inf\nfading_period = 2.5e0\nform = 'shared'\nend = 1e1\nseed = 0x10\npin = false\n";
    let flags = "pcs --cells 10 --residence inf --fading-period 2.5 --form shared --end 10";
    let utf_16: Vec<_> = format!("\u{feff}{text}").encode_utf16().flat_map(u16::to_le_bytes).collect();
    let windows: Vec<_> = text.replace('\n', "\r\n").chars().map(|letter| letter as u8).collect();
    for bytes in [text.into(), format!("\u{feff}{text}").into(), utf_16, windows] {
        let (_folder, file) = file(bytes);
        assert_eq!(json(&format!("pcs {file}"))["digest"], json(&format!("{flags} --seed 16"))["digest"]);
        assert_eq!(
            json(&format!("pcs --seed 2 {file}"))["digest"],
            json(&format!("{flags} --seed 2"))["digest"]
        );
    }
}

#[test]
fn a_file_holds_sweeps_and_paths_that_start_from_its_folder() {
    let (folder, file) =
        file("end = 2\nthrowers = 3\nreplications = 2\ncsv = 'out.csv'\n[sweep]\ndarts = [1, 2]\n");
    for (more, same) in [
        ("", "--throwers 3 --sweep darts=1,2"),
        ("--darts 5", "--throwers 3 --darts 5"),
        ("--sweep throwers=1,2 --sweep darts=7", "--sweep throwers=1,2 --sweep darts=7"),
    ] {
        assert_eq!(
            json(&format!("pi {file} {more}"))["results"],
            json(&format!("pi --end 2 --replications 2 {same}"))["results"]
        );
    }
    assert!(folder.path().join("out.csv").exists());
}

#[test]
fn a_fault_in_a_file_has_its_line() {
    for (text, why) in [
        ("\n\narival = 1", "study.toml:3: there is no flag \"arival\"; did you mean \"arrival\"?"),
        ("Cells = 1", "did you mean \"cells\"?"),
        ("end = 1\ncells = 1.5", "study.toml:2: cells cannot be \"1.5\""),
        ("form = 'none'", "expected one of local, messages"),
        ("cells = [1, 2]", "takes one value"),
        ("pin = 1", "pin must be true or false"),
        ("end = 1\narrival = 0,5", "study.toml:2: "),
        ("warm_up = 1\nwarm-up = 2", "warm-up is set twice"),
        ("[pcs]\ncells = 1", "the only table is [sweep]"),
        ("[sweep]\ncells = []", "study.toml:2: a value is missing"),
        ("parameters = 'study.toml'", "cannot name another"),
        ("csv = 'study.toml'", "would overwrite"),
        ("\0\0\0\0", "not text"),
    ] {
        let (_folder, file) = file(text);
        let message = refusal(&format!("run pcs {file}"));
        assert!(message.contains(why), "{text}: {message}");
    }
}
