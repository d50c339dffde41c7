//! Global virtual time (GVT), by Mattern's two colours. No worker waits for a round.
//!
//! Workers report at different moments, so a message may be in transit and in nobody's queue. Each
//! message therefore has its sender's colour. Those of the current colour are covered by their
//! senders, who remember the earliest. Those of the old colour are counted: if as many were received
//! as sent, they are covered by their receivers, the round yields a GVT, and the colours swap.
//!
//! The same round yields a lower bound on time stamps (LBTS): no earlier message will pass between
//! workers. It is ahead of GVT by the lookahead, unless a message in transit is earlier than that.

use serde::{Deserialize, Serialize};

use crate::base::sabotage::Sabotage;
use crate::base::{Stamp, Time, sabotage};

/// One worker's account of its messages.
pub(crate) struct Colours {
    current: usize,
    /// Sent less received, by colour.
    balance: [i64; 2],
    earliest_sent: Stamp,
}

/// What some workers know about GVT in one round.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(crate) struct LocalMinimum {
    earliest: Stamp,
    lbts: Stamp,
    old_in_transit: i64,
}

impl Colours {
    pub fn new() -> Self {
        Self { current: 0, balance: [0; 2], earliest_sent: Stamp::NEVER }
    }

    /// Accounts for an outgoing message, and gives its colour.
    #[inline]
    pub fn sent(&mut self, stamp: &Stamp) -> usize {
        self.cover(stamp);
        self.balance[self.current] += 1;
        self.current
    }

    /// Keeps the next GVT from passing a message.
    #[inline]
    pub fn cover(&mut self, stamp: &Stamp) {
        if stamp.precedes(&self.earliest_sent) && !sabotage::is(Sabotage::GvtIgnoresTransit) {
            self.earliest_sent = *stamp;
        }
    }

    #[inline]
    pub fn received(&mut self, by_colour: [u32; 2]) {
        self.balance[0] -= i64::from(by_colour[0]);
        self.balance[1] -= i64::from(by_colour[1]);
    }

    /// With no `lookahead`, the LBTS is GVT itself. A revocable event may be undone with no lookahead.
    pub fn local_minimum(
        &self,
        earliest_pending: Stamp,
        earliest_revocable: Stamp,
        lookahead: Option<Time>,
    ) -> LocalMinimum {
        let next_cause = earliest_pending.min(earliest_revocable);
        let next_send = lookahead.map_or(next_cause, |lookahead| next_cause.after(lookahead));
        LocalMinimum {
            lbts: next_send.min(self.earliest_sent),
            earliest: earliest_pending.min(self.earliest_sent),
            old_in_transit: self.balance[1 - self.current],
        }
    }

    /// To be called after each round that yields a GVT.
    pub fn swap(&mut self) {
        self.current = 1 - self.current;
        self.earliest_sent = Stamp::NEVER;
    }
}

impl LocalMinimum {
    pub fn merge(&mut self, other: Self) {
        self.earliest = self.earliest.min(other.earliest);
        self.lbts = self.lbts.min(other.lbts);
        self.old_in_transit += other.old_in_transit;
    }

    /// Given the minima of all workers: a stamp before which nothing will ever run or be undone, and
    /// the LBTS.
    pub fn gvt_and_lbts(&self) -> Option<(Stamp, Stamp)> {
        (self.old_in_transit == 0).then_some((self.earliest, self.lbts))
    }
}
