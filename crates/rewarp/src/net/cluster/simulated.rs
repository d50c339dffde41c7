//! The adversary's ranks: threads of one process, of which a seed lets one run at a time.

use std::collections::VecDeque;
use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError};
use std::{panic, thread};

use super::{Channel, Cluster, Wire};
use crate::base::system::STACK_BYTES;
use crate::base::{Error, Rng};

/// A rank with so many frames waiting for it is congested.
const BACKLOG: usize = 6;

/// All that the ranks of a run have sent, but for the workers' mail.
#[cfg(test)]
#[derive(Clone, Copy, Default)]
pub(crate) struct StepTraffic {
    pub frames: u64,
    pub frames_to_root: u64,
    pub bytes_to_root: u64,
}

#[cfg(test)]
thread_local! {
    /// That of this thread's latest run.
    pub(crate) static STEP_TRAFFIC: std::cell::Cell<StepTraffic> = Default::default();
}

/// Runs `root` on this thread as rank 0, and `other` as each other rank.
pub(crate) fn simulate(
    ranks: usize,
    seed: u64,
    root: &mut dyn FnMut(&Cluster),
    other: &(dyn Fn(&Cluster) + Sync),
) -> Result<(), Error> {
    let (inboxes, activities) = (vec![VecDeque::new(); ranks], vec![Activity::Busy; ranks]);
    let state = Mutex::new(State {
        rng: Rng::new(seed, 3),
        turn: 0,
        inboxes,
        activities,
        is_broken: false,
        #[cfg(test)]
        traffic: StepTraffic::default(),
    });
    let turns = Arc::new(Turns { state, condvars: (0..ranks).map(|_| Condvar::new()).collect() });
    let join = |rank| {
        let wire = SimulatedWire { turns: turns.clone(), rank };
        turns.await_turn(rank, turns.lock());
        Cluster::new(wire, rank, ranks)
    };
    thread::scope(|scope| {
        let cluster = join(0);
        for rank in 1..ranks {
            let builder = thread::Builder::new().name(format!("rewarp-rank-{rank}")).stack_size(STACK_BYTES);
            // A panic there shows as one of the root's, or has been caused by it.
            let run_rank = move || _ = panic::catch_unwind(panic::AssertUnwindSafe(|| other(&join(rank))));
            builder.spawn_scoped(scope, run_rank).inspect_err(|_| turns.abort()).map_err(Error::Thread)?;
        }
        root(&cluster);
        #[cfg(test)]
        STEP_TRAFFIC.set(turns.lock().traffic);
        Ok(())
    })
}

#[derive(Clone, Copy, PartialEq)]
enum Activity {
    Busy,
    Idle,
    Gone,
}

struct State {
    rng: Rng,
    turn: usize,
    /// By receiver.
    inboxes: Vec<VecDeque<(usize, Channel, Vec<u8>)>>,
    activities: Vec<Activity>,
    is_broken: bool,
    #[cfg(test)]
    traffic: StepTraffic,
}

struct Turns {
    state: Mutex<State>,
    condvars: Vec<Condvar>,
}

impl Turns {
    fn lock(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn await_turn(&self, rank: usize, state: MutexGuard<State>) {
        let state = self.condvars[rank].wait_while(state, |state| state.turn != rank && !state.is_broken);
        if state.is_err() || state.is_ok_and(|state| state.is_broken) {
            panic::resume_unwind(Box::new("another rank has panicked"));
        }
    }

    /// Gives the turn to any rank that can move. False if none can.
    fn pass_turn(&self, state: &mut State) -> bool {
        let can_move = |&rank: &usize| match state.activities[rank] {
            Activity::Idle => !state.inboxes[rank].is_empty(),
            activity => activity == Activity::Busy,
        };
        let awake: Vec<_> = (0..self.condvars.len()).filter(can_move).collect();
        if !awake.is_empty() {
            state.turn = awake[state.rng.range(0..awake.len())];
            self.condvars[state.turn].notify_one();
        }
        !awake.is_empty()
    }

    fn abort(&self) {
        self.lock().is_broken = true;
        self.condvars.iter().for_each(Condvar::notify_one);
    }
}

struct SimulatedWire {
    turns: Arc<Turns>,
    rank: usize,
}

impl Wire for SimulatedWire {
    fn send(&mut self, to: usize, channel: Channel, frame: Vec<u8>) {
        #[cfg(test)]
        if channel != Channel::Mail {
            let (traffic, is_for_root) = (&mut self.turns.lock().traffic, u64::from(to == 0));
            traffic.frames += 1;
            traffic.frames_to_root += is_for_root;
            traffic.bytes_to_root += is_for_root * frame.len() as u64;
        }
        self.turns.lock().inboxes[to].push_back((self.rank, channel, frame));
    }

    fn receive(&mut self) -> Option<(usize, Channel, Vec<u8>)> {
        let state = &mut *self.turns.lock();
        let inbox = &mut state.inboxes[self.rank];
        if inbox.is_empty() || state.rng.chance(0.1) {
            return None;
        }
        // Any sender's first frame may be the next.
        let from = inbox[state.rng.range(0..inbox.len())].0;
        if inbox.len() == BACKLOG {
            let idle = state.activities.iter_mut().filter(|activity| **activity == Activity::Idle);
            idle.for_each(|activity| *activity = Activity::Busy);
        }
        inbox.remove(inbox.iter().position(|frame| frame.0 == from)?)
    }

    fn is_congested(&self, to: usize) -> bool {
        self.turns.lock().inboxes[to].len() >= BACKLOG
    }

    fn idle(&mut self, idle_for: u32) {
        let mut state = self.turns.lock();
        // Changing threads is slow, so a busy rank mostly goes on.
        if idle_for > 0 || state.rng.chance(0.2) {
            state.activities[self.rank] = if idle_for > 0 { Activity::Idle } else { Activity::Busy };
            assert!(self.turns.pass_turn(&mut state), "the ranks are deadlocked");
            self.turns.await_turn(self.rank, state);
        }
    }
}

impl Drop for SimulatedWire {
    fn drop(&mut self) {
        let mut state = self.turns.lock();
        state.activities[self.rank] = Activity::Gone;
        if thread::panicking() || !self.turns.pass_turn(&mut state) {
            drop(state);
            self.turns.abort();
        }
    }
}
