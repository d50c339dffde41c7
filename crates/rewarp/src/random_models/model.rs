//! A model drawn from a seed, which does everything that makes synchronization hard.

use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};

use serde::{Deserialize, Serialize};

use super::blueprint::{Blueprint, Choices, Delays, Done};
use super::borrowing;
use super::sharing::Sharing;
use crate::base::scramble;
use crate::collections::Vector;
use crate::records::{Table, Tables};
use crate::recovery::{Recovery, Reverse, Reversible};
use crate::sharing::Globals;
use crate::{
    Batch, Branch, Context, EventHandle, FinishContext, Lookahead, LpId, Model, Synchronization, Time, Timer,
};

/// Which services a model uses. Each kind is a type of its own, as the engine is compiled for each.
pub mod kind {
    pub const PLAIN: u8 = 0;
    pub const BATCHING: u8 = 1;
    /// Groups with no join delay leave no lookahead, so this kind does without groups.
    pub const RETRACTING_AND_SPAWNING: u8 = 2;
    /// All but borrowing, which leaves no lookahead and no batches.
    pub const ALL_MESSAGES: u8 = 3;
    pub const BORROWING: u8 = 4;
}

/// A change of parameter: all sends take longer.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Change {
    None,
    /// From this time on.
    At(Time),
    /// Throughout, and the LPs react to a branch.
    Made,
}

#[derive(Debug)]
pub struct RandomModel<const KIND: u8> {
    pub blueprint: Blueprint,
    sharing: Option<Sharing>,
    change: Change,
    tables: Tables,
    table: Table<(u64, bool)>,
    pub has_met_torn_state: AtomicBool,
    /// How often a handler ran for an LP that must never speculate.
    pub unrepeatable_calls: AtomicU64,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct State {
    pub events: u64,
    pub hash: u64,
    sends: u64,
    pub memories: Vector<u64>,
    /// Set while a handler runs. A state left behind by a panic must never be used again.
    pub is_torn: bool,
    /// Events that it may retract, each with the lookahead to its receiver.
    handles: Vec<(EventHandle, Time)>,
    timer: Timer,
    /// Created LPs that it has heard of.
    pub acquaintances: Vec<LpId>,
    /// In an excerpt.
    pub lacks_memories: bool,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Event {
    fuel: u32,
    /// Depends on the sender's state, so an event sent again after a rollback differs.
    payload: Vec<u64>,
    /// The sender's own count of its sends.
    pub serial: u64,
    introduces: Option<LpId>,
}

impl Event {
    /// For two of three LPs.
    pub fn reaction(lp: LpId) -> Option<Self> {
        (lp % 3 != 1).then(|| Self { fuel: 4, payload: vec![lp as u64], serial: 0, introduces: None })
    }
}

impl<const KIND: u8> RandomModel<KIND> {
    pub fn new(seed: u64) -> Self {
        let (has_met_torn_state, unrepeatable_calls) = Default::default();
        let (blueprint, mut tables) = (Blueprint::new(seed), Tables::new());
        let table = tables.add("rows", ["hash", "is_initial"]);
        Self {
            sharing: Sharing::new(&blueprint),
            blueprint,
            change: Change::None,
            tables,
            table,
            has_met_torn_state,
            unrepeatable_calls,
        }
    }

    pub fn with(self, change: Change) -> Self {
        Self { change, ..self }
    }

    fn event(state: &mut State, fuel: u32) -> Event {
        state.sends += 1;
        let payload = vec![state.hash; 1 + (state.hash % 3) as usize];
        Event { fuel, payload, serial: state.sends, introduces: state.acquaintances.last().copied() }
    }

    fn delay(&self, cx: &mut Context<Self>) -> Time {
        let (is_start, rng) = (cx.now() == 0.0, cx.rng());
        match self.blueprint.delays {
            Delays::WholeNumbers => f64::from(rng.range(0..3)),
            Delays::MostlyZero if rng.chance(0.8) => 0.0,
            Delays::FarOffTimers if rng.chance(0.1) => rng.exponential(1e9),
            Delays::Rounded if is_start => 1e15,
            Delays::Rounded => rng.exponential(0.2),
            _ => rng.exponential(1.0),
        }
    }

    fn send(&self, state: &mut State, fuel: u32, cx: &mut Context<Self>) {
        let (plan, id) = (&self.blueprint, cx.id());
        let to = match state.acquaintances.len() {
            _ if !cx.rng().chance(plan.remote) => id,
            known @ 1.. if plan.may_reach_all(id) && cx.rng().chance(0.5) => {
                state.acquaintances[cx.rng().range(0..known)]
            }
            _ => plan.destination(id, cx.rng()),
        };
        let (lookahead, event) = (plan.lookahead_between(id, to), Self::event(state, fuel));
        let is_changed = match self.change {
            Change::At(time) => cx.now() >= time,
            other => other == Change::Made,
        };
        let delay = lookahead + self.delay(cx) + if is_changed { 0.25 } else { 0.0 };
        if Self::RETRACTS && cx.rng().chance(plan.service_chance) {
            state.handles.push((cx.send_retractable(to, delay, event), lookahead));
        } else {
            cx.send(to, delay, event);
        }
    }

    fn retract(&self, state: &mut State, cx: &mut Context<Self>) {
        let chance = self.blueprint.service_chance;
        if strikes(state, 10, chance) {
            // Timers burn no fuel, so theirs must start nothing.
            let delay = self.delay(cx) * if strikes(state, 11, 0.5) { 1e6 } else { 1.0 };
            let alarm = Self::event(state, 0);
            state.timer.set(delay, alarm, cx);
        } else if strikes(state, 12, chance) {
            state.hash ^= state.timer.due(cx).map_or(0, Time::to_bits) ^ u64::from(state.timer.cancel(cx));
        }
        if !strikes(state, 13, chance / 2.0) {
            return;
        }
        if let Some((handle, lookahead)) = state.handles.pop()
            && (handle.time() >= cx.now() + lookahead || handle.time() < cx.now())
        {
            if strikes(state, 14, 0.3) {
                state.handles.push((handle.clone(), lookahead));
            }
            state.hash ^= u64::from(cx.retract(handle));
        }
    }

    fn multicast(&self, state: &mut State, cx: &mut Context<Self>) {
        let (chance, group) = (self.blueprint.service_chance, (state.hash >> 8) as usize % 7);
        if strikes(state, 20, chance) {
            cx.join(group);
        }
        if strikes(state, 21, chance) {
            cx.leave((group + state.hash as usize % 2) % 7);
        }
        if strikes(state, 22, chance / 4.0) {
            let delay = self.blueprint.join_delay + self.delay(cx);
            cx.post(group, delay, Self::event(state, 0));
        }
    }

    fn spawn(&self, state: &mut State, cx: &mut Context<Self>) {
        let chance = self.blueprint.service_chance;
        if self.blueprint.may_reach_all(cx.id()) && strikes(state, 30, chance / 2.0) {
            state.acquaintances.push(cx.spawn(State { hash: state.hash, ..State::default() }));
        }
        // Borrowing a removed LP ends the run.
        let chance = if Self::BORROWS { chance / 50.0 } else { chance };
        if strikes(state, 31, chance * if cx.id() < cx.lps() { 0.005 } else { 0.2 }) {
            cx.remove_self();
        }
    }

    fn share(&self, state: &mut State, may_read: bool, cx: &mut Context<Self>) {
        if let Some(sharing) =
            self.sharing.as_ref().filter(|_| strikes(state, 50, self.blueprint.sharing_chance))
        {
            sharing.act(&mut state.hash, may_read, cx);
        }
    }

    fn use_services(&self, state: &mut State, cx: &mut Context<Self>) {
        if Self::RETRACTS {
            self.retract(state, cx);
        }
        if Self::MULTICASTS {
            self.multicast(state, cx);
        }
        if Self::SPAWNS {
            self.spawn(state, cx);
        }
    }

    /// All of an event, but for its memory, which a batch adds later.
    fn react(&self, state: &mut State, event: &Event, cx: &mut Context<Self>) -> u64 {
        let plan = &self.blueprint;
        // A panic here would be taken for the model's own, and rolled back unseen.
        self.has_met_torn_state.fetch_or(std::mem::replace(&mut state.is_torn, true), Ordering::Relaxed);
        self.unrepeatable_calls.fetch_add(plan.is_unrepeatable(cx.id()).into(), Ordering::Relaxed);
        let may_borrow =
            Self::BORROWS && self.synchronization(cx.id(), state) != Some(Synchronization::NeverSpeculate);
        let seen = [cx.now().to_bits(), cx.sender() as u64].into_iter().chain(event.payload.iter().copied());
        state.hash = seen.fold(state.hash, |hash, word| scramble(hash ^ word));
        state.events += 1;
        self.share(state, self.reads_shared(event), cx);
        if may_borrow && strikes(state, 60, plan.borrowing_chance) {
            borrowing::wander(state, plan.chain, &mut vec![cx.id()], cx);
        }
        if cx.may_give_way() && strikes(state, 61, 0.02) {
            cx.give_way();
        }
        state.acquaintances.extend(event.introduces);
        state.acquaintances.drain(..state.acquaintances.len().saturating_sub(3));
        if strikes(state, 1, 0.1) {
            cx.rng().uniform();
        }
        if strikes(state, 2, plan.print_chance) {
            writeln!(cx, "{} has {:x} at {}", cx.id(), state.hash, cx.now());
        }
        if strikes(state, 6, 0.5) {
            cx.record(self.table, (state.hash, false));
        }
        if strikes(state, 3, plan.stop_chance) {
            cx.stop();
        }
        if strikes(state, 4, plan.fault_chance) {
            match state.hash % 4 {
                0 => cx.send(plan.lps, 1.0, event.clone()),
                1 => cx.send(0, -1.0, event.clone()),
                2 if plan.lookahead_between(cx.id(), 0) > 0.0 => cx.send(0, 0.0, Self::event(state, 0)),
                _ => panic!("bad luck at {:x}", state.hash),
            }
        }
        if let Some(fuel) = event.fuel.checked_sub(1) {
            self.use_services(state, cx);
            let children = cx.rng().range(1..=plan.fan_out);
            (0..children.min(fuel)).for_each(|nth| self.send(state, (fuel - nth).div_ceil(children), cx));
        }
        state.is_torn = false;
        state.hash
    }
}

fn remember(state: &mut State, memory: u64) {
    state.memories.push(memory);
    if memory.is_multiple_of(10) {
        state.memories.truncate(state.memories.len() / 2);
    }
}

/// A chance that follows from all that an LP has seen, so a wrong history has other luck.
fn strikes(state: &State, salt: u64, chance: f64) -> bool {
    (scramble(state.hash ^ salt) as f64) < chance * u64::MAX as f64
}

impl<const KIND: u8> Reversible for RandomModel<KIND> {
    /// All but the count of events, which is run backwards.
    type Undo = State;

    fn forward(&self, state: &mut State, event: &Event, cx: &mut Context<Self>) -> State {
        let undo = State { events: 0, ..state.clone() };
        self.handle(state, event, cx);
        undo
    }

    fn reverse(&self, state: &mut State, _: &Event, undo: State) {
        self.has_met_torn_state.fetch_or(state.is_torn, Ordering::Relaxed);
        *state = State { events: state.events - 1, ..undo };
    }
}

impl<const KIND: u8> Model for RandomModel<KIND> {
    type State = State;
    type Event = Event;
    type Results = Vec<u64>;

    const RETRACTS: bool = KIND >= kind::RETRACTING_AND_SPAWNING;
    const SPAWNS: bool = Self::RETRACTS;
    const MULTICASTS: bool = KIND >= kind::ALL_MESSAGES;
    const BORROWS: bool = KIND == kind::BORROWING;
    const BATCHES: bool = KIND == kind::BATCHING || KIND >= kind::ALL_MESSAGES;

    fn lps(&self) -> usize {
        self.blueprint.lps
    }

    fn default_end(&self) -> Time {
        self.blueprint.end
    }

    fn init(&self, cx: &mut Context<Self>) -> State {
        let mut state = State { hash: scramble(self.blueprint.salt ^ cx.id() as u64), ..State::default() };
        self.share(&mut state, true, cx);
        (0..self.blueprint.population).for_each(|_| self.send(&mut state, self.blueprint.fuel, cx));
        self.use_services(&mut state, cx);
        cx.record(self.table, (state.hash, true));
        if cx.rng().chance(self.blueprint.print_chance) {
            writeln!(cx, "{} starts", cx.id());
        }
        state
    }

    fn handle(&self, state: &mut State, event: &Event, cx: &mut Context<Self>) {
        let memory = self.react(state, event, cx);
        remember(state, memory);
    }

    fn handle_batch(&self, state: &mut State, batch: &mut Batch<Self>) {
        let mut memories = Vec::new();
        while !strikes(state, 40, 0.05)
            && let Some((event, mut cx)) = batch.next(state)
        {
            memories.push(self.react(state, event, &mut cx));
        }
        memories.into_iter().for_each(|memory| remember(state, memory));
    }

    fn finish(&self, state: &State, results: &mut Vec<u64>, cx: &mut FinishContext) {
        results.push(state.hash);
        writeln!(cx, "{} ends at {}", cx.id(), cx.now());
    }

    fn branch_event(&self, lp: LpId, _: &Branch) -> Option<Event> {
        Event::reaction(lp).filter(|_| self.change == Change::Made)
    }

    fn tables(&self) -> Option<&Tables> {
        Some(&self.tables)
    }

    fn is_done(&self, lp: LpId, state: &State) -> bool {
        match self.blueprint.done {
            Done::Never => false,
            _ if lp >= self.blueprint.lps => state.events > 0 || strikes(state, 5, 0.8),
            Done::After(events) => state.events >= events,
            Done::Intermittently(events) => state.events >= events && !strikes(state, 5, 0.2),
        }
    }

    fn priority(&self, event: &Event) -> i32 {
        (event.payload[0] % self.blueprint.priorities) as i32 - 1
    }

    fn lookahead(&self, lp: LpId) -> Lookahead {
        self.blueprint.lookahead(lp)
    }

    fn join_delay(&self) -> Time {
        self.blueprint.join_delay
    }

    fn synchronization(&self, lp: LpId, state: &State) -> Option<Synchronization> {
        let choices = [None, Some(Synchronization::Conservative), Some(Synchronization::Optimistic)];
        match self.blueprint.choices {
            _ if self.blueprint.is_unrepeatable(lp) => Some(Synchronization::NeverSpeculate),
            Choices::None => None,
            Choices::Fixed => choices[self.blueprint.draw(lp, 1) % 3],
            Choices::SometimesNever if state.events % 4 == 3 => Some(Synchronization::NeverSpeculate),
            Choices::Switching | Choices::SometimesNever => {
                choices[(state.events / 3 + lp as u64) as usize % 3]
            }
        }
    }

    fn recovery(&self) -> impl Recovery<Self> {
        Reverse
    }

    fn globals(&self) -> Option<&Globals> {
        self.sharing.as_ref().map(|sharing| &sharing.globals)
    }

    fn reads_shared(&self, event: &Event) -> bool {
        (scramble(event.payload[0]) as f64) < self.blueprint.reading * u64::MAX as f64
    }

    fn excerpt(state: &State, parts: &[u64]) -> State {
        match parts.contains(&borrowing::MEMORIES) {
            true => state.clone(),
            false => State { memories: Vector::default(), lacks_memories: true, ..state.clone() },
        }
    }

    fn absorb(state: &mut State, excerpt: State) {
        let memories = if excerpt.lacks_memories { &state.memories } else { &excerpt.memories }.clone();
        *state = State { memories, lacks_memories: false, ..excerpt };
    }

    fn calls_stop(&self) -> Option<bool> {
        self.blueprint.declares_stop.then_some(self.blueprint.stop_chance > 0.0)
    }

    fn place(&self, lp: LpId, workers: usize) -> Option<usize> {
        let draw = self.blueprint.draw(lp, 0);
        (!draw.is_multiple_of(5)).then_some(draw / 5 % workers)
    }
}
