//! One run of an experiment, once it is over.

use serde::{Deserialize, Serialize};

use crate::cli::analysis::Series;
use crate::cli::arguments::Study;
use crate::cli::process::Failure;

/// A run that was not interrupted, as it passes between ranks.
#[derive(Serialize, Deserialize)]
pub struct Replication {
    pub number: usize,
    pub case: usize,
    pub seed: u64,
    /// The report as JSON, or else the exit status and the reason.
    pub report: Result<String, (u8, String)>,
    pub note: Option<String>,
    /// Its rows of CSV, if they were wanted, without the columns that tell runs apart.
    pub samples: Option<String>,
    /// The sampled series, if the page plots this run.
    pub series: Option<Series>,
    /// Whether it comes from the journal.
    pub is_reused: bool,
}

impl Replication {
    pub fn failure(&self, study: &Study) -> Option<Failure> {
        let (status, message) = self.report.as_ref().err()?.clone();
        let flags = format!("{} --seed {}", study.invocation.points[self.case].label, self.seed);
        Some(Failure { message, status }.within(flags.trim_start()))
    }
}
