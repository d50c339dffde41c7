//! Creating and removing LPs.

use super::Model;
use super::context::Context;
use super::message::Message;
use super::rules::Target;
use crate::base::LpId;

/// Creating and removing LPs. These need [`Model::SPAWNS`].
impl<M: Model> Context<'_, M> {
    /// Creates an LP with this state, and gives its id, to which events can be sent at once.
    ///
    /// The id is 2^32 or more. It is the same in every mode, and no other LP ever has it. The new LP
    /// has a random stream of its own, and [`Model::init`] does not run for it.
    pub fn spawn(&mut self, state: M::State) -> LpId {
        if !self.workspace.require(M::SPAWNS, "created an LP", "SPAWNS") {
            return self.id();
        }
        let Some(id) = self.workspace.next_child(self.who) else { return self.id() };
        // No event can reach it sooner, so it need not exist before then.
        let time = self.now() + self.workspace.rules.lookaheads.of_spawned();
        if let Some(moment) = self.workspace.admit_time(self.cause, Target::Lp(id), time) {
            if !self.model.is_done(id, &state) {
                self.workspace.effects().spawned_undone += 1;
            }
            let (stamp, host) = (self.stamp(moment, i32::MIN), self.workspace.rules.address(id));
            self.workspace.post_message(stamp, host, || Message::Spawn { id, state: Box::new(state) });
        }
        id
    }

    /// Removes this LP when the handler returns. It leaves its groups, and counts as done.
    ///
    /// What it has sent to others still runs. Events for it are dropped, and counted in
    /// [`EventCounts::dropped`](crate::EventCounts::dropped). The state of a created LP is freed, while
    /// one of `0..lps` stays for [`Model::finish`].
    pub fn remove_self(&mut self) {
        self.workspace.is_removed = self.workspace.require(M::SPAWNS, "removed itself", "SPAWNS");
    }
}
