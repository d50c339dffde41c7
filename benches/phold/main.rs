//! The benchmark behind `docs/performance.md`: `cargo bench [-- SECTION...]`.
//!
//! Every figure is of a whole process. Things compared run in turn, and a ratio is the median over
//! the turns, so that a noisy machine affects both sides alike. Its range over the turns follows it.

mod borrowing;
mod c_models;
mod chart;
mod cluster;
mod efficiency;
mod figure;
mod measure;
mod modes;
mod records;
mod recovery;
mod scaling;
mod sharing;

use figure::{Figure, in_turns, row, table};
use measure::{Run, Yardstick, rewarp};

const SERIAL: &str = "--mode serial";
const OPTIMISTIC: &str = "--mode optimistic --threads 2";
const CONSERVATIVE: &str = "--mode conservative --threads 2";
const AUTO: &str = "--threads 2";

#[derive(Clone, Copy)]
struct Workload {
    name: &'static str,
    lps: u32,
    population: u32,
    remote: f64,
    lookahead: f64,
    end: f64,
}

const STANDARD: Workload = Workload::new("standard", 8192, 1, 0.25, 0.0, 2000.0);
const DENSE: Workload = Workload::new("dense", 1024, 16, 0.5, 0.1, 1000.0);
const LARGE: Workload = Workload::new("large", 131_072, 1, 0.25, 0.1, 128.0);
const MILLION: Workload = Workload::new("million", 1_000_000, 1, 0.25, 0.1, 16.0);
const TIGHT: Workload = Workload::new("tight", 64, 1, 0.9, 0.0, 100_000.0);

impl Workload {
    const fn new(
        name: &'static str,
        lps: u32,
        population: u32,
        remote: f64,
        lookahead: f64,
        end: f64,
    ) -> Self {
        Self { name, lps, population, remote, lookahead, end }
    }

    fn run(self, flags: &str) -> Run {
        rewarp(&format!("{} {flags}", self.command()))
    }

    fn command(self) -> String {
        let Self { lps, population, remote, lookahead, end, .. } = self;
        format!(
            "phold --lps {lps} --population {population} --remote {remote} --lookahead {lookahead} --end {end}"
        )
    }
}

fn main() {
    let sections: &[(&str, fn())] = &[
        ("speed", speed),
        ("grain", grain),
        ("threads", threads),
        ("efficiency", efficiency::efficiency),
        ("losses", efficiency::losses),
        ("memory", memory),
        ("modes", modes::modes),
        ("balance", modes::balance),
        ("recovery", recovery::recovery),
        ("sharing", sharing::sharing),
        ("borrowing", borrowing::borrowing),
        ("c", c_models::c_models),
        ("colouring", colouring),
        ("cluster", cluster::cluster),
        ("scaling", scaling::scaling),
        ("growing", scaling::growing),
        #[cfg(target_os = "linux")]
        ("delays", scaling::delays),
        ("papers", scaling::papers),
        ("snapshots", cluster::snapshots),
        ("records", records::records),
    ];
    let chosen: Vec<_> = std::env::args().skip(1).filter(|argument| !argument.starts_with('-')).collect();
    if let Some(unknown) = chosen.iter().find(|name| sections.iter().all(|(known, _)| known != name)) {
        eprintln!(
            "no section is called {unknown}; there are {:?}",
            sections.iter().map(|(name, _)| name).collect::<Vec<_>>()
        );
        std::process::exit(2);
    }
    for (name, section) in sections {
        if chosen.is_empty() || chosen.iter().any(|chosen| chosen == name) {
            println!("\n## {name}");
            section();
        }
    }
}

fn speed() {
    let yardstick = Yardstick::build();
    table(&[
        "Workload",
        "Yardstick, M events/s",
        "Serial",
        "Optimistic",
        "Conservative",
        "`auto` over the best",
    ]);
    for workload in [STANDARD, DENSE, LARGE, TIGHT, MILLION] {
        let [yardstick, serial, optimistic, conservative, auto] = in_turns(|| {
            let alone = yardstick.rate(workload);
            let [serial, optimistic, auto] = compare(|flags| workload.run(flags), [SERIAL, OPTIMISTIC, AUTO])
                .map(|run| run.rate() / alone);
            // With no lookahead it takes half a minute a run.
            let conservative =
                if workload.lookahead > 0.0 { workload.run(CONSERVATIVE).rate() / alone } else { f64::NAN };
            [alone / 1e6, serial, optimistic, conservative, auto / serial.max(optimistic).max(conservative)]
        });
        println!(
            "| `{}` | {yardstick:.0} | {serial} | {optimistic} | {conservative} | {auto} |",
            workload.name
        );
    }
}

fn grain() {
    table(&["Grain, µs", "Speed-up of 2 threads over serial"]);
    for (grain, end) in [(1, 100.0), (5, 40.0)] {
        let run = |flags: &str| Workload { end, ..STANDARD }.run(&format!("--grain {grain} {flags}"));
        row(&grain.to_string(), &[time_ratio(run, [SERIAL, OPTIMISTIC])]);
    }
}

fn threads() {
    table(&["Workload", "Time of 8 threads over that of 2"]);
    for workload in [STANDARD, DENSE, LARGE, Workload { end: 10_000.0, ..TIGHT }] {
        let ratio = time_ratio(|flags| workload.run(flags), ["--mode optimistic --threads 8", OPTIMISTIC]);
        row(&format!("`{}`", workload.name), &[ratio]);
    }
}

fn colouring() {
    table(&["Model", "auto", "0.25", "0.5", "Peak MB, off", "Peak MB, auto"]);
    let measure = |name: &str, run: &dyn Fn(&str) -> Run| {
        let [auto, quarter, half, off_peak, auto_peak] = in_turns(|| {
            let run = |share: &str| run(&format!("{OPTIMISTIC} --cold-share {share}"));
            let [off, auto, quarter, half] = compare(run, ["off", "auto", "0.25", "0.5"]);
            let time = |run: &Run| run.seconds / off.seconds;
            [time(&auto), time(&quarter), time(&half), off.peak_bytes / 1e6, auto.peak_bytes / 1e6]
        });
        println!(
            "| {name} | {auto} | {quarter} | {half} | {:.0} | {:.0} |",
            off_peak.median, auto_peak.median
        );
    };
    for model in ["phold", "pcs", "traffic --lps 1024 --end 20000", "tcar --sweeps 2", "queues", "ledger"] {
        measure(&format!("`{model}`"), &|flags| rewarp(&format!("{model} {flags}")));
    }
    let (program, size) = (c_models::Program::phold(), "--lp 8192 --end 200");
    let run = |flags: &str| program.run(&format!("{size} {flags}"));
    measure(&format!("PHOLD in C, `{size}`"), &run);
}

fn memory() {
    table(&["Run", "Serial, peak MB", "2 threads, peak MB"]);
    let longer = |workload: Workload, name| Workload { name, end: 10.0 * workload.end, ..workload };
    for workload in [
        STANDARD,
        longer(STANDARD, "standard, ten times as long"),
        LARGE,
        longer(LARGE, "large, ten times as long"),
        MILLION,
        Workload::new("100,000 LPs, 10 million events pending", 100_000, 100, 0.25, 0.1, 3.0),
        Workload::new("the same, all at one time", 100_000, 100, 0.25, 1.0, 3.0),
    ] {
        let [serial, parallel] = compare(|flags| workload.run(flags), [SERIAL, OPTIMISTIC]);
        println!("| {} | {:.0} | {:.0} |", workload.name, serial.peak_bytes / 1e6, parallel.peak_bytes / 1e6);
    }
}

/// Runs with each set of flags. A fast wrong answer is no result.
fn compare<const N: usize>(run: impl Fn(&str) -> Run, flags: [&str; N]) -> [Run; N] {
    let runs = flags.map(run);
    assert!(runs.iter().all(|run| run.digest == runs[0].digest), "{flags:?} disagree");
    runs
}

/// How much faster a run is with each set of flags than with the first.
fn speed_ups<const N: usize>(run: impl Fn(&str) -> Run, flags: [&str; N]) -> [f64; N] {
    let runs = compare(run, flags);
    runs.each_ref().map(|run| runs[0].seconds / run.seconds)
}

/// The time with the first flags over the time with the second.
fn time_ratio(run: impl Fn(&str) -> Run, flags: [&str; 2]) -> Figure {
    in_turns(|| speed_ups(&run, flags))[1]
}
