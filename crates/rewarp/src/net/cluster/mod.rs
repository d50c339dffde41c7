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
use std::collections::{BTreeMap, VecDeque};

use serde::{Deserialize, Serialize};

use crate::base::codec::Portable;
use crate::base::{Error, codec};
use cores::Cores;
use remote_error::RemoteError;
pub(crate) use simulated::simulate;
#[cfg(all(test, not(rewarp_loom)))]
pub(crate) use simulated::{STEP_TRAFFIC, StepTraffic};

/// Broadcasts and reductions follow trees, so that no rank's part in a step grows with their number.
const FAN_OUT: usize = 8;

/// What a frame is for.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Channel {
    /// The workers' mail, during an epoch.
    Mail,
    /// A step that all ranks take.
    Step,
    /// The frames of an [exchange](Cluster::exchange), which may come from any rank.
    Exchange,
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
    /// The frames of mail and of exchanges that have been sent since the last exchange, by receiver, and how many have arrived.
    sent: BTreeMap<usize, u64>,
    arrived: u64,
    exchanged: Vec<Vec<u8>>,
    /// By sender.
    steps: Vec<VecDeque<Vec<u8>>>,
}

impl Line {
    /// Sorts in a frame, if one has arrived.
    fn listen(&mut self) -> bool {
        let Some((from, channel, frame)) = self.wire.receive() else { return false };
        self.arrived += u64::from(channel != Channel::Step);
        match channel {
            Channel::Mail => self.mail.push_back(frame),
            Channel::Step => self.steps[from].push_back(frame),
            Channel::Exchange => self.exchanged.push(frame),
        }
        true
    }

    /// Listens until it has what is `wanted`.
    fn await_some<T>(&mut self, wanted: impl Fn(&mut Self) -> Option<T>) -> T {
        let mut idle_for = 0_u32;
        loop {
            if let Some(found) = wanted(self) {
                return found;
            }
            idle_for = if self.listen() { 0 } else { idle_for.saturating_add(1) };
            self.wire.idle(idle_for);
        }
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
        let (mail, sent, arrived, exchanged) = Default::default();
        let line = Line {
            wire: Box::new(wire),
            mail,
            sent,
            arrived,
            exchanged,
            steps: vec![VecDeque::new(); ranks],
        };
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
        let mut line = self.line();
        *line.sent.entry(to).or_default() += 1;
        line.wire.send(to, Channel::Mail, bundle);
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
        self.line().await_some(|line| line.steps[from].pop_front())
    }

    fn receive_value<T: Portable>(&self, from: usize) -> T {
        codec::decode(&self.receive(from)).expect("all ranks take the same steps")
    }

    /// Sends some other ranks a frame each, and gives the frames for this one. All their mail for it has arrived then too.
    ///
    /// The ranks first add up how many frames each must wait for, so two that have nothing for each other send nothing.
    pub fn exchange(&self, frames: BTreeMap<usize, Vec<u8>>) -> Vec<Vec<u8>> {
        if self.is_lone() {
            return Vec::new();
        }
        let add = |mut sums: BTreeMap<usize, u64>, more: BTreeMap<usize, u64>| {
            more.into_iter().for_each(|(to, count)| *sums.entry(to).or_default() += count);
            sums
        };
        let sent = add(std::mem::take(&mut self.line().sent), frames.keys().map(|&to| (to, 1)).collect());
        let due = self.all_reduce(sent, add).get(&self.rank).copied().unwrap_or(0);
        // No rank has the sums before all have finished the last exchange, so the frames of two never mix.
        let mut line = self.line();
        frames.into_iter().for_each(|(to, frame)| line.wire.send(to, Channel::Exchange, frame));
        line.await_some(|line| (line.arrived >= due).then_some(()));
        line.arrived -= due;
        std::mem::take(&mut line.exchanged)
    }

    /// Gives the root the values of all ranks, in order, and the others nothing.
    pub fn gather<T: Portable>(&self, value: T) -> Option<Vec<T>> {
        self.reduce(vec![value], |mut earlier, mut later| {
            earlier.append(&mut later);
            earlier
        })
    }

    /// Gives every rank the values of all, merged in order.
    pub fn all_reduce<T: Portable>(&self, value: T, merge: impl Fn(T, T) -> T) -> T {
        self.broadcast(self.reduce(value, merge))
    }

    /// Gives the root the values of all ranks, merged in order. Each subtree is a run of ranks.
    pub fn reduce<T: Portable>(&self, mut value: T, merge: impl Fn(T, T) -> T) -> Option<T> {
        let mut stride = 1;
        while stride < self.ranks {
            let first = self.rank - self.rank % (stride * FAN_OUT);
            if first != self.rank {
                self.send(first, codec::encode(&value));
                return None;
            }
            let children = (first + stride..self.ranks).step_by(stride).take(FAN_OUT - 1);
            value = children.fold(value, |value, child| merge(value, self.receive_value(child)));
            stride *= FAN_OUT;
        }
        Some(value)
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
        let first = self.all_reduce(own, Option::or);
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
