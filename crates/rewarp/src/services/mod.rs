//! What surrounds the kernel: ordered output and stopping, the digest, memory, progress and tuning.

mod digest;
mod memory;
mod pilot;
mod sequencer;
mod tuner;
mod watch;

use std::io::Write;
use std::ops::ControlFlow;

pub(crate) use digest::digest_lp;
pub(crate) use memory::{MemoryGuard, Pressure};
pub(crate) use pilot::{Autopilot, Pace, Pilot, Status};
pub(crate) use sequencer::Sequencer;
pub(crate) use watch::Watch;

use crate::{Commit, Progress};

type CommitHook<'a, E> = Box<dyn FnMut(Commit<E>) + Send + 'a>;
type ProgressHook<'a> = Box<dyn FnMut(Progress) -> ControlFlow<()> + Send + 'a>;

/// How a run reaches its caller while it lasts.
pub(crate) struct Hooks<'a, E> {
    pub output: Box<dyn Write + Send + 'a>,
    pub on_commit: Option<CommitHook<'a, E>>,
    pub on_progress: Option<ProgressHook<'a>>,
}
