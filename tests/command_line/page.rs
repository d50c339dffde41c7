//! The page of `--report`, as headless Chromium sees it.

use std::fs;
use std::path::Path;
use std::process::Command;

use rewarp_testing::{has_tool, time_limit};
use serde_json::Value;

use crate::{json, text};

/// It holds the page in a frame, and writes what is laid out there as JSON.
const INSPECTOR: &str = r##"<iframe src="page.html" width="1200" height="900"></iframe><pre></pre><script>
onload = () => {
  const page = frames[0].document, all = selector => [...page.querySelectorAll(selector)];
  const isSeen = shape => shape.getBoundingClientRect().width + shape.getBoundingClientRect().height > 3;
  const rows = selector => all(selector + " tbody tr").map(row => [...row.cells].map(cell => cell.innerText.trim()));
  const figures = {};
  for (const figure of all("figure")) {
    const name = figure.closest("section").id + ": " + figure.querySelector("figcaption").innerText;
    figures[name] = [...figure.querySelectorAll("polyline, circle, path[fill]")].filter(isSeen).length;
  }
  document.querySelector("pre").textContent = JSON.stringify({
    figures, results: rows("#results"), workers: rows("#workers"), rollbacks: rows("#rollbacks"),
    text: page.body.innerText, advice: all("#advice li").map(item => item.innerText),
    foreign: all("script, img, link, iframe, [src], [href]").length,
    overflows: page.documentElement.scrollWidth > frames[0].innerWidth,
  });
};
</script>"##;

/// Gives the run's report, and what the browser shows if there is one.
fn show(folder: &Path, arguments: &str) -> (Value, Option<Value>) {
    let report = json(&format!("{arguments} --report {}", folder.join("page.html").display()));
    let page = fs::read_to_string(folder.join("page.html")).unwrap();
    assert!(page.starts_with("<!DOCTYPE html>") && !page.contains("NaN") && !page.contains("<script"));
    let browser = std::env::var("CHROMIUM").unwrap_or_else(|_| "chromium".into());
    (report, has_tool(&browser).then(|| inspect(&browser, folder)))
}

fn inspect(browser: &str, folder: &Path) -> Value {
    let (_limit, inspector) = (time_limit(), folder.join("inspector.html"));
    fs::write(&inspector, INSPECTOR).unwrap();
    let mut command = Command::new(browser);
    command.args(["--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"]);
    command.args([
        "--disable-background-networking",
        "--disable-component-update",
        "--host-resolver-rules=MAP * ~NOTFOUND",
    ]);
    // As root it does not start with its sandbox.
    let is_root = Command::new("id").arg("-u").output().is_ok_and(|id| id.stdout == b"0\n");
    command
        .args(is_root.then_some("--no-sandbox"))
        .arg(format!("--user-data-dir={}", folder.join("profile").display()));
    let output =
        command.args(["--allow-file-access-from-files", "--dump-dom"]).arg(inspector).output().unwrap();
    let found = text(&output.stdout).split_once("<pre>").and_then(|(_, rest)| rest.split_once("</pre>"));
    let found = found.unwrap_or_else(|| panic!("{}", text(&output.stderr))).0;
    let shown: Value =
        serde_json::from_str(&found.replace("&lt;", "<").replace("&gt;", ">").replace("&amp;", "&")).unwrap();
    assert_eq!((&shown["foreign"], &shown["overflows"]), (&0.into(), &false.into()));
    shown
}

#[test]
fn the_page_of_a_run_has_its_series_maps_and_story() {
    let (folder, model) = (tempfile::tempdir().unwrap(), "pcs --cells 36 --residence 5 --end 100");
    let (report, shown) =
        show(folder.path(), &format!("{model} --mode optimistic --threads 3 --adversary 1"));
    assert_eq!(report["digest"], json(model)["digest"]);
    let Some(shown) = shown else { return };
    for figure in [
        "series: calls_active",
        "maps: calls active",
        "engine: GVT",
        "engine: Efficiency: % of events that commit",
        "engine: Memory, MB",
    ] {
        assert!(shown["figures"][figure].as_u64() > Some(0), "{figure}: {}", shown["figures"]);
    }
    let column = |table: &str, column: usize| -> Vec<u64> {
        shown[table]
            .as_array()
            .unwrap()
            .iter()
            .map(|row| row[column].as_str().unwrap().replace(',', "").parse().unwrap())
            .collect()
    };
    assert_eq!(
        [1, 2].map(|nth| column("workers", nth).iter().sum::<u64>()),
        ["committed", "rolled_back"].map(|kind| report["events"][kind].as_u64().unwrap())
    );
    assert!(column("rollbacks", 1).len() == 10 && column("rollbacks", 1).is_sorted_by(|a, b| a >= b));
    assert!(shown["advice"][0].as_str().unwrap().contains("--replications"));
}

#[test]
fn the_page_of_a_sweep_has_curves_with_intervals() {
    let folder = tempfile::tempdir().unwrap();
    let (_, shown) =
        show(folder.path(), "pi --end 4 --sweep darts=1,2,4 --sweep throwers=1,2 --replications 3");
    let Some(shown) = shown else { return };
    assert_eq!(
        (&shown["figures"]["results: estimate"], &shown["figures"]["series: totals.darts"]),
        (&8.into(), &6.into())
    );
    assert!(shown["results"].as_array().unwrap().contains(&serde_json::json!([
        "totals.darts",
        "4",
        "2",
        "32",
        "0",
        "3"
    ])));
    assert!(shown["advice"][0].as_str().unwrap().contains("replications would bring it to ±5%"));
}

#[test]
fn the_page_leads_with_the_main_measures_and_draws_their_tails_and_intervals() {
    let (folder, model) =
        (tempfile::tempdir().unwrap(), "network --fat-tree 2 --rate 5 --warm-up 20 --end 100");
    let (_, shown) =
        show(folder.path(), &format!("{model} --sweep bandwidth=100,200 --replications 3 --sample-every 4"));
    let Some(shown) = shown else { return };
    assert_eq!(shown["results"][0][0], "latency.p99 (ms)");
    for (figure, shapes) in [
        ("differences: latency.p99 (ms)", 3),
        ("distributions: latency: share beyond each value", 2),
        ("series: latency.mean (ms) in each interval", 2),
    ] {
        assert_eq!(shown["figures"][figure], shapes, "{figure}: {}", shown["figures"]);
    }
    assert!(shown["advice"][1].as_str().unwrap().contains("(MSER)"), "{}", shown["advice"]);
}

#[cfg(unix)]
#[test]
fn users_text_stays_text() {
    let (folder, name) = (tempfile::tempdir().unwrap(), "=<script>alert(\"&lt;\")<img>.txt");
    let network = folder.path().join(name);
    fs::copy(concat!(env!("CARGO_MANIFEST_DIR"), "/crates/models/src/traffic/network.txt"), &network)
        .unwrap();
    let mut command = Command::new(crate::binary());
    command.current_dir(&folder).args([
        "run",
        "traffic",
        "--end",
        "9",
        "--csv",
        "-",
        "--sweep",
        &format!("network={name}"),
    ]);
    assert!(
        text(&command.output().unwrap().stdout)
            .contains("\n\"'=<script>alert(\"\"&lt;\"\")<img>.txt\",cars_entered,")
    );
    let (_, shown) = show(folder.path(), &format!("traffic --end 9 --sweep network={}", network.display()));
    assert!(shown.is_none_or(|shown| shown["text"].as_str().unwrap().matches(name).count() > 3));
}
