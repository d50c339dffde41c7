//! A table of records as CSV. The workers have made the text of the fields.

use std::io::{self, Write};

use super::TableWriter;
use crate::base::RecordFormat;
use crate::services::records::Schema;
use crate::services::records::encoding::{Encoder, Field};
use crate::snapshot::ResumableOutput;

const BUFFER_BYTES: usize = 1 << 16;

pub(super) struct Writer {
    /// What the file does not have yet.
    lines: Vec<u8>,
}

impl Writer {
    pub fn new(schema: &Schema) -> Self {
        let mut writer = Self { lines: Vec::new() };
        let encoder = &mut Encoder { format: RecordFormat::Csv, bytes: &mut writer.lines };
        schema.columns.iter().for_each(|(name, _)| name.encode(encoder));
        writer.end_line();
        writer
    }

    /// Replaces the comma after the last field.
    fn end_line(&mut self) {
        self.lines.pop();
        self.lines.push(b'\n');
    }
}

impl TableWriter for Writer {
    fn push(&mut self, start: &[u8], rest: &[u8], file: &mut ResumableOutput) -> io::Result<()> {
        self.lines.extend_from_slice(start);
        self.lines.extend_from_slice(rest);
        self.end_line();
        if self.lines.len() < BUFFER_BYTES { Ok(()) } else { self.flush(file) }
    }

    fn flush(&mut self, file: &mut ResumableOutput) -> io::Result<()> {
        file.write_all(&self.lines).map(|()| self.lines.clear())
    }

    /// The file has its header already.
    fn restore(&mut self, _: &str, _: u64) -> bool {
        self.lines.clear();
        true
    }
}
