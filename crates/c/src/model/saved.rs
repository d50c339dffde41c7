//! What a snapshot holds of a C program beside its memory.

use serde::{Deserialize, Serialize};

use crate::files::{Mark, inputs, outputs};
use crate::system::IMAGE;
use crate::system::foreign::{ANCHORS, Anchors};

#[derive(Serialize, Deserialize)]
pub struct Saved {
    program: String,
    /// Those of the process that has written it.
    pub anchors: Anchors,
    /// What an event has done for which the run is serial.
    pub unwatched: Option<String>,
    inputs: Vec<Mark>,
    outputs: Vec<Mark>,
}

/// It is the same for every build of the same sources. A program that `rewarp cc` has not compiled is known by its name.
fn program() -> String {
    match &IMAGE.sources[..] {
        [] => {
            std::env::current_exe().unwrap_or_default().file_name().unwrap_or_default().display().to_string()
        }
        sources => {
            format!("{:016x}", sources.iter().fold(0, |sum: u64, source| sum.wrapping_add(source.hash)))
        }
    }
}

pub fn save(unwatched: Option<String>) -> Result<String, String> {
    let saved = Saved {
        program: program(),
        anchors: *ANCHORS,
        unwatched,
        outputs: outputs::mark_all()?,
        inputs: inputs::mark_all(),
    };
    Ok(serde_json::to_string(&saved).expect("it is plain data"))
}

/// A refusal follows "the snapshot".
pub fn resume(saved: &str) -> Result<Saved, String> {
    let saved: Saved =
        serde_json::from_str(saved).map_err(|_| "is damaged: its list of files cannot be read")?;
    if saved.program != program() {
        return Err("is of another program, or of other source code for this one".into());
    }
    inputs::resume(&saved.inputs)?;
    outputs::resume(saved.outputs.clone()).map(|()| saved)
}
