//! `rewarp diff`: the first event at which two traces part.

use std::ffi::OsString;
use std::fs::File;
use std::io::{self, BufRead, BufReader, Read, Write};
use std::path::Path;
use std::process::ExitCode;

use serde_json::Value;

const USAGE: &str = "Find the first event at which two traces part

Usage: rewarp diff <TRACE> <TRACE>

Each is a file or a pipe that --trace has written. The exit status is 0 if they agree, 1 if they part, and 2 on an error.
";

/// Keeps a file that is no trace from filling memory.
const LONGEST_LINE: u64 = 1 << 28;

const MOST_FIELDS: usize = 10;

pub fn main(arguments: &[OsString]) -> ExitCode {
    let outcome = match arguments {
        _ if arguments.iter().any(|word| word == "--help" || word == "-h") => Ok((0, USAGE.into())),
        [one, other] => compare([one, other].map(Path::new)),
        _ => Err(format!("expected two traces\n\n{}", USAGE.trim_end())),
    };
    // If nobody reads the text, the status still gives the answer.
    match outcome {
        Ok((status, text)) => {
            let _ = io::stdout().write_all(text.as_bytes());
            ExitCode::from(status)
        }
        Err(why) => {
            let _ = writeln!(io::stderr(), "error: {why}");
            ExitCode::from(2)
        }
    }
}

struct Trace<'a> {
    path: &'a Path,
    file: BufReader<File>,
    line: Vec<u8>,
}

impl<'a> Trace<'a> {
    fn open(path: &'a Path) -> Result<Self, String> {
        let file = File::open(path).map_err(|error| format!("{}: {error}", path.display()))?;
        Ok(Self { path, file: BufReader::new(file), line: Vec::new() })
    }

    /// Reads the event with this number, past any blank lines. `None` at the end.
    fn next(&mut self, number: u64) -> Result<Option<Value>, String> {
        let place = || format!("{}, event {number}", self.path.display());
        self.line.clear();
        while self.line.trim_ascii().is_empty() {
            self.line.clear();
            let read = self.file.by_ref().take(LONGEST_LINE).read_until(b'\n', &mut self.line);
            if read.map_err(|error| format!("{}: {error}", place()))? == 0 {
                return Ok(None);
            }
        }
        let event = serde_json::from_slice(&self.line).ok().filter(|event: &Value| event["time"].is_number());
        event.map(Some).ok_or_else(|| format!("{}: expected a line of JSON, as --trace writes it", place()))
    }

    fn shown(&self) -> String {
        let line = String::from_utf8_lossy(self.line.trim_ascii());
        format!("  {}: {}\n", self.path.display(), if line.is_empty() { "has ended" } else { &line })
    }
}

/// Gives the exit status and the report.
fn compare([one, other]: [&Path; 2]) -> Result<(u8, String), String> {
    let (mut one, mut other, mut number) = (Trace::open(one)?, Trace::open(other)?, 1);
    loop {
        let events = [one.next(number)?, other.next(number)?];
        if events[0] != events[1] {
            let times = events.iter().flatten().filter_map(|event| event["time"].as_f64());
            let time = times.fold(f64::INFINITY, f64::min);
            let mut lines = Vec::new();
            if let [Some(one), Some(other)] = &events {
                list_differences("", one, other, &mut lines);
            }
            lines.truncate(MOST_FIELDS);
            let shown = one.shown() + &other.shown() + &lines.concat();
            return Ok((1, format!("the traces part at event {number}, at time {time}\n{shown}")));
        } else if events[0].is_none() {
            return Ok((0, format!("the traces agree in all {} events\n", number - 1)));
        }
        number += 1;
    }
}

fn list_differences(path: &str, one: &Value, other: &Value, lines: &mut Vec<String>) {
    match (one, other) {
        _ if one == other => {}
        (Value::Object(ours), Value::Object(theirs)) if ours.keys().eq(theirs.keys()) => {
            for (name, value) in ours {
                list_differences(&format!("{path}.{name}"), value, &theirs[name], lines);
            }
        }
        (Value::Array(ours), Value::Array(theirs)) if ours.len() == theirs.len() => {
            for (nth, (ours, theirs)) in ours.iter().zip(theirs).enumerate() {
                list_differences(&format!("{path}[{nth}]"), ours, theirs, lines);
            }
        }
        _ if path.is_empty() => {}
        _ => lines.push(format!(
            "  {} is {one} in the first, and {other} in the second\n",
            path.trim_start_matches('.')
        )),
    }
}
