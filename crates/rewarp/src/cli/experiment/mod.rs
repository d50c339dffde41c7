//! Replications and sweeps. Runs are independent, so they fill the ranks and the cores before any is split.

mod lanes;
mod summary;

use std::time::Instant;

use super::entry::Study;
use super::findings::{self, Findings, Point, Series};
use super::outputs::{Document, Outputs, tables};
use super::run::IGNORED_WARM_UP;
use super::terminal::{self, INTERRUPTED_STATUS};
use super::{Failure, Job, tell};
use crate::cluster::Cluster;
use crate::services::hash;
use crate::{Error, system};
use lanes::{Harvest, Replication};
use summary::Summary;

pub(super) const RUNS_ALONE: &str = "a process can hold only one run of this model, as of any C model, \
    so it takes no --replications or --sweep; start it once for each --seed or value";

/// The reports of all are kept until the end.
const MOST_RUNS: usize = 100_000;

pub(super) fn run(mut study: Study, job: &Job) -> Result<u8, Failure> {
    let (started, cluster, replications) = (Instant::now(), &job.cluster, prepare(&mut study)?);
    let outputs = Outputs::new(&study, job)?;
    let samples = Document::new("samples", study.flags.samples.as_deref().filter(|_| cluster.is_root()))?;
    job.meet(Ok(()), true)?;
    compare_ranks(&study, cluster)?;

    terminal::catch_signals(false);
    let Harvest { runs, first, lanes } = lanes::run(&study, replications, cluster)?;
    let peak_memory = cluster.reduce(system::peak_memory(), Ord::max).flatten();
    let Some(runs) = cluster.gather(runs) else { return Ok(0) };
    let mut runs: Vec<_> = runs.into_iter().flatten().collect();
    runs.sort_by_key(|run| run.number);
    let failure = runs.iter().find_map(|run| run.failure(&study));
    runs.retain(|run| run.report.is_ok());

    let mut written = samples.iter().try_for_each(|file| file.write(&samples_csv(&study, &runs)));
    let summary = Summary::new(&study, &runs, replications, lanes, started.elapsed(), peak_memory);
    let findings = Findings {
        swept: &study.invocation.swept,
        replications,
        points: points(&study, &mut runs, &summary),
        overview: summary.rows(),
        first: first.as_ref().map(|(outcome, timeline)| (outcome, timeline)),
    };
    // What has been done is kept, even if a later run has failed.
    if !runs.is_empty() {
        written = written.and(outputs.write_files(&study, &findings));
    }
    failure.map_or(Ok(()), Err)?;
    outputs.report(|| summary.json(&findings), || summary.text(&findings))?;
    if runs.iter().any(|run| run.has_ignored_warm_up) {
        tell(IGNORED_WARM_UP);
    }
    written.map(|()| if summary.is_whole() { 0 } else { INTERRUPTED_STATUS })
}

/// Checks and completes the settings of all cases, and gives the runs of each.
fn prepare(study: &mut Study) -> Result<usize, Failure> {
    let (flags, replications) = (&study.flags, study.flags.replications.unwrap_or(1));
    if flags.has_files_of_one_run() {
        return Err(Failure::usage(
            "--output, --trace, --snapshot and --resume are for one run; repeat it alone, with its --seed",
        ));
    }
    let most = MOST_RUNS / study.cases.len();
    if !(1..=most).contains(&replications) {
        return Err(Failure::usage(format!("--replications must be from 1 to {most}, not {replications}")));
    }
    for (case, point) in study.cases.iter_mut().zip(&study.invocation.points) {
        let within = |failure: Failure| failure.within(&point.label);
        case.settings.sampling =
            flags.sampling(case.model, case.settings.end).map_err(Failure::usage).map_err(within)?;
        case.settings.check(case.model.lps(), "--").map_err(Failure::from).map_err(within)?;
    }
    Ok(replications)
}

/// No run spans ranks, so the engine would not notice if they differed.
fn compare_ranks(study: &Study, cluster: &Cluster) -> Result<(), Error> {
    let terms = study.cases.iter().map(|case| {
        let settings = &case.settings;
        let parameters =
            settings.parameters.iter().map(|own| (own.files.is_empty().then_some(&own.values), &own.files));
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
            *series = std::mem::take(&mut run.series);
        }
        measures.push(findings::measures(&report["results"], &report["statistics"]));
    }
    let points = study.invocation.points.iter().zip(all);
    points.map(|(point, (measures, series))| Point::new(point.values.clone(), &measures, series)).collect()
}

fn samples_csv(study: &Study, runs: &[Replication]) -> String {
    let header = tables::samples_header(&[&study.invocation.swept[..], &["seed".into()]].concat());
    [&header].into_iter().chain(runs.iter().map(|run| &run.samples)).map(String::as_str).collect()
}
