//! The memory benchmark of `docs/memory.md`: `cargo bench --bench memory [-- blocks|time|misses]`.
//!
//! It is Vitali, Pellegrini and Cerasuolo's: PHOLD, with states that are lists of small buffers, of which each event
//! writes some. A process has one cold share, so each run is this program again.
#![allow(unsafe_code)]

#[path = "phold/figure.rs"]
mod figure;

use std::process::Command;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::Instant;

use figure::{Figure, in_turns, row, table};
use rewarp::memory::{CacheAware, Geometry};
use rewarp::{Context, Mode, Model, Simulation, Strategy};
use serde::{Deserialize, Serialize};

#[global_allocator]
static ALLOCATOR: CacheAware = CacheAware;

const LPS_PER_WORKER: usize = 32;
const LISTS: usize = 8;
const WINDOW: u32 = 32;

/// A worker's states as a multiple of the cache, the share of its LP's that an event writes, and the share of
/// events that an LP keeps for itself.
const CASES: [(&str, f64, f64, f64); 4] = [
    ("A", 2.0 / 3.0, 0.75, 0.0),
    ("B", 3.0, 0.25, 0.0),
    ("C", 10.0, 0.1, 0.0),
    ("B, local", 3.0, 0.25, 0.95),
];

/// The system's allocator, the same with copies that bypass the cache, the uncoloured pools, and cold shares.
const LAYOUTS: [&str; 7] = ["off", "streaming", "0", "0.125", "0.25", "0.5", "0.75"];

static STREAMS: AtomicBool = AtomicBool::new(false);

#[derive(Debug, Serialize, Deserialize)]
struct Buffer(Box<[u128]>);

impl Clone for Buffer {
    fn clone(&self) -> Self {
        #[cfg(target_arch = "x86_64")]
        if STREAMS.load(Relaxed) {
            use std::arch::x86_64::{_mm_load_si128, _mm_stream_si128};
            let mut copy = Box::<[u128]>::new_uninit_slice(self.0.len());
            // SAFETY: both are aligned, and every word of the copy is written. The state's clone has the fence.
            unsafe {
                for (to, from) in copy.iter_mut().zip(&self.0) {
                    _mm_stream_si128(to.as_mut_ptr().cast(), _mm_load_si128(std::ptr::from_ref(from).cast()));
                }
                return Self(copy.assume_init());
            }
        }
        Self(self.0.clone())
    }
}

#[derive(Debug, Serialize, Deserialize)]
struct Lists(Vec<Vec<Buffer>>);

impl Clone for Lists {
    fn clone(&self) -> Self {
        let copy = Self(self.0.clone());
        #[cfg(target_arch = "x86_64")]
        // SAFETY: every x86-64 processor has the instruction.
        unsafe {
            std::arch::x86_64::_mm_sfence();
        }
        copy
    }
}

struct Benchmark {
    lps: usize,
    state_bytes: usize,
    written_bytes: usize,
    kept: f64,
}

impl Model for Benchmark {
    type State = Lists;
    type Event = ();
    type Results = ();

    fn lps(&self) -> usize {
        self.lps
    }

    /// Each list has an equal share of the bytes, in buffers of 128 to 1,024.
    fn init(&self, cx: &mut Context<Self>) -> Lists {
        let delay = cx.rng().exponential(1.0);
        cx.send(cx.id(), delay, ());
        let list = |bytes: usize| {
            (0..(self.state_bytes / LISTS).div_ceil(bytes))
                .map(|_| Buffer(vec![0; bytes / 16].into()))
                .collect()
        };
        Lists((1..=LISTS).map(|number| list(128 * number)).collect())
    }

    /// It goes through the lists breadth first.
    fn handle(&self, Lists(lists): &mut Lists, (): &(), cx: &mut Context<Self>) {
        let (mut step, mut written) = (cx.rng().range(0..LISTS), 0);
        let first = step;
        while written < self.written_bytes {
            if let Some(Buffer(words)) = lists[step % LISTS].get_mut((step - first) / LISTS) {
                words.fill(cx.now().to_bits().into());
                written += 16 * words.len();
            }
            step += 1;
        }
        let to = if cx.rng().chance(self.kept) { cx.id() } else { cx.random_lp() };
        let delay = cx.rng().exponential(1.0);
        cx.send(to, delay, ());
    }
}

/// Allocates blocks of one size and frees them in batches, as checkpoints and fossil collection do.
struct Blocks(usize);

impl Model for Blocks {
    type State = ();
    type Event = ();
    type Results = ();

    fn lps(&self) -> usize {
        1
    }

    /// Prints the nanoseconds for each block.
    fn init(&self, _: &mut Context<Self>) {
        const BATCH: usize = 256;
        const BATCHES: usize = 1000;
        let (mut blocks, start) = (Vec::with_capacity(BATCH), Instant::now());
        for _ in 0..BATCHES {
            blocks.extend((0..BATCH).map(|_| Box::<[u8]>::new_uninit_slice(self.0)));
            std::hint::black_box(&mut blocks).clear();
        }
        println!("{}", start.elapsed().as_secs_f64() * 1e9 / (BATCH * BATCHES) as f64);
    }

    fn handle(&self, (): &mut (), (): &(), _: &mut Context<Self>) {}
}

/// Prints its seconds and its digest.
fn run(cache: Geometry, [case, saving, layout, threads, end]: [&str; 5]) {
    let (_, size, span, kept) = CASES.into_iter().find(|(name, ..)| *name == case).expect("it is a case");
    let (threads, state_bytes) =
        (threads.parse().expect("a number"), (size * cache.bytes as f64) as usize / LPS_PER_WORKER);
    let model = Benchmark {
        lps: threads * LPS_PER_WORKER,
        state_bytes,
        written_bytes: (span * state_bytes as f64) as usize,
        kept,
    };
    STREAMS.store(layout == "streaming", Relaxed);
    let simulation =
        Simulation::new(&model).mode(Mode::Optimistic).threads(threads).window(WINDOW).balance(false);
    let simulation = simulation.recovery(if saving == "copy" { Strategy::Copy } else { Strategy::Periodic });
    let simulation = layout.parse().into_iter().fold(simulation, Simulation::cold_share);
    let report = simulation.end(end.parse::<f64>().expect("a number") / size).run().expect("it runs");
    println!("{} {}", report.wall_time.as_secs_f64(), report.digest);
}

fn again(launcher: &[&str], arguments: &[&str]) -> (String, String) {
    let program = std::env::current_exe().expect("the benchmark has a path");
    let mut command = Command::new(launcher.first().map_or(program.as_os_str(), |first| first.as_ref()));
    command.args(launcher.iter().skip(1)).args((!launcher.is_empty()).then_some(&program));
    let output = command.args(arguments).output().expect("it starts");
    let [out, err] = [output.stdout, output.stderr].map(|bytes| String::from_utf8_lossy(&bytes).into_owned());
    assert!(output.status.success(), "{err}");
    (out, err)
}

/// Each layout's time on two threads over that of the system's allocator.
fn times(case: &str, saving: &str) -> [Figure; LAYOUTS.len()] {
    in_turns(|| {
        let runs = LAYOUTS.map(|layout| {
            again(&[], &["run", case, saving, layout, "2", if saving == "copy" { "400" } else { "1200" }]).0
        });
        let runs = runs.each_ref().map(|run| run.split_once(' ').expect("it has printed both"));
        assert!(runs.iter().all(|(_, digest)| *digest == runs[0].1));
        let seconds = runs.map(|(seconds, _)| seconds.parse::<f64>().expect("a number"));
        seconds.map(|own| own / seconds[0])
    })
}

fn blocks() {
    println!("\n## blocks");
    table(&["Bytes", "off", "0", "0.5"]);
    for bytes in ["50", "1024", "7168"] {
        let nanoseconds = |layout| again(&[], &["block", bytes, layout]).0.trim().parse().expect("a number");
        let [off, uncoloured, coloured] = in_turns(|| ["off", "0", "0.5"].map(nanoseconds));
        println!("| {bytes} | {off:.0} | {uncoloured:.0} | {coloured:.0} |");
    }
}

/// The same for one worker's misses in cachegrind's model of the cache.
fn misses(cache: Geometry, case: &str, saving: &str) -> [f64; LAYOUTS.len()] {
    let shape = format!("--LL={},{},{}", cache.bytes, cache.bytes / cache.way, cache.line);
    let cachegrind =
        ["valgrind", "--tool=cachegrind", "--cache-sim=yes", "--cachegrind-out-file=/dev/null", &shape];
    let misses = LAYOUTS.map(|layout| {
        let report = again(&cachegrind, &["run", case, saving, layout, "1", "100"]).1;
        let count = report.split("LLd misses:").nth(1).and_then(|rest| rest.split_whitespace().next());
        count.and_then(|count| count.replace(',', "").parse::<f64>().ok()).expect("cachegrind counts misses")
    });
    misses.map(|own| own / misses[0])
}

fn main() {
    let arguments: Vec<_> = std::env::args().skip(1).filter(|argument| !argument.starts_with('-')).collect();
    let arguments: Vec<_> = arguments.iter().map(String::as_str).collect();
    let cache = Geometry::of_this_machine().expect("the system describes its caches");
    if let ["run", case, saving, layout, threads, end] = arguments[..] {
        return run(cache, [case, saving, layout, threads, end]);
    }
    if let ["block", bytes, layout] = arguments[..] {
        let model = Blocks(bytes.parse().expect("a number"));
        let simulation = Simulation::new(&model).mode(Mode::Serial).end(1.0);
        return drop(
            layout.parse().into_iter().fold(simulation, Simulation::cold_share).run().expect("it runs"),
        );
    }
    if arguments.is_empty() || arguments.contains(&"blocks") {
        blocks();
    }
    for section in
        ["time", "misses"].into_iter().filter(|section| arguments.is_empty() || arguments.contains(section))
    {
        println!("\n## {section}");
        table(&[&["Case", "Saving"], &LAYOUTS[1..]].concat());
        for (case, saving) in CASES.into_iter().flat_map(|(case, ..)| [(case, "copy"), (case, "periodic")]) {
            let name = format!("{case} | {saving}");
            if section == "time" {
                row(&name, &times(case, saving)[1..]);
            } else {
                println!(
                    "| {name} | {} |",
                    misses(cache, case, saving).map(|ratio| format!("{ratio:.2}"))[1..].join(" | ")
                );
            }
        }
    }
}
