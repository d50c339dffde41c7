//! The `run` command for one run, and `check`.

use std::io::{self, Write};
use std::ops::ControlFlow;
use std::path::PathBuf;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use super::analysis::{self, Analysis, Selection, Series, Timeline, tables};
use super::arguments::{Case, Study};
use super::driver::{Line, Outcome, Sinks};
use super::outputs::{Outputs, Stream, checked, summary};
use super::process::signals::{self, INTERRUPTED_STATUS, Signals};
use super::process::{Failure, Intent, Job, ProgressBar, print, print_stderr};
use crate::base::{AnyData, system};
use crate::files::is_stdout;
use crate::snapshot::{Reader, ResumableOutput, SAMPLE_PERIOD};
use crate::{Commit, Error, StopReason};

pub(super) fn run(mut study: Study, job: &Job) -> Result<u8, Failure> {
    let resumed = complete(&mut study)?;
    let (flags, cluster, Case { model, settings }) = (&study.flags, &job.cluster, &study.cases[0]);
    let outputs = Outputs::new(&study, job)?;
    job.agree(Ok(()), Intent::Run)?;

    let (bar, mut resumable_outputs, is_broken) =
        (ProgressBar::new(settings.end, cluster.is_root()), Vec::new(), AtomicBool::new(false));
    let mut destination = |name, path: &Option<PathBuf>| -> Option<Box<dyn Write + Send>> {
        Some(match path.as_ref().filter(|_| cluster.is_root())? {
            // Unbuffered, since all output from before a snapshot must have been written when it is taken.
            path if is_stdout(path) && settings.snapshot.is_some() => Box::new(bar.above(io::stdout())),
            path if is_stdout(path) => Box::new(io::BufWriter::new(bar.above(io::stdout()))),
            path => Box::new(resumable_outputs.push_mut(ResumableOutput::new(name, path.clone())).clone()),
        })
    };
    let output = match destination("output", &flags.output) {
        Some(output) => output,
        None if flags.json || outputs.is_stdout_taken => Box::new(bar.above(io::stderr())),
        None => Box::new(bar.above(io::stdout())),
    };
    let [mut trace, mut samples] = [("trace", &flags.trace), ("samples", &flags.samples)]
        .map(|(name, path)| Some(Stream::new(name, destination(name, path)?, &is_broken)));
    let has_header = flags.samples.as_deref().zip(resumed).is_some_and(|(path, snapshot)| {
        path.metadata().is_ok_and(|file| file.len() > 0)
            && snapshot.header.marks.iter().any(|mark| mark.has_text("samples"))
    });

    let _signals = Signals::catch();
    let (mut series, mut timeline, has_trace) =
        (Series::default(), Timeline::new(settings.keeps_profile), trace.is_some());
    let mut header = (!has_header).then(|| tables::samples_header(&[]));
    let on_commit = &mut |commit: Commit<dyn AnyData>| {
        if let Some(trace) = trace.as_mut().filter(|_| flags.trace_filter.admits(&commit)) {
            trace.write(&Line::new(commit).text());
        }
    };
    let sinks = Sinks {
        output,
        resumable_outputs: resumable_outputs.clone(),
        on_progress: &mut |progress| {
            bar.show(progress);
            timeline.note(progress);
            let must_stop = signals::has_seen_signal() || is_broken.load(Relaxed);
            if must_stop { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
        },
        on_commit: has_trace.then_some(on_commit),
        on_sample: &mut |time, Outcome { results, statistics, .. }| {
            let measures = analysis::measures(results, statistics);
            if let Some(samples) = &mut samples {
                samples.write(&(header.take().unwrap_or_default() + &tables::sample_csv(time, &measures)));
            }
            series.push((time, measures));
        },
    };
    let outcome = model.run(settings.clone(), sinks, cluster);
    // A run that was refused must leave the files as they are.
    let is_refused = matches!(outcome, Err(Error::Invalid(_)));
    let streams = [trace, samples].into_iter().flatten().filter(|_| !is_refused);
    let streamed = streams.map(Stream::finish).fold(Ok(()), Result::and);
    let closed = if is_refused { Ok(()) } else { ResumableOutput::close_all(&resumable_outputs, Ok(())) };
    drop(bar);

    let outcome = outcome?;
    let peak_memory = cluster.reduce(system::peak_memory(), Ord::max).flatten();
    let Some(outcome) = outcome else { return Ok(0) };
    streamed.and(closed.map_err(Failure::from))?;
    let mut selection = Selection::new(&study);
    let selected = selection.check(analysis::names(&outcome.results, &outcome.statistics));
    let analysis =
        Analysis::of_run(selection, &outcome, series, &timeline, summary::rows(&outcome, peak_memory));
    let written = outputs.write_files(&study, &analysis);
    outputs.report(|| summary::json(&outcome, peak_memory), || summary::text(&outcome, &analysis))?;
    outcome.profile.note.into_iter().for_each(|note| print_stderr(&format!("note: {note}\n")));
    written.and(selected.map_err(Failure::usage))?;
    Ok(if outcome.stop_reason == StopReason::Interrupted { INTERRUPTED_STATUS } else { 0 })
}

/// Checks the settings, with what they leave to the snapshot, if one is resumed.
fn complete(Study { flags, cases, .. }: &mut Study) -> Result<Option<Reader>, Failure> {
    let (Case { model, settings }, mut period) = (&mut cases[0], None);
    let resumed = settings.resume.as_ref().map(Reader::open).transpose()?;
    if let Some(Reader { header, .. }) = &resumed {
        header.complete(settings);
        period = header.subject.noted(SAMPLE_PERIOD);
    }
    settings.sampling = flags.sampling(*model, settings.end, period).map_err(Failure::usage)?;
    settings.check(model.lps(), "--")?;
    flags.trace_filter.check(model.0.event_kinds()).map_err(Failure::usage)?;
    Ok(resumed)
}

pub(super) fn check(Study { flags, cases, .. }: Study, job: &Job) -> Result<u8, Failure> {
    let Case { model, settings } = &cases[0];
    if flags.output.is_some()
        || flags.trace.is_some()
        || flags.snapshot.is_some()
        || settings.records.is_some()
    {
        return Err(Failure::usage("a check takes no --output, --trace, --records or --snapshot"));
    }
    if flags.has_analysis() {
        return Err(Failure::usage(
            "a check takes no --replications, --sweep, --precision, --measures, --csv, --samples, --sample-every or --report",
        ));
    }
    if !job.cluster.is_lone() {
        return Err(Failure::usage("a check runs in one process; with --ranks it makes ranks up"));
    }
    settings.for_check().check(model.lps(), "--")?;
    print(&checked::report(&model.check(settings)?, flags.json))?;
    Ok(0)
}
