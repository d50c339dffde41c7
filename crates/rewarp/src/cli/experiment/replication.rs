//! One run of an experiment, once it is over.

use serde::{Deserialize, Serialize};

use crate::cli::Failure;
use crate::cli::entry::Study;
use crate::cli::findings::Series;

/// A run that was not interrupted, as it passes between ranks.
#[derive(Serialize, Deserialize)]
pub struct Replication {
    pub number: usize,
    pub case: usize,
    pub seed: u64,
    /// As JSON, or else the exit status and the reason.
    pub report: Result<String, (u8, String)>,
    pub note: Option<String>,
    /// Its rows of CSV, if they were wanted, without the columns that tell runs apart.
    pub samples: Option<String>,
    /// For the page, if that shows this run.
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
