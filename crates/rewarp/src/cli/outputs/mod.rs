//! What the command line writes, and where.

pub mod checked;
mod document;
mod stream;
pub mod summary;

use serde_json::Value;

use super::analysis::{Analysis, tables};
use super::arguments::Study;
use super::page;
use super::process::{Failure, Job, print, print_stderr};
use crate::files::is_stdout;
pub use document::Document;
pub use stream::Stream;

/// The destinations of the report, the CSV and the page. Only the root has files.
pub struct Outputs {
    csv: Option<Document>,
    page: Option<Document>,
    is_json: bool,
    /// Whether a table, the page or the snapshot goes to standard output, and so nothing else may.
    pub is_stdout_taken: bool,
    reports_to_stderr: bool,
}

impl Outputs {
    pub fn new(Study { flags, .. }: &Study, job: &Job) -> Result<Self, Failure> {
        let is_shown = |path: &&Option<_>| path.as_deref().is_some_and(is_stdout);
        let documents = [&flags.csv, &flags.report, &flags.samples, &flags.snapshot]
            .iter()
            .filter(|path| is_shown(path))
            .count();
        let has_lines = flags.json || [&flags.output, &flags.trace].iter().any(is_shown);
        if documents > 0 && documents + usize::from(has_lines) > 1 {
            return Err(Failure::usage(
                "--csv, --samples, --report or --snapshot on standard output must be alone there",
            ));
        }
        let open =
            |flag, path: &Option<_>| Document::new(flag, path.as_deref().filter(|_| job.cluster.is_root()));
        Ok(Self {
            csv: open("csv", &flags.csv)?,
            page: open("report", &flags.report)?,
            is_json: flags.json,
            is_stdout_taken: documents > 0,
            reports_to_stderr: documents > 0 || job.reports_to_stderr.get(),
        })
    }

    /// Writes both files, even if one of them fails.
    pub fn write_files(&self, study: &Study, analysis: &Analysis) -> Result<(), Failure> {
        let csv = self.csv.iter().try_for_each(|file| file.write(&tables::estimates_csv(analysis)));
        self.page.iter().try_for_each(|file| file.write(&page::render(study, analysis))).and(csv)
    }

    pub fn report(&self, json: impl FnOnce() -> Value, text: impl FnOnce() -> String) -> Result<(), Failure> {
        match (self.is_json, self.reports_to_stderr) {
            (true, _) => print(&format!("{}\n", json()))?,
            (false, true) => print_stderr(&text()),
            (false, false) => print(&text())?,
        }
        Ok(())
    }
}
