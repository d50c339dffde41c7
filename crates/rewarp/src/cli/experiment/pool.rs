//! A thread pool for one rank's share of an experiment. Each thread makes one run after another.

use std::ops::ControlFlow;
use std::sync::OnceLock;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::Duration;
use std::{panic, thread};

use super::replication::{FirstRun, Replication, replicate};
use crate::base::codec;
use crate::base::system::STACK_BYTES;
use crate::cli::arguments::{Case, Study};
use crate::cli::process::{Assignment, ProgressBar, signals};
use crate::net::cluster::Cluster;
use crate::tuning::MemoryGuard;

/// How often `Collect` is called while no run finishes.
const TICK: Duration = Duration::from_millis(20);

/// Gets each finished run, and `None` now and then in between. If it breaks, the other runs are given up.
pub type Collect<'a> = &'a mut dyn FnMut(Option<Replication>) -> ControlFlow<()>;

struct Pool<'a> {
    study: &'a Study<'a>,
    replications: usize,
    /// The runs of this rank.
    numbers: Vec<usize>,
    taken: AtomicUsize,
    done: AtomicUsize,
    /// Runs after one that has failed are given up. Earlier ones go on, so that the failure shown is always the same.
    first_failure: AtomicUsize,
    /// The worker threads of each run.
    threads: usize,
    /// That of the experiment's first run.
    first: OnceLock<FirstRun>,
    memory_limit: u64,
    bar: ProgressBar,
}

/// Makes this rank's share of `numbers`. Gives how many ran at once, and the first run if it was made here.
pub fn run(
    study: &Study,
    replications: usize,
    numbers: &[usize],
    cluster: &Cluster,
    collect: Collect,
) -> (usize, Option<FirstRun>) {
    let numbers: Vec<_> = numbers.iter().copied().skip(cluster.rank).step_by(cluster.ranks).collect();
    let settings = &study.cases[0].settings;
    let cores = settings.threads.unwrap_or(cluster.cores.count);
    let (bar, count) = (ProgressBar::new(numbers.len() as f64, cluster.is_root()), cores.min(numbers.len()));
    let (taken, done, first_failure, first) = (0.into(), 0.into(), usize::MAX.into(), OnceLock::new());
    let (threads, memory_limit) =
        (cores / count.max(1), MemoryGuard::new(settings.memory_limit, cluster.on_machine).limit);
    let pool =
        Pool { study, replications, numbers, taken, done, first_failure, threads, first, memory_limit, bar };
    pool.bar.show_runs(0);
    let mut collect = |run| {
        if collect(run).is_break() {
            pool.first_failure.store(0, Relaxed);
        }
    };
    let count = thread::scope(|scope| {
        let (sender, finished) = mpsc::channel();
        let start = |sender: mpsc::Sender<_>| {
            let pool = &pool;
            let work = move || pool.work(&mut |run| _ = sender.send(run));
            thread::Builder::new().stack_size(STACK_BYTES).spawn_scoped(scope, work).ok()
        };
        // Threads that the system refuses cost only time.
        let threads: Vec<_> = std::iter::repeat_n(sender, count).map_while(start).collect();
        loop {
            match finished.recv_timeout(TICK) {
                Err(RecvTimeoutError::Disconnected) => break,
                run => collect(run.ok()),
            }
        }
        let count = threads.len();
        threads
            .into_iter()
            .for_each(|thread| thread.join().unwrap_or_else(|payload| panic::resume_unwind(payload)));
        count
    });
    if count == 0 {
        pool.work(&mut |run| collect(Some(run)));
    }
    (count.max(1), pool.first.into_inner())
}

impl Pool<'_> {
    fn is_wanted(&self, number: usize) -> bool {
        number < self.first_failure.load(Relaxed) && !signals::has_seen_signal()
    }

    fn work(&self, finish: &mut dyn FnMut(Replication)) {
        while let Some(&number) = self.numbers.get(self.taken.fetch_add(1, Relaxed))
            && self.is_wanted(number)
        {
            self.replicate(number).into_iter().for_each(&mut *finish);
            self.bar.show_runs(self.done.fetch_add(1, Relaxed) + 1);
        }
    }

    /// If a process can hold only one run of the model, this one makes the first, since the page needs its profile.
    fn replicate(&self, number: usize) -> Option<Replication> {
        let (case, &Self { threads, memory_limit, .. }) = (number / self.replications, self);
        let Case { model, settings } = &self.study.cases[case];
        let seed = settings.seed.wrapping_add((number % self.replications) as u64);
        let (assignment, is_wanted) =
            (Assignment { seed, number, case, threads, memory_limit, events: u64::MAX }, &|| {
                self.is_wanted(number)
            });
        let run = if model.runs_alone() && number > 0 {
            match assignment.delegate(is_wanted) {
                Ok(result) => codec::decode::<Option<_>>(&result?).expect("it is of this build")?,
                Err(failure) => Replication::failed(assignment, failure),
            }
        } else {
            let (run, profile) = replicate(self.study, self.replications, assignment, is_wanted)?;
            if let (0, Some(profile)) = (number, profile) {
                self.first.get_or_init(|| profile);
            }
            run
        };
        if run.report.is_err() {
            self.first_failure.fetch_min(number, Relaxed);
        }
        Some(run)
    }
}
