//! A file of a model's own, as `logic --vcd` writes one.

use std::fs;

use crate::{refusal, rewarp, text};

const MODEL: &str = "logic --multiplier 4 --cycles 20";

/// Runs `logic`, and gives the lines that it prints.
fn printed(arguments: &str) -> String {
    let output = rewarp(&format!("run {arguments} --json"));
    assert!(output.status.success(), "{arguments}: {}", text(&output.stderr));
    text(&output.stderr).into()
}

#[test]
fn outputs_and_waveforms_are_the_same_in_every_mode() {
    let file = tempfile::NamedTempFile::new().unwrap();
    let run = |flags: &str| {
        (
            printed(&format!("{MODEL} --vcd {} {flags}", file.path().display())),
            fs::read_to_string(&file).unwrap(),
        )
    };
    let serial = run("--mode serial");
    assert!(serial.0.lines().count() == 20 && serial.1.starts_with("$timescale") && serial.1.len() > 5000);
    for mode in
        ["optimistic", "conservative", "mixed", "auto --adversary 1", "optimistic --adversary 2 --ranks 2"]
    {
        assert!(run(&format!("--threads 3 --mode {mode}")) == serial, "{mode}");
    }
}

#[test]
fn a_resumed_run_remembers_the_file_and_cuts_it_back() {
    let folder = tempfile::tempdir().unwrap();
    let [vcd, snapshot] = ["vcd", "snapshot"].map(|name| folder.path().join(name).display().to_string());
    let (lines, waveforms) = (printed(&format!("{MODEL} --vcd {vcd}")), fs::read(&vcd).unwrap());
    let first = printed(&format!("{MODEL} --vcd {vcd} --end 150 --snapshot {snapshot}"));
    assert!(fs::read(&vcd).unwrap().len() < waveforms.len());
    // The second time, the file is longer than it was at the snapshot.
    for mode in ["serial", "optimistic --threads 2"] {
        let rest = printed(&format!("logic --resume {snapshot} --end inf --mode {mode}"));
        assert!(format!("{first}{rest}") == lines && fs::read(&vcd).unwrap() == waveforms, "{mode}");
    }
}

#[test]
fn the_file_may_not_be_an_input_or_another_output() {
    let (folder, netlist) = (tempfile::tempdir().unwrap(), "INPUT(a)\nOUTPUT(a)\n");
    let paths = ["kept", "new"].map(|name| folder.path().join(name));
    let [kept, new] = paths.each_ref().map(|path| path.display());
    fs::write(&paths[0], netlist).unwrap();
    for (flags, expected) in [
        (format!("--netlist {kept} --vcd {kept}"), "would overwrite"),
        (format!("--vectors {kept} --vcd {}/./kept", folder.path().display()), "would overwrite"),
        (format!("--output {new} --vcd {new}"), "would overwrite"),
        (format!("--snapshot {new} --vcd {new}.partial"), "would overwrite"),
        (format!("--vcd {kept} --replications 2"), "replications and sweeps would all share"),
        (format!("--vcd {kept} --trace {new}/missing"), "--trace"),
        (format!("--vcd {kept} --netlist {new}"), "No such file"),
        (format!("--vcd {new}/missing"), "the model's file"),
        ("--vcd -".into(), "--vcd needs a file of its own"),
    ] {
        let message = refusal(&format!("run logic {flags}"));
        assert!(message.contains(expected), "{flags}: {message}");
        assert_eq!((fs::read_to_string(&paths[0]).unwrap().as_str(), paths[1].exists()), (netlist, false));
    }
    assert!(rewarp(&format!("check {MODEL} --check-events 500 --vcd {kept}")).status.success());
    assert_eq!(fs::read_to_string(&paths[0]).unwrap(), netlist);
}

#[cfg(target_os = "linux")]
#[test]
fn a_full_disk_fails_the_run() {
    let output = rewarp(&format!("run {MODEL} --vcd /dev/full"));
    assert!(output.status.code() == Some(1) && text(&output.stderr).contains("No space left"));
}
