//! ROSS's command line, as Rewarp's.

use std::ffi::{OsStr, OsString};
use std::os::unix::ffi::OsStrExt;
use std::path::Path;

use rewarp::cli::read_text;

use super::options::{ARGS_FILE, is_switch};
use crate::system::Outcome;
use crate::system::arguments::FLAGS;

/// Adds the flags of `REWARP_FLAGS`, which the others override, and those of any `--args-file`.
pub fn translate(given: &[OsString]) -> Outcome<Vec<OsString>> {
    let preset = FLAGS.as_ref()?;
    let has_verb =
        given.get(1).is_some_and(|first| ["run", "check", "predict"].iter().any(|verb| first == verb));
    let (start, rest) = given.split_at(given.len().min(1 + usize::from(has_verb)));
    let (mut rest, mut all) = (preset.iter().chain(rest).cloned(), start.to_vec());
    while let Some(argument) = rest.next() {
        match split(&argument) {
            Some(("", None)) => all.extend([argument].into_iter().chain(&mut rest)),
            Some((ARGS_FILE, path)) => {
                let path =
                    path.map(OsString::from).or_else(|| rest.next()).ok_or("--args-file needs a value")?;
                all.extend(read(Path::new(&path)).map_err(|why| format!("{}: {why}", path.display()))?);
            }
            _ => all.push(without_idle_value(argument)),
        }
    }
    Ok(all)
}

/// The name and value of a flag.
fn split(argument: &OsStr) -> Option<(&str, Option<&OsStr>)> {
    let mut parts = argument.as_bytes().strip_prefix(b"--")?.splitn(2, |&byte| byte == b'=');
    Some((str::from_utf8(parts.next()?).ok()?, parts.next().map(OsStr::from_bytes)))
}

/// ROSS turns a switch on whatever value it is given.
fn without_idle_value(argument: OsString) -> OsString {
    match split(&argument) {
        Some((name, Some(_))) if is_switch(name) == Some(true) => format!("--{name}").into(),
        _ => argument,
    }
}

/// White space parts the flags, and `#` starts a comment.
fn read(path: &Path) -> Outcome<Vec<OsString>> {
    let (text, mut flags) =
        (read_text(path).map_err(|error| error.to_string())?.replace("\r\n", "\n"), Vec::new());
    for (number, line) in (1..).zip(text.split(['\n', '\r'])) {
        for word in line.split('#').take(1).flat_map(str::split_whitespace) {
            if matches!(split(word.as_ref()), None | Some(("" | ARGS_FILE, _))) {
                return Err(format!(
                    "line {number} has {word:?}, but only flags such as --end=10 may be there, and no --args-file"
                ));
            }
            flags.push(without_idle_value(word.into()));
        }
    }
    Ok(flags)
}
