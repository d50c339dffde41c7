//! Steps the workers of a larger machine on one thread, each against a clock of its own.
//!
//! A worker's clock advances by what its steps really take, and by what its mail would cost. The worker whose clock is
//! furthest behind steps next, so none gets mail before that could have arrived.

mod lap_timer;

use std::cmp::Reverse;
use std::collections::{BTreeMap, BinaryHeap};
use std::time::Duration;

use super::link::{Link, StateMachine, Step};
use super::mail::Mail;
use crate::base::{EmulatedClock, Error, Layout, codec};
use crate::tuning::Stopwatch;
pub(crate) use lap_timer::LapTimer;

/// Looking for a message from other ranks costs this share of taking one.
const PROBE_SHARE: f64 = 0.25;

/// A post is compared with so many of the latest to its mailbox, to see whether it must wait for the lock.
const RIVALS: usize = 8;

/// What mail costs.
#[derive(Clone, Copy, Debug)]
pub(crate) struct MailCosts {
    /// From one rank to another.
    pub latency: Duration,
    /// The bytes that a rank can send in a second.
    pub bandwidth: f64,
    /// The processor time of a message between ranks, at each end.
    pub overhead: Duration,
    /// How long a thread holds a mailbox, whose cache lines must come from another core.
    pub contention: Duration,
}

impl Default for MailCosts {
    /// A cluster with a fast interconnect.
    fn default() -> Self {
        let [latency, overhead, contention] = [1500, 400, 100].map(Duration::from_nanos);
        Self { latency, bandwidth: 12.5e9, overhead, contention }
    }
}

enum Item {
    Mail(Mail),
    /// For a rank's first worker, which carries mail to another rank and from it.
    Export(usize, Vec<u8>),
    Bundle(Vec<u8>),
}

struct Core {
    clock: Duration,
    step: Step,
    /// When it is next to be stepped. Entries of the agenda for other times are stale.
    due: Option<Duration>,
    /// Each with its time of arrival.
    inbox: Vec<(Duration, Item)>,
    /// When the network has taken all that it has sent.
    sent_by: Duration,
    /// Mail that came after it had finished.
    left: Vec<Mail>,
}

struct Emulator {
    layout: Layout,
    costs: MailCosts,
    cores: Vec<Core>,
    agenda: BinaryHeap<Reverse<(Duration, usize)>>,
    /// The worker being stepped, and its clock.
    worker: usize,
    now: Duration,
    timer: LapTimer,
    /// Emptied mail, whose buffers are used again as a mailbox's are. The first is never taken.
    spare: Vec<Mail>,
    arrived: Vec<(Duration, Item)>,
    failure: Option<String>,
}

/// Runs the workers until they finish, and keeps `clock` at their time. It adds to `waited` how long each has had nothing to
/// do, and gives the mail that is left for each.
pub(crate) fn run(
    workers: &mut [impl StateMachine],
    (layout, costs): (Layout, MailCosts),
    kind: Mail,
    clock: &EmulatedClock,
    waited: &mut Vec<Duration>,
) -> Result<Vec<Vec<Mail>>, Error> {
    let start = clock.elapsed();
    let core = |_| Core {
        clock: start,
        step: Step::Busy,
        due: Some(start),
        inbox: Vec::new(),
        sent_by: start,
        left: Vec::new(),
    };
    let mut emulator = Emulator {
        layout,
        costs,
        cores: (0..workers.len()).map(core).collect(),
        agenda: (0..workers.len()).map(|worker| Reverse((start, worker))).collect(),
        worker: 0,
        now: start,
        timer: LapTimer::new(),
        spare: vec![kind],
        arrived: Vec::new(),
        failure: None,
    };
    waited.resize(workers.len(), Duration::ZERO);
    while let Some(Reverse((time, worker))) = emulator.agenda.pop() {
        if emulator.cores[worker].due.take_if(|due| *due == time).is_some() {
            waited[worker] += time - emulator.cores[worker].clock;
            clock.set(time);
            emulator.step(worker, time, &mut workers[worker]);
            emulator.failure.take().map_or(Ok(()), |why| Err(Error::Serialization(why)))?;
        }
    }
    assert!(emulator.cores.iter().all(|core| core.step == Step::Finished), "the workers are deadlocked");
    clock.set(emulator.cores.iter().map(|core| core.clock).fold(start, Duration::max));
    waited.iter_mut().zip(&emulator.cores).for_each(|(waited, core)| *waited += clock.elapsed() - core.clock);
    Ok(emulator.cores.into_iter().map(|core| core.left).collect())
}

impl Emulator {
    fn step(&mut self, worker: usize, time: Duration, machine: &mut impl StateMachine) {
        (self.worker, self.now) = (worker, time);
        self.timer.lap();
        if self.cores[worker].step == Step::Finished {
            let mut mail = self.empty_mail();
            self.receive(&mut mail);
            self.cores[worker].left.push(mail);
        } else {
            self.cores[worker].step = machine.step(self);
        }
        let now = self.clock();
        let core = &mut self.cores[worker];
        core.clock = now;
        let next =
            if core.step == Step::Busy { Some(now) } else { core.inbox.iter().map(|item| item.0).min() };
        next.into_iter().for_each(|next| self.wake(worker, next));
    }

    fn wake(&mut self, worker: usize, time: Duration) {
        let core = &mut self.cores[worker];
        let time = time.max(core.clock);
        if core.due.is_none_or(|due| time < due) {
            core.due = Some(time);
            self.agenda.push(Reverse((time, worker)));
        }
    }

    fn deliver(&mut self, to: usize, arrival: Duration, item: Item) {
        self.cores[to].inbox.push((arrival, item));
        if to != self.worker {
            self.wake(to, arrival);
        }
    }

    /// To a worker of the same rank.
    fn post(&mut self, to: usize, item: Item) {
        let (mut done, contention) = (self.clock(), self.costs.contention);
        if to != self.worker {
            done += contention;
            let rivals = self.cores[to].inbox.iter().rev().take(RIVALS).rev();
            done =
                rivals.fold(
                    done,
                    |done, &(other, _)| {
                        if other.abs_diff(done) < contention { other + contention } else { done }
                    },
                );
        }
        self.now = done;
        self.deliver(to, done, item);
    }

    fn empty_mail(&mut self) -> Mail {
        if self.spare.len() > 1 { self.spare.swap_remove(1) } else { self.spare[0].empty() }
    }

    fn unpack(&mut self, mut bundle: &[u8], inbox: &mut Mail) -> Result<(), String> {
        while !bundle.is_empty() {
            let (to, mut mail): (usize, _) = (codec::take(&mut bundle)?, self.empty_mail());
            mail.decode(&mut bundle)?;
            if to == self.worker {
                inbox.append(&mut mail);
                self.spare.push(mail);
            } else {
                self.post(to, Item::Mail(mail));
            }
        }
        Ok(())
    }

    fn transmit(&mut self, rank: usize, bundle: Vec<u8>) {
        self.now = self.clock() + self.costs.overhead;
        let sent_by = &mut self.cores[self.worker].sent_by;
        *sent_by =
            self.now.max(*sent_by) + Duration::from_secs_f64(bundle.len() as f64 / self.costs.bandwidth);
        let arrival = *sent_by + self.costs.latency;
        self.deliver(self.layout.workers_of(rank).start, arrival, Item::Bundle(bundle));
    }
}

impl Link for Emulator {
    fn send(&mut self, to: usize, mail: &mut Mail) {
        let (own, theirs) = (self.layout.rank_of(self.worker), self.layout.rank_of(to));
        if own == theirs {
            let mut posted = self.empty_mail();
            posted.append(mail);
            return self.post(to, Item::Mail(posted));
        }
        match mail.encode_for(to) {
            Ok(bytes) => self.post(self.layout.workers_of(own).start, Item::Export(theirs, bytes)),
            Err(why) => self.failure = Some(format!("an event for another rank: {why}")),
        }
    }

    fn receive(&mut self, inbox: &mut Mail) {
        let (now, mut arrived, mut bundles) = (self.now, std::mem::take(&mut self.arrived), BTreeMap::new());
        // Finding the mail is the emulator's work, and no worker's.
        arrived.extend(self.cores[self.worker].inbox.extract_if(.., |item| item.0 <= now));
        if !arrived.is_empty() {
            self.timer.lap();
        }
        if self.layout.ranks > 1 && self.layout.place_of(self.worker) == 0 {
            self.now += self.costs.overhead.mul_f64(PROBE_SHARE);
        }
        if arrived.iter().any(|item| matches!(item.1, Item::Mail(_))) {
            self.now += self.costs.contention;
        }
        for (_, item) in arrived.drain(..) {
            match item {
                Item::Mail(mut mail) => {
                    inbox.append(&mut mail);
                    self.spare.push(mail);
                }
                Item::Export(rank, mut bytes) => {
                    bundles
                        .entry(rank)
                        .and_modify(|bundle: &mut Vec<u8>| bundle.append(&mut bytes))
                        .or_insert(bytes);
                }
                Item::Bundle(bundle) => {
                    self.now += self.costs.overhead;
                    if let Err(why) = self.unpack(&bundle, inbox) {
                        self.failure = Some(format!("an event from another rank: {why}"));
                    }
                }
            }
        }
        bundles.into_iter().for_each(|(rank, bundle)| self.transmit(rank, bundle));
        self.arrived = arrived;
    }
}

impl Stopwatch for Emulator {
    fn clock(&mut self) -> Duration {
        self.now += self.timer.lap();
        self.now
    }
}
