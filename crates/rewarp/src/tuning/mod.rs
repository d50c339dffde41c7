//! What adapts a run to its model and machine: the throttle on optimism, the choice of mode, when to revise the
//! placement, and the memory limit. None of it can change the answer.

mod candidates;
mod estimate;
mod gvt_interval;
mod load;
mod memory;
mod meter;
mod mode_selector;
mod monitor;
mod planner;
mod random;
mod reason;
mod throttle;
mod trial;
mod window;

pub(crate) use gvt_interval::{GvtInterval, Stopwatch};
pub(crate) use load::{Load, LoadMeter};
pub(crate) use memory::MemoryGuard;
pub(crate) use mode_selector::ModeSelector;
pub(crate) use monitor::{Monitor, ProgressHook, ResourceUsage};
pub(crate) use planner::{Measurement, ModelTraits, Placer, Plan, Planner, SerialPlanner};
pub(crate) use random::{RandomPlanner, RandomThrottle};
pub(crate) use throttle::{AdaptiveThrottle, Status, Throttle, ThrottleParameters};
