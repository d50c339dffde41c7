//! What a second core gains on the bundled models with no flags, and the most that it can lose.
//!
//! The rows on public data need `REWARP_BENCH_DATA`, a folder with the files that `docs/performance.md` names.

use std::hash::{DefaultHasher, Hash, Hasher};
use std::path::Path;

use serde_json::Value;

use crate::figure::{in_turns, row, table};
use crate::measure::{ideal_seconds, on_ranks, rewarp};
use crate::{AUTO, DENSE, LARGE, OPTIMISTIC, SERIAL, STANDARD, TIGHT, Workload, compare};

const HEAT: &str = "heat --tiles 8 --points 64 --step 0.0001 --diffusivity 0.001 --end 0.2";
const ROBOTS: &str = "robots --sweeps 4 --robots 100 --regions 4096";
const REGION: &str = "hospital --hospitals 256 --end 20000";

type Shuffle = fn(&str) -> String;

/// A model with the flag for its input, that file, and how to shuffle it.
const ON_DATA: [(&str, &str, Shuffle); 3] = [
    ("network --end 500 --graph", "europe.json", shuffle_nodes),
    ("logic --cycles 1500 --output /dev/null --netlist", "b17.bench", shuffle_gates),
    ("traffic --end 150000 --network", "italy-highways.txt", shuffle_routes),
];

pub fn efficiency() {
    table(&["Run", "Limit", "Speed-up", "Efficiency"]);
    for workload in [STANDARD, DENSE, LARGE] {
        efficiency_row(&format!("`{}`", workload.name), &workload.command());
    }
    for command in
        ["pcs --end 400", "queues --end 700", HEAT, "tcar --sweeps 8", "ledger --end 900", ROBOTS, REGION]
    {
        efficiency_row(&format!("`{command}`"), command);
    }
    let Some(folder) = std::env::var_os("REWARP_BENCH_DATA") else { return };
    for (command, file, shuffle) in ON_DATA {
        let (path, shuffled) =
            (Path::new(&folder).join(file), Path::new(env!("CARGO_TARGET_TMPDIR")).join(file));
        let bytes = std::fs::read(&path).unwrap_or_else(|error| panic!("{}: {error}", path.display()));
        std::fs::write(&shuffled, shuffle(&String::from_utf8_lossy(&bytes))).expect("the copy is written");
        efficiency_row(&format!("`{command} {file}`"), &format!("{command} {}", path.display()));
        efficiency_row("the same, shuffled", &format!("{command} {}", shuffled.display()));
    }
}

fn efficiency_row(name: &str, command: &str) {
    let run = |flags: &str| rewarp(&format!("{command} {flags}"));
    let figures = in_turns(|| {
        let ([serial, auto], ideal) = (compare(run, [SERIAL, AUTO]), ideal_seconds(|| run(SERIAL)));
        [serial.seconds / ideal, serial.seconds / auto.seconds, ideal / auto.seconds]
    });
    row(name, &figures);
}

/// Runs that gain little or nothing from threads. Ranks need the feature `mpi`, and are timed without `mpirun`.
pub fn losses() {
    table(&["Run", "`auto`, 2 threads", "`auto`, 2 ranks", "Optimistic, widest window"]);
    let (tight, widest) =
        (Workload { end: 400_000.0, ..TIGHT }.command(), format!("{OPTIMISTIC} --window 100000"));
    for command in [
        &tight,
        "phold --lps 512 --remote 0.2 --end 30000 --form shared",
        "pcs --cells 64 --end 6000 --form shared --report-every 1",
        "traffic --end 200000",
        "tcar --sweeps 24 --form messages",
        ROBOTS,
        "logic --cycles 400 --output /dev/null",
        "network --end 10000 --duration 10000",
    ] {
        let figures = in_turns(|| {
            let [serial, auto, optimistic] =
                compare(|flags| rewarp(&format!("{command} {flags}")), [SERIAL, AUTO, &widest]);
            let ranks = cfg!(feature = "mpi").then(|| on_ranks(2, &format!("{command} --threads 1")));
            assert!(ranks.as_ref().is_none_or(|run| run.digest == serial.digest), "ranks disagree");
            let on_ranks = ranks.map_or(f64::NAN, |run| serial.wall_seconds / run.wall_seconds);
            [serial.seconds / auto.seconds, on_ranks, serial.seconds / optimistic.seconds]
        });
        row(&format!("`{command}`"), &figures);
    }
}

fn hash(item: &impl Hash) -> u64 {
    let mut hasher = DefaultHasher::new();
    item.hash(&mut hasher);
    hasher.finish()
}

fn shuffle_nodes(text: &str) -> String {
    let mut graph: Value = serde_json::from_str(text).expect("the graph is JSON");
    graph["nodes"].as_array_mut().expect("the graph has nodes").sort_by_cached_key(hash);
    graph.to_string()
}

/// Inputs and outputs keep their order, which has a meaning.
fn shuffle_gates(text: &str) -> String {
    let mut lines: Vec<_> = text.lines().collect();
    lines.sort_by_cached_key(|line| line.contains('=').then(|| hash(line)));
    lines.join("\n")
}

fn shuffle_routes(text: &str) -> String {
    let (intersections, routes) = text.split_once("[ROUTES]").expect("the network has routes");
    let mut routes: Vec<_> = routes.lines().collect();
    routes.sort_by_cached_key(hash);
    format!("{intersections}[ROUTES]\n{}", routes.join("\n"))
}
