//! Globals, and pointers into other LPs.

use crate::harness::Model;

/// The serial run does not depend on the probes, and the build with none shows that they change nothing.
fn agree_at_every_level(source: &str, flags: &str) -> String {
    let [first, second] = ["-O0", "-O2"].map(|level| Model::build(source, &[level]).answer(flags));
    assert_eq!(first, second);
    for build in [["-O3", "-g"], ["-Os", "-fPIC"]] {
        assert_eq!(Model::build(source, &build).run(&format!("{flags} --wt 3 --adversary 7")), first);
    }
    first.output
}

#[test]
fn globals_hold_what_they_would_in_a_serial_run() {
    let output = agree_at_every_level("globals.c", "--lp 10");
    assert!(output.starts_with("10 LPs\n") && output.lines().count() > 15);
    assert_eq!(Model::build("globals.c", &["--no-sharing"]).run("--lp 10 --serial").output, output);
    assert_ne!(
        Model::build("globals.c", &[]).run("--lp 10 --adversary 1 --no-sharing --end 50").output,
        output
    );
}

#[test]
fn a_table_that_has_long_been_only_read_can_still_be_written() {
    let output = agree_at_every_level("table.c", "--lp 6 --end 20");
    assert!(output.starts_with("0\n") && !output.ends_with("\n0\n"), "{output}");
    assert_eq!(Model::build("table.c", &["-DIN_PROBES_REGISTER"]).answer("--lp 6 --end 20").output, output);
}

#[test]
fn lists_can_be_edited_across_lps() {
    assert!(agree_at_every_level("lists.c", "--lp 6 --end 50").lines().count() > 30);
}

#[test]
fn the_example_of_robots_reports_the_same_in_every_mode() {
    let answer = Model::build("examples/c/robots.c", &[]).answer("--lp 40 --robots 4");
    assert_eq!(answer.output.matches(" knows all at ").count(), 4, "{}", answer.output);
    assert!(!answer.output.contains(" 0 meetings"), "{}", answer.output);
}

#[test]
fn a_check_says_what_a_model_shares() {
    let check = |source, flags: &[&str]| {
        let answer = Model::build(source, flags).run("check --lp 4 --check-events 300");
        assert!(answer.output.starts_with("passed"), "{answer:?}");
        answer
            .output
            .lines()
            .filter(|line| line.starts_with("sharing"))
            .map(|line| format!("{line}\n"))
            .collect::<String>()
    };
    assert_eq!(
        check("globals.c", &[]),
        "sharing: events write the globals `calls`, `cursor`, `grid`, `hash`, `ranking`, `story`, `tally`, `total`, \
         in memory allocated before the run\n"
    );
    let lists = check("lists.c", &[]);
    assert!(
        lists.starts_with("sharing: through pointers, LP ") && lists.ends_with(" writes LP 3\n"),
        "{lists}"
    );
    assert!(check("examples/c/clinics.c", &[]).starts_with("sharing: none"));
    assert!(check("examples/c/clinics.c", &["--no-sharing"]).starts_with("sharing: not watched"));
}

#[test]
fn a_large_table_from_main_may_change_in_any_epoch() {
    let model = Model::of_text(
        "static unsigned long *table, sum;
        __attribute__((constructor)) static void start(void) { table = calloc(3 << 20, sizeof *table); }
        void ProcessEvent(unsigned me, simtime_t now, int type, void *content, unsigned size, void *state) {
            unsigned long *word = &table[me % 4 * 700000];
            if (type == INIT) SetState(malloc(1)); else *word = *word * 31 + me, sum += *word;
            if (me == 0 && type != INIT) printf(\"%lx\\n\", *word);
            ScheduleNewEvent(me, now + Expent(1), 1, NULL, 0);
        }",
    );
    let serial = model.run("--lp 8 --end 60 --serial");
    for flags in
        ["--wt 2", "--mode auto --threads 3 --adversary 1", "--mode auto --threads 2 --adversary 2 --ranks 2"]
    {
        assert_eq!(model.run(&format!("--lp 8 --end 60 {flags}")), serial, "{flags}");
    }
}

#[test]
fn a_model_that_reaches_its_globals_only_through_the_library_is_watched() {
    let handler = "if (type != LP_FINI) puts(name), snprintf(name, sizeof name, \"LP %d\", (int)me)";
    let model = crate::harness::version_3("char name[32];", "", handler);
    assert!(model.answer("--end 20").output.ends_with("LP 3\nLP 0\nLP 1\nLP 2\n"));
}
