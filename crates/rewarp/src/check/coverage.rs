//! What a check has covered.

use crate::base::kinds::kind_of;
use crate::base::{AnyData, Digest, Time};

/// What a [check](crate::Simulation::check) that passed has covered.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Checked {
    /// The events that were compared, from the first on.
    pub committed: u64,
    /// How many events the runs under the adversary rolled back, in all.
    pub rolled_back: u64,
    /// The digest of the run up to the last of those first events.
    pub digest: Digest,
    /// The events that were compared in stretches of the rest of the run.
    pub later_events: u64,
    /// How many such stretches there were.
    pub later_stretches: u32,
    /// The time of the last event that was compared.
    pub reached: Time,
    /// The run's end time.
    pub end: Time,
    /// All the events of the run, or since its snapshot, if the check has got to its end.
    pub total: Option<u64>,
    pub(crate) kinds: Kinds,
}

impl Checked {
    /// The variants of the model's events, if those are an enum, that no compared event had. It knows of the first 128.
    pub fn kinds_not_run(&self) -> Vec<&'static str> {
        let names = (0..u128::BITS).zip(self.kinds.names);
        names.filter(|(number, _)| self.kinds.seen >> number & 1 == 0).map(|(_, name)| *name).collect()
    }
}

/// Which kinds of event have run, by the numbers of their variants or of a C model's types.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Kinds {
    names: &'static [&'static str],
    is_front_end: bool,
    seen: u128,
}

impl Kinds {
    pub(super) fn new(names: &'static [&'static str], is_front_end: bool) -> Self {
        Self { names, is_front_end, seen: 0 }
    }

    pub(super) fn note(&mut self, event: &dyn AnyData) {
        let number = if self.is_front_end {
            kind_of(event).strip_prefix("type ").and_then(|number| number.parse().ok())
        } else {
            // An enum's encoding starts with the number of its variant, even if the rest cannot be encoded.
            let mut bytes = Vec::new();
            let _ = (!self.names.is_empty()).then(|| event.encode(&mut bytes));
            bytes.first().map(|&number| number.into())
        };
        self.seen |= number.and_then(|number| 1_u128.checked_shl(number)).unwrap_or(0);
    }

    /// A C model declares no types, so only those that have run are known.
    #[cfg(feature = "cli")]
    pub fn types_run(&self) -> Vec<u32> {
        (0..u128::BITS).filter(|number| self.is_front_end && self.seen >> number & 1 == 1).collect()
    }
}
