//! Files that a model reads and writes, through rollbacks and snapshots.

use std::fs;

use crate::harness::Model;

fn model(flags: &[&str]) -> Model {
    let model = Model::build("streams.c", flags);
    fs::write(model.path("numbers"), (1..=12).map(|number| format!("{number}\r\n")).collect::<String>())
        .unwrap();
    model
}

#[test]
fn positions_roll_back_and_callbacks_come_in_event_order() {
    let model = model(&[]);
    let answer = model.answer("--end 30");
    assert!(
        [" has -1 and ", " and 3\r\n", "has committed ", "then "]
            .iter()
            .all(|part| answer.output.contains(part)),
        "{answer:?}"
    );
    let check = model.run("check --end 30");
    assert!(check.output.starts_with("passed"), "{check:?}");
}

#[test]
fn a_resumed_run_reads_on_and_cuts_its_files_back() {
    let model = model(&[]);
    let files = || ["journal", "log"].map(|name| fs::read_to_string(model.path(name)).unwrap());
    let (whole, expected) = (model.run("--end 30 --mode serial").output, files());
    model.run("--end 10 --threads 2 --mode optimistic --snapshot saved");
    for flags in ["--end 40 --mode serial", "--end 20", "--end 30 --threads 3 --adversary 1"] {
        let resumed = model.run(&format!("--resume saved {flags}"));
        assert!(
            resumed.status == Some(0) && (!flags.contains("30") || whole.ends_with(&resumed.output)),
            "{resumed:?}"
        );
    }
    assert_eq!(files(), expected);
}

#[test]
fn a_resume_is_refused_if_a_file_or_the_program_has_changed_and_nothing_is_lost() {
    let model = model(&[]);
    model.run("--end 10 --snapshot saved");
    let (read, refusal) =
        (|name| fs::read(model.path(name)).unwrap(), || model.run("--resume saved --end 20"));
    let journal = read("journal");
    for (name, why) in
        [("numbers", "read numbers, which has changed"), ("journal", "wrote journal, which no longer starts")]
    {
        let before = read(name);
        fs::write(model.path(name), [&before[..8], b"0", &before[8..]].concat()).unwrap();
        let answer = refusal();
        assert!(answer.status == Some(2) && answer.report.contains(why), "{answer:?}");
        assert_eq!(read("journal").len(), journal.len() + usize::from(name == "journal"));
        fs::write(model.path(name), before).unwrap();
    }
    assert_eq!(refusal().status, Some(0));

    let [first, rebuilt, other] = [("chain.c", "-O2"), ("chain.c", "-O0"), ("table.c", "-O2")]
        .map(|(name, level)| Model::build(name, &[level]));
    first.run("--lp 6 --end 5 --snapshot saved");
    let flags = format!("--resume {} --end 9", first.path("saved").display());
    assert_eq!(rebuilt.run(&flags), first.run(&flags));
    assert!(other.run(&flags).report.contains("is of another program"));
}
