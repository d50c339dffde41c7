//! Nothing that a model does gets past the runtime in silence.

use std::fs;
use std::process::Command;

use crate::harness::{Model, source, succeed};

const SIZE: &str = "--lp 6 --end 20";

#[test]
fn thread_locals_errno_locks_and_the_librarys_own_states_give_the_serial_answer() {
    let builds = [&["-O0"][..], &["-O2"], &["-O2", "-fPIC", "-fno-plt", "--pipe"]];
    let answers = builds.map(|flags| Model::build("escapes.c", flags).answer(SIZE));
    assert!(answers.iter().all(|answer| *answer == answers[0]));
    let output = &answers[0].output;
    assert!(
        ["errno 0 then 34", "errno 0 then 0", " 5 b "].iter().all(|part| output.contains(part)),
        "{output}"
    );
    assert!(output.lines().all(|line| line.contains("errno 0 then")), "{output}");
    let check = Model::build("escapes.c", &[]).run("check --lp 4 --check-events 100").output;
    assert!(check.starts_with("passed") && check.contains("`tickets`"), "{check}");
}

#[test]
fn what_cannot_be_watched_makes_the_run_serial_and_says_why() {
    let model = Model::build("escapes.c", &[]);
    for (way, deed) in [
        (1, "handed `letters` to `swab`"),
        (2, "handed memory of LP "),
        (3, "handed `first` to inline assembly"),
        (4, "called `hcreate`"),
        (7, "called `remove`"),
        (8, "called `fesetround`"),
        (10, "changed memory from a library or from `mmap`"),
        (11, "changed memory from a library or from `mmap`"),
        (12, "handed a library's memory to `swab`"),
        (13, "changed a library's variable `opterr`"),
        (14, "handed a standard stream to `fwide`"),
        (15, "called `l64a`"),
    ] {
        model.answer_with_note(&format!("{SIZE} --way {way}"), &format!("since an event {deed}"));
    }
    assert_eq!(
        model.answer_with_note(&format!("{SIZE} --way 9"), "`rename`").journal.as_deref(),
        Some("whole")
    );
    // The LP's own memory may be handed to anything.
    model.answer(&format!("{SIZE} --way 5"));
    // The C library would look for a block's size in front of it.
    model.answer(&format!("{SIZE} --way 16"));
}

#[test]
fn a_check_names_a_variable_that_unwatched_code_changes() {
    let folder = tempfile::tempdir().unwrap();
    let [code, object] = ["plain.c", "plain.o"].map(|name| folder.path().join(name));
    fs::write(&code, "extern double signal; void count_unwatched(void) { signal = 1; }").unwrap();
    succeed(Command::new("cc").arg("-c").arg(code).arg("-o").arg(&object));
    let check =
        Model::build("escapes.c", &[object.to_str().unwrap()]).run("check --lp 4 --way 6 --check-events 100");
    assert!(check.output.contains("code that is not watched changes `signal`"), "{check:?}");

    let check = Model::build("globals.c", &["--no-sharing"]).run("check --lp 4");
    let says = |part| check.report.contains(part);
    assert!(check.status == Some(1) && says("not watched has changed `calls`") && !says("Arc<"), "{check:?}");
}

#[test]
fn a_file_of_arguments_cannot_skip_the_instrumentation() {
    let file = tempfile::NamedTempFile::new().unwrap();
    fs::write(&file, "-pipe '-O1'\r\n").unwrap();
    Model::build("globals.c", &[&format!("@{}", file.path().display())]).answer("--lp 5 --end 10");
    let assembly =
        succeed(crate::harness::rewarp().args(["cc", "-S", "-o", "-"]).arg(source("globals.c"))).stdout;
    assert!(String::from_utf8_lossy(&assembly).contains("rewarp_probe"));
}

#[test]
fn the_digest_tells_numbers_from_pointers_to_libraries() {
    let model = Model::of_text(
        "void ProcessEvent(unsigned me, simtime_t now, int type, void *content, unsigned size, void **state) {
             if (type == INIT) {
                 SetState(state = malloc(4 * sizeof *state));
                 state[0] = (void *)strtoul(getenv(\"WORD\"), NULL, 0), state[1] = stdout, state[2] = getenv(\"WORD\"), state[3] = &now;
             }
             ScheduleNewEvent((me + 1) % n_prc_tot, now + 1, 1, NULL, 0);
         }",
    );
    let digest = |word: &str, script: &str| {
        let mut shell = Command::new("sh");
        let report = succeed(shell.args(["-ec", script]).env("WORD", word).current_dir(&model.folder)).stderr;
        String::from_utf8(report).unwrap().rsplit_once("digest").unwrap().1.to_owned()
    };
    let plain = "./model --lp 4 --end 4";
    let words =
        ["1", "100000000000000", "100000000000001", "0x7e0000000000", "0x7e0000000008", "0x150000000000"];
    let digests: std::collections::BTreeSet<_> = words.iter().map(|word| digest(word, plain)).collect();
    assert_eq!(digests.len(), words.len());
    for script in [
        "ulimit -s $(ulimit -H -s); ./model --lp 4 --end 4 --wt 2",
        "./model --lp 4 --end 2 --snapshot saved 2>&-; ./model --resume saved --end 4",
    ] {
        assert_eq!(digest("1", script), digest("1", plain), "{script}");
    }
}

#[test]
fn an_overrun_that_the_stack_protector_finds_is_a_fault_only_if_it_commits() {
    let code = "static __attribute__((noinline)) void fill(unsigned length) { volatile char bytes[16]; while (length--) bytes[length] = 1; }
         void ProcessEvent(unsigned me, simtime_t now, int type, void *content, unsigned size, unsigned *length) {
             if (type == INIT) SetState(length = malloc(sizeof *length)), *length = 40;
             if (type == 2) *length = 8;
             else if (me == 0) ScheduleNewEvent(1, now + (now < 50 ? 0.5 : 2), 2, NULL, 0);
             else if (type == 1) fill(*length), *length = 40;
             if (type != 2) ScheduleNewEvent(me, now + 1, 1, NULL, 0);
         }";
    let model = Model::of_text_with(code, &["-fstack-protector-strong"]);
    model.answer("--lp 2 --end 40");
    assert!(model.everywhere("--lp 2 --end 60").0.report.contains("it overran a local array"));
}

#[test]
fn an_overrun_of_the_last_global_is_a_fault_before_it_reaches_the_runtime() {
    let code = "char last[8] START, *volatile start = last;
         void ProcessEvent(unsigned me, simtime_t now, int type, void *content, unsigned size, void *state) {
             if (me == 0 && type != INIT) start[(int)now * 512] = 1;
             ScheduleNewEvent(me, now + 1, 1, NULL, 0);
         }";
    for start in ["-DSTART=", "-DSTART=={1}"] {
        let (answer, _) = Model::of_text_with(code, &[start]).everywhere("--lp 2 --end 10");
        assert!(answer.status == Some(1) && answer.report.contains("a segmentation fault"), "{answer:?}");
    }
}
