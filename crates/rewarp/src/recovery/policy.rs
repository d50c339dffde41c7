//! The strategy of a run: the model's, unless the settings force another.

use super::{Adaptive, Copying, Incremental, Periodic, Recovery};
use crate::settings::Settings;
use crate::{Error, Model, Strategy};

/// A state of at most this size, with no heap data, is cheaper to copy than to keep count of.
const CHEAP_COPY_BYTES: usize = 128;

/// For periodic saving, where no interval is set.
const INTERVAL: u32 = 16;

pub(crate) const fn is_cheap_to_copy<M: Model>() -> bool {
    !std::mem::needs_drop::<M::State>() && size_of::<M::State>() <= CHEAP_COPY_BYTES
}

#[derive(Clone, Copy)]
pub(crate) struct Policy {
    pub undoes: bool,
    pub interval: Option<u32>,
    pub is_incremental: bool,
    /// Whether the model's own strategy adapts the interval.
    pub is_models: bool,
}

impl Policy {
    fn of<M: Model, R: Recovery<M>>(recovery: &R, is_models: bool) -> Self {
        let interval = recovery.fixed_interval().map(|events| events.max(1));
        Self { undoes: R::UNDOES, interval, is_incremental: recovery.is_incremental(), is_models }
    }

    pub fn new<M: Model>(model: &M, settings: &Settings) -> Result<Self, Error> {
        let (own, interval) = (Self::of(&model.recovery(), true), settings.checkpoint_interval);
        Ok(match settings.recovery {
            // Such a copy costs less than an undo value does.
            Strategy::Auto if interval.is_none() && own.undoes && is_cheap_to_copy::<M>() => {
                Self::of::<M, _>(&Copying, false)
            }
            Strategy::Auto if interval.is_none() => own,
            Strategy::Reverse if own.undoes => own,
            Strategy::Reverse => {
                let advice = "implement `Reversible`, and return `Reverse` from `Model::recovery`";
                return Err(Error::Invalid(format!("the model has no reverse handler: {advice}")));
            }
            Strategy::Copy => Self::of::<M, _>(&Copying, false),
            Strategy::Periodic => Self::of::<M, _>(&Periodic(interval.unwrap_or(INTERVAL)), false),
            Strategy::Adaptive => Self::of::<M, _>(&Adaptive, false),
            Strategy::Auto | Strategy::Incremental => {
                Self { interval: interval.or(Some(1)), ..Self::of::<M, _>(&Incremental, false) }
            }
        })
    }

    /// For a run in which every event must be undoable, even one that panics.
    pub fn with_checkpoints<M: Model>(self) -> Self {
        if self.undoes { Self::of::<M, _>(&Adaptive, false) } else { self }
    }
}
