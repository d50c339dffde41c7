//! The adversary's ranks: threads of one process, of which a seed lets one run at a time.

use std::collections::VecDeque;
use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError};
use std::{panic, thread};

use super::{Channel, Cluster, Wire};
use crate::transport::STACK_BYTES;
use crate::{Error, Rng};

/// A rank with so many frames waiting for it is congested.
const BACKLOG: usize = 6;

/// Runs `root` on this thread as rank 0, and `other` as each other rank.
pub(crate) fn simulate(
    ranks: usize,
    seed: u64,
    root: &mut dyn FnMut(&Cluster),
    other: &(dyn Fn(&Cluster) + Sync),
) -> Result<(), Error> {
    let (inboxes, standings) = (vec![VecDeque::new(); ranks], vec![Standing::Busy; ranks]);
    let floor = Mutex::new(Floor { rng: Rng::new(seed, 3), turn: 0, inboxes, standings, is_broken: false });
    let stage = Arc::new(Stage { floor, bells: (0..ranks).map(|_| Condvar::new()).collect() });
    let join = |rank| {
        let wire = SimulatedWire { stage: stage.clone(), rank };
        stage.await_turn(rank, stage.lock());
        Cluster::new(wire, rank, ranks)
    };
    thread::scope(|scope| {
        let cluster = join(0);
        for rank in 1..ranks {
            let builder = thread::Builder::new().name(format!("rewarp-rank-{rank}")).stack_size(STACK_BYTES);
            // A panic there shows as one of the root's, or has been caused by it.
            let play = move || _ = panic::catch_unwind(panic::AssertUnwindSafe(|| other(&join(rank))));
            builder.spawn_scoped(scope, play).inspect_err(|_| stage.break_up()).map_err(Error::Thread)?;
        }
        root(&cluster);
        Ok(())
    })
}

#[derive(Clone, Copy, PartialEq)]
enum Standing {
    Busy,
    Idle,
    Gone,
}

struct Floor {
    rng: Rng,
    turn: usize,
    /// By receiver.
    inboxes: Vec<VecDeque<(usize, Channel, Vec<u8>)>>,
    standings: Vec<Standing>,
    is_broken: bool,
}

struct Stage {
    floor: Mutex<Floor>,
    bells: Vec<Condvar>,
}

impl Stage {
    fn lock(&self) -> MutexGuard<'_, Floor> {
        self.floor.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn await_turn(&self, rank: usize, floor: MutexGuard<Floor>) {
        let floor = self.bells[rank].wait_while(floor, |floor| floor.turn != rank && !floor.is_broken);
        if floor.is_err() || floor.is_ok_and(|floor| floor.is_broken) {
            panic::resume_unwind(Box::new("another rank has panicked"));
        }
    }

    /// Gives the turn to any rank that can move. False if none can.
    fn pass_turn(&self, floor: &mut Floor) -> bool {
        let can_move = |&rank: &usize| match floor.standings[rank] {
            Standing::Idle => !floor.inboxes[rank].is_empty(),
            standing => standing == Standing::Busy,
        };
        let awake: Vec<_> = (0..self.bells.len()).filter(can_move).collect();
        if !awake.is_empty() {
            floor.turn = awake[floor.rng.range(0..awake.len())];
            self.bells[floor.turn].notify_one();
        }
        !awake.is_empty()
    }

    fn break_up(&self) {
        self.lock().is_broken = true;
        self.bells.iter().for_each(Condvar::notify_one);
    }
}

struct SimulatedWire {
    stage: Arc<Stage>,
    rank: usize,
}

impl Wire for SimulatedWire {
    fn send(&mut self, to: usize, channel: Channel, frame: Vec<u8>) {
        self.stage.lock().inboxes[to].push_back((self.rank, channel, frame));
    }

    fn receive(&mut self) -> Option<(usize, Channel, Vec<u8>)> {
        let floor = &mut *self.stage.lock();
        let inbox = &mut floor.inboxes[self.rank];
        if inbox.is_empty() || floor.rng.chance(0.1) {
            return None;
        }
        // Any sender's first frame may be the next.
        let from = inbox[floor.rng.range(0..inbox.len())].0;
        if inbox.len() == BACKLOG {
            let idle = floor.standings.iter_mut().filter(|standing| **standing == Standing::Idle);
            idle.for_each(|standing| *standing = Standing::Busy);
        }
        inbox.remove(inbox.iter().position(|frame| frame.0 == from)?)
    }

    fn is_congested(&self, to: usize) -> bool {
        self.stage.lock().inboxes[to].len() >= BACKLOG
    }

    fn rest(&mut self, idle_for: u32) {
        let mut floor = self.stage.lock();
        // Changing threads is slow, so a busy rank mostly goes on.
        if idle_for > 0 || floor.rng.chance(0.2) {
            floor.standings[self.rank] = if idle_for > 0 { Standing::Idle } else { Standing::Busy };
            assert!(self.stage.pass_turn(&mut floor), "the ranks are deadlocked");
            self.stage.await_turn(self.rank, floor);
        }
    }
}

impl Drop for SimulatedWire {
    fn drop(&mut self) {
        let mut floor = self.stage.lock();
        floor.standings[self.rank] = Standing::Gone;
        if thread::panicking() || !self.stage.pass_turn(&mut floor) {
            drop(floor);
            self.stage.break_up();
        }
    }
}
