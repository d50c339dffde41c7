//! Multicast groups, which µsik calls reflectors.

use super::Model;
use super::context::Context;
use super::message::Message;
use super::rules::Target;
use crate::base::Time;

/// The name of a multicast group. Any number names one, which is empty until an LP joins it.
pub type GroupId = usize;

/// Multicast groups. These need [`Model::MULTICASTS`].
impl<M: Model> Context<'_, M> {
    /// Makes this LP a member of `group`. It gets every post for a later time, even one already sent.
    /// Joining twice is joining once.
    pub fn join(&mut self, group: GroupId) {
        self.tell_group(group, self.now(), i32::MIN, Message::Join { group, member: self.id() });
    }

    /// Takes this LP out of `group`, if it is in it. It gets no post for a later time.
    pub fn leave(&mut self, group: GroupId) {
        self.tell_group(group, self.now(), i32::MIN, Message::Leave { group, member: self.id() });
    }

    /// Sends `event`, after `delay`, to all LPs that are in `group` by then, this one included.
    ///
    /// They get it in order of id, one generation later than they would get a send.
    pub fn post(&mut self, group: GroupId, delay: Time, event: M::Event) {
        let time = self.now() + delay;
        if delay < 0.0 {
            return self.workspace.refuse_delay(Target::Group(group), time, delay);
        }
        let priority = self.model.priority(&event);
        self.tell_group(group, time, priority, Message::Post { group, sender: self.id(), event });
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
