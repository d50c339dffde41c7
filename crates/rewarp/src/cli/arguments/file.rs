//! A TOML file of parameters. Each key is the name of a flag, and the table `sweep` holds arrays of values.

use std::ffi::OsString;
use std::ops::Range;
use std::path::Path;

use clap::Arg;
use toml::de::{DeTable, DeValue};

use super::partial::{PartialParse, is_path, name, to_arguments};
use super::read_text;
use super::sweep::Sweep;
use crate::base::number::Number;
use crate::files::is_stream;

/// An error message, with the bytes of the file that it is about.
type SpannedError = (Range<usize>, String);

struct Reader<'a> {
    folder: &'a Path,
    parsed: &'a PartialParse,
    /// The command line's sweeps, followed by the file's.
    sweeps: &'a mut Vec<Sweep>,
    /// The flags that the file has set so far.
    seen: Vec<String>,
    arguments: Vec<OsString>,
}

/// Gives the file's settings as arguments, and adds its sweeps to `sweeps`. The command line overrides both.
pub fn read(path: &Path, parsed: &PartialParse, sweeps: &mut Vec<Sweep>) -> Result<Vec<OsString>, String> {
    let text = read_text(path).map_err(|error| format!("{}: {error}", path.display()))?;
    let folder = path.parent().filter(|_| !is_stream(path)).unwrap_or(Path::new(""));
    let mut reader = Reader { folder, parsed, sweeps, seen: Vec::new(), arguments: Vec::new() };
    DeTable::parse(&text)
        .map_err(|error| (error.span().unwrap_or_default(), error.message().to_owned()))
        .and_then(|table| reader.table(table.get_ref(), false))
        .map_err(|(span, why)| {
            let line = 1 + text.bytes().take(span.start).filter(|&byte| byte == b'\n').count();
            format!("{}:{line}: {why}", path.display())
        })?;
    Ok(reader.arguments)
}

impl Reader<'_> {
    fn table(&mut self, table: &DeTable, is_swept: bool) -> Result<(), SpannedError> {
        let mut entries: Vec<_> = table.iter().collect();
        entries.sort_by_key(|(key, _)| key.span().start);
        for (key, value) in entries {
            let at_key = |why| (key.span(), why);
            match (self.parsed.flag(key.get_ref()), value.get_ref()) {
                (Ok(flag), DeValue::Table(table)) if flag.get_id() == "run.sweep" && !is_swept => {
                    self.table(table, true)?;
                }
                (_, DeValue::Table(_)) => {
                    return Err(at_key("the only table is [sweep]; other keys come before it".into()));
                }
                (flag, value) => flag.and_then(|flag| self.entry(flag, value, is_swept)).map_err(at_key)?,
            }
        }
        Ok(())
    }

    fn entry(&mut self, flag: &Arg, value: &DeValue, is_swept: bool) -> Result<(), String> {
        let name = name(flag);
        match flag.get_id().as_str() {
            "run.parameters" => return Err("one parameter file cannot name another".into()),
            "run.sweep" => return Err("sweeps go in a table: [sweep], and then NAME = [V1, V2]".into()),
            _ if self.seen.contains(&name) => return Err(format!("{name} is set twice")),
            _ => self.seen.push(name.clone()),
        }
        let values = match value {
            DeValue::Array(values) => values.iter().map(|value| self.word(flag, value.get_ref())).collect(),
            value => self.word(flag, value).map(|word| vec![word]),
        }?;
        if self.parsed.is_given(flag) || self.sweeps.iter().any(|sweep| sweep.name == name) {
            return Ok(());
        }
        match is_swept {
            true => self.sweeps.push(Sweep::new(flag, &values)?),
            false => self.arguments.extend(to_arguments(flag, &values)?),
        }
        Ok(())
    }

    /// A value as it would be typed. A path starts from the file's folder, or from the working folder if the file is a stream.
    fn word(&self, flag: &Arg, value: &DeValue) -> Result<OsString, String> {
        let text = match value {
            DeValue::String(text) if is_path(flag) && !matches!(&**text, "" | "-") => {
                return Ok(self.folder.join(&**text).into());
            }
            DeValue::String(text) => Some(text.to_string()),
            DeValue::Integer(whole) => {
                i128::from_str_radix(whole.as_str(), whole.radix()).ok().map(|whole| whole.to_string())
            }
            DeValue::Float(float) => float.as_str().parse().ok().map(|float| Number(float).to_string()),
            DeValue::Boolean(boolean) => Some(boolean.to_string()),
            DeValue::Datetime(datetime) => Some(datetime.to_string()),
            DeValue::Array(_) | DeValue::Table(_) => None,
        };
        text.map(OsString::from)
            .ok_or_else(|| format!("{} must be a number, a string, true or false", name(flag)))
    }
}
