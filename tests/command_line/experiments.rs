//! Replications, sweeps and samples.

use std::fs;

use crate::{answer, json, refusal, rewarp, stdout, text};

fn erlang_b(load: f64, channels: u32) -> f64 {
    (1..=channels).fold(1.0, |blocking, n| load * blocking / (f64::from(n) + load * blocking))
}

/// Of 200 intervals, 190 are expected to cover, with a standard deviation of 3.
#[test]
fn intervals_cover_erlang_b_at_about_the_stated_rate() {
    let mut covering = 0;
    for seed in (0..50).map(|nth| 1000 * nth) {
        for (nth, arrival) in [0.15, 0.2, 0.3, 0.4].into_iter().enumerate() {
            let model = "pcs --cells 1 --channels 5 --duration 1 --residence inf --warm-up 10 --end 150";
            let report = json(&format!(
                "{model} --sweep arrival={arrival} --replications 5 --seed {}",
                seed + 5 * nth
            ));
            let [low, high] = ["low", "high"].map(|end| {
                report["results"]["points"][0]["estimates"]["blocking_probability"][end].as_f64().unwrap()
            });
            covering += u32::from((low..high).contains(&erlang_b(1.0 / arrival, 5)));
        }
    }
    assert!((181..=198).contains(&covering), "{covering}");
}

#[test]
fn each_run_of_a_sweep_is_that_of_its_own_flags_and_seed() {
    let command =
        "phold --end 5 --seed 7 --sweep lps=10,20 --sweep form=messages,slots,shared --replications 2";
    let report = json(&format!("{command} --threads 1"));
    let runs = report["runs"].as_array().unwrap();
    assert_eq!(
        (runs.len(), &runs[7]["parameters"], &runs[7]["seed"]),
        (12, &serde_json::json!({"lps": 20, "form": "messages"}), &8.into())
    );
    for run in runs.iter().step_by(5) {
        let (lps, form) = (&run["parameters"]["lps"], run["parameters"]["form"].as_str().unwrap());
        assert_eq!(
            answer(run),
            answer(&json(&format!("phold --end 5 --lps {lps} --form {form} --seed {}", run["seed"])))
        );
    }
    for flags in ["--threads 5", "--threads 30 --mode optimistic", "--adversary 1"] {
        let other = json(&format!("{command} {flags}"));
        assert_eq!((&other["digest"], &other["results"]), (&report["digest"], &report["results"]), "{flags}");
    }
}

#[test]
fn the_table_the_csv_and_the_json_agree() {
    let command = "pi --end 2 --sweep darts=1,3 --replications 3";
    let (table, csv, report) =
        (stdout(&format!("run {command}")), stdout(&format!("run {command} --csv -")), json(command));
    let values = report["runs"].as_array().unwrap()[3..]
        .iter()
        .map(|run| run["results"]["estimate"].as_f64().unwrap());
    let estimate = &report["results"]["points"][1]["estimates"]["estimate"];
    assert!((estimate["mean"].as_f64().unwrap() - values.sum::<f64>() / 3.0).abs() < 1e-12);
    let fields = ["count", "mean", "low", "high", "standard_deviation"]
        .map(|name| estimate[name].as_f64().unwrap().to_string());
    assert!(csv.starts_with("darts,measure,count,mean,low,high,standard_deviation\n"));
    assert!(csv.contains(&format!("\n3,estimate,{}\n", fields.join(","))), "{csv}");
    assert!(
        table.lines().any(|row| row.split_whitespace().eq(["totals.darts", "3", "384", "0", "3"])),
        "{table}"
    );
}

#[test]
fn samples_are_the_same_in_every_mode_and_across_a_snapshot() {
    let (folder, model) = (tempfile::tempdir().unwrap(), "run queues --stations 30 --sample-every 0.7");
    let whole = stdout(&format!("{model} --end 7 --samples - --mode serial"));
    let visits = &json("queues --stations 30 --end 2.1")["results"]["totals"]["visits"];
    assert!(
        whole.starts_with("time,measure,value\n0,")
            && whole.contains(&format!("\n2.1,totals.visits,{visits}\n"))
    );
    for flags in ["--mode optimistic", "--mode conservative", "--adversary 1 --ranks 3"] {
        assert_eq!(stdout(&format!("{model} --end 7 --samples - {flags}")), whole, "{flags}");
    }
    let [file, snapshot] =
        ["samples.csv", "snapshot"].map(|name| folder.path().join(name).display().to_string());
    stdout(&format!("{model} --end 2.1 --samples {file} --snapshot {snapshot}"));
    stdout(&format!("{model} --end 4 --samples {file} --resume {snapshot}"));
    stdout(&format!("run queues --end 7 --samples {file} --resume {snapshot}"));
    assert_eq!(fs::read_to_string(file).unwrap(), whole);
}

#[test]
fn a_run_that_fails_is_named_and_those_before_it_are_kept() {
    let folder = tempfile::tempdir().unwrap();
    let csv = folder.path().join("kept.csv");
    let output = rewarp(&format!(
        "run phold --end 1 --sweep lps=5,4000000000 --replications 2 --memory-limit 1GB --csv {}",
        csv.display()
    ));
    assert!(
        output.status.code() == Some(1)
            && text(&output.stderr).contains("with --lps 4000000000 --seed 1: out of memory")
    );
    assert!(fs::read_to_string(csv).unwrap().starts_with("lps,measure,"));

    let samples = folder.path().join("earlier.csv");
    fs::write(&samples, "earlier").unwrap();
    let output =
        rewarp(&format!("run pi --replications 2 --memory-limit 1MB --samples {}", samples.display()));
    assert_eq!((output.status.code(), &*fs::read_to_string(samples).unwrap()), (Some(1), "earlier"));
}

#[test]
fn the_last_sample_is_at_the_end_however_that_is_rounded() {
    assert!(
        stdout("run pi --darts 1 --end 6.666666666666667 --samples -")
            .contains("\n6.666666666666667,estimate,")
    );
}

#[cfg(target_os = "linux")]
#[test]
fn a_sample_does_not_hold_the_model_twice() {
    let peak = |flags| {
        json(&format!("heat --tiles 8 --points 300 --end 1e-9 --mode serial {flags}"))["peak_memory_bytes"]
            .as_f64()
            .unwrap()
    };
    assert!(peak("--sample-every 1 --samples /dev/null") < 1.2 * peak(""));
}

#[cfg(unix)]
#[test]
fn a_log_behind_a_standard_stream_is_added_to() {
    let (_limit, folder) = (rewarp_testing::time_limit(), tempfile::tempdir().unwrap());
    let script =
        "echo first >log; for flag in csv samples; do $0 run pi --end 1 --$flag /dev/stderr 2>>log; done";
    let mut shell = std::process::Command::new("sh");
    assert!(
        shell.args(["-ec", script, crate::binary()]).current_dir(&folder).output().unwrap().status.success()
    );
    let log = fs::read_to_string(folder.path().join("log")).unwrap();
    assert!(log.starts_with("first\nmeasure,count,") && log.contains("\ntime,measure,value\n"), "{log}");
}

#[test]
fn a_warm_up_that_changes_nothing_is_pointed_out() {
    assert!(text(&rewarp("run pi --end 2 --warm-up 1").stderr).contains("--warm-up changed nothing"));
    let calls =
        |flags: &str| json(&format!("pcs --cells 4 {flags}"))["results"]["totals"]["calls"].as_u64().unwrap();
    assert_eq!(calls("--warm-up 10 --end 30"), calls("--end 30") - calls("--end 10"));
}

#[test]
fn a_bad_experiment_is_refused_before_any_run() {
    for (flags, why) in [
        ("--replications 0", "--replications must be from 1 to 100000"),
        ("--replications 99999 --sweep darts=1,2", "from 1 to 50000"),
        ("--sweep dart=1,2", "did you mean \"darts\"?"),
        ("--sweep darts", "expected NAME=V1,V2"),
        ("--sweep darts=1,,2", "a value is missing"),
        ("--sweep darts=1,x", "darts cannot be \"x\""),
        ("--sweep darts=1,0", "with --darts 0: --darts must be from 1"),
        ("--sweep darts=1,2 --darts 3", "--darts is given as well"),
        ("--sweep darts=1 --sweep darts=2", "names darts twice"),
        ("--sweep seed=1,2", "--replications varies the seed"),
        ("--sweep end=5,1 --warm-up 2", "with --end 1: --warm-up must be over before the end"),
        ("--warm-up NaN", "--warm-up must be 0 or more"),
        ("--replications 2 --trace -", "are for one run"),
        ("--sample-every 1", "needs --samples or --report"),
        ("--samples - --sample-every 0", "finite and above 0"),
        ("--samples - --sample-every 1e-9", "more than a billion samples"),
        ("--samples - --sample-every 0.01 --replications 11", "a million samples in all"),
        ("--samples - --end inf", "needs --sample-every"),
        ("--csv - --json", "must be alone"),
        ("--csv x --report x", "would overwrite"),
        ("--report absent/page.html", "--report absent/page.html: "),
        ("--csv src", "names a folder"),
    ] {
        let message = refusal(&format!("run pi {flags}"));
        assert!(message.contains(why), "{flags}: {message}");
    }
    assert!(refusal("check pi --replications 2").contains("a check takes no"));
}

#[test]
fn help_has_examples_and_completions_know_each_models_flags() {
    assert!(stdout("run heat --help").contains("rewarp run heat --end 100 --report run.html"));
    for shell in ["bash", "zsh", "fish"] {
        assert!(stdout(&format!("completions {shell}")).contains("diffusivity"), "{shell}");
    }
}
