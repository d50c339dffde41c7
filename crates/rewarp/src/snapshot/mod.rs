//! A run at a committed point, as a file. `docs/snapshots.md` has the format.
//!
//! Every type that a snapshot holds is part of that format, field by field. A change to one needs a new
//! version and a way to read the old ones, of which the tests keep samples.

mod checksum;
mod reader;
mod record;
mod subject;
mod tape;
mod writer;

use serde::{Deserialize, Serialize};

use crate::Time;
use crate::control::Standing;
use crate::engine::Wishes;
use crate::kernel::Counts;
use crate::sharing::Totals;
pub(crate) use checksum::Checksum;
pub(crate) use reader::Reader;
pub(crate) use record::{Kind, put_record, take_record};
pub(crate) use subject::{Parameter, Subject};
pub(crate) use tape::{Mark, Tape};
pub(crate) use writer::Writer;

const MAGIC: [u8; 8] = *b"\x89REWARP\n";
const VERSION: u32 = 1;

/// The extension of a snapshot that is being written.
pub(crate) const PARTIAL: &str = "partial";

/// The names of the [notes](Subject::note).
pub(crate) const WARM_UP: &str = "rewarp.warm-up";
pub(crate) const SAMPLE_PERIOD: &str = "rewarp.sample-every";
pub(crate) const LAST_SAMPLE: &str = "rewarp.last-sample";

/// All of a snapshot but its LPs, events and shared variables.
#[derive(Serialize, Deserialize)]
pub(crate) struct Header {
    pub subject: Subject,
    pub seed: u64,
    pub end: Time,
    pub counts: Counts,
    pub standing: Standing,
    pub wishes: Wishes,
    /// No message has a later tag.
    pub tag: u32,
    pub totals: Totals,
    /// How far the output files had come.
    pub marks: Vec<Mark>,
}
