//! What an event does that cannot be undone.

use std::fmt::Debug;

use serde::{Deserialize, Serialize, Serializer};

use super::error::Fault;
use super::types::{AnyData, LpId, Time};

/// Most events have no effects.
pub(crate) type AnyEffects = Option<Box<Effects>>;

/// Everything about one event that matters outside its LP, other than its sends.
#[derive(Default, Serialize, Deserialize)]
pub(crate) struct Effects {
    pub lp: LpId,
    pub sender: LpId,
    pub output: Vec<u8>,
    /// For each of the model's own files, as far as the last that it has written.
    pub files: Vec<Vec<u8>>,
    pub notes: Vec<Vec<u8>>,
    /// For levels that keep their maximum: the accumulator, from when the change counts, and its size.
    pub level_changes: Vec<(u32, Time, f64)>,
    /// Its [records](crate::records), encoded, if it is an LP's initialisation or a check runs it.
    pub rows: Vec<u8>,
    /// How many more LPs are done after the event: its own, and those that it borrowed.
    pub done_change: i32,
    /// How many LPs it created that are not done.
    pub spawned_undone: u32,
    pub stop: bool,
    /// Why the event failed.
    pub failure: Option<String>,
    /// What it has [asked of the front end](crate::Context::request_epoch).
    pub request: Option<Vec<u8>>,
    /// The event itself, if it failed or a commit hook wants it.
    pub event: Option<RecordedEvent>,
    pub audit: Option<Audit>,
}

impl Effects {
    /// Keeps the first cause: what follows it is usually its consequence.
    pub fn fail(&mut self, cause: String) {
        self.failure.get_or_insert(cause);
    }

    /// Whether all that these effects say is how many LPs are done.
    pub fn only_counts(&self) -> bool {
        let Self {
            level_changes,
            output,
            files,
            notes,
            spawned_undone: 0,
            stop: false,
            failure: None,
            event: None,
            audit: None,
            ..
        } = self
        else {
            return false;
        };
        level_changes.is_empty()
            && output.is_empty()
            && files.is_empty()
            && notes.is_empty()
            && self.rows.is_empty()
    }

    pub fn event(&self) -> Option<&dyn AnyData> {
        if let Some(RecordedEvent::Value(event)) = &self.event { Some(event.as_ref()) } else { None }
    }

    pub fn fault(&self, time: Time, cause: String) -> Fault {
        Fault::new(self.lp, time, self.event().map(|event| event as &dyn Debug), cause)
    }
}

#[derive(Deserialize)]
#[serde(from = "Vec<u8>")]
pub(crate) enum RecordedEvent {
    Value(Box<dyn AnyData>),
    /// As it came from another rank. Only the model can decode it.
    Bytes(Vec<u8>),
}

impl From<Vec<u8>> for RecordedEvent {
    fn from(bytes: Vec<u8>) -> Self {
        Self::Bytes(bytes)
    }
}

impl Serialize for RecordedEvent {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let mut encoded = Vec::new();
        match self {
            Self::Value(event) => event.encode(&mut encoded).map_err(serde::ser::Error::custom)?,
            Self::Bytes(bytes) => encoded.clone_from(bytes),
        }
        serializer.serialize_bytes(&encoded)
    }
}

/// What a check needs of an event.
#[derive(Serialize, Deserialize)]
pub(crate) struct Audit {
    pub fingerprint: Fingerprint,
    /// Its first few sends, in words.
    pub sends: Vec<String>,
    /// The state after the event.
    #[serde(skip, default = "elsewhere")]
    pub state: Box<dyn Debug + Send>,
}

fn elsewhere() -> Box<dyn Debug + Send> {
    Box::new("on another rank")
}

/// Hashes of the LP after an event, of what the event sent or did to globals, and of its other effects.
#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
pub(crate) struct Fingerprint {
    pub state: u64,
    /// Those of several events add up.
    pub sends: u64,
    pub effects: u64,
}
