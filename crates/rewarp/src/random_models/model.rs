//! A model drawn from a seed, which does everything that makes Time Warp hard.

use std::sync::atomic::{AtomicBool, Ordering};

use serde::{Deserialize, Serialize};

use crate::model::scramble;
use crate::{Context, FinishContext, LpId, Model, Rng, Time};

#[derive(Clone, Copy, Debug)]
enum Delays {
    Continuous,
    WholeNumbers,
    MostlyZero,
    FarOffTimers,
    /// So late that small delays are lost to rounding.
    Rounded,
}

#[derive(Clone, Copy, Debug)]
enum Done {
    Never,
    After(u64),
    /// From this many events on, but with relapses.
    Wavering(u64),
}

#[derive(Debug)]
pub struct RandomModel {
    lps: usize,
    /// Each event burns one unit and shares out the rest, so every run ends.
    fuel: u32,
    population: u32,
    delays: Delays,
    fan_out: u32,
    remote: f64,
    priorities: u64,
    done: Done,
    print_chance: f64,
    stop_chance: f64,
    fault_chance: f64,
    end: Time,
    placement_seed: u64,
    pub has_met_torn_state: AtomicBool,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct State {
    pub events: u64,
    hash: u64,
    memories: Vec<u64>,
    /// Set while a handler runs. A state left behind by a panic must never be used again.
    is_torn: bool,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Event {
    fuel: u32,
    /// Depends on the sender's state, so an event sent again after a rollback differs.
    cargo: Vec<u64>,
    /// The sender's own count of its sends.
    pub serial: (u64, u32),
}

pub fn pick<T: Copy>(rng: &mut Rng, options: &[T]) -> T {
    options[rng.range(0..options.len())]
}

impl RandomModel {
    pub fn new(seed: u64) -> Self {
        use Delays::*;
        let rng = &mut Rng::new(seed, u64::MAX);
        let (lps, population) = (pick(rng, &[1, 2, 3, 5, 8, 16, 33, 64, 100]), rng.range(1..=3));
        let (events, patience) = (pick(rng, &[100, 500, 2000]), rng.range(0..8));
        Self {
            lps,
            fuel: 2 + events / (lps as u32 * population),
            population,
            delays: pick(rng, &[Continuous, WholeNumbers, MostlyZero, FarOffTimers, Rounded]),
            fan_out: pick(rng, &[1, 1, 2, 5]),
            remote: pick(rng, &[0.1, 0.5, 1.0]),
            priorities: pick(rng, &[1, 1, 3]),
            done: pick(rng, &[Done::Never, Done::Never, Done::After(patience), Done::Wavering(patience)]),
            print_chance: pick(rng, &[0.0, 0.0, 0.02, 1.0]),
            stop_chance: pick(rng, &[0.0, 0.0, 0.0, 0.003]),
            fault_chance: pick(rng, &[0.0, 0.0, 0.0, 0.002]),
            end: pick(rng, &[Time::INFINITY, Time::INFINITY, 3.0, 12.5, 1e15 + 2.0]),
            placement_seed: rng.range(0..=u64::MAX),
            has_met_torn_state: AtomicBool::new(false),
        }
    }

    fn send(&self, state: &State, fuel: u32, nth: u32, cx: &mut Context<Self>) {
        let to = if cx.rng().chance(self.remote) { cx.random_lp() } else { cx.id() };
        let (is_start, rng) = (cx.now() == 0.0, cx.rng());
        let delay = match self.delays {
            Delays::WholeNumbers => f64::from(rng.range(0..3)),
            Delays::MostlyZero if rng.chance(0.8) => 0.0,
            Delays::FarOffTimers if rng.chance(0.1) => rng.exponential(1e9),
            Delays::Rounded if is_start => 1e15,
            Delays::Rounded => rng.exponential(0.2),
            _ => rng.exponential(1.0),
        };
        let cargo = vec![state.hash; 1 + (state.hash % 3) as usize];
        cx.send(to, delay, Event { fuel, cargo, serial: (state.events, nth) });
    }
}

/// A chance that follows from all that an LP has seen, so a wrong history has other luck.
fn strikes(state: &State, salt: u64, chance: f64) -> bool {
    (scramble(state.hash ^ salt) as f64) < chance * u64::MAX as f64
}

impl Model for RandomModel {
    type State = State;
    type Event = Event;
    type Results = Vec<u64>;

    fn lps(&self) -> usize {
        self.lps
    }

    fn default_end(&self) -> Time {
        self.end
    }

    fn init(&self, cx: &mut Context<Self>) -> State {
        let state = State { hash: cx.id() as u64, ..State::default() };
        (0..self.population).for_each(|nth| self.send(&state, self.fuel, nth, cx));
        if cx.rng().chance(self.print_chance) {
            writeln!(cx, "{} starts", cx.id());
        }
        state
    }

    fn handle(&self, state: &mut State, event: &Event, cx: &mut Context<Self>) {
        // A panic here would be taken for the model's own, and rolled back unseen.
        self.has_met_torn_state.fetch_or(std::mem::replace(&mut state.is_torn, true), Ordering::Relaxed);
        let seen = [cx.now().to_bits(), cx.sender() as u64].into_iter().chain(event.cargo.iter().copied());
        state.hash = seen.fold(state.hash, |hash, word| scramble(hash ^ word));
        state.events += 1;
        state.memories.push(state.hash);
        if strikes(state, 1, 0.1) {
            state.memories.truncate(state.memories.len() / 2);
            cx.rng().uniform();
        }
        if strikes(state, 2, self.print_chance) {
            writeln!(cx, "{} has {:x} at {}", cx.id(), state.hash, cx.now());
        }
        if strikes(state, 3, self.stop_chance) {
            cx.stop();
        }
        if strikes(state, 4, self.fault_chance) {
            match state.hash % 3 {
                0 => cx.send(self.lps, 1.0, event.clone()),
                1 => cx.send(0, -1.0, event.clone()),
                _ => panic!("bad luck at {:x}", state.hash),
            }
        }
        let (fuel, children) = (event.fuel - 1, cx.rng().range(1..=self.fan_out));
        for nth in 0..children.min(fuel) {
            self.send(state, (fuel - nth).div_ceil(children), nth, cx);
        }
        state.is_torn = false;
    }

    fn finish(&self, state: &State, results: &mut Vec<u64>, cx: &mut FinishContext) {
        results.push(state.hash);
        writeln!(cx, "{} ends at {}", cx.id(), cx.now());
    }

    fn is_done(&self, _: LpId, state: &State) -> bool {
        match self.done {
            Done::Never => false,
            Done::After(events) => state.events >= events,
            Done::Wavering(events) => state.events >= events && !strikes(state, 5, 0.2),
        }
    }

    fn priority(&self, event: &Event) -> i32 {
        (event.cargo[0] % self.priorities) as i32 - 1
    }

    fn place(&self, lp: LpId, workers: usize) -> Option<usize> {
        let draw = scramble(self.placement_seed ^ lp as u64) as usize;
        (!draw.is_multiple_of(5)).then_some(draw / 5 % workers)
    }
}
