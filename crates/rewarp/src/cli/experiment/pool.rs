//! A thread pool for one rank's share of an experiment. Each thread makes one run after another.

use std::ops::ControlFlow;
use std::sync::OnceLock;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::Duration;
use std::{io, panic, thread};

use super::replication::Replication;
use crate::StopReason;
use crate::base::Settings;
use crate::base::system::{self, STACK_BYTES};
use crate::cli::analysis::{self, Series, Timeline, tables};
use crate::cli::arguments::{Case, Study};
use crate::cli::driver::{Outcome, Sinks};
use crate::cli::outputs::summary;
use crate::cli::page;
use crate::cli::process::{Failure, ProgressBar, signals};
use crate::net::cluster::Cluster;
use crate::tuning::MemoryGuard;

/// How often `Collect` is called while no run finishes.
const TICK: Duration = Duration::from_millis(20);

/// Gets each finished run, and `None` now and then in between. If it breaks, the other runs are given up.
pub type Collect<'a> = &'a mut dyn FnMut(Option<Replication>) -> ControlFlow<()>;

/// The experiment's first run, whose profile the page shows.
type First = (Outcome, Timeline);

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
    first: OnceLock<First>,
    memory_limit: u64,
    bar: ProgressBar,
}

/// Whether the page shows the series of a case's `nth` run.
pub fn is_plotted(study: &Study, case: usize, nth: usize) -> bool {
    study.flags.report.is_some() && nth == 0 && case < page::MOST_LINES
}

/// Makes this rank's share of `numbers`. Gives how many ran at once, and the first run if it was made here.
pub fn run(
    study: &Study,
    replications: usize,
    numbers: &[usize],
    cluster: &Cluster,
    collect: Collect,
) -> (usize, Option<First>) {
    let numbers: Vec<_> = numbers.iter().copied().skip(cluster.rank).step_by(cluster.ranks).collect();
    let settings = &study.cases[0].settings;
    let cores = settings.threads.unwrap_or((system::cores() / cluster.on_machine).max(1));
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

    fn replicate(&self, number: usize) -> Option<Replication> {
        let (case, nth) = (number / self.replications, number % self.replications);
        let (Case { model, settings }, has_csv) =
            (&self.study.cases[case], self.study.flags.samples.is_some());
        let (seed, is_plotted) = (settings.seed.wrapping_add(nth as u64), is_plotted(self.study, case, nth));
        let settings = Settings {
            seed,
            // The adversary's workers take no cores.
            threads: if settings.adversary.is_some() { settings.threads } else { Some(self.threads) },
            pin: false,
            memory_limit: Some(self.memory_limit),
            sampling: settings.sampling.filter(|_| has_csv || is_plotted),
            keeps_profile: is_plotted && case == 0,
            ..settings.clone()
        };
        let (mut samples, mut series, mut timeline) =
            (String::new(), Series::default(), Timeline::new(settings.keeps_profile));
        let sinks = Sinks {
            output: Box::new(io::sink()),
            resumable_outputs: Vec::new(),
            on_progress: &mut |progress| {
                timeline.note(progress);
                if self.is_wanted(number) { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
            },
            on_commit: None,
            on_sample: &mut |time, Outcome { results, statistics, .. }| {
                let measures = analysis::measures(results, statistics);
                samples.extend(has_csv.then(|| tables::sample_csv(time, &measures)));
                if is_plotted {
                    series.push((time, measures));
                }
            },
        };
        let (report, note) = match model.run(settings, sinks, &Cluster::lone()) {
            Ok(Some(outcome)) if outcome.stop_reason != StopReason::Interrupted => {
                let (report, note) =
                    (summary::json(&outcome, None).to_string(), outcome.profile.note.map(String::from));
                if number == 0 {
                    self.first.get_or_init(|| (outcome, timeline));
                }
                (Ok(report), note)
            }
            Ok(_) => return None,
            Err(error) => {
                self.first_failure.fetch_min(number, Relaxed);
                let Failure { status, message } = error.into();
                (Err((status, message)), None)
            }
        };
        let (samples, series) = (has_csv.then_some(samples), is_plotted.then_some(series));
        Some(Replication { number, case, seed, report, note, samples, series, is_reused: false })
    }
}
