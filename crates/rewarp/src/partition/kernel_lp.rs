//! One of the kernel's LPs, in a model that uses services.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::handlers::Rewind;
use super::host::{CreatedLps, Host};
use super::member::{Member, Relations};
use crate::base::{LpId, Stamp, Time};

#[derive(Clone, Serialize, Deserialize)]
pub(super) struct KernelLp<S> {
    pub(super) body: Body<S>,
    pub(super) counts: LpCounts,
}

#[derive(Clone, Serialize, Deserialize)]
pub(super) enum Body<S> {
    Initial(Box<Member<S>>),
    Host(Box<Host<S>>),
    /// Only while another LP's handler visits it.
    Away,
}

#[derive(Clone, Copy, Default, Serialize, Deserialize)]
pub(super) struct LpCounts {
    /// The sender and serial number of the event that was last retracted, which comes next.
    pub retracted: Option<(u32, u64)>,
    /// How many of the model's events have run here, the time of the last, and how many were dropped.
    pub ran: u64,
    pub final_time: Time,
    pub dropped: u64,
}

/// What undoes a message under reverse computation.
pub(super) struct Undo<S, U> {
    pub(super) counts: LpCounts,
    pub(super) change: Change<S, U>,
}

pub(super) enum Change<S, U> {
    Nothing,
    Event(Rewind<U>, Option<Box<Relations>>),
    /// A host is not reversed. Its copy shares all that the message leaves alone.
    Host(Box<Host<S>>),
}

/// Names an event among all of a run.
pub(super) fn key(stamp: &Stamp) -> (u32, u64) {
    (stamp.sender, stamp.serial)
}

impl<S: Clone> Body<S> {
    pub fn member(&self, id: LpId) -> Option<&Member<S>> {
        match self {
            Self::Initial(member) => (!member.relations.is_removed).then_some(member),
            Self::Host(host) => host.created.get(&id).map(Arc::as_ref),
            Self::Away => None,
        }
    }

    pub fn member_mut(&mut self, id: LpId) -> Option<&mut Member<S>> {
        match self {
            Self::Initial(member) => (!member.relations.is_removed).then_some(member),
            Self::Host(host) => host.created.get_mut(&id).map(Arc::make_mut),
            Self::Away => None,
        }
    }

    /// Takes out all created LPs but one, so that its handler can borrow them.
    pub fn take_all_but(&mut self, id: LpId) -> CreatedLps<S> {
        let Self::Host(host) = self else { return CreatedLps::new() };
        let kept = host.created.remove_entry(&id).into_iter().collect();
        std::mem::replace(&mut host.created, kept)
    }

    pub fn put_back(&mut self, others: CreatedLps<S>) {
        if let Self::Host(host) = self {
            let kept = std::mem::replace(&mut host.created, others);
            host.created.extend(kept);
        }
    }
}
