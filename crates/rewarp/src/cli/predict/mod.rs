//! The `predict` command: what a model would gain from machines that are larger than this one.

mod forecast;
mod trial;
mod views;

use serde_json::json;

use super::arguments::{Case, Study};
use super::outputs::{Document, Outputs};
use super::process::signals::{self, INTERRUPTED_STATUS, Signals};
use super::process::{Assignment, Failure, Job};
use crate::base::{MAX_THREADS, Settings, codec};
use crate::{Error, Mode};
use forecast::Forecast;
use trial::{Finding, Trial};

const DEFAULT_THREADS: [usize; 3] = [2, 8, 64];

/// Each emulated worker has a few bytes for every other.
const MOST_WORKERS: usize = 16_384;

pub(super) fn run(study: Study, job: &Job) -> Result<u8, Failure> {
    let (machines, modes) = (machines(&study, job)?, modes(&study.cases[0])?);
    let (fitting, too_large): (Vec<_>, Vec<_>) = machines.into_iter().partition(|&(ranks, threads)| {
        ranks * threads.min(study.cases[0].model.lps().div_ceil(ranks)) <= MOST_WORKERS
    });
    let on = |&(ranks, threads): &_| modes.iter().map(move |&mode| Trial::Machine { ranks, threads, mode });
    let trials: Vec<_> =
        [Trial::Serial, Trial::CriticalPath].into_iter().chain(fitting.iter().flat_map(on)).collect();
    let _signals = Signals::catch();
    if let Some(Assignment { number, events, .. }) = Assignment::own() {
        let finding = run_here(&study, trials[number], events)?;
        return Ok(Assignment::answer(&codec::encode(&finding)).map(|()| 0).map_err(Error::Output)?);
    }
    let (outputs, page) =
        (Outputs::new(&study, job)?, Document::new("report", study.flags.report.as_deref())?);
    let Some(serial) = find(&study, &trials, 0, u64::MAX)? else { return Ok(INTERRUPTED_STATUS) };
    let events = match serial.course.last() {
        Some(&(0, _)) | None => {
            return Err(Failure::usage("no event runs before the end, so there is nothing to predict"));
        }
        Some(&(events, _)) => events,
    };
    let Some(path) = find(&study, &trials, 1, events)? else { return Ok(INTERRUPTED_STATUS) };
    let mut forecast = Forecast::new(&serial, path);
    let skipped = |(ranks, threads)| {
        format!("{ranks} ranks of {threads} threads: at most {MOST_WORKERS} workers are emulated")
    };
    forecast.skipped = too_large.into_iter().map(skipped).collect();
    for (number, &trial) in trials.iter().enumerate() {
        let Trial::Machine { ranks, threads, mode } = trial else { continue };
        let Some(run) = find(&study, &trials, number, events)? else { break };
        if serial
            .digest
            .as_ref()
            .zip(run.digest.as_ref())
            .is_some_and(|(serial, emulated)| serial != emulated)
        {
            return Err(Failure::of_run(
                "an emulated run has another digest than the serial one; `check` says why".into(),
            ));
        }
        let new = forecast.predict(&serial, (ranks, threads, mode), &run);
        let old = forecast.predictions.pop_if(|old| (old.ranks, old.threads) == (ranks, threads));
        forecast.predictions.push(old.filter(|old| old.speed_up > new.speed_up).unwrap_or(new));
    }
    let written = page.map_or(Ok(()), |page| page.write(&views::html(&study, &forecast)));
    outputs.report(|| json!(forecast), || views::text(&forecast))?;
    written.map(|()| if signals::has_seen_signal() { INTERRUPTED_STATUS } else { 0 })
}

/// The ranks and threads of each.
fn machines(Study { flags, cases, .. }: &Study, job: &Job) -> Result<Vec<(usize, usize)>, Failure> {
    let Case { model, settings } = &cases[0];
    if flags.branch.is_some() || settings.records.is_some() {
        return Err(Failure::usage("a prediction takes no --branch or --records"));
    }
    if flags.has_files_of_one_run() || flags.has_tables() || settings.adversary.is_some() {
        return Err(Failure::usage("a prediction is of one run from its start, and writes only --report"));
    } else if !job.cluster.is_lone() {
        return Err(Failure::usage("a prediction runs in one process; with --ranks it emulates ranks"));
    }
    Settings { threads: None, ..settings.for_check() }.check(model.lps(), "--")?;
    let ranks = if flags.ranks.is_empty() { &[1] } else { &flags.ranks[..] };
    let threads = match (&flags.threads[..], ranks) {
        ([], [1]) => &DEFAULT_THREADS[..],
        ([], _) => &[1],
        (threads, _) => threads,
    };
    for (name, counts, most) in [("threads", threads, MAX_THREADS), ("ranks", ranks, MOST_WORKERS)] {
        if let Some(count) = counts.iter().find(|count| !(1..=most).contains(count)) {
            return Err(Failure::usage(format!("--{name} must be from 1 to {most}, not {count}")));
        }
    }
    Ok(ranks.iter().flat_map(|&ranks| threads.iter().map(move |&threads| (ranks, threads))).collect())
}

/// Those that are tried on each machine.
fn modes(Case { model, settings }: &Case) -> Result<Vec<Mode>, Error> {
    Ok(match settings.mode {
        Mode::Auto | Mode::Serial if model.has_lookahead()? => vec![Mode::Conservative, Mode::Optimistic],
        Mode::Auto | Mode::Serial => vec![Mode::Optimistic],
        mode => vec![mode],
    })
}

/// Runs a trial, in a process of its own if the model needs that. `None` after a signal.
fn find(study: &Study, trials: &[Trial], number: usize, events: u64) -> Result<Option<Finding>, Failure> {
    let Case { model, settings } = &study.cases[0];
    let finding = if model.runs_alone() {
        let assignment = Assignment { seed: settings.seed, number, events, ..Assignment::default() };
        let answer = assignment.delegate(|| !signals::has_seen_signal())?;
        answer.map(|bytes| codec::decode(&bytes).map_err(Failure::of_run)).transpose()?
    } else {
        Some(run_here(study, trials[number], events)?)
    };
    Ok(finding.filter(|_| !signals::has_seen_signal()))
}

fn run_here(Study { flags, cases, .. }: &Study, trial: Trial, events: u64) -> Result<Finding, Error> {
    trial.run(
        cases[0].model,
        &cases[0].settings,
        flags.prediction.costs(),
        (flags.prediction.seconds(), events),
    )
}
