//! The `run` and `check` commands.

use std::io::{self, Write};
use std::ops::ControlFlow;
use std::path::PathBuf;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use super::runnable::Order;
use super::terminal::{self, INTERRUPTED_STATUS, ProgressBar};
use super::trace::Trace;
use super::{Failure, print, summary};
use crate::settings::Settings;
use crate::snapshot::{Reader, Tape};
use crate::{Model, Simulation, StopReason, system};

pub(super) fn run<M: Model>(model: &M, Order { flags, parameters, job, .. }: Order) -> Result<u8, Failure> {
    if flags.check_events.is_some() {
        return Err(Failure::usage("--check-events is for `check`, not for a run"));
    }
    let settings = Settings { parameters, keeps_states: false, ..flags.settings(model.default_end()) };
    settings.check(model.lps(), "--")?;
    let resumed =
        settings.resume.as_deref().filter(|_| !settings.is_end_set).map(Reader::open).transpose()?;
    let end = resumed.map_or(settings.end, |snapshot| snapshot.header.end);
    job.meet(Ok(()), true)?;

    let (cluster, mut tapes) = (&job.cluster, Vec::new());
    let bar = ProgressBar::new(end, cluster.is_root());
    let mut destination = |name, path: &Option<PathBuf>| -> Option<Box<dyn Write + Send>> {
        Some(match path.as_ref().filter(|_| cluster.is_root())? {
            // What a snapshot follows must have been written.
            path if path.as_os_str() == "-" && settings.snapshot.is_some() => {
                Box::new(bar.above(io::stdout()))
            }
            path if path.as_os_str() == "-" => Box::new(io::BufWriter::new(bar.above(io::stdout()))),
            path => Box::new(tapes.push_mut(Tape::new(name, path.clone())).clone()),
        })
    };
    let output = match destination("output", &flags.output) {
        Some(output) => output,
        None if flags.json => Box::new(bar.above(io::stderr())),
        None => Box::new(bar.above(io::stdout())),
    };
    let (mut trace, is_trace_broken) =
        (destination("trace", &flags.trace).map(Trace::new), AtomicBool::new(false));

    terminal::catch_signals(settings.snapshot.is_some());
    let mut simulation = Simulation::new(model).output(output).on_progress(|progress| {
        bar.show(progress);
        let must_stop = terminal::has_seen_signal() || is_trace_broken.load(Relaxed);
        if must_stop { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
    });
    if let Some(trace) = &mut trace {
        simulation = simulation.on_commit(|commit| is_trace_broken.store(!trace.write(commit), Relaxed));
    }
    (simulation.settings, simulation.hooks.tapes) = (settings, tapes);
    let report = simulation.run_in(cluster);
    // A run that was refused must leave the file as it is.
    let is_refused = matches!(report, Err(crate::Error::Invalid(_)));
    let traced = trace.filter(|_| !is_refused).map_or(Ok(()), Trace::finish);
    drop(bar);

    let report = report?;
    let peak_memory = cluster.reduce(system::peak_memory(), Ord::max).flatten();
    let Some(report) = report else { return Ok(0) };
    traced.map_err(|error| Failure { message: format!("cannot write the trace: {error}"), status: 1 })?;
    if flags.json {
        print(&summary::json(&report, peak_memory))?;
    } else if job.reports_to_stderr.get() {
        // The run has done its work, whether or not anybody reads this.
        let _ = io::stderr().write_all(summary::text(&report, peak_memory).as_bytes());
    } else {
        print(&summary::text(&report, peak_memory))?;
    }
    Ok(if report.stop_reason == StopReason::Interrupted { INTERRUPTED_STATUS } else { 0 })
}

pub(super) fn check<M: Model>(model: &M, Order { flags, job, .. }: Order) -> Result<u8, Failure> {
    let mut simulation = Simulation::new(model);
    simulation.settings = flags.settings(model.default_end());
    let Settings { snapshot, resume, .. } = &simulation.settings;
    if [&flags.output, &flags.trace, snapshot, resume].iter().any(|path| path.is_some()) {
        return Err(Failure::usage("a check takes no --output, --trace, --snapshot or --resume"));
    }
    if !job.cluster.is_lone() {
        return Err(Failure::usage("a check runs in one process; with --ranks it makes ranks up"));
    }
    simulation.settings.for_check().check(model.lps(), "--")?;
    print(&summary::checked(&simulation.check()?, flags.json))?;
    Ok(0)
}
