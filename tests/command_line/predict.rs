//! The `predict` command. Its figures are timings, so only what no noise can overturn is asserted.

use serde_json::Value;

use crate::{refusal, rewarp, text};

fn predict(arguments: &str) -> Value {
    let output = rewarp(&format!("predict {arguments} --json"));
    assert_eq!((output.status.code(), text(&output.stderr)), (Some(0), ""));
    serde_json::from_slice(&output.stdout).unwrap()
}

fn speed_ups(forecast: &Value) -> Vec<f64> {
    forecast["predictions"].as_array().unwrap().iter().map(|one| one["speed_up"].as_f64().unwrap()).collect()
}

#[test]
fn each_machine_gets_a_prediction_and_heavy_events_gain_from_more_workers() {
    let forecast = predict("phold --lps 1024 --grain 20 --end 4 --threads 1,4 --ranks 1,4 --mode optimistic");
    let machine = |one: &Value| (one["ranks"].as_u64().unwrap(), one["threads"].as_u64().unwrap());
    let machines: Vec<_> = forecast["predictions"].as_array().unwrap().iter().map(machine).collect();
    assert_eq!(machines, [(1, 1), (1, 4), (4, 1), (4, 4)]);
    let (gains, limit) = (speed_ups(&forecast), forecast["critical_path_limit"].as_f64().unwrap());
    assert!(gains[1] > 1.5 * gains[0] && gains[2] > 1.5 * gains[0] && limit > 16.0, "{forecast}");
    assert!(forecast["note"].as_str().unwrap().starts_with("These are predictions"));
    assert_eq!(forecast["serial"]["is_whole_run"], true);
}

#[test]
fn a_slower_network_lowers_the_prediction() {
    let gain = |flags: &str| speed_ups(&predict(&format!("phold --lps 512 --end 10 --ranks 2 {flags}")))[0];
    let usual = gain("");
    for slower in ["--mail-latency 50ms", "--mail-bandwidth 10KB", "--mail-overhead 50ms"] {
        assert!(gain(slower) < usual / 4.0, "{slower}");
    }
    assert!(gain("--threads 2 --mail-contention 50ms") < usual / 4.0);
}

#[test]
fn a_hot_variable_or_too_few_lps_are_named() {
    let forecast = predict("pcs --cells 64 --end 3 --form shared --report-every 1 --threads 16");
    let (name, obstacle) = (&forecast["hot_variable"]["name"], &forecast["predictions"][0]["obstacle"]);
    assert!(obstacle.as_str().unwrap().contains(&format!("`{}`", name.as_str().unwrap())), "{forecast}");
    let forecast = predict("phold --lps 2 --end 300 --threads 64");
    assert_eq!(forecast["predictions"][0]["obstacle"], "the model has LPs for only 2 workers");
    assert!(forecast["critical_path_limit"].as_f64().unwrap() <= 2.0 + 1e-9, "{forecast}");
}

#[test]
fn an_endless_run_is_predicted_from_its_start_and_a_vast_machine_is_skipped() {
    let forecast = predict("phold --lps 20000 --end inf --predict-from 30ms --threads 2,1024 --ranks 20");
    assert_eq!((&forecast["serial"]["is_whole_run"], speed_ups(&forecast).len()), (&false.into(), 1));
    assert!(forecast["skipped"][0].as_str().unwrap().starts_with("20 ranks of 1024 threads"));
}

#[test]
fn the_page_draws_the_curve_and_the_text_says_that_it_predicts() {
    let folder = tempfile::tempdir().unwrap();
    let page = folder.path().join("page.html");
    let output =
        rewarp(&format!("predict phold --lps 256 --end 5 --threads 2,4,8 --report {}", page.display()));
    assert!(
        text(&output.stdout).contains("predicted speed-up") && text(&output.stdout).contains("leave out")
    );
    let page = std::fs::read_to_string(page).unwrap();
    assert_eq!((page.matches("<polyline").count(), page.matches("<circle").count()), (2, 6));
}

#[test]
fn bad_flags_are_refused() {
    for (arguments, says) in [
        ("predict phold --threads 2,0", "--threads must be from 1 to 1024, not 0"),
        ("predict phold --ranks 100000", "--ranks must be from 1 to 16384"),
        ("predict phold --mail-latency 5", "with its unit"),
        ("predict phold --mail-bandwidth 0", "from 1KB on"),
        ("predict phold --replications 3", "writes only --report"),
        ("predict phold --end 0", "nothing to predict"),
        ("run phold --threads 2,4", "only `predict` takes"),
        ("check phold --mail-latency 5us", "only `predict` takes"),
    ] {
        assert!(refusal(arguments).contains(says), "{arguments}");
    }
}
