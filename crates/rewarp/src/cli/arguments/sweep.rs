//! `--sweep NAME=V1,V2,...`

use std::ffi::OsString;
use std::path::Path;

use clap::Arg;

use super::bytes::os_string;
use super::partial::{PartialParse, is_path, name, to_arguments};

/// No path is longer than this many bytes.
const LONGEST_PATH: usize = 4096;

pub struct Sweep {
    pub name: String,
    /// Each value, with the arguments that set it.
    pub steps: Vec<(String, Vec<OsString>)>,
}

impl Sweep {
    pub fn all(parsed: &PartialParse) -> Result<Vec<Self>, String> {
        let mut sweeps = Vec::<Self>::new();
        for text in parsed.matches.try_get_many::<OsString>("run.sweep").ok().flatten().into_iter().flatten()
        {
            let sweep = Self::parse(text.as_encoded_bytes(), parsed)
                .map_err(|why| format!("--sweep {}: {why}", text.display()))?;
            if sweeps.iter().any(|earlier| earlier.name == sweep.name) {
                return Err(format!("--sweep names {} twice", sweep.name));
            }
            sweeps.push(sweep);
        }
        Ok(sweeps)
    }

    fn parse(text: &[u8], parsed: &PartialParse) -> Result<Self, String> {
        let equals =
            text.iter().position(|&byte| byte == b'=').ok_or("expected NAME=V1,V2,..., such as end=10,20")?;
        let flag = parsed.flag(String::from_utf8_lossy(&text[..equals]).trim())?;
        let sweep = Self::new(flag, &split(&text[equals + 1..], is_path(flag)))?;
        if parsed.is_given(flag) { Err(format!("--{} is given as well", sweep.name)) } else { Ok(sweep) }
    }

    pub fn new(flag: &Arg, values: &[OsString]) -> Result<Self, String> {
        let id = flag.get_id().as_str();
        if id.starts_with("run.") && !matches!(id, "run.end" | "run.warm-up") {
            return Err(
                "only the model's flags, end and warm-up can be swept; --replications varies the seed".into(),
            );
        }
        if values.is_empty() || values.iter().any(|value| value.is_empty()) {
            return Err("a value is missing".into());
        }
        let step = |value: &OsString| {
            Ok((value.to_string_lossy().into(), to_arguments(flag, std::slice::from_ref(value))?))
        };
        Ok(Self { name: name(flag), steps: values.iter().map(step).collect::<Result<_, String>>()? })
    }
}

/// Splits at commas, and trims. A path may hold commas itself, so its pieces are joined until they name a file.
fn split(text: &[u8], are_paths: bool) -> Vec<OsString> {
    let pieces: Vec<_> = text.split(|&byte| byte == b',').collect();
    let (mut rest, mut values) = (&pieces[..], Vec::new());
    while let Some(first) = rest.first() {
        let joined = (1..=rest.len()).map(|count| (count, rest[..count].join(&b',')));
        let file = joined.take_while(|(_, path)| are_paths && path.len() <= LONGEST_PATH).find_map(
            |(count, path)| {
                let exists = |path: &OsString| Path::new(path).metadata().is_ok_and(|file| !file.is_dir());
                Some((count, [&path, path.trim_ascii()].map(os_string).into_iter().find(exists)?))
            },
        );
        let (count, value) = file.unwrap_or_else(|| (1, os_string(first.trim_ascii())));
        values.push(value);
        rest = &rest[count..];
    }
    values
}
