//! The files that a model has read. A snapshot fits only while they are unchanged.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::sync::Mutex;

use rewarp::files::Checksum;

use super::{Mark, outputs, stand_ins};
use crate::system::lock;

/// A file is read for its checksum only when a snapshot needs that.
static INPUTS: Mutex<BTreeMap<PathBuf, Option<Checksum>>> = Mutex::new(BTreeMap::new());

pub fn note(path: &Path) {
    // What the system makes up as it is read differs each time.
    if !path.starts_with("/proc") && !path.starts_with("/sys") {
        lock(&INPUTS).entry(path.into()).or_default();
    }
}

/// A file that the model writes too, or has removed, is no input.
pub fn mark_all() -> Vec<Mark> {
    let mark = |(path, checksum): (&PathBuf, &mut Option<Checksum>)| {
        *checksum = checksum.or_else(|| path.is_file().then(|| Checksum::of_file(path).ok())?);
        Some(Mark::new(path, (*checksum)?, false))
    };
    lock(&INPUTS).iter_mut().filter(|(path, _)| !outputs::is_written(path)).filter_map(mark).collect()
}

/// A refusal follows "the snapshot".
pub fn resume(marks: &[Mark]) -> Result<(), String> {
    marks.iter().try_for_each(|mark| {
        match (mark.path(), Checksum::of_file(&stand_ins::locate(&mark.path()))) {
            (path, Ok(checksum)) if checksum == mark.checksum => {
                Ok(_ = lock(&INPUTS).insert(path, Some(checksum)))
            }
            (path, Ok(_)) => {
                Err(format!("is of a run that read {}, which has changed since", path.display()))
            }
            (path, Err(error)) => {
                Err(format!("is of a run that read {}, which cannot be read now: {error}", path.display()))
            }
        }
    })
}
