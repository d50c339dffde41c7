//! One rank's share of an experiment. Each lane is a thread that makes one run after another.

use std::ops::ControlFlow;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::{io, panic, thread};

use serde::{Deserialize, Serialize};

use crate::cli::entry::{Case, Study};
use crate::cli::findings::{self, Series, Timeline};
use crate::cli::outputs::{summary, tables};
use crate::cli::progress::ProgressBar;
use crate::cli::runnable::{Outcome, Outlets};
use crate::cli::signals;
use crate::cli::{Failure, page};
use crate::cluster::Cluster;
use crate::control::MemoryGuard;
use crate::settings::Settings;
use crate::transport::STACK_BYTES;
use crate::{Error, StopReason, system};

/// A run that was not interrupted, as it passes between ranks.
#[derive(Serialize, Deserialize)]
pub struct Replication {
    pub number: usize,
    pub case: usize,
    pub seed: u64,
    /// As JSON, or else the exit status and the reason.
    pub report: Result<String, (u8, String)>,
    pub note: Option<String>,
    /// Its rows of CSV.
    pub samples: String,
    pub series: Series,
}

pub struct Harvest {
    pub runs: Vec<Replication>,
    /// The first run of all, if it was made here.
    pub first: Option<(Outcome, Timeline)>,
    pub lanes: usize,
}

struct Lanes<'a> {
    study: &'a Study<'a>,
    replications: usize,
    /// The runs of this rank.
    numbers: Vec<usize>,
    taken: AtomicUsize,
    done: AtomicUsize,
    /// Runs after one that has failed are given up. Earlier ones go on, so that the failure shown is always the same.
    first_failure: AtomicUsize,
    cores: usize,
    memory_limit: u64,
    bar: ProgressBar,
}

pub fn run(study: &Study, replications: usize, cluster: &Cluster) -> Result<Harvest, Error> {
    let numbers: Vec<_> = (cluster.rank..study.cases.len() * replications).step_by(cluster.ranks).collect();
    let settings = &study.cases[0].settings;
    let cores = settings.threads.unwrap_or((system::cores() / cluster.on_machine).max(1));
    let (bar, count) = (ProgressBar::new(numbers.len() as f64, cluster.is_root()), cores.min(numbers.len()));
    let (taken, done, first_failure) = (0.into(), 0.into(), usize::MAX.into());
    let memory_limit = MemoryGuard::new(settings.memory_limit, cluster.on_machine).limit;
    let lanes = Lanes { study, replications, numbers, taken, done, first_failure, cores, memory_limit, bar };
    lanes.bar.show_runs(0);
    cluster.agree(thread::scope(|scope| {
        let start =
            |_| thread::Builder::new().stack_size(STACK_BYTES).spawn_scoped(scope, || lanes.work(count));
        let threads: io::Result<Vec<_>> = (0..count).map(start).collect();
        let threads =
            threads.inspect_err(|_| lanes.first_failure.store(0, Relaxed)).map_err(Error::Thread)?;
        let mut all = Harvest { runs: Vec::new(), first: None, lanes: count };
        for thread in threads {
            let mut part = thread.join().unwrap_or_else(|payload| panic::resume_unwind(payload));
            all.runs.append(&mut part.runs);
            all.first = all.first.or(part.first);
        }
        Ok(all)
    }))
}

impl Lanes<'_> {
    fn is_wanted(&self, number: usize) -> bool {
        number < self.first_failure.load(Relaxed) && !signals::has_seen_signal()
    }

    fn work(&self, lanes: usize) -> Harvest {
        let mut harvest = Harvest { runs: Vec::new(), first: None, lanes };
        while let Some(&number) = self.numbers.get(self.taken.fetch_add(1, Relaxed))
            && self.is_wanted(number)
        {
            self.replicate(number, &mut harvest);
            self.bar.show_runs(self.done.fetch_add(1, Relaxed) + 1);
        }
        harvest
    }

    fn replicate(&self, number: usize, harvest: &mut Harvest) {
        let (case, nth) = (number / self.replications, number % self.replications);
        let (Case { model, settings }, has_csv) =
            (&self.study.cases[case], self.study.flags.samples.is_some());
        let (seed, is_pictured) = (
            settings.seed.wrapping_add(nth as u64),
            settings.keeps_story && nth == 0 && case < page::MOST_LINES,
        );
        let settings = Settings {
            seed,
            // The adversary's workers take no cores.
            threads: if settings.adversary.is_some() {
                settings.threads
            } else {
                Some(self.cores / harvest.lanes)
            },
            pin: false,
            memory_limit: Some(self.memory_limit),
            sampling: settings.sampling.filter(|_| has_csv || is_pictured),
            keeps_story: is_pictured && case == 0,
            ..settings.clone()
        };
        let columns = [&self.study.invocation.points[case].values[..], &[seed.to_string()]].concat();
        let (mut samples, mut series, mut timeline) =
            (String::new(), Series::default(), Timeline::new(settings.keeps_story));
        let outlets = Outlets {
            output: Box::new(io::sink()),
            tapes: Vec::new(),
            on_progress: &mut |progress| {
                timeline.note(progress);
                if self.is_wanted(number) { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
            },
            on_commit: None,
            on_sample: &mut |time, Outcome { results, statistics, .. }| {
                let measures = findings::measures(&results, &statistics);
                samples.extend(has_csv.then(|| tables::sample_csv(&columns, time, &measures)));
                if is_pictured {
                    series.push((time, measures));
                }
            },
        };
        let (report, note) = match model.run(settings, outlets, &Cluster::lone()) {
            Ok(Some(outcome)) if outcome.stop_reason != StopReason::Interrupted => {
                let (report, note) =
                    (summary::json(&outcome, None).to_string(), outcome.story.note.map(String::from));
                harvest.first = harvest.first.take().or((number == 0).then_some((outcome, timeline)));
                (Ok(report), note)
            }
            Ok(_) => return,
            Err(error) => {
                self.first_failure.fetch_min(number, Relaxed);
                let Failure { status, message } = error.into();
                (Err((status, message)), None)
            }
        };
        harvest.runs.push(Replication { number, case, seed, report, note, samples, series });
    }
}

impl Replication {
    pub fn failure(&self, study: &Study) -> Option<Failure> {
        let (status, message) = self.report.as_ref().err()?.clone();
        let flags = format!("{} --seed {}", study.invocation.points[self.case].label, self.seed);
        Some(Failure { message, status }.within(flags.trim_start()))
    }
}
