//! Replications and sweeps. Runs are independent, so they fill the ranks and the cores before any is split.

mod collector;
mod journal;
mod pool;
mod precision;
mod records;
mod replication;
mod summary;

use std::collections::BTreeMap;
use std::time::Instant;

use serde_json::Value;

use super::analysis::{self, Analysis, Measures, Point, Selection, tables, tails};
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
use precision::{FIRST_REPLICATIONS, MOST_REPLICATIONS, Precision};
use records::JoinedRecords;
use replication::{FirstRun, Replication, replicate};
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
    let records = if cluster.is_root() { JoinedRecords::open(&study)? } else { None };
    job.agree(Ok(()), Intent::Experiment)?;
    runtime::compare_builds(cluster)?;
    compare_ranks(&study, cluster)?;

    let (_signals, mut collector) = (Signals::catch(), Collector::new(cluster, journal));
    let Rounds { count, at_once, first } =
        rounds(&study, replications, reused.unwrap_or_default(), cluster, &mut collector);
    let (mut runs, recorded) = collector.finish();
    let Some(peak_memory) = cluster.reduce(system::peak_memory(), Ord::max) else { return Ok(0) };
    let failure = runs.iter().find_map(|run| run.failure(&study));
    // Drops the runs after a failure, since which of them have finished depends on timing.
    runs.truncate(runs.iter().take_while(|run| run.report.is_ok()).count());
    let joined = records.map_or(Ok(()), |records| records.join(&study, &runs)).map_err(Failure::from);

    let mut summary = Summary::new(&study, &runs, count, at_once, started.elapsed(), peak_memory);
    let (points, mut selection) = (points(&study, &runs, &summary.reports), Selection::new(&study));
    let selected = if summary.is_whole() { selection.check(names(&summary.reports)) } else { Ok(()) };
    let goal = study.flags.measures.precision.filter(|_| selected.is_ok());
    summary.precision = goal.map(|goal| Precision::new(goal, selection, &points));
    let analysis = Analysis {
        selection,
        swept: &study.invocation.swept,
        replications: count,
        points,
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
    if let Some(precision) = summary.precision.as_ref().filter(|precision| !precision.reached) {
        print_stderr(&format!("note: --precision {}\n", precision.text(count)));
    }
    joined.and(written.transpose()).and(selected.map_err(Failure::usage))?;
    Ok(if summary.is_whole() { 0 } else { INTERRUPTED_STATUS })
}

struct Rounds {
    /// The replications of each case that the last round brought the experiment to.
    count: usize,
    at_once: usize,
    first: Option<FirstRun>,
}

/// Makes the runs that are not `reused`: all at once, or for `--precision` in rounds of up to `most` replications.
fn rounds(
    study: &Study,
    most: usize,
    mut reused: Vec<Replication>,
    cluster: &Cluster,
    collector: &mut Collector,
) -> Rounds {
    let goal = study.flags.measures.precision;
    let count = if goal.is_some() { most.min(FIRST_REPLICATIONS) } else { most };
    let (mut rounds, mut done) = (Rounds { count, at_once: 1, first: None }, 0);
    loop {
        let is_due = |number: usize| (done..rounds.count).contains(&(number % most));
        let is_left = |&number: &usize| {
            is_due(number) && reused.binary_search_by_key(&number, |run| run.number).is_err()
        };
        let left: Vec<_> = cluster
            .broadcast(cluster.is_root().then(|| (0..study.cases.len() * most).filter(is_left).collect()));
        collector.runs.extend(reused.extract_if(.., |run| is_due(run.number)));
        let (at_once, first) = pool::run(study, most, &left, cluster, &mut |run| collector.collect(run));
        (rounds.at_once, rounds.first) = (rounds.at_once.max(at_once), rounds.first.or(first));
        collector.end_round();
        let next = |goal| next_count(study, goal, &collector.runs, rounds.count, most);
        let Some(count) = goal.and_then(|goal| cluster.broadcast(cluster.is_root().then(|| next(goal))))
        else {
            return rounds;
        };
        done = std::mem::replace(&mut rounds.count, count);
    }
}

/// `None` if the goal or the limit is reached, or if anything has gone wrong.
fn next_count(study: &Study, goal: f64, runs: &[Replication], count: usize, most: usize) -> Option<usize> {
    let report = |run: &Replication| serde_json::from_str(run.report.as_ref().ok()?).ok();
    let reports: Vec<Value> = runs.iter().map(report).collect::<Option<_>>()?;
    let mut selection = Selection::new(study);
    if reports.len() < study.cases.len() * count || selection.check(names(&reports)).is_err() {
        return None;
    }
    Precision::new(goal, selection, &points(study, runs, &reports)).next(count, most)
}

fn names(reports: &[Value]) -> impl Iterator<Item = String> {
    reports.iter().flat_map(|report| analysis::names(&report["results"], &report["statistics"]))
}

/// Checks and completes the settings of all cases, and gives the most runs of each.
fn prepare(study: &mut Study) -> Result<usize, Failure> {
    let flags = &study.flags;
    if flags.has_files_of_one_run() {
        return Err(Failure::usage(
            "--output, --trace, --snapshot and --resume are for one run; repeat it alone, with its --seed, or use --branch",
        ));
    }
    let most = MOST_RUNS / study.cases.len();
    let (least, default) =
        if flags.measures.precision.is_some() { (2, MOST_REPLICATIONS.min(most)) } else { (1, 1) };
    let replications = flags.replications.unwrap_or(default);
    if !(least..=most).contains(&replications) {
        return Err(Failure::usage(format!(
            "--replications must be from {least} to {most}, not {replications}"
        )));
    }
    if flags.measures.precision.is_some() && !Selection::new(study).has_choice() {
        return Err(Failure::usage("--precision needs --measures, since the model names no main measures"));
    }
    for case in &mut study.cases {
        if let Some(snapshot) = case.settings.resume.as_ref().map(Reader::open).transpose()? {
            snapshot.header.complete(&mut case.settings);
            // So that a journal, and other ranks, tell one snapshot from another.
            case.settings.parameters.push(Parameter::new("rewarp.branch", snapshot.checksum().to_string()));
        }
    }
    // The page draws all points at the same times, even if their ends differ.
    let ends = study.cases.iter().map(|case| case.settings.end).filter(|end| end.is_finite());
    let longest = ends.reduce(f64::max).filter(|_| flags.samples.is_none());
    for (case, point) in study.cases.iter_mut().zip(&study.invocation.points) {
        let within = |failure: Failure| failure.within(&point.label);
        case.settings.sampling = flags
            .sampling(case.model, longest.unwrap_or(case.settings.end), None)
            .map_err(Failure::usage)
            .map_err(within)?;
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
    let all = cluster
        .gather(
            hash(&(terms.collect::<Vec<_>>(), study.flags.replications, study.flags.measures.precision)).ok(),
        )
        .unwrap_or_default();
    cluster.agree(all.iter().position(|terms| *terms != all[0]).map_or(Ok(()), |rank| {
        Err(Error::Invalid(format!(
            "all ranks must be given the same experiment, but rank {rank} has another"
        )))
    }))
}

fn points(study: &Study, runs: &[Replication], reports: &[Value]) -> Vec<Point> {
    let mut cases = vec![Vec::new(); study.cases.len()];
    runs.iter().zip(reports).for_each(|(run, report)| cases[run.case].push((run, report)));
    let measures = |report: &Value| analysis::measures(&report["results"], &report["statistics"]);
    let base: BTreeMap<_, _> = cases[0].iter().map(|(run, report)| (run.seed, measures(report))).collect();
    let point = |(case, runs): (usize, &Vec<(&Replication, &Value)>)| {
        let own: Vec<Measures> = runs.iter().map(|(_, report)| measures(report)).collect();
        let pairs = runs.iter().zip(&own).filter_map(|((run, _), own)| Some((own, base.get(&run.seed)?)));
        let series = runs.first().and_then(|(run, _)| run.series.clone()).unwrap_or_default();
        Point {
            differences: if case > 0 { analysis::differences(pairs) } else { Vec::new() },
            tails: tails::mean(runs.iter().map(|(_, report)| &report["tails"])),
            ..Point::new(study.invocation.points[case].values.clone(), &own, series)
        }
    };
    cases.iter().enumerate().map(point).collect()
}

fn samples_csv(study: &Study, runs: &[Replication]) -> String {
    let header = tables::samples_header(&[&study.invocation.swept[..], &["seed".into()]].concat());
    let rows = |run: &Replication| {
        let columns = [&study.invocation.points[run.case].values[..], &[run.seed.to_string()]].concat();
        tables::with_columns(&columns, run.samples.as_deref().unwrap_or_default())
    };
    [header].into_iter().chain(runs.iter().map(rows)).collect()
}
