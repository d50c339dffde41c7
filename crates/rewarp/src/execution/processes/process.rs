//! One of the kernel's LPs, in a model that uses services.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::host::{Guests, Host};
use super::member::{Member, Ties};
use crate::execution::Rewind;
use crate::kernel::Stamp;
use crate::{LpId, Time};

#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Process<S> {
    pub(super) body: Body<S>,
    pub(super) ledger: Ledger,
}

#[derive(Clone, Serialize, Deserialize)]
pub(super) enum Body<S> {
    Initial(Box<Member<S>>),
    Host(Box<Host<S>>),
    /// Only while another LP's handler visits it.
    Away,
}

#[derive(Clone, Copy, Default, Serialize, Deserialize)]
pub(super) struct Ledger {
    /// The sender and serial number of the event that was last retracted, which comes next.
    pub retracted: Option<(u32, u64)>,
    /// How many of the model's events have run here, the time of the last, and how many were dropped.
    pub ran: u64,
    pub final_time: Time,
    pub dropped: u64,
}

/// What undoes a message under reverse computation.
pub(crate) struct Undo<S, U> {
    pub(super) ledger: Ledger,
    pub(super) change: Change<S, U>,
}

pub(super) enum Change<S, U> {
    Nothing,
    Event(Rewind<U>, Option<Box<Ties>>),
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
            Self::Initial(member) => (!member.ties.is_removed).then_some(member),
            Self::Host(host) => host.guests.get(&id).map(Arc::as_ref),
            Self::Away => None,
        }
    }

    pub fn member_mut(&mut self, id: LpId) -> Option<&mut Member<S>> {
        match self {
            Self::Initial(member) => (!member.ties.is_removed).then_some(member),
            Self::Host(host) => host.guests.get_mut(&id).map(Arc::make_mut),
            Self::Away => None,
        }
    }

    /// Takes out all guests but one, so that its handler can borrow them.
    pub fn part_with_all_but(&mut self, id: LpId) -> Guests<S> {
        let Self::Host(host) = self else { return Guests::new() };
        let kept = host.guests.remove_entry(&id).into_iter().collect();
        std::mem::replace(&mut host.guests, kept)
    }

    pub fn reunite(&mut self, others: Guests<S>) {
        if let Self::Host(host) = self {
            let kept = std::mem::replace(&mut host.guests, others);
            host.guests.extend(kept);
        }
    }
}
