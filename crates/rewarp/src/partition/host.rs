//! A kernel LP that holds some of the groups and created LPs.
//!
//! They are part of its state, so they roll back and migrate as it does, and the kernel's LPs stay
//! fixed. A checkpoint shares each of them until it changes.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::member::Member;
use crate::base::{Data, LpId, Rng, Stamp, Time};
use crate::model::{GroupId, HOSTS, Identity, Lp, Message, Model, Rules, Workspace};

pub(super) type CreatedLps<S> = BTreeMap<LpId, Arc<Member<S>>>;

#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Host<S> {
    address: u32,
    pub created: CreatedLps<S>,
    /// The ordinal of the latest created LP. Each host counts up from its address in steps of [`HOSTS`].
    last_ordinal: u32,
    /// The digest's terms for the created LPs that were removed.
    pub removed_digest: u64,
    groups: BTreeMap<GroupId, Arc<BTreeSet<LpId>>>,
    sent: u64,
}

/// A created LP before its first event.
pub(super) fn created_lp<S>(id: LpId, state: S, rules: &Rules) -> Lp<S> {
    Lp { state, rng: Rng::new(rules.seed, id as u64), sent: 0, history_hash: 0 }
}

impl<S: Data> Host<S> {
    pub fn new(address: u32) -> Self {
        Self {
            address,
            created: BTreeMap::new(),
            last_ordinal: address,
            removed_digest: 0,
            groups: BTreeMap::new(),
            sent: 0,
        }
    }

    pub fn admit(&mut self, id: LpId, state: &S, rules: &Rules) -> Result<(), String> {
        self.last_ordinal =
            self.last_ordinal.checked_add(HOSTS).ok_or("it is one more LP than a run can create")?;
        let who = Identity { id, ordinal: self.last_ordinal };
        self.created.insert(id, Arc::new(Member::new(who, created_lp(id, state.clone(), rules))));
        Ok(())
    }

    pub fn evict<M: Model<State = S>>(&mut self, id: LpId) -> Result<(), String> {
        if let Some(member) = self.created.remove(&id) {
            self.removed_digest = self.removed_digest.wrapping_add(member.lp.digest::<M>(id)?);
        }
        Ok(())
    }

    pub fn join(&mut self, group: GroupId, member: LpId) {
        Arc::make_mut(self.groups.entry(group).or_default()).insert(member);
    }

    pub fn leave(&mut self, group: GroupId, member: LpId) {
        if let Some(members) = self.groups.get_mut(&group)
            && Arc::make_mut(members).remove(&member)
            && members.is_empty()
        {
            self.groups.remove(&group);
        }
    }

    /// Passes a post on to the members of its group: for `time`, or as soon after that as the groups' lookahead allows.
    pub fn reflect<M: Model>(
        &mut self,
        post: &Stamp,
        time: Time,
        group: GroupId,
        sender: LpId,
        event: &M::Event,
        workspace: &mut Workspace<M>,
    ) {
        let moment = post.after(workspace.rules.lookaheads.of_groups).max(Stamp::at(time));
        let stamp = Stamp { priority: post.priority, sender: self.address, tag: workspace.tag(), ..moment };
        for &to in self.groups.get(&group).into_iter().flat_map(|members| members.iter()) {
            let (stamp, event) =
                (Stamp { serial: self.sent, ..stamp }, Message::Event { to, sender, event: event.clone() });
            self.sent += 1;
            workspace.messages.post(stamp, workspace.rules.address(to), || event);
        }
    }
}
