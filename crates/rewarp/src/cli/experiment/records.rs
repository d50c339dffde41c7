//! The records of an experiment. Runs overlap, so each keeps its rows in a part of its own, and the root joins those at the end.

use std::fs::{self, File};
use std::io::{self, Read};
use std::path::PathBuf;

use super::replication::Replication;
use crate::Error;
use crate::base::RecordTarget;
use crate::cli::arguments::Study;
use crate::runtime::RecordWriter;
use crate::services::records::encoding::{ColumnType, Encoder, Field};
use crate::snapshot::ResumableOutput;

const READ_BYTES: u64 = 1 << 20;

fn parts_folder(target: &RecordTarget) -> PathBuf {
    target.path.join("runs.partial")
}

/// Where one run's records go.
pub fn part(target: &RecordTarget, case: usize, seed: u64) -> RecordTarget {
    RecordTarget { path: parts_folder(target).join(format!("{case}-{seed}")), is_part: true, ..*target }
}

/// The files of the tables. They keep what they hold until the runs are over.
pub struct JoinedRecords {
    target: RecordTarget,
    writer: RecordWriter,
    swept: Vec<ColumnType>,
}

impl JoinedRecords {
    /// Refuses what cannot be written, before any work is lost to it.
    pub fn open(study: &Study) -> Result<Option<Self>, Error> {
        let (first, points) = (&study.cases[0], &study.invocation.points);
        let Some(target) = first.settings.records.clone() else { return Ok(None) };
        let description = first.model.0.describe();
        if study.cases.iter().any(|case| case.model.0.describe().tables != description.tables) {
            return Err(Error::Invalid("--records needs the same tables at every point of the sweep".into()));
        }
        let kind = |place: usize| match points.iter().map(|point| &point.values[place]) {
            values if values.clone().all(|value| value.parse::<i64>().is_ok()) => ColumnType::I64,
            values if values.clone().all(|value| value.parse::<u64>().is_ok()) => ColumnType::U64,
            values if values.clone().all(|value| value.parse::<f64>().is_ok()) => ColumnType::F64,
            _ => ColumnType::Text,
        };
        let swept: Vec<_> = (0..study.invocation.swept.len()).map(kind).collect();
        let columns = study.invocation.swept.iter().cloned().zip(swept.clone());
        let columns: Vec<_> = columns.chain([("seed".into(), ColumnType::U64)]).collect();
        let writer = RecordWriter::new(&target, description.tables, description.spawns, &columns)?;
        ResumableOutput::open_all(&writer.files(), None)?;
        // An experiment that was killed has left its parts.
        let _ = fs::remove_dir_all(parts_folder(&target));
        Ok(Some(Self { target, writer, swept }))
    }

    /// Writes the records of these runs in their order, and removes all parts.
    pub fn join(mut self, study: &Study, runs: &[Replication]) -> Result<(), Error> {
        let (files, parts) = (self.writer.files(), parts_folder(&self.target));
        if !runs.is_empty() {
            let copied = runs.iter().try_for_each(|run| self.copy(study, run));
            ResumableOutput::close_all(&files, copied.and(self.writer.finish()).map_err(Error::Output))?;
        }
        // A part that is left over costs only room.
        let _ = fs::remove_dir_all(parts);
        Ok(())
    }

    fn copy(&mut self, study: &Study, run: &Replication) -> io::Result<()> {
        self.writer.run_fields.clear();
        let encoder = &mut Encoder { format: self.target.format, bytes: &mut self.writer.run_fields };
        for (value, kind) in study.invocation.points[run.case].values.iter().zip(&self.swept) {
            match kind {
                ColumnType::I64 if let Ok(number) = value.parse::<i64>() => number.encode(encoder),
                ColumnType::U64 if let Ok(number) = value.parse::<u64>() => number.encode(encoder),
                ColumnType::F64 if let Ok(number) = value.parse::<f64>() => number.encode(encoder),
                _ => value.encode(encoder),
            }
        }
        run.seed.encode(encoder);
        let path = part(&self.target, run.case, run.seed).path;
        let named = |error| {
            io::Error::other(format!("{}: {error}; all ranks must share that folder", path.display()))
        };
        let (mut file, mut bytes) = (File::open(&path).map_err(named)?, Vec::new());
        while file.by_ref().take(READ_BYTES).read_to_end(&mut bytes)? > 0 {
            let rest = &mut &bytes[..];
            self.writer.write_from(rest)?;
            bytes = rest.to_vec();
        }
        if !bytes.is_empty() {
            return Err(io::Error::other(format!("{} is cut short", path.display())));
        }
        fs::remove_file(path)
    }
}
