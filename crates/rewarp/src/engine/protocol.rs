//! What workers tell each other. Events go straight to their worker, while tallies and verdicts follow the
//! tree of `layout.rs`.

use serde::{Deserialize, Serialize};

use super::channel::Numbered;
use super::replica::Relay;
use crate::control::{Load, Pace, Survey, Vitals};
use crate::kernel::{Clock, Counts, Cut, Effects, Envelope, Letter, Notice, Stamp};

/// A batch of messages for one worker. Batches may be merged, delayed and reordered, but not lost.
///
/// Envelopes carry an `M`, and effects name an `E`.
#[derive(Serialize, Deserialize)]
pub(crate) struct Mail<M, E> {
    pub envelopes: Vec<Envelope<M>>,
    /// They vouch for the envelopes, so the two are never parted.
    pub clocks: Vec<Clock>,
    pub notices: Vec<Notice>,
    pub relays: Vec<Relay>,
    pub letters: Vec<Numbered<Letter>>,
    /// How many of the envelopes, notices, relays and letters have each GVT colour.
    pub colours: [u64; 2],
    pub control: Vec<Control<E>>,
}

impl<M, E> Default for Mail<M, E> {
    fn default() -> Self {
        Self {
            envelopes: Vec::new(),
            clocks: Vec::new(),
            notices: Vec::new(),
            relays: Vec::new(),
            letters: Vec::new(),
            colours: [0; 2],
            control: Vec::new(),
        }
    }
}

impl<M, E> Mail<M, E> {
    pub fn is_empty(&self) -> bool {
        self.envelopes.is_empty()
            && self.clocks.is_empty()
            && self.notices.is_empty()
            && self.relays.is_empty()
            && self.letters.is_empty()
            && self.control.is_empty()
    }

    pub fn clear(&mut self) {
        self.envelopes.clear();
        self.clocks.clear();
        self.notices.clear();
        self.relays.clear();
        self.letters.clear();
        self.control.clear();
        self.colours = [0; 2];
    }

    /// Moves all of `other` here, and leaves it its buffers.
    pub fn append(&mut self, other: &mut Self) {
        self.envelopes.append(&mut other.envelopes);
        self.clocks.append(&mut other.clocks);
        self.notices.append(&mut other.notices);
        self.relays.append(&mut other.relays);
        self.letters.append(&mut other.letters);
        self.control.append(&mut other.control);
        let [first, second] = std::mem::take(&mut other.colours);
        self.colours = [self.colours[0] + first, self.colours[1] + second];
    }
}

#[derive(Serialize, Deserialize)]
pub(crate) enum Control<E> {
    Tally(Tally<E>),
    Verdict(Verdict),
    /// Another worker is gone, so no round will end.
    Abort,
}

/// What a subtree of workers has to say in one round.
#[derive(Serialize, Deserialize)]
pub(crate) struct Tally<E> {
    pub cut: Cut,
    /// The effects of the events before the last GVT, in no order.
    pub released: Vec<(Stamp, Box<Effects<E>>)>,
    /// The earliest event whose effects are still held.
    pub held: Stamp,
    /// All events that were run as safe are before this.
    pub reached: Stamp,
    pub load: Load,
    pub counts: Counts,
    pub pending: u64,
    /// Whether a worker cannot go on.
    pub has_mishap: bool,
    pub vitals: Vitals,
}

impl<E> Tally<E> {
    pub fn merge(&mut self, mut other: Self) {
        self.cut.merge(other.cut);
        self.released.append(&mut other.released);
        self.held = self.held.min(other.held);
        self.reached = self.reached.max(other.reached);
        self.load.merge(other.load);
        self.counts += other.counts;
        self.pending += other.pending;
        self.has_mishap |= other.has_mishap;
        self.vitals.merge(other.vitals);
    }
}

/// The result of a round.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub(crate) struct Verdict {
    pub gvt: Stamp,
    /// Whether this round yielded the GVT, so that the colours swap.
    pub is_fresh: bool,
    /// No earlier message will pass between workers.
    pub bound: Stamp,
    /// Events before this commit. It trails GVT while effects that might stop the run are unseen.
    pub horizon: Stamp,
    /// Safe events from here on must wait.
    pub fence: Stamp,
    pub survey: Survey,
    /// By all workers in this leg.
    pub committed: u64,
    /// `None` ends the leg, exactly at the horizon.
    pub pace: Option<Pace>,
}
