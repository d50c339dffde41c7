//! One run of an experiment.

use std::io;
use std::ops::ControlFlow;

use serde::{Deserialize, Serialize};

use crate::StopReason;
use crate::base::Settings;
use crate::cli::analysis::{self, Series, Timeline, tables};
use crate::cli::arguments::{Case, Study};
use crate::cli::driver::{Outcome, Sinks};
use crate::cli::outputs::summary;
use crate::cli::page;
use crate::cli::process::{Assignment, Failure};
use crate::net::cluster::Cluster;

/// What the page shows of how the engine has fared in a run.
pub type FirstRun = (Outcome, Timeline);

/// A run that was not interrupted, as it passes between ranks.
#[derive(Serialize, Deserialize)]
pub struct Replication {
    pub number: usize,
    pub case: usize,
    pub seed: u64,
    /// The report as JSON, or else the exit status and the reason.
    pub report: Result<String, (u8, String)>,
    pub note: Option<String>,
    /// Its rows of CSV, if they were wanted, without the columns that tell runs apart.
    pub samples: Option<String>,
    /// The sampled series, if the page plots this run.
    pub series: Option<Series>,
    /// Whether it comes from the journal.
    pub is_reused: bool,
}

impl Replication {
    pub fn failed(
        Assignment { number, case, seed, .. }: Assignment,
        Failure { status, message }: Failure,
    ) -> Self {
        let report = Err((status, message));
        Self { number, case, seed, report, note: None, samples: None, series: None, is_reused: false }
    }

    pub fn failure(&self, study: &Study) -> Option<Failure> {
        let (status, message) = self.report.as_ref().err()?.clone();
        let flags = format!("{} --seed {}", study.invocation.points[self.case].label, self.seed);
        Some(Failure { message, status }.within(flags.trim_start()))
    }
}

/// Whether the page shows the series of a case's `nth` run.
pub fn is_plotted(study: &Study, case: usize, nth: usize) -> bool {
    study.flags.report.is_some() && nth == 0 && case < page::MOST_LINES
}

/// Makes a run in this process. `None` if it is given up as no longer wanted.
pub fn replicate(
    study: &Study,
    replications: usize,
    assignment: Assignment,
    is_wanted: &(dyn Fn() -> bool + Sync),
) -> Option<(Replication, Option<FirstRun>)> {
    let Assignment { seed, number, case, threads, memory_limit, .. } = assignment;
    let (Case { model, settings }, has_csv) = (&study.cases[case], study.flags.samples.is_some());
    let is_plotted = is_plotted(study, case, number % replications);
    let settings = Settings {
        seed,
        // The adversary's workers take no cores.
        threads: if settings.adversary.is_some() { settings.threads } else { Some(threads) },
        pin: false,
        records: settings.records.as_ref().map(|target| super::records::part(target, case, seed)),
        memory_limit: Some(memory_limit),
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
            if is_wanted() { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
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
    let outcome = match model.run(settings, sinks, &Cluster::lone()) {
        Ok(outcome) => outcome.filter(|outcome| outcome.stop_reason != StopReason::Interrupted)?,
        Err(error) => return Some((Replication::failed(assignment, error.into()), None)),
    };
    let (report, note) =
        (Ok(summary::json(&outcome, None).to_string()), outcome.profile.note.map(String::from));
    let (samples, series) = (has_csv.then_some(samples), is_plotted.then_some(series));
    Some((
        Replication { number, case, seed, report, note, samples, series, is_reused: false },
        Some((outcome, timeline)),
    ))
}
