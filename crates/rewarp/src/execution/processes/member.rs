//! One of the model's LPs, with what the services keep for it.

use std::collections::BTreeSet;

use super::Message;
use crate::execution::{Handlers, Identity, Lp};
use crate::kernel::{Envelope, Stamp};
use crate::{GroupId, Model};

#[derive(Clone)]
pub(super) struct Member<S> {
    pub lp: Lp<S>,
    pub who: Identity,
    children: u32,
    /// Kept only where LPs can be removed, which must then leave them.
    groups: BTreeSet<GroupId>,
    pub is_removed: bool,
}

impl<S> Member<S> {
    pub fn new(who: Identity, lp: Lp<S>) -> Self {
        Self { lp, who, children: 0, groups: BTreeSet::new(), is_removed: false }
    }

    /// Lends the workspace what a handler of this LP needs. Gives the number of sends so far.
    #[inline]
    pub fn enter<M: Model>(&self, handlers: &mut Handlers<M>) -> usize {
        handlers.workspace.children = self.children;
        handlers.workspace.sends()
    }

    /// Takes in what the handler did, given the stamp of its last event.
    #[inline]
    pub fn leave<M: Model>(&mut self, handlers: &mut Handlers<M>, earlier_sends: usize, cause: &Stamp) {
        if !M::SPAWNS {
            return;
        }
        let workspace = &mut handlers.workspace;
        self.children = std::mem::take(&mut workspace.children);
        self.is_removed = std::mem::take(&mut workspace.is_removed);
        for sent in workspace.messages.since(earlier_sends) {
            match sent.event {
                Some(Message::Join { group, .. }) => self.groups.insert(group),
                Some(Message::Leave { group, .. }) => self.groups.remove(&group),
                _ => false,
            };
        }
        if self.is_removed {
            for group in std::mem::take(&mut self.groups) {
                let stamp = Stamp {
                    sender: self.who.rank,
                    serial: self.lp.sent,
                    tag: workspace.tag(),
                    ..cause.after(0.0)
                };
                let event = Some(Message::Leave { group, member: self.who.id });
                self.lp.sent += 1;
                workspace.messages.post(Envelope { stamp, to: workspace.rules.reflector(group), event });
            }
        }
    }
}
