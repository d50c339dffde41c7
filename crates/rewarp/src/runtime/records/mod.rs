//! Writes committed records to a file for each table.

mod csv;
#[cfg(feature = "parquet")]
mod parquet;

use std::fs;
use std::io::{self, Write};

use crate::base::{Error, Parameter, RecordFormat, RecordTarget};
use crate::services::records::encoding::ColumnType;
use crate::services::records::{Schema, Tables, take_row};
use crate::snapshot::{Reader, ResumableOutput};

/// One format's writer of one table.
trait TableWriter: Send {
    /// Takes a row's encoded fields, in two parts.
    fn push(&mut self, start: &[u8], rest: &[u8], file: &mut ResumableOutput) -> io::Result<()>;

    /// Hands the file all rows so far.
    fn flush(&mut self, file: &mut ResumableOutput) -> io::Result<()>;

    /// What it takes, beside the file, to go on after a flush.
    fn save(&self) -> String {
        String::new()
    }

    /// Says whether `saved` describes a file of that length.
    fn restore(&mut self, _saved: &str, _length: u64) -> bool {
        true
    }

    /// Follows the last flush. A resumed run cuts off what this writes.
    fn finish(&mut self, _file: &mut ResumableOutput) -> io::Result<()> {
        Ok(())
    }
}

struct TableFile {
    schema: Schema,
    file: ResumableOutput,
    writer: Box<dyn TableWriter>,
}

/// Its [files](Self::files) must be opened before anything is written, and closed after it has finished.
pub(crate) struct RecordWriter {
    tables: Vec<TableFile>,
    /// Takes the place of the tables in one run of many.
    part: Option<ResumableOutput>,
    /// The encoded fields of the columns that tell runs apart.
    pub run_fields: Vec<u8>,
}

impl RecordWriter {
    /// Makes the folder. Each table starts with `run_columns`.
    pub fn new(
        target @ RecordTarget { path, format, is_part }: &RecordTarget,
        tables: Option<&Tables>,
        spawns: bool,
        run_columns: &[(String, ColumnType)],
    ) -> Result<Self, Error> {
        let tables = tables.filter(|tables| !tables.0.is_empty());
        let tables =
            tables.ok_or_else(|| Error::Invalid("the model has no tables, so it logs no records".into()))?;
        let schemas = tables.with_event_columns(spawns)?;
        let folder = if *is_part { path.parent().unwrap_or(path) } else { path };
        fs::create_dir_all(folder).map_err(|error| {
            Error::Invalid(format!("cannot make the folder {} for records: {error}", folder.display()))
        })?;
        let table = |mut schema: Schema| {
            for (mut name, kind) in run_columns.iter().cloned().rev() {
                while schema.columns.iter().any(|column| column.0 == name) {
                    name.insert_str(0, "run_");
                }
                schema.columns.insert(0, (name, kind));
            }
            let writer: Box<dyn TableWriter> = match format {
                RecordFormat::Csv => Box::new(csv::Writer::new(&schema)),
                #[cfg(feature = "parquet")]
                RecordFormat::Parquet => Box::new(parquet::Writer::new(&schema)),
                #[cfg(not(feature = "parquet"))]
                RecordFormat::Parquet => unreachable!("the settings have been checked"),
            };
            let file = ResumableOutput::of_records(target.file(&schema.name));
            TableFile { schema, file, writer }
        };
        Ok(Self {
            tables: schemas.into_iter().filter(|_| !is_part).map(table).collect(),
            part: is_part.then(|| ResumableOutput::of_records(path.clone())),
            run_fields: Vec::new(),
        })
    }

    pub fn files(&self) -> Vec<ResumableOutput> {
        self.tables.iter().map(|table| &table.file).chain(&self.part).cloned().collect()
    }

    /// Takes up the files that the snapshot's run has begun.
    pub fn resume(&mut self, snapshot: &Reader) -> Result<(), Error> {
        for table in self.tables.iter_mut().filter(|table| table.file.length() > 0) {
            let (name, columns) = table.heading();
            let saved = snapshot.header.subject.value(&name).and_then(|saved| saved.strip_prefix(&columns));
            if !saved.is_some_and(|saved| table.writer.restore(saved, table.file.length())) {
                let name = &table.schema.name;
                return Err(
                    snapshot.refuse(&format!("has other columns in the table {name}; name a new folder"))
                );
            }
        }
        Ok(())
    }

    /// Takes whole rows, as the workers have encoded them.
    pub fn write(&mut self, mut rows: &[u8]) -> io::Result<()> {
        match &mut self.part {
            Some(part) => part.write_all(rows),
            None => self.write_from(&mut rows),
        }
    }

    /// Leaves what follows the last whole row.
    pub fn write_from(&mut self, rows: &mut &[u8]) -> io::Result<()> {
        while let Some((table, row)) = take_row(rows) {
            let table = self.tables.get_mut(table).ok_or_else(|| io::Error::other("a record is damaged"))?;
            table.writer.push(&self.run_fields, row, &mut table.file)?;
        }
        Ok(())
    }

    /// Hands the files all rows so far, and gives what the snapshot must keep.
    pub fn prepare_snapshot(&mut self) -> io::Result<Vec<Parameter>> {
        let prepare = |table: &mut TableFile| {
            table.writer.flush(&mut table.file)?;
            let (name, columns) = table.heading();
            Ok(Parameter::new(&name, columns + &table.writer.save()))
        };
        self.tables.iter_mut().map(prepare).collect()
    }

    pub fn finish(self) -> io::Result<()> {
        let finish = |TableFile { mut file, mut writer, .. }| {
            writer.flush(&mut file).and_then(|()| writer.finish(&mut file))
        };
        self.tables.into_iter().map(finish).fold(Ok(()), Result::and)
    }
}

impl TableFile {
    /// The name of its parameter in a snapshot, and how the value starts.
    fn heading(&self) -> (String, String) {
        let columns: Vec<_> =
            self.schema.columns.iter().map(|(name, kind)| format!("{name}:{kind:?}")).collect();
        (format!("rewarp.records.{}", self.schema.name), columns.join(",") + ";")
    }
}
