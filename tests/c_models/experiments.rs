//! Statistics, measures, samples, replications and sweeps.

use std::fs;

use serde_json::Value;

use crate::harness::{Model, version_3};

fn tellers() -> Model {
    Model::build("examples/c/tellers.c", &[])
}

fn json(model: &Model, flags: &str) -> Value {
    let answer = model.run(&format!("{flags} --json"));
    let report = answer.output.lines().find_map(|line| serde_json::from_str(line).ok());
    report.unwrap_or_else(|| panic!("{flags}: {answer:?}"))
}

#[test]
fn named_statistics_and_measures_are_the_same_in_every_mode() {
    let model = tellers();
    let report = model.answer("--lp 8 --end 100 --warm-up 10 --measure totals").report;
    assert!(["arrivals", "customers", "wait"].iter().all(|name| report.contains(name)), "{report}");
    // A teller is an M/M/1 queue, whose mean wait at a load of a half is 1.
    let long = json(&model, "--lp 50 --end 5000 --warm-up 50 --load 0.5 --mode conservative --threads 2");
    assert!((long["statistics"]["wait"]["mean"].as_f64().unwrap() - 1.0).abs() < 0.05, "{long}");
    assert!(
        long["events"]["rolled_back"].as_u64() < Some(1000) && long["gvt_rounds"].as_u64() < Some(25_000),
        "{long}"
    );
}

#[test]
fn a_model_with_a_lookahead_may_share_globals_and_borrows_serially() {
    let code = |access: &str| {
        format!(
            "double rewarp_lookahead(void) {{ return 0.5; }}
             long ticket, *boxes[8];
             void ProcessEvent(unsigned me, simtime_t now, int type, void *content, unsigned size, long *own) {{
                 if (type == INIT) SetState(boxes[me] = calloc(1, sizeof *own));
                 else if (now > 5) printf(\"%ld \", *own += {access});
                 ScheduleNewEvent(RandomRange(0, 7), now + 0.5 + Expent(1), 1, NULL, 0);
             }}"
        )
    };
    Model::of_text(&code("++ticket")).answer("--lp 8 --end 40");
    // Only the first of these events does not wait, and the others are safe by the lookahead alone.
    let waits = "({ static volatile int is_set; if (now < 5.01) is_set = 1; while (!is_set) {} 1; })";
    let start = "if (type == INIT) ScheduleNewEvent(me, 5.001 + me * 0.05, 1, NULL, 0);\n ScheduleNewEvent(";
    Model::of_text(&code(waits).replace("ScheduleNewEvent(", start)).answer("--lp 8 --end 9");
    Model::of_text(&code("++*boxes[(me + 4) % 8]"))
        .answer_with_note("--lp 8 --end 40", "in spite of the model's lookahead");
}

#[test]
fn each_run_of_an_experiment_is_the_run_with_its_flags_and_seed() {
    let (model, size) = (tellers(), "--lp 4 --end 50 --measure totals.arrivals");
    let flags = format!("{size} --seed 5 --sweep load=0.4,0.8 --replications 3");
    let study =
        json(&model, &format!("{flags} --csv table --report page --samples samples --journal journal"));
    for (nth, run) in study["runs"].as_array().unwrap().iter().enumerate() {
        let alone = json(&model, &format!("{size} --load {} --seed {}", [0.4, 0.8][nth / 3], 5 + nth % 3));
        assert_eq!(
            ["digest", "results", "statistics"].map(|name| &run[name]),
            ["digest", "results", "statistics"].map(|name| &alone[name])
        );
    }
    assert_eq!(study["results"]["points"][1]["estimates"]["totals.arrivals"]["count"], 3);
    let [table, page, samples] =
        ["table", "page", "samples"].map(|name| fs::read_to_string(model.path(name)).unwrap());
    assert!(
        table.contains("0.8,wait.mean,3,") && samples.contains("0.8,7,25,totals.arrivals,"),
        "{table}{samples}"
    );
    assert!(page.contains("The engine") && page.contains("totals.arrivals"));
    assert_eq!(json(&model, &format!("{flags} --journal journal"))["digest"], study["digest"]);
    if cfg!(feature = "mpi") {
        assert!(
            model.run_on(2, &format!("{flags} --json")).output.contains(study["digest"].as_str().unwrap())
        );
    }

    let refused = model.run("--lp 4 --end 5 --sweep load=1,-1");
    assert!(refused.status == Some(2) && refused.report.contains("--load -1"), "{refused:?}");
}

#[test]
fn version_3_draws_from_each_runs_own_seed() {
    let model = Model::build("examples/c/rumour.c", &[]);
    let study = json(&model, "--end 5 --replications 3 --seed 4");
    for nth in 0..3 {
        assert_eq!(
            study["runs"][nth]["digest"],
            json(&model, &format!("--end 5 --seed {}", 4 + nth))["digest"]
        );
    }
    assert!(model.run("--help").output.contains("REWARP_FLAGS=\"--end 100 --replications 20\" model"));
}

#[test]
fn a_sample_is_the_report_of_a_run_that_ends_there() {
    let (model, size) = (tellers(), "--lp 8 --measure totals");
    let departures = &json(&model, &format!("{size} --end 20"))["results"]["totals"]["departures"];
    let samples = |mode| model.run(&format!("{size} --end 40 --sample-every 10 --samples - {mode}")).output;
    let serial = samples("--serial");
    assert!(serial.contains(&format!("\n20,totals.departures,{departures}")), "{serial}");
    for mode in ["--wt 2", "--threads 2 --adversary 1 --ranks 2"] {
        assert_eq!(samples(mode), serial);
    }
}

#[test]
fn a_global_of_any_type_of_number_can_be_measured() {
    let model = Model::of_text(
        "typedef struct { signed char small; unsigned bits : 3; char *text; struct { float pair[2]; }; } record;
         record records[2]; long double wide; __float128 wider; _Atomic unsigned long large; enum { LOW, HIGH } level; bool flag; char *text; short grid[2][1];
         void ProcessEvent(unsigned me, simtime_t now, int type, void *content, unsigned size, void *state) {
             static volatile int calls;
             records[1] = (record){-3, 1, NULL, {{0.5, 2}}}, wide = -2.25, large = -1, level = HIGH, flag = calls++, wider = 1, grid[1][0] = -7;
         }",
    );
    let expected = serde_json::json!({
        "records": [{"small": 0, "pair": [0.0, 0.0]}, {"small": -3, "pair": [0.5, 2.0]}],
        "wide": -2.25, "large": u64::MAX, "level": 1, "flag": 1, "calls": 2, "grid": [[0], [-7]],
    });
    assert_eq!(
        json(&model, "--lp 2 --measure records,wide,large,level --measure flag,calls,grid")["results"],
        expected
    );
    for (flags, why) in [
        ("--measure text", "is not a number"),
        ("--measure wider", "is not a number"),
        ("--measure absent", "no global of that name"),
        ("--measure wide.part", "no member `part`"),
        ("--end 1 --samples -", "no results"),
    ] {
        let answer = model.run(&format!("--lp 2 {flags}"));
        assert!(answer.status == Some(2) && answer.report.contains(why), "{answer:?}");
    }
}

#[test]
fn a_prediction_names_the_global_that_every_event_waits_for_and_prints_nothing_of_the_models() {
    let model = Model::of_text(
        "unsigned long ticket;
         void ProcessEvent(unsigned me, simtime_t now, int type, void *content, unsigned size, void *state) {
             if (type != INIT) printf(\"drew %lu\\n\", ticket = 3 * ticket + me);
             ScheduleNewEvent(me, now + Expent(1.0), 1, NULL, 0);
         }
         bool OnGVT(unsigned me, void *state) { return false; }",
    );
    let mut command = std::process::Command::new(model.path("model"));
    let output = crate::harness::succeed(
        command.args("predict --lp 16 --end 50 --threads 4 --ranks 1,2 --json".split(' ')),
    );
    let forecast: serde_json::Value = serde_json::from_slice(&output.stdout).unwrap();
    assert_eq!(forecast["hot_variable"]["name"], "ticket");
    assert!(forecast["critical_path_limit"].as_f64().unwrap() < 1.5, "{forecast}");
    assert!(forecast["predictions"][1]["obstacle"].as_str().unwrap().contains("`ticket`"), "{forecast}");
    assert!(!String::from_utf8_lossy(&output.stderr).contains("drew"));
}

#[test]
fn a_branch_takes_other_flags_and_seeds_and_the_model_reacts_once() {
    let model = Model::of_text(
        "#include <rewarp.h>
         enum { TICK = 1, CHANGE };
         REWARP_BRANCH_EVENT(CHANGE);
         static int step = 1;
         long total, reactions, drawn;
         double reacted_at, chance;
         static error_t parse(int key, char *value, struct argp_state *state) {
             return key == 's' ? step = atoi(value), 0 : ARGP_ERR_UNKNOWN;
         }
         static const struct argp_option options[] = {{\"step\", 's', \"N\", 0, \"Step\", 0}, {0}};
         struct argp model_argp = {.options = options, .parser = parse};
         void ProcessEvent(unsigned me, simtime_t now, int type, void *content, unsigned size, long *own) {
             if (type == CHANGE) { reactions++, reacted_at = now; return; }
             if (type == INIT) SetState(calloc(1, sizeof *own)), drawn += RandomRange(0, 1000000);
             else total += step, chance += Random();
             ScheduleNewEvent(me, now + 1, TICK, NULL, 0);
         }",
    );
    let first = json(
        &model,
        "--lp 4 --step 1 --end 5 --measure total,reactions,reacted_at,drawn,chance --snapshot warm",
    );
    let resumed = json(&model, "--resume warm --end 10");
    assert_eq!(json(&model, "--branch warm --end 10")["digest"], resumed["digest"]);
    let study = json(&model, "--branch warm --end 10 --sweep step=1,10 --replications 2");
    for (nth, run) in study["runs"].as_array().unwrap().iter().enumerate() {
        let (results, (step, reactions)) = (&run["results"], [(1, 0), (10, 4)][nth / 2]);
        assert_eq!([&results["total"], &results["reactions"]], [16 + 20 * step, reactions]);
        assert_eq!(results["reacted_at"], if step == 1 { 0.0 } else { 5.0 });
        // What the LPs drew as they were built belongs to the snapshot, whatever the seed.
        assert_eq!(results["drawn"], first["results"]["drawn"]);
        assert_eq!(results["chance"] == resumed["results"]["chance"], nth % 2 == 0);
        for mode in ["optimistic --threads 2", "auto --adversary 1"] {
            let alone = json(
                &model,
                &format!("--branch warm --end 10 --step {step} --seed {} --mode {mode}", 1 + nth % 2),
            );
            assert_eq!((&alone["digest"], &alone["results"]), (&run["digest"], results));
        }
    }
}

#[test]
fn quantiles_classes_maxima_and_named_streams_are_the_same_in_every_mode() {
    let model = Model::build("tests/c_models/models/study.c", &[]);
    model.answer("--lp 4 --end 100 --warm-up 10");
    let report = json(&model, "--lp 4 --end 20000 --warm-up 10");
    let figure = |name: &str, figure: &str| report["statistics"][name][figure].as_f64().unwrap();
    // Sizes are uniform, and the classes part them at a half.
    assert!(
        (figure("size.small", "p25") - 0.125).abs() < 0.01
            && (figure("size.large", "p99.5") - 0.9975).abs() < 0.01
    );
    assert!((0..4).all(|lp| figure(&format!("busy[{lp}]"), "maximum") >= 3.0), "{report}");

    let study = model.run("--lp 4 --end 50 --precision 20%");
    assert!(
        study.report.contains("size.small.p25 (kg)") && study.report.contains("±20% reached"),
        "{study:?}"
    );
}

#[test]
fn a_statistic_that_is_used_against_its_declaration_is_refused() {
    for (refinement, call, why) in [
        ("REWARP_BY_CLASS(x, \"a, b\")", "rewarp_add_in_class(x, 2, 1)", "has no class 2"),
        ("REWARP_PERCENTILES(x, \"50, 101\")", "rewarp_add(x, 1)", "from 0 to 100, not 101"),
    ] {
        let model = Model::of_text(&format!(
            "#include <rewarp.h>\nREWARP_QUANTILES(x); {refinement};
             void ProcessEvent(unsigned me, simtime_t now, int type, void *content, unsigned size, void *own) {{ {call}; }}"
        ));
        let answer = model.run("--lp 1 --end 1");
        assert!(answer.status != Some(0) && answer.report.contains(why), "{answer:?}");
    }
}

#[test]
fn records_are_the_same_in_every_mode_and_a_model_can_fail_with_its_own_message() {
    let model = Model::of_text(
        "#include <rewarp.h>
         struct visit { short debt; unsigned long big; float half; bool is_odd; char ward[8]; };
         REWARP_TABLE(visits, struct visit, REWARP_COLUMN(debt), REWARP_COLUMN(big), REWARP_COLUMN(half),
                      REWARP_COLUMN(is_odd), REWARP_COLUMN(ward));
         static void announce(uint64_t lp, unsigned type, const void *now, unsigned size) {
             printf(\"LP %d at %g\\n\", (int)lp, *(const double *)now);
         }
         REWARP_ON_COMMIT(announce);
         void ProcessEvent(unsigned me, simtime_t now, int type, void *content, unsigned size, long *own) {
             if (type == INIT) SetState(calloc(1, sizeof *own));
             else rewarp_record(visits, -++*own, -1ul, now / 2, me % 2, \"a,b\");
             if (now == 1) rewarp_defer(0, &now, sizeof now);
             if (now > 30) rewarp_fail(\"the ward is full\");
             ScheduleNewEvent(type == INIT ? me : RandomRange(0, 3), now + 1, 1, NULL, 0);
         }",
    );
    let rows = |flags: &str| {
        json(&model, &format!("--lp 4 --end 20 --records out {flags}"));
        fs::read_to_string(model.path("out/visits.csv")).unwrap()
    };
    let serial = rows("--mode serial");
    let start = "time,lp,debt,big,half,is_odd,ward\n1.0,0,-1,18446744073709551615,0.5,false,\"a,b\"\n";
    assert!(serial.starts_with(start) && serial.lines().count() == 1 + 4 * 19, "{serial}");
    for mode in ["--mode optimistic --threads 2", "--adversary 1"] {
        assert_eq!(rows(mode), serial);
    }
    assert!(model.answer("--lp 4 --end 20").output.contains("LP 0 at 1\nLP 1 at 1\nLP 2 at 1\nLP 3 at 1\n"));
    assert_eq!(rows("--replications 3").lines().count(), 1 + 3 * 4 * 19);
    assert!(format!("{:?}", model.run("--lp 4 --end 40")).contains("the ward is full"));
}

#[test]
fn what_would_be_lost_after_the_last_event_is_refused() {
    let model = version_3(
        "REWARP_SUMMARY(action); struct row { int n; }; REWARP_TABLE(rows, struct row, REWARP_COLUMN(n));
         static void act(uint64_t lp, unsigned type, const void *content, unsigned size) {}
         REWARP_ON_COMMIT(act); simtime_t last;",
        "",
        "if (type == 1) last = now;
         if (type == LP_FINI && last == 1) rewarp_add(action, 1);
         if (type == LP_FINI && last == 2) rewarp_record(rows, 1);
         if (type == LP_FINI && last == 3) rewarp_defer(0, NULL, 0)",
    );
    for (end, call) in [(2, "added to a statistic"), (3, "called rewarp_record"), (4, "called rewarp_defer")]
    {
        let answer = model.run(&format!("--end {end}"));
        assert!(
            answer.status == Some(1) && answer.report.contains(&format!("{call} after the last event")),
            "{answer:?}"
        );
    }
}

#[test]
fn a_failure_may_have_its_message_in_a_global_or_come_before_the_run() {
    let model = version_3(
        "char why[32];",
        "FILE *flag = fopen(\"early\", \"r\"); if (flag) rewarp_fail(\"too early\")",
        "if (type == 1) snprintf(why, sizeof why, \"LP %d is full\", (int)me); if (now == 9 && me == 2) rewarp_fail(why)",
    );
    let (answer, _) = model.everywhere("--end 20");
    assert!(answer.status == Some(1) && answer.report.contains("LP 2 is full"), "{answer:?}");
    fs::write(model.path("early"), "").unwrap();
    let answer = model.run("--end 1");
    assert!(
        answer.status == Some(1) && answer.report.contains("outside its handlers: too early"),
        "{answer:?}"
    );
}

#[test]
fn an_experiment_keeps_the_files_that_main_opens_and_refuses_flags_from_a_pipe() {
    let model = version_3(
        "REWARP_SUMMARY(time_seen);",
        "fclose(fopen(\"log\", \"w\"))",
        "if (type == 1) rewarp_add(time_seen, now)",
    );
    fs::write(model.path("log"), "kept").unwrap();
    for flags in ["--replications 2", "--precision 20% --measures time_seen"] {
        json(&model, &format!("--end 3 {flags}"));
        assert_eq!(fs::read_to_string(model.path("log")).unwrap(), "kept", "{flags}");
    }
    let answer = tellers().run("--lp 2 --end 3 --replications 2 --parameters -");
    assert!(answer.status == Some(2) && answer.report.contains("must name files"), "{answer:?}");
}

#[test]
fn version_2_1_is_told_each_runs_own_seed() {
    let model = Model::of_text(
        "unsigned long seed;
         void ProcessEvent(unsigned me, simtime_t now, int type, void *content, unsigned size, void *state) {
             struct capability_info_t info;
             if (CapabilityAvailable(CAP_SEED, &info)) seed = info.seed;
         }",
    );
    let study = json(&model, "--lp 1 --seed 5 --replications 3 --measure seed");
    assert_eq!([0, 1, 2].map(|nth| study["runs"][nth]["results"]["seed"].as_u64()), [5, 6, 7].map(Some));
}
