//! What workers tell each other.
//!
//! Events go straight to their worker. For GVT the workers form a tree: tallies merge on their way up
//! to worker 0, and its verdict comes down. So no worker's part of a round grows with their number.

use std::ops::Range;

use crate::Fault;
use crate::kernel::{Counts, Cut, Effects, Envelope, Stamp};
use crate::services::Pace;

const FAN_OUT: usize = 8;

pub(super) fn parent(worker: usize) -> usize {
    (worker - 1) / FAN_OUT
}

pub(super) fn children(worker: usize, workers: usize) -> Range<usize> {
    (worker * FAN_OUT + 1).min(workers)..(worker * FAN_OUT + FAN_OUT + 1).min(workers)
}

/// A batch of messages for one worker. Batches may be merged, delayed and reordered, but not lost.
pub(crate) struct Mail<E> {
    pub envelopes: Vec<Envelope<E>>,
    /// How many of the envelopes have each GVT colour.
    pub colours: [u64; 2],
    pub control: Vec<Control<E>>,
}

impl<E> Default for Mail<E> {
    fn default() -> Self {
        Self { envelopes: Vec::new(), colours: [0; 2], control: Vec::new() }
    }
}

impl<E> Mail<E> {
    pub fn is_empty(&self) -> bool {
        self.envelopes.is_empty() && self.control.is_empty()
    }

    /// Moves all of `other` here, and leaves it its buffers.
    pub fn append(&mut self, other: &mut Self) {
        self.envelopes.append(&mut other.envelopes);
        self.control.append(&mut other.control);
        let [first, second] = std::mem::take(&mut other.colours);
        self.colours = [self.colours[0] + first, self.colours[1] + second];
    }
}

pub(crate) enum Control<E> {
    Tally(Tally<E>),
    Verdict(Verdict),
    /// Another worker is gone, so no round will end.
    Abort,
}

/// What a subtree of workers has to say in one round.
pub(crate) struct Tally<E> {
    pub cut: Cut,
    /// The effects of the events before the last GVT, in no order.
    pub released: Vec<(Stamp, Box<Effects<E>>)>,
    /// The earliest event whose effects are still held.
    pub held: Stamp,
    pub counts: Counts,
    pub pending: u64,
    pub fault: Option<Box<Fault>>,
}

impl<E> Tally<E> {
    pub fn merge(&mut self, mut other: Self) {
        self.cut.merge(other.cut);
        self.released.append(&mut other.released);
        self.held = self.held.min(other.held);
        self.counts += other.counts;
        self.pending += other.pending;
        self.fault = self.fault.take().or(other.fault);
    }
}

/// The result of a round.
#[derive(Clone, Copy)]
pub(crate) struct Verdict {
    pub gvt: Stamp,
    /// Whether this round yielded the GVT, so that the colours swap.
    pub is_fresh: bool,
    /// Events before this commit. It trails GVT while effects that might stop the run are unseen.
    pub horizon: Stamp,
    /// `None` ends the run, exactly at the horizon.
    pub pace: Option<Pace>,
}
