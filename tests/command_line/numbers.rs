//! Missing figures, the ends of series, and rates.

use std::fs;

use crate::{answer, json, refusal, rewarp, text};

#[test]
fn a_mean_of_nothing_is_missing_and_enters_no_estimate() {
    let model =
        "queues --stations 1 --servers 1 --arrival 100 --service 1 --onward 0 --patience inf --end 50";
    let report = json(&format!("{model} --replications 2000"));
    let estimate = &report["results"]["points"][0]["estimates"]["mean_time_in_network"];
    let served =
        report["runs"].as_array().unwrap().iter().filter(|run| run["results"]["totals"]["departed"] != 0);
    assert!(
        estimate["count"] == served.count() && (estimate["mean"].as_f64().unwrap() - 0.99).abs() < 0.05,
        "{estimate}"
    );
    let results = &json("pcs --cells 1 --end 5")["results"];
    assert!(results["dropping_probability"].is_null() && results["blocking_probability"] == 0.0);
}

#[test]
fn a_sample_within_the_warm_up_has_no_statistics() {
    let output =
        rewarp("run pcs --cells 4 --form accumulators --warm-up 10 --end 15 --sample-every 5 --samples -");
    let times = |measure| {
        text(&output.stdout).lines().filter_map(|row| Some(row.split_once(measure)?.0)).collect::<Vec<_>>()
    };
    assert_eq!(
        (times(",power.count,"), times(",mean_power,"), times(",calls_active,").len()),
        (vec!["15"], vec!["15"], 4)
    );
}

#[cfg(target_os = "linux")]
#[test]
fn a_run_that_stops_within_its_warm_up_has_no_statistics_and_its_series_has_that_state() {
    let (_limit, folder) = (rewarp_testing::time_limit(), tempfile::tempdir().unwrap());
    let file = folder.path().join("samples");
    let model = "pcs --cells 4 --form accumulators --warm-up 1e11 --end 1e12";
    let child = crate::start(&format!("run {model} --json --samples {}", file.display()));
    crate::snapshots::await_file(&file);
    std::thread::sleep(std::time::Duration::from_millis(100));
    crate::signal(child.id(), "TERM");
    let report: serde_json::Value =
        serde_json::from_slice(&child.wait_with_output().unwrap().stdout).unwrap();
    let power = report["statistics"]["power"].as_object().unwrap();
    assert!(power.len() == 6 && power.values().all(|figure| figure.is_null()), "{power:?}");
    let row = format!(
        "\n{},calls_active,{}\n",
        report["final_time"].as_f64().unwrap(),
        report["results"]["calls_active"]
    );
    assert!(fs::read_to_string(file).unwrap().contains(&row));
}

/// The time and value of each sample of a measure.
fn series(csv: &str, measure: &str) -> Vec<(f64, f64)> {
    let rows = csv.lines().filter_map(|row| row.split_once(&format!(",{measure},")));
    rows.map(|(time, value)| (time.rsplit(',').next().unwrap().parse().unwrap(), value.parse().unwrap()))
        .collect()
}

#[test]
fn a_series_ends_with_the_final_state() {
    let model = "tcar --regions 16 --robots 2";
    let finished = |flags: &str| {
        series(text(&rewarp(&format!("run {model} {flags} --samples -")).stdout), "robots_finished")
    };
    let last_event = json(model)["final_time"].as_f64().unwrap();
    for more in ["", "--replications 1", "--mode optimistic"] {
        let to_40 = finished(&format!("--end 40 --sample-every 10 {more}"));
        assert_eq!((to_40.len(), to_40[0], to_40[4]), (5, (0.0, 0.0), (40.0, 2.0)));
        assert_eq!(
            finished(&format!("--end 45 --sample-every 10 {more}")),
            [to_40, vec![(45.0, 2.0)]].concat()
        );
        assert_eq!(
            finished(&format!("--end inf --sample-every 1000 {more}")),
            [(0.0, 0.0), (last_event, 2.0)]
        );
    }
}

#[test]
fn the_final_state_is_not_repeated_by_a_resume_and_gives_way_to_later_samples() {
    let folder = tempfile::tempdir().unwrap();
    let [file, snapshot] = ["samples", "snapshot"].map(|name| folder.path().join(name).display().to_string());
    let times = |flags: &str| {
        json(&format!("pi --darts 1 --sample-every 2 --samples {file} --snapshot {snapshot} {flags}"));
        series(&fs::read_to_string(&file).unwrap(), "totals.darts")
            .iter()
            .map(|sample| sample.0)
            .collect::<Vec<_>>()
    };
    assert_eq!(times("--end 3"), [0.0, 2.0, 3.0]);
    for (end, expected) in
        [(3, &[0.0, 2.0, 3.0][..]), (4, &[0.0, 2.0, 4.0]), (4, &[0.0, 2.0, 4.0]), (5, &[0.0, 2.0, 4.0, 5.0])]
    {
        assert_eq!(times(&format!("--resume {snapshot} --end {end}")), expected);
    }
}

#[test]
fn a_resume_takes_any_end_after_the_last_event_and_its_rate_is_of_its_own_events() {
    let (folder, model) =
        (tempfile::tempdir().unwrap(), "queues --stations 1 --servers 1 --arrival 1 --seed 16");
    let file = folder.path().join("snapshot").display().to_string();
    let first = json(&format!("{model} --end 20 --snapshot {file}"));
    let last_event = first["final_time"].as_f64().unwrap();
    assert!(
        refusal(&format!("run queues --resume {file} --end {last_event}"))
            .contains(&format!("at time {last_event},"))
    );
    for end in [last_event.next_up(), 19.0, 30.0] {
        for mode in ["serial", "optimistic", "auto --adversary 1 --ranks 2"] {
            let resumed = json(&format!("queues --resume {file} --end {end} --mode {mode}"));
            assert_eq!(answer(&resumed), answer(&json(&format!("{model} --end {end}"))));
            assert_eq!(
                (&resumed["events"]["resumed"], &first["events"]["resumed"]),
                (&first["events"]["committed"], &0.into())
            );
        }
    }
    assert!(
        text(&rewarp(&format!("run queues --resume {file}")).stdout)
            .contains(" s, 0 events/s, not counting ")
    );
}
