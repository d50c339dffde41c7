//! The flags for a model's records.

use std::path::PathBuf;

use clap::Args;

use crate::base::{RecordFormat, RecordTarget};

#[derive(Args)]
#[group(skip)]
pub struct RecordFlags {
    /// Write the rows that the model logs to a file for each table in this folder
    #[arg(id = "run.records", long = "records", value_name = "FOLDER", help_heading = "Run")]
    #[arg(conflicts_with = "run.journal")]
    folder: Option<PathBuf>,

    /// The format of those files [default: csv]
    #[arg(id = "run.records-format", long = "records-format", value_name = "FORMAT", help_heading = "Run")]
    #[arg(requires = "run.records")]
    format: Option<RecordFormat>,
}

impl RecordFlags {
    pub fn target(&self) -> Option<RecordTarget> {
        let format = self.format.unwrap_or(RecordFormat::Csv);
        Some(RecordTarget { path: self.folder.clone()?, format, is_part: false })
    }
}
