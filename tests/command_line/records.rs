//! `--records`.

use std::fs;

use crate::{json, refusal};

const NETWORK: &str = "network --fat-tree 4";

#[test]
fn an_experiment_has_the_rows_of_each_run_with_its_flags_and_seed() {
    let folder = tempfile::tempdir().unwrap();
    let (to, file) = (folder.path().display(), folder.path().join("deliveries.csv"));
    let mut expected = "rate,run_retries,seed,time,lp,source,number,retries,delay\n".to_owned();
    for (rate, seed) in [("0.5", 1), ("0.5", 2), ("1.0", 1), ("1.0", 2)] {
        let report = json(&format!("{NETWORK} --end 20 --rate {rate} --seed {seed} --records {to}"));
        let rows = fs::read_to_string(&file).unwrap();
        assert_eq!(report["statistics"]["delay"]["count"], rows.lines().count() - 1);
        expected.extend(rows.lines().skip(1).map(|row| format!("{rate},3,{seed},{row}\n")));
    }
    json(&format!("{NETWORK} --end 20 --sweep rate=0.5,1 --sweep retries=3 --replications 2 --records {to}"));
    assert_eq!(fs::read_to_string(&file).unwrap(), expected);
    assert_eq!(fs::read_dir(folder.path()).unwrap().count(), 2);
    assert!(refusal(&format!("run queues --records {to}")).contains("no tables"));
    assert!(
        refusal(&format!("run {NETWORK} --records {}", file.display())).contains("cannot make the folder")
    );
}

/// pyarrow and Polars read the sample as the rows of the CSV file of the same run.
#[test]
fn parquet_is_the_same_in_every_mode_and_however_often_a_run_is_resumed() {
    let folder = tempfile::tempdir().unwrap();
    let (to, file) = (folder.path().display(), folder.path().join("deliveries.parquet"));
    let records = format!("--records {to} --records-format parquet");
    json(&format!("{NETWORK} --end 2 --snapshot {to}/snapshot {records}"));
    for mode in ["serial", "optimistic --threads 2", "auto --adversary 1 --ranks 2"] {
        json(&format!("network --resume {to}/snapshot --end 4 --mode {mode} {records}"));
        assert!(fs::read(&file).unwrap() == fs::read("tests/records/deliveries.parquet").unwrap(), "{mode}");
    }
}

#[test]
fn quantiles_agree_with_the_exact_ones_of_the_records() {
    let folder = tempfile::tempdir().unwrap();
    let report =
        json(&format!("{NETWORK} --end 100 --rate 5 --bandwidth 100 --records {}", folder.path().display()));
    let rows = fs::read_to_string(folder.path().join("round_trips.csv")).unwrap();
    let mut delays: Vec<f64> =
        rows.lines().skip(1).map(|row| row.rsplit(',').next().unwrap().parse().unwrap()).collect();
    delays.sort_by(f64::total_cmp);
    for (name, share) in [("p50", 0.5), ("p90", 0.9), ("p99", 0.99)] {
        let exact = delays[(share * delays.len() as f64).ceil() as usize - 1];
        let estimate = report["statistics"]["latency"][name].as_f64().unwrap();
        assert!((estimate / exact - 1.0).abs() <= 0.005, "{name} is {estimate}, not {exact}");
    }
}

#[test]
fn no_other_flag_may_name_a_file_of_records() {
    let folder = tempfile::tempdir().unwrap();
    for to in [folder.path().to_owned(), folder.path().join("new")].map(|to| to.display().to_string()) {
        let message = refusal(&format!("run {NETWORK} --end 1 --records {to} --csv {to}/deliveries.csv"));
        assert!(message.contains("deliveries.csv, which --csv names"), "{message}");
    }
}

#[test]
fn a_swept_whole_number_keeps_all_its_digits() {
    let folder = tempfile::tempdir().unwrap();
    let (to, huge) = (folder.path().display(), u64::MAX - 1);
    json(&format!("{NETWORK} --duration 1 --sweep end={huge},{} --records {to}", huge - 1));
    let rows = fs::read_to_string(folder.path().join("deliveries.csv")).unwrap();
    assert!(rows.contains(&format!("\n{huge},")), "{rows}");
}
