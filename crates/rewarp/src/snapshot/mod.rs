//! A run at a committed point, as a file. `docs/snapshots.md` has the format.
//!
//! Every type that a snapshot holds is part of that format, field by field. A change to one needs a new
//! version and a way to read the old ones, of which the tests keep samples.

mod output;
mod parts;
mod reader;
mod record;
mod subject;
mod writer;

use serde::{Deserialize, Serialize};

use crate::base::{Counts, Settings, Time};
use crate::services::sharing::Totals;
use output::Mark;
pub(crate) use output::ResumableOutput;
pub(crate) use parts::{Extent, SharedFile};
pub(crate) use reader::Reader;
pub(crate) use record::{Kind, put_record, take_record};
#[cfg(feature = "cli")]
pub(crate) use subject::MODEL;
pub(crate) use subject::Subject;
pub(crate) use writer::Writer;

const MAGIC: [u8; 8] = *b"\x89REWARP\n";
const VERSION: u32 = 3;

/// The extension of a snapshot that is being written.
pub(crate) const PARTIAL: &str = "partial";

/// The names of the [notes](Subject::note).
pub(crate) const WARM_UP: &str = "rewarp.warm-up";
pub(crate) const SAMPLE_PERIOD: &str = "rewarp.sample-every";
pub(crate) const LAST_SAMPLE: &str = "rewarp.last-sample";

/// The parameter that holds the seed with which the LPs were built, if a branch has changed it since.
pub(crate) const FIRST_SEED: &str = "rewarp.first-seed";

/// The parameter that holds what a front end has saved.
pub(crate) const FRONT_END: &str = "rewarp.front-end";

/// All of a snapshot but its LPs, events and shared variables.
#[derive(Serialize, Deserialize)]
pub(crate) struct Header {
    pub subject: Subject,
    pub seed: u64,
    pub end: Time,
    pub counts: Counts,
    pub stop_state: StopState,
    pub requirements: Requirements,
    /// No message has a later tag.
    pub tag: u32,
    pub totals: Totals,
    /// How far the output files had come.
    pub marks: Vec<Mark>,
}

impl Header {
    /// Fills in the settings that have not been set.
    pub fn complete(&self, settings: &mut Settings) {
        settings.seed = if settings.is_seed_set { settings.seed } else { self.seed };
        settings.end = if settings.is_end_set { settings.end } else { self.end };
        settings.warm_up = settings.warm_up.or(self.subject.noted(WARM_UP));
        (settings.is_seed_set, settings.is_end_set) = (true, true);
    }

    pub fn first_seed(&self) -> u64 {
        self.subject.value(FIRST_SEED).and_then(|seed| seed.parse().ok()).unwrap_or(self.seed)
    }
}

/// How near the committed events have brought the run to a stop.
#[derive(Clone, Copy, Default, Serialize, Deserialize)]
pub(crate) struct StopState {
    pub not_done: i64,
    pub stop_requested: bool,
}

/// How the initial LPs asked to be run, when they had just been built.
#[derive(Clone, Copy, Default, Serialize, Deserialize)]
pub(crate) struct Requirements {
    pub has_choices: bool,
    pub has_unrepeatable: bool,
}

impl Requirements {
    pub fn merge(self, other: Self) -> Self {
        let has_unrepeatable = self.has_unrepeatable || other.has_unrepeatable;
        Self { has_choices: self.has_choices || other.has_choices, has_unrepeatable }
    }
}
