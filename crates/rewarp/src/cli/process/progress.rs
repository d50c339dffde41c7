//! The progress bar.

use std::io::{self, Write};
use std::sync::Once;

use indicatif::{HumanCount, ProgressStyle};

use crate::{Progress, Time};

const BAR_STEPS: u64 = 1000;

/// Shown on standard error if that is a terminal, until it is dropped.
pub struct ProgressBar {
    bar: indicatif::ProgressBar,
    end: Time,
    first: Once,
}

impl ProgressBar {
    pub fn new(end: Time, is_wanted: bool) -> Self {
        let template = match end.is_finite() {
            true => "{bar:24} {percent:>3}%  {wide_msg} {eta} left",
            false => "{spinner} {wide_msg} {elapsed}",
        };
        let style = ProgressStyle::with_template(template).expect("the template is well formed");
        let bar =
            if is_wanted { indicatif::ProgressBar::new(BAR_STEPS) } else { indicatif::ProgressBar::hidden() };
        Self { bar: bar.with_style(style), end, first: Once::new() }
    }

    pub fn show(&self, Progress { time, committed, .. }: Progress) {
        if !self.bar.is_hidden() {
            self.bar.set_position((time / self.end * BAR_STEPS as f64) as u64);
            // A resumed run starts part of the way, which says nothing of its speed.
            self.first.call_once(|| {
                self.bar.tick();
                self.bar.reset_eta();
            });
            let time =
                if (0.01..1e12).contains(&time) { format!("{time:.2}") } else { format!("{time:.2e}") };
            self.bar.set_message(format!("time {time}, {} events", HumanCount(committed)));
        }
    }

    /// Shows an experiment's progress, for which `end` is the number of runs.
    pub fn show_runs(&self, done: usize) {
        self.bar.set_position((done as f64 / self.end * BAR_STEPS as f64) as u64);
        self.bar.set_message(format!("{done} of {} runs", self.end));
    }

    /// Wraps a stream that may share the terminal, so that its text and the bar do not mix.
    pub fn above<W: Write>(&self, stream: W) -> impl Write + use<W> {
        Above { bar: self.bar.clone(), stream }
    }
}

impl Drop for ProgressBar {
    fn drop(&mut self) {
        self.bar.finish_and_clear();
    }
}

struct Above<W> {
    bar: indicatif::ProgressBar,
    stream: W,
}

impl<W: Write> Write for Above<W> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.bar.suspend(|| self.stream.write_all(bytes)).map(|()| bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        self.bar.suspend(|| self.stream.flush())
    }
}
