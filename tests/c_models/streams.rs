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

/// The C library keeps all streams in one list, which `exit` walks. A stale link in it can make that endless.
#[test]
fn a_program_exits_after_its_threads_have_opened_and_closed_files_side_by_side() {
    let model = Model::of_text(
        r#"#include <ROOT-Sim.h>
           #include <stdio.h>
           #include <stdlib.h>
           void ProcessEvent(unsigned me, simtime_t now, unsigned type, const void *content, unsigned size, void *state) {
               for (int round = 0; round < 20; round++) {
                   FILE *first = fopen("input", "r"), *second = fopen("input", "r");
                   if (!first || !second || (round == 0 && getc(first) != 'a'))
                       abort();
                   fclose(second), fclose(first);
               }
               ScheduleNewEvent(me, now + 1, 1, NULL, 0);
           }
           bool OnGVT(unsigned me, const void *state) { return false; }"#,
    );
    fs::write(model.path("input"), "abc").unwrap();
    let [serial, parallel] = ["--mode serial", "--mode optimistic --threads 2 --no-balance"]
        .map(|flags| model.run(&format!("--lp 2 --end 2000 {flags}")));
    assert_eq!(serial.status, Some(0), "{serial:?}");
    assert_eq!(parallel, serial);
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

/// A model for version 3 whose `main` and events do these things, and then hand the time to a callback.
fn with_code(main: &str, event: &str, callback: &str) -> Model {
    Model::of_text(&format!(
        "#include <ROOT-Sim/random.h>
         #include <time.h>
         #include <unistd.h>
         FILE *file;
         struct {{ short of_events, of_callback; }} pair;
         static void process(lp_id_t me, simtime_t now, unsigned type, const void *content, unsigned size, void *rng) {{
             if (type == LP_FINI) return;
             if (type == LP_INIT) SetState(rng = rs_malloc(sizeof(struct rng_t))), initialize_stream(me, rng);
             else {{ {event}; ScheduleOutput(0, &now, sizeof now); }}
             ScheduleNewEvent(RandomRange(rng, 0, 3), now + Poisson(rng), 1, NULL, 0);
         }}
         static void commit(lp_id_t me, unsigned type, const void *content, unsigned size) {{ double now = *(double *)content; {callback}; }}
         static bool never(lp_id_t me, const void *state) {{ return false; }}
         int main(void) {{
             {main};
             RootsimInit(&(struct simulation_configuration){{.lps = 4, .dispatcher = process, .committed = never, .output_callback = commit}});
             int status = RootsimRun();
             printf(\"%d %d\", pair.of_events, pair.of_callback);
             return status;
         }}"
    ))
}

#[test]
fn a_file_is_cut_back_however_it_was_opened_and_written() {
    let (append, write) = (
        r#"FILE *own = fopen("journal", "a"); fprintf(own, "%f\n", now); fclose(own)"#,
        r#"fprintf(file, "%f\n", now)"#,
    );
    let open =
        |mode| format!(r#"file = fopen("journal", "{mode}"); fprintf(file, "process %d\n", getpid())"#);
    for (main, event, callback) in [
        (&*(open("w") + "; fclose(file)"), append, ""),
        (&open("w"), "", write),
        (&(open("w") + "; fclose(file)"), "", append),
        (&open("w+"), write, ""),
        (r#"freopen("journal", "w", stdout); puts("first")"#, r#"printf("%f\n", now)"#, ""),
    ] {
        let model = with_code(main, event, callback);
        let lines =
            |flags| model.run(flags).journal.unwrap().lines().skip(1).map(String::from).collect::<Vec<_>>();
        let whole = lines("--end 30 --mode serial");
        lines("--end 20 --snapshot saved --snapshot-every 3");
        lines("--resume saved --end 40");
        assert!(whole.len() > 80 && lines("--resume saved --end 30") == whole, "{main}; {event}; {callback}");
    }
}

#[test]
fn a_stream_of_mains_is_read_in_order_by_any_function_even_if_its_file_has_gone() {
    let main = r#"char name[32]; sprintf(name, "%d", getpid()); file = fopen(name, "w"); fputs("abcdefghijklmnopqrstuvwxyz", file);
                  fclose(file); file = fopen(name, "r"); fgetc(file); unlink(name)"#;
    let event = "int next = getc_unlocked(file); putchar_unlocked(feof_unlocked(file) ? '.' : next); if (next > 'Z') ungetc(next - 32, file)";
    let output = with_code(main, event, "").answer("--end 20").output;
    assert!(output.contains("bBcC") && output.contains("zZ..."), "{output}");
}

#[test]
fn a_stream_of_mains_keeps_its_pushed_back_byte_and_its_end_when_lps_are_built_again() {
    let open = r#"char name[32]; sprintf(name, "%d", getpid()); file = fopen(name, "w"); fputs("ab", file);
                  fclose(file); file = fopen(name, "r"); getc(file)"#;
    let event = r#"if (!pair.of_events) { int at_end = feof(file); printf("%d %d,", at_end, getc(file)); pair.of_events = 1; }"#;
    for (then, expected) in [("ungetc('7', file)", "0 55,1 0"), ("getc(file); getc(file)", "1 -1,1 0")] {
        assert_eq!(with_code(&format!("{open}; {then}"), event, "").answer("--end 20").output, expected);
    }
}

#[test]
fn a_callbacks_global_may_lie_next_to_an_events() {
    let model = with_code("", "pair.of_events = pair.of_events * 3 + me", "pair.of_callback++");
    let output = model.answer("--end 100").output;
    assert!(output.ends_with(" 385"), "{output}");
}
