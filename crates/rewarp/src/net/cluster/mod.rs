//! The processes of a run, and what they do together between epochs.
//!
//! All ranks run the same code, and so come to the same steps in the same order. Rank 0 is the root: it
//! plans, prints and reports. A run in one process is a cluster of one, whose steps cost nothing.

mod cores;
#[cfg(feature = "mpi")]
mod mpi;
mod remote_error;
mod simulated;
#[cfg(feature = "mpi")]
mod watchdog;

use std::cell::{RefCell, RefMut};
use std::collections::VecDeque;

use serde::{Deserialize, Serialize};

use crate::base::codec::Portable;
use crate::base::{Error, codec};
use cores::Cores;
use remote_error::RemoteError;
pub(crate) use simulated::simulate;

/// A broadcast goes down a tree, so that the root does not hold a copy for each rank.
const FAN_OUT: usize = 8;

/// What a frame is for.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Channel {
    /// The workers' mail, during an epoch.
    Mail,
    /// A step that all ranks take.
    Step,
}

/// Carries frames of any length. Those from one rank to another arrive in order.
trait Wire {
    /// Never waits.
    fn send(&mut self, to: usize, channel: Channel, frame: Vec<u8>);

    /// A frame that has arrived, with its sender. Never waits.
    fn receive(&mut self) -> Option<(usize, Channel, Vec<u8>)>;

    /// Whether so many frames for a rank are on their way that no more should follow yet.
    fn is_congested(&self, to: usize) -> bool;

    /// Lets others run. The caller has found nothing to do so many times in a row.
    fn idle(&mut self, idle_for: u32);
}

struct Line {
    wire: Box<dyn Wire>,
    mail: VecDeque<Vec<u8>>,
    /// By sender.
    steps: Vec<VecDeque<Vec<u8>>>,
}

impl Line {
    /// Sorts in a frame, if one has arrived.
    fn listen(&mut self) -> bool {
        let Some((from, channel, frame)) = self.wire.receive() else { return false };
        if channel == Channel::Mail { &mut self.mail } else { &mut self.steps[from] }.push_back(frame);
        true
    }
}

pub(crate) struct Cluster {
    pub rank: usize,
    pub ranks: usize,
    /// How many ranks share this machine, this one included.
    pub on_machine: usize,
    /// This rank's share of the machine's.
    pub cores: Cores,
    /// Whether the ranks are processes, and not made up by the adversary.
    pub is_launched: bool,
    line: Option<RefCell<Line>>,
}

/// Gives the root another rank's next chunk, which is empty after the last.
pub(crate) type Pull<'a> = &'a dyn Fn(usize) -> Result<Vec<u8>, Error>;

#[derive(Serialize, Deserialize)]
enum Request {
    More,
    Done(Result<(), RemoteError>),
}

impl Cluster {
    pub fn lone() -> Self {
        Self { rank: 0, ranks: 1, on_machine: 1, cores: Cores::all(), is_launched: false, line: None }
    }

    fn new(wire: impl Wire + 'static, rank: usize, ranks: usize) -> Self {
        let line = Line { wire: Box::new(wire), mail: VecDeque::new(), steps: vec![VecDeque::new(); ranks] };
        Self { rank, ranks, line: Some(RefCell::new(line)), ..Self::lone() }
    }

    pub fn is_root(&self) -> bool {
        self.rank == 0
    }

    pub fn is_lone(&self) -> bool {
        self.ranks == 1
    }

    fn line(&self) -> RefMut<'_, Line> {
        self.line.as_ref().expect("only several ranks talk").borrow_mut()
    }

    pub fn send_mail(&self, to: usize, bundle: Vec<u8>) {
        self.line().wire.send(to, Channel::Mail, bundle);
    }

    pub fn receive_mail(&self) -> Option<Vec<u8>> {
        let mut line = self.line();
        while line.mail.is_empty() && line.listen() {}
        line.mail.pop_front()
    }

    pub fn is_congested(&self, to: usize) -> bool {
        self.line().wire.is_congested(to)
    }

    pub fn idle(&self, idle_for: u32) {
        self.line().wire.idle(idle_for);
    }

    fn send(&self, to: usize, frame: Vec<u8>) {
        self.line().wire.send(to, Channel::Step, frame);
    }

    fn receive(&self, from: usize) -> Vec<u8> {
        let (mut line, mut idle_for) = (self.line(), 0_u32);
        loop {
            if let Some(frame) = line.steps[from].pop_front() {
                return frame;
            }
            idle_for = if line.listen() { 0 } else { idle_for.saturating_add(1) };
            line.wire.idle(idle_for);
        }
    }

    fn receive_value<T: Portable>(&self, from: usize) -> T {
        codec::decode(&self.receive(from)).expect("all ranks take the same steps")
    }

    /// Sends each other rank its frame, and gives theirs. All that they sent before has arrived then.
    pub fn exchange(&self, frames: Vec<Vec<u8>>) -> Vec<Vec<u8>> {
        let for_others = frames.into_iter().enumerate().filter(|(to, _)| *to != self.rank);
        for_others.for_each(|(to, frame)| self.send(to, frame));
        (0..self.ranks).filter(|&from| from != self.rank).map(|from| self.receive(from)).collect()
    }

    /// Gives the root the values of all ranks, in order, and the others nothing.
    pub fn gather<T: Portable>(&self, value: T) -> Option<Vec<T>> {
        if !self.is_root() {
            self.send(0, codec::encode(&value));
            return None;
        }
        Some([value].into_iter().chain((1..self.ranks).map(|from| self.receive_value(from))).collect())
    }

    /// Gives the root the values of all ranks, merged.
    pub fn reduce<T: Portable>(&self, value: T, merge: fn(T, T) -> T) -> Option<T> {
        self.gather(value)?.into_iter().reduce(merge)
    }

    /// Gives all ranks the root's value. The others have none.
    pub fn broadcast<T: Portable>(&self, value: Option<T>) -> T {
        let value = value.unwrap_or_else(|| self.receive_value((self.rank - 1) / FAN_OUT));
        let below = (self.rank * FAN_OUT + 1..self.ranks).take(FAN_OUT);
        below.for_each(|to| self.send(to, codec::encode(&value)));
        value
    }

    /// Fails on all ranks if it has on any, so that none is left waiting. The lowest rank's error counts.
    pub fn agree<T>(&self, outcome: Result<T, Error>) -> Result<T, Error> {
        self.others_error(outcome.as_ref().err()).map_or(outcome, Err)
    }

    fn others_error(&self, own: Option<&Error>) -> Option<Error> {
        let own = own.map(|error| (self.rank, RemoteError::new(self.rank, error)));
        let first = self.broadcast(self.reduce(own, Option::or));
        first.filter(|(rank, _)| *rank != self.rank).map(|(_, remote_error)| remote_error.into())
    }

    /// On the root: lets `consume` pull chunks from the others, which [supply](Self::supply) them. So data
    /// that would not fit on one rank can pass through it.
    pub fn consume<T>(&self, consume: impl FnOnce(Pull) -> Result<T, Error>) -> Result<T, Error> {
        let outcome = consume(&|from| self.pull(from));
        let remote_error = outcome.as_ref().map(|_| ()).map_err(|error| RemoteError::new(0, error));
        let done = codec::encode(&Request::Done(remote_error));
        (1..self.ranks).for_each(|to| self.send(to, done.clone()));
        outcome
    }

    fn pull(&self, from: usize) -> Result<Vec<u8>, Error> {
        self.send(from, codec::encode(&Request::More));
        self.receive_value::<Result<(), RemoteError>>(from)?;
        Ok(self.receive(from))
    }

    /// On the other ranks: hands over chunks for as long as the root asks, and fails if the root does.
    pub fn supply(&self, next_chunk: &mut dyn FnMut() -> Result<Vec<u8>, Error>) -> Result<(), Error> {
        loop {
            if let Request::Done(outcome) = self.receive_value(0) {
                return Ok(outcome?);
            }
            let chunk = next_chunk().map_err(|error| RemoteError::new(self.rank, &error));
            self.send(0, codec::encode(&chunk.as_ref().map(|_| ())));
            chunk.into_iter().for_each(|chunk| self.send(0, chunk));
        }
    }
}
