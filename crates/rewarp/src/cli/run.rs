//! The `run` and `check` commands.

use std::fs::File;
use std::io::{self, Write};
use std::ops::ControlFlow;
use std::path::{Path, PathBuf};
use std::process::ExitCode;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use super::flags::RunFlags;
use super::terminal::{self, INTERRUPTED_STATUS, ProgressBar};
use super::trace::Trace;
use super::{Failure, print, summary};
use crate::recovery::Policy;
use crate::{Model, Simulation, StopReason};

pub(super) fn run<M: Model>(model: &M, flags: &RunFlags) -> Result<ExitCode, Failure> {
    if flags.check_events.is_some() {
        return Err(Failure::usage("--check-events is for `check`, not for a run"));
    }
    let settings = flags.settings(model.default_end());
    // Before any file is created, so that a mistyped flag does not empty it.
    settings.check(model.lps(), "--")?;
    Policy::new(model, &settings)?;
    let bar = ProgressBar::new(settings.end);
    let is_file = |path: &&PathBuf| path.as_os_str() != "-";
    // The output is not emptied unless the trace opens too. A pipe must be opened only once.
    if let Some(path) = flags
        .trace
        .as_ref()
        .filter(|path| is_file(path) && (path.is_file() || path.is_dir() || !path.exists()))
    {
        open("trace", path, false)?;
    }
    let [output, trace] = [("output", &flags.output), ("trace", &flags.trace)].map(|(flag, path)| {
        let bar = &bar;
        move || -> Result<Option<Box<dyn Write + Send>>, Failure> {
            Ok(match path {
                None => None,
                Some(path) if is_file(&path) => Some(Box::new(open(flag, path, true)?)),
                Some(_) => Some(Box::new(bar.above(io::stdout()))),
            })
        }
    });
    let output = match output()? {
        Some(output) => output,
        None if flags.json => Box::new(bar.above(io::stderr())),
        None => Box::new(bar.above(io::stdout())),
    };
    let (mut trace, is_trace_broken) = (trace()?.map(Trace::new), AtomicBool::new(false));

    terminal::catch_ctrl_c();
    let mut simulation = Simulation::new(model).output(output).on_progress(|progress| {
        bar.show(progress);
        let must_stop = terminal::has_seen_ctrl_c() || is_trace_broken.load(Relaxed);
        if must_stop { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
    });
    if let Some(trace) = &mut trace {
        simulation = simulation.on_commit(|commit| is_trace_broken.store(!trace.write(commit), Relaxed));
    }
    simulation.settings = settings;
    let report = simulation.run();
    let traced = trace.map_or(Ok(()), Trace::finish);
    drop(bar);

    let report = report?;
    traced.map_err(|error| Failure { message: format!("cannot write the trace: {error}"), status: 1 })?;
    print(&if flags.json { summary::json(&report) } else { summary::text(&report) })?;
    Ok(if report.stop_reason == StopReason::Interrupted {
        INTERRUPTED_STATUS.into()
    } else {
        ExitCode::SUCCESS
    })
}

fn open(flag: &str, path: &Path, empties: bool) -> Result<File, Failure> {
    let file = File::options().write(true).create(true).truncate(empties).open(path);
    file.map_err(|error| Failure::usage(format!("--{flag} {}: {error}", path.display())))
}

pub(super) fn check<M: Model>(model: &M, flags: &RunFlags) -> Result<ExitCode, Failure> {
    if flags.output.is_some() || flags.trace.is_some() {
        return Err(Failure::usage("a check writes no --output and no --trace"));
    }
    let mut simulation = Simulation::new(model);
    simulation.settings = flags.settings(model.default_end());
    simulation.settings.check(model.lps(), "--")?;
    print(&summary::checked(&simulation.check()?, flags.json))?;
    Ok(ExitCode::SUCCESS)
}
