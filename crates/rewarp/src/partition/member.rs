//! One of the model's LPs, with what the services keep for it.

use std::collections::BTreeSet;

use serde::{Deserialize, Serialize};

use crate::base::Stamp;
use crate::model::{GroupId, Identity, Lp, Message, Model, Workspace};

#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Member<S> {
    pub lp: Lp<S>,
    pub who: Identity,
    pub relations: Relations,
}

/// What is kept only where LPs are created and removed.
#[derive(Clone, Default, Serialize, Deserialize)]
pub(super) struct Relations {
    children: u32,
    /// It must leave them when it is removed.
    groups: BTreeSet<GroupId>,
    pub is_removed: bool,
}

impl<S> Member<S> {
    pub fn new(who: Identity, lp: Lp<S>) -> Self {
        Self { lp, who, relations: Relations::default() }
    }

    /// Lends the workspace what a handler of this LP needs. Gives the number of sends so far.
    #[inline]
    pub fn enter<M: Model>(&self, workspace: &mut Workspace<M>) -> usize {
        workspace.children = self.relations.children;
        workspace.sends()
    }

    /// Takes in what the handler did, given the stamp of its last event.
    #[inline]
    pub fn leave<M: Model>(&mut self, workspace: &mut Workspace<M>, earlier_sends: usize, cause: &Stamp) {
        if !M::SPAWNS {
            return;
        }
        self.relations.children = std::mem::take(&mut workspace.children);
        self.relations.is_removed = std::mem::take(&mut workspace.is_removed);
        for sent in workspace.messages.since(earlier_sends) {
            match sent.event {
                Some(Message::Join { group, .. }) => self.relations.groups.insert(group),
                Some(Message::Leave { group, .. }) => self.relations.groups.remove(&group),
                _ => false,
            };
        }
        if self.relations.is_removed {
            for group in std::mem::take(&mut self.relations.groups) {
                let stamp = Stamp {
                    sender: self.who.ordinal,
                    serial: self.lp.sent,
                    tag: workspace.tag(),
                    ..cause.after(workspace.rules.lookaheads.to_groups)
                };
                let event = Message::Leave { group, member: self.who.id };
                self.lp.sent += 1;
                workspace.messages.post(stamp, workspace.rules.reflector(group), || event);
            }
        }
    }
}
