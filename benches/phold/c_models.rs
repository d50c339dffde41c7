//! The tables of `docs/c-performance.md`.

use std::path::{Path, PathBuf};
use std::process::Command;

use crate::figure::{in_turns, table};
use crate::measure::{Run, Yardstick, ideal_seconds, measure};
use crate::{AUTO, DENSE, LARGE, OPTIMISTIC, SERIAL, STANDARD, TIGHT, Workload, compare, time_ratio};

/// A C model that has been built.
pub struct Program(PathBuf);

impl Program {
    fn build(source: &str) -> Self {
        let source = Path::new(env!("CARGO_MANIFEST_DIR")).join(source);
        let path = Path::new(env!("CARGO_TARGET_TMPDIR")).join(source.file_stem().expect("it names a file"));
        let mut rewarp = rewarp_testing::with_c_runtime(env!("CARGO_BIN_EXE_rewarp"), cfg!(feature = "mpi"));
        assert!(rewarp.arg("cc").arg(source).arg("-o").arg(&path).status().expect("rewarp starts").success());
        Self(path)
    }

    pub fn phold() -> Self {
        Self::build("benches/phold/phold.c")
    }

    pub fn run(&self, flags: &str) -> Run {
        measure(&mut Command::new(&self.0), flags)
    }

    fn on_ranks(&self, ranks: usize, flags: &str) -> Run {
        let flags = format!("{flags} --mode optimistic --threads 1");
        measure(rewarp_testing::mpirun().args(["-np", &ranks.to_string()]).arg(&self.0), &flags)
    }
}

pub fn c_models() {
    let phold = Program::phold();
    cheap_events(&phold);
    sharing(&phold);
    large_heaps(&phold);
    studies();
    if cfg!(feature = "mpi") {
        memory_of_ranks(&phold);
    }
}

fn cheap_events(phold: &Program) {
    let yardstick = Yardstick::build();
    table(&["Workload", "Serial", "2 threads", "`auto`", "Time over `--no-sharing`", "Peak MB"]);
    for workload in [STANDARD, DENSE, LARGE, TIGHT] {
        let Workload { name, lps, population, remote, lookahead, end } = workload;
        let size = format!(
            "--lp {lps} --population {population} --remote {remote} --lookahead {lookahead} --end {end}"
        );
        let [serial, parallel, auto, watching, peak] = in_turns(|| {
            let (alone, unwatched) = (yardstick.rate(workload), format!("{OPTIMISTIC} --no-sharing"));
            let [serial, auto, parallel, unwatched] =
                compare(|mode| phold.run(&format!("{size} {mode}")), [SERIAL, AUTO, OPTIMISTIC, &unwatched]);
            let [watching, peak] = [parallel.seconds / unwatched.seconds, parallel.peak_bytes / 1e6];
            [serial.rate() / alone, parallel.rate() / alone, auto.rate() / alone, watching, peak]
        });
        println!("| `{name}` | {serial} | {parallel} | {auto} | {watching} | {:.0} |", peak.median);
    }
}

fn sharing(phold: &Program) {
    table(&["Flags", "Efficiency", "Time over the first row's"]);
    let plain = "--lp 8192 --grain 1 --end 150";
    for more in ["", " --statistics 1", " --touch 0.3"] {
        let flags = format!("{plain}{more}");
        let [efficiency, cost] = in_turns(|| {
            let [plain, own] =
                [plain, &flags].map(|flags| phold.run(&format!("{flags} {OPTIMISTIC}")).seconds);
            [ideal_seconds(|| phold.run(&format!("{flags} {SERIAL}"))) / own, own / plain]
        });
        println!("| `{flags}` | {efficiency} | {cost} |");
    }
}

fn large_heaps(phold: &Program) {
    table(&["Heap", "Nanoseconds for an event"]);
    let sizes = [64 << 10, 16 << 20];
    let costs = in_turns(|| {
        sizes.map(|bytes| {
            // The difference of two runs leaves out the start and the finish, which do depend on the size.
            let flags = format!("--lp 8 --remote 0 --heap {bytes} {OPTIMISTIC} --checkpoint-interval 1");
            let [short, long] = [50_000, 250_000].map(|end| phold.run(&format!("{flags} --end {end}")));
            1e9 * (long.seconds - short.seconds) / (long.committed - short.committed)
        })
    });
    sizes.iter().zip(costs).for_each(|(bytes, cost)| println!("| {} KiB | {cost:.0} |", bytes >> 10));
}

fn studies() {
    table(&["Model", "2 threads", "`auto`", "2 ranks"]);
    for (name, flags) in [("pcs", "--lp 1024 --end 250"), ("robots", "--lp 4196 --robots 100")] {
        let program = Program::build(&format!("examples/c/{name}.c"));
        let run = |mode: &str| program.run(&format!("{flags} {mode}"));
        let [threads, auto] = [OPTIMISTIC, AUTO].map(|mode| time_ratio(run, [SERIAL, mode]));
        let ranks = cfg!(feature = "mpi").then(|| {
            let [speed_up] = in_turns(|| {
                let (serial, ranks) = (run(SERIAL), program.on_ranks(2, flags));
                assert_eq!(ranks.digest, serial.digest);
                [serial.wall_seconds / ranks.wall_seconds]
            });
            format!("{speed_up}")
        });
        println!("| `{name}.c {flags}` | {threads} | {auto} | {} |", ranks.unwrap_or_default());
    }
}

fn memory_of_ranks(phold: &Program) {
    let path = Path::new(env!("CARGO_TARGET_TMPDIR")).join("snapshot");
    table(&["Ranks", "Peak MB of a run", "Of its resumption"]);
    for ranks in [1, 2, 4] {
        let first = format!("--lp 2000 --heap 100000 --end 2 --snapshot {}", path.display());
        let [run, resumed] = [first, format!("--resume {} --end 4", path.display())]
            .map(|flags| phold.on_ranks(ranks, &flags).peak_bytes / 1e6);
        println!("| {ranks} | {run:.0} | {resumed:.0} |");
    }
}
