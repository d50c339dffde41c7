//! What surrounds the kernel: ordered output and stopping, the digest, memory, progress, tuning,
//! auto mode and load balancing.

mod balancer;
mod digest;
mod memory;
mod pilot;
mod planner;
mod sequencer;
mod strategist;
mod tuner;
mod watch;

use std::io::Write;
use std::ops::ControlFlow;

pub(crate) use balancer::{Load, LpLoad, balance};
pub(crate) use digest::{digest_lp, hash};
pub(crate) use memory::{MemoryGuard, Pressure};
pub(crate) use pilot::{Autopilot, Pace, Pilot, Status};
pub(crate) use planner::{Plan, Planner, Survey, Traits};
pub(crate) use sequencer::{Sequencer, Standing};
pub(crate) use strategist::Strategist;
pub(crate) use watch::{Vitals, Watch};

use crate::check::Auditor;
use crate::snapshot::Tape;
use crate::{Commit, Model, Progress, Report, Time};

type CommitHook<'a, E> = Box<dyn FnMut(Commit<E>) + Send + 'a>;
type ProgressHook<'a> = Box<dyn FnMut(Progress) -> ControlFlow<()> + Send + 'a>;
pub(crate) type SampleHook<'a, M> = Box<dyn FnMut(Time, &Report<M>) -> ControlFlow<()> + Send + 'a>;

/// How a run reaches its caller while it lasts.
pub(crate) struct Hooks<'a, M: Model> {
    pub output: Box<dyn Write + Send + 'a>,
    /// The files among the output and what the hooks write to.
    pub tapes: Vec<Tape>,
    pub on_commit: Option<CommitHook<'a, M::Event>>,
    pub on_sample: Option<SampleHook<'a, M>>,
    pub on_progress: Option<ProgressHook<'a>>,
    pub auditor: Option<&'a mut Auditor>,
}

impl<'a, M: Model> Hooks<'a, M> {
    pub fn new(output: impl Write + Send + 'a) -> Self {
        Self {
            output: Box::new(output),
            tapes: Vec::new(),
            on_commit: None,
            on_sample: None,
            on_progress: None,
            auditor: None,
        }
    }
}
