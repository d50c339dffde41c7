//! What the two executors have in common, and the services that every model has.

use crate::base::{AnyEffects, Envelope, LpId, LpMap, Time, Traffic, Update, catch};
use crate::kernel::{Contents, Pending};
use crate::model::{Lp, Model, Workspace};
use crate::runtime::Summary;
use crate::services::batches::{Batches, RunsBatches};
use crate::services::cross_state::Lenders;
use crate::services::event_logs::{EventLog, EventLogs, HasEventLogs};
use crate::services::profile::{Profiles, RollbackProfile, RollbacksPerLp};
use crate::services::sharing::{SharedVariables, Shares, Sharing};
use crate::services::traffic::{LogsTraffic, TrafficLog};

/// The services that need no messages of their own between LPs.
pub(super) type CommonServices = (SharedVariables, (Batches, (EventLogs, (TrafficLog, RollbackProfile))));

pub(super) type StateOf<X> = <<X as ModelExecutor>::Model as Model>::State;
pub(super) type EventOf<X> = <<X as ModelExecutor>::Model as Model>::Event;

/// An executor, with what it takes to start, look at and finish a run of its model.
pub(super) trait ModelExecutor: RunsBatches {
    type Model: Model;

    fn model(&self) -> &Self::Model;

    fn workspace(&self) -> &Workspace<Self::Model>;

    fn workspace_mut(&mut self) -> &mut Workspace<Self::Model>;

    /// Builds the LP at an address, unless that panics. Its sends are left in the outbox.
    fn init(&mut self, address: u32) -> (Option<Self::Lp>, AnyEffects);

    /// Like [`Executor::execute`], for a message that may reach other LPs.
    fn execute_among(
        &mut self,
        lp: &mut Self::Lp,
        envelope: &Envelope<Self::Message>,
        lenders: &mut dyn Lenders<Self::Lp>,
    ) -> AnyEffects;

    /// For the serial loop, in which every retraction is final. No event after `time` has run.
    fn sweep(&mut self, _: &mut Pending<Self::Message>, _time: Time) {}

    /// If a message is one of the model's events, that and its receiver.
    fn event(envelope: &Envelope<Self::Message>) -> Option<(LpId, &EventOf<Self>)>;

    /// One of the model's LPs within the kernel's LP, unless it has been removed.
    fn member(lp: &Self::Lp, id: LpId) -> Option<&Lp<StateOf<Self>>>;

    /// The state of one of the model's initial LPs, removed or not.
    fn state(lp: &Self::Lp) -> &StateOf<Self>;

    fn state_mut(lp: &mut Self::Lp) -> &mut StateOf<Self>;

    /// Gives each of the model's LPs within the kernel's LP a fresh stream.
    fn reseed(lp: &mut Self::Lp, address: u32, seed: u64);

    fn into_state(lp: Self::Lp) -> StateOf<Self>;

    fn summary(&self, contents: &Contents<Self::Lp, Self::Message>, map: &LpMap) -> Summary;
}

impl<X: ModelExecutor> Shares for X {
    #[inline(always)]
    fn shares(&self) -> bool {
        self.model().globals().is_some()
    }

    #[inline(always)]
    fn sharing(&self) -> &Sharing {
        &self.workspace().sharing
    }

    #[inline(always)]
    fn sharing_mut(&mut self) -> &mut Sharing {
        &mut self.workspace_mut().sharing
    }

    #[inline(always)]
    fn may_read(&self, envelope: &Envelope<X::Message>) -> bool {
        self.model().globals().is_some_and(|globals| globals.variables() > 0)
            && X::event(envelope)
                .is_some_and(|(_, event)| catch(|| self.model().reads_shared(event)).unwrap_or(true))
    }
}

impl<X: ModelExecutor> HasEventLogs for X {
    #[inline(always)]
    fn update_log(&mut self) -> Option<&mut EventLog<Update>> {
        (X::Model::BORROWS && self.model().front_end().is_some()).then(|| &mut self.workspace_mut().updates)
    }

    #[inline(always)]
    fn row_log(&mut self) -> Option<&mut EventLog<u8>> {
        self.model().tables()?;
        self.workspace_mut().rows.as_mut()
    }
}

impl<X: ModelExecutor> LogsTraffic for X {
    #[inline(always)]
    fn traffic(&mut self) -> &mut Option<Traffic> {
        &mut self.workspace_mut().traffic
    }
}

impl<X: ModelExecutor> Profiles for X {
    #[inline(always)]
    fn rollbacks(&mut self) -> &mut Option<RollbacksPerLp> {
        &mut self.workspace_mut().rollbacks
    }
}
