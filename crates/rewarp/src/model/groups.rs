//! Multicast groups, which µsik calls reflectors.

use super::Model;
use super::context::Context;
use super::message::{EarlyPost, Message};
use super::rules::Target;
use crate::base::Time;
use crate::base::number::Number;

/// The name of a multicast group. Any number names one, which is empty until an LP joins it.
pub type GroupId = usize;

/// Multicast groups. These need [`Model::MULTICASTS`].
impl<M: Model> Context<'_, M> {
    /// Makes this LP a member of `group`. It gets every post for a time more than the [join delay](Model::join_delay) from now,
    /// even one already sent. Joining twice is joining once.
    pub fn join(&mut self, group: GroupId) {
        let time = self.now() + self.workspace.rules.lookaheads.to_groups;
        self.tell_group(group, time, i32::MIN, Message::Join { group, member: self.id() });
    }

    /// Takes this LP out of `group`, if it is in it. It gets no post for a time more than the join delay from now.
    pub fn leave(&mut self, group: GroupId) {
        let time = self.now() + self.workspace.rules.lookaheads.to_groups;
        self.tell_group(group, time, i32::MIN, Message::Leave { group, member: self.id() });
    }

    /// Sends `event`, after `delay`, to all LPs that are in `group` by then, this one included.
    ///
    /// They get it in order of id. With no [join delay](Model::join_delay), that is one generation later than they would get a
    /// send. A delay below the join delay fails the run if this event commits.
    pub fn post(&mut self, group: GroupId, delay: Time, event: M::Event) {
        let time = self.now() + delay;
        if delay < 0.0 {
            return self.workspace.refuse_delay(Target::Group(group), time, delay);
        }
        let (priority, sender, join_delay) =
            (self.model.priority(&event), self.id(), self.model.join_delay());
        if join_delay == 0.0 {
            self.tell_group(group, time, priority, Message::Post { group, sender, event });
        } else if delay < join_delay {
            let (delay, least) = (Number(delay), Number(join_delay));
            self.workspace.fail(format!(
                "it posted to group {group} with a delay of {delay}, but `Model::join_delay` allows none below {least}"
            ));
        } else {
            // Joins reach the group half a join delay late and posts as much early, so both steps have a lookahead.
            let earliest = self.now() + self.workspace.rules.lookaheads.of_groups;
            let reaches_group = if time.is_finite() { (time - join_delay / 2.0).max(earliest) } else { time };
            self.tell_group(
                group,
                reaches_group,
                priority,
                Message::EarlyPost(Box::new(EarlyPost { group, sender, time, event })),
            );
        }
    }

    fn tell_group(
        &mut self,
        group: GroupId,
        time: Time,
        priority: i32,
        message: Message<M::State, M::Event>,
    ) {
        if self.workspace.require(M::MULTICASTS, "used a group", "MULTICASTS")
            && let Some(moment) = self.workspace.admit_time(self.cause, Target::Group(group), time)
        {
            let stamp = self.stamp(moment, priority);
            self.workspace.post_message(stamp, self.workspace.rules.reflector(group), || message);
        }
    }
}
