//! The `run` command.

use std::fs::File;
use std::io::{self, Write};
use std::ops::ControlFlow;
use std::process::ExitCode;

use super::flags::RunFlags;
use super::terminal::{self, INTERRUPTED_STATUS, ProgressBar};
use super::{Failure, print, summary};
use crate::{Model, Simulation, StopReason};

pub(super) fn run<M: Model>(model: &M, flags: &RunFlags) -> Result<ExitCode, Failure> {
    let settings = flags.settings(model.default_end());
    // Before the output file is created, so that a mistyped flag does not empty it.
    settings.check(model.lps(), "--")?;
    let bar = ProgressBar::new(settings.end);
    let output: Box<dyn Write + Send> = match &flags.output {
        Some(path) if path.as_os_str() == "-" => Box::new(bar.above(io::stdout())),
        Some(path) => Box::new(
            File::create(path)
                .map_err(|error| Failure::usage(format!("--output {}: {error}", path.display())))?,
        ),
        None if flags.json => Box::new(bar.above(io::stderr())),
        None => Box::new(bar.above(io::stdout())),
    };
    terminal::catch_ctrl_c();
    let mut simulation = Simulation::new(model).output(output).on_progress(|progress| {
        bar.show(progress);
        if terminal::has_seen_ctrl_c() { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
    });
    simulation.settings = settings;
    let report = simulation.run();
    drop(bar);

    let report = report?;
    print(&if flags.json { summary::json(&report) } else { summary::text(&report) })?;
    Ok(if report.stop_reason == StopReason::Interrupted {
        INTERRUPTED_STATUS.into()
    } else {
        ExitCode::SUCCESS
    })
}
