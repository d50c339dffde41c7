//! Replications and sweeps. Runs are independent, so they fill the ranks and the cores before any is split.

mod collector;
mod journal;
mod pool;
mod replication;
mod summary;

use std::time::Instant;

use super::analysis::{self, Analysis, Point, Series, tables};
use super::arguments::Study;
use super::outputs::{Document, Outputs};
use super::process::signals::{self, INTERRUPTED_STATUS, Signals};
use super::process::{Assignment, Failure, Intent, Job, print_stderr};
use crate::base::{Parameter, codec, hash, system};
use crate::net::cluster::Cluster;
use crate::snapshot::Reader;
use crate::{Error, runtime};
use collector::Collector;
use journal::Journal;
use replication::{Replication, replicate};
use summary::Summary;

/// The reports and samples of all runs are kept until the end.
const MOST_RUNS: usize = 100_000;
const MOST_SAMPLES: f64 = 1e6;

pub(super) fn run(mut study: Study, job: &Job) -> Result<u8, Failure> {
    let (started, cluster, replications) = (Instant::now(), &job.cluster, prepare(&mut study)?);
    if let Some(assignment) = Assignment::own() {
        let _signals = Signals::catch();
        let run = replicate(&study, replications, assignment, &|| !signals::has_seen_signal());
        return Ok(Assignment::answer(&codec::encode(&run.map(|(run, _)| run)))
            .map(|()| 0)
            .map_err(Error::Output)?);
    }
    let outputs = Outputs::new(&study, job)?;
    let samples = Document::new("samples", study.flags.samples.as_deref().filter(|_| cluster.is_root()))?;
    let journal = study.flags.journal.as_deref().filter(|_| cluster.is_root());
    let (journal, reused) =
        journal.map(|path| Journal::open(path, &study, replications)).transpose()?.unzip();
    job.agree(Ok(()), Intent::Experiment)?;
    runtime::compare_builds(cluster)?;
    compare_ranks(&study, cluster)?;

    let (_signals, reused) = (Signals::catch(), reused.unwrap_or_default());
    let is_left = |number: &usize| reused.binary_search_by_key(number, |run| run.number).is_err();
    let left: Vec<_> = cluster.broadcast(
        cluster.is_root().then(|| (0..study.cases.len() * replications).filter(is_left).collect()),
    );
    let mut collector = Collector::new(cluster, journal, reused);
    let (at_once, first) = pool::run(&study, replications, &left, cluster, &mut |run| collector.collect(run));
    let (mut runs, recorded) = collector.finish();
    let Some(peak_memory) = cluster.reduce(system::peak_memory(), Ord::max) else { return Ok(0) };
    let failure = runs.iter().find_map(|run| run.failure(&study));
    // Drops the runs after a failure, since which of them have finished depends on timing.
    runs.truncate(runs.iter().take_while(|run| run.report.is_ok()).count());

    let summary = Summary::new(&study, &runs, replications, at_once, started.elapsed(), peak_memory);
    let analysis = Analysis {
        swept: &study.invocation.swept,
        replications,
        points: points(&study, &mut runs, &summary),
        overview: summary.rows(),
        first: first.as_ref().map(|(outcome, timeline)| (outcome, timeline)),
    };
    // What has been done is kept, even if a later run has failed.
    let written = (!runs.is_empty()).then(|| {
        let samples = samples.iter().try_for_each(|file| file.write(&samples_csv(&study, &runs)));
        outputs.write_files(&study, &analysis).and(samples)
    });
    failure.map_or(recorded, Err)?;
    outputs.report(|| summary.json(&analysis), || summary.text(&analysis))?;
    runs.iter()
        .find_map(|run| run.note.as_ref())
        .into_iter()
        .for_each(|note| print_stderr(&format!("note: {note}\n")));
    written.transpose().map(|_| if summary.is_whole() { 0 } else { INTERRUPTED_STATUS })
}

/// Checks and completes the settings of all cases, and gives the runs of each.
fn prepare(study: &mut Study) -> Result<usize, Failure> {
    let (flags, replications) = (&study.flags, study.flags.replications.unwrap_or(1));
    if flags.has_files_of_one_run() {
        return Err(Failure::usage(
            "--output, --trace, --snapshot and --resume are for one run; repeat it alone, with its --seed, or use --branch",
        ));
    }
    let most = MOST_RUNS / study.cases.len();
    if !(1..=most).contains(&replications) {
        return Err(Failure::usage(format!("--replications must be from 1 to {most}, not {replications}")));
    }
    for (case, point) in study.cases.iter_mut().zip(&study.invocation.points) {
        let within = |failure: Failure| failure.within(&point.label);
        if let Some(snapshot) = case.settings.resume.as_ref().map(Reader::open).transpose()? {
            snapshot.header.complete(&mut case.settings);
            // So that a journal, and other ranks, tell one snapshot from another.
            case.settings.parameters.push(Parameter::new("rewarp.branch", snapshot.checksum().to_string()));
        }
        case.settings.sampling =
            flags.sampling(case.model, case.settings.end, None).map_err(Failure::usage).map_err(within)?;
        case.settings.check(case.model.lps(), "--").map_err(Failure::from).map_err(within)?;
    }
    let samples =
        study.cases.iter().filter_map(|case| Some(case.settings.end / case.settings.sampling?.period));
    if flags.samples.is_some()
        && replications as f64 * samples.filter(|count| count.is_finite()).sum::<f64>() > MOST_SAMPLES
    {
        return Err(Failure::usage(
            "an experiment may take a million samples in all; give a longer --sample-every",
        ));
    }
    Ok(replications)
}

/// No run spans ranks, so the engine would not notice if they differed.
fn compare_ranks(study: &Study, cluster: &Cluster) -> Result<(), Error> {
    let terms = study.cases.iter().map(|case| {
        let settings = &case.settings;
        let parameters = settings.parameters.iter().map(Parameter::essence);
        (parameters.collect::<Vec<_>>(), settings.seed, settings.end, settings.warm_up, settings.sampling)
    });
    let all =
        cluster.gather(hash(&(terms.collect::<Vec<_>>(), study.flags.replications)).ok()).unwrap_or_default();
    cluster.agree(all.iter().position(|terms| *terms != all[0]).map_or(Ok(()), |rank| {
        Err(Error::Invalid(format!(
            "all ranks must be given the same experiment, but rank {rank} has another"
        )))
    }))
}

fn points(study: &Study, runs: &mut [Replication], summary: &Summary) -> Vec<Point> {
    let mut all: Vec<_> = study.cases.iter().map(|_| (Vec::new(), Series::default())).collect();
    for (run, report) in runs.iter_mut().zip(&summary.reports) {
        let (measures, series) = &mut all[run.case];
        if measures.is_empty() {
            *series = run.series.take().unwrap_or_default();
        }
        measures.push(analysis::measures(&report["results"], &report["statistics"]));
    }
    let points = study.invocation.points.iter().zip(all);
    points.map(|(point, (measures, series))| Point::new(point.values.clone(), &measures, series)).collect()
}

fn samples_csv(study: &Study, runs: &[Replication]) -> String {
    let header = tables::samples_header(&[&study.invocation.swept[..], &["seed".into()]].concat());
    let rows = |run: &Replication| {
        let columns = [&study.invocation.points[run.case].values[..], &[run.seed.to_string()]].concat();
        tables::with_columns(&columns, run.samples.as_deref().unwrap_or_default())
    };
    [header].into_iter().chain(runs.iter().map(rows)).collect()
}
