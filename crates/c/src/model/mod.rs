//! A C program as a model. Snapshots store the name `CModel`, so the type must not be renamed.

mod commits;
mod engine;
mod front_end;
mod saved;

use std::sync::Mutex;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use rewarp::front_ends::FrontEnd;
use rewarp::records::Tables;
use rewarp::sharing::Globals;
use rewarp::{Branch, Context, FinishContext, Lookahead, LpId, Model, Rng};
use serde::Serialize;

use crate::agents;
use crate::handler::{BRANCH_KIND, Call, Ending, Event, Exit, InitEvent, Phase, Program, State, guard};
use crate::heap::{Heap, LINE};
use crate::measures::{Measure, Records, Results, Statistics};
use crate::sharing::{self, CellVariables, RunningEvent};
use crate::system::{Area, Outcome, lock};
use commits::Commits;
use engine::{Finishing, Running};

/// Unless it `SHARES`, code simply runs on memory as it is. That is right for a model that shares nothing, and for any
/// in a serial run.
pub struct CModel<const SHARES: bool> {
    program: &'static Program,
    globals: Globals,
    variables: Option<CellVariables>,
    statistics: Statistics,
    records: Records,
    commits: Commits,
    /// What a snapshot that is being resumed has beside the memory.
    resumed: Mutex<Option<saved::Saved>>,
    has_other_ranks: AtomicBool,
    /// What each LP has given to `SetState`, while LPs are being finished.
    roots: Mutex<Vec<usize>>,
}

impl<const SHARES: bool> CModel<SHARES> {
    pub fn new(program: &'static Program, writes_files: bool) -> Outcome<Self> {
        if BRANCH_KIND.get().is_some() && program.interface.refuses_draws.is_some() {
            return Err("REWARP_BRANCH_EVENT is for ROOT-Sim's interface, whose events have types".into());
        }
        // A serial run does without the shared variables, and must have the same digest.
        let mut globals = Globals::new().undigested();
        Ok(Self {
            program,
            variables: SHARES.then(|| CellVariables::new(&program.memory.globals, &mut globals)),
            statistics: Statistics::new(&mut globals, program.memory.space.lps() as usize)?,
            records: Records::new()?,
            globals,
            commits: Commits::new(program.interface.handlers, writes_files),
            resumed: Mutex::default(),
            has_other_ranks: false.into(),
            roots: Mutex::default(),
        })
    }

    #[inline(always)]
    fn run(
        &self,
        state: &mut State,
        phase: Phase,
        cx: &mut Context<Self>,
        act: impl FnOnce(&mut Call) -> Ending,
    ) {
        let (program, now, rng) = (self.program, cx.now(), cx.rng().clone());
        let running = RunningEvent::begin(&program.memory, &mut state.heap, SHARES, cx.event_key());
        let engine = &mut Running { cx, model: self, has_deferred: false };
        let (outcome, rng) = {
            let call = &mut Call { program, engine, state, rng, now, phase, exit: None };
            let outcome = act(call).and_then(|()| {
                if SHARES && running.has_shared() { guard::park_streams(call) } else { Ok(()) }
            });
            (outcome, call.rng.clone())
        };
        *engine.cx.rng() = rng;
        match outcome {
            Ok(()) if SHARES && running.has_shared() => running.publish(&program.memory, engine),
            Ok(()) => {}
            Err(exit) => Self::give_up(*exit, cx),
        }
    }

    #[cold]
    fn give_up(exit: Exit, cx: &mut Context<Self>) {
        match exit {
            Exit::Fault(cause) => cx.fail(cause),
            Exit::Unwind(payload) => std::panic::resume_unwind(payload),
            Exit::Overrun => cx.give_way(),
        }
    }

    /// With all heaps in place, puts the globals there too, and runs any events that finish the LPs.
    fn finalise(&self, cx: &mut FinishContext) {
        let (program, memory) = (self.program, &self.program.memory);
        program.has_finished.store(true, Relaxed);
        memory.begin_epoch(None);
        self.variables.as_ref().inspect(|variables| variables.load_finals(&memory.globals, cx.globals()));
        let Some(kind) = program.interface.finish else { return };
        for (lp, root) in (0..).zip(std::mem::take(&mut *lock(&self.roots))) {
            let (state, engine) =
                (&mut State { root, ..self.blank(lp) }, &mut Finishing { cx, commits: &self.commits });
            let (rng, now, phase) = (Rng::new(0, lp.into()), 0.0, Phase::Finish);
            let mut call = Call { program, engine, state, rng, now, phase, exit: None };
            let outcome = call.process(kind, &[]).and_then(|()| guard::park_streams(&mut call));
            sharing::end_call();
            match outcome.map_err(|exit| *exit) {
                Ok(()) | Err(Exit::Overrun) => {}
                Err(Exit::Fault(cause)) => return cx.fail(lp as LpId, cause),
                Err(Exit::Unwind(payload)) => std::panic::resume_unwind(payload),
            }
            memory.space.release_swapped(lp);
        }
    }

    fn blank(&self, lp: u32) -> State {
        State { heap: Heap::new(self.program.memory.space.place(lp)), root: 0, is_done: false, region: None }
    }

    /// The heap of another rank's LP is needed here only while LPs are built and finished, and then seldom.
    fn swap_out(&self, lp: u32) {
        if self.has_other_ranks.load(Relaxed) {
            self.program.memory.space.place(lp).swap_out();
        }
    }
}

/// Runs an event of an LP that is no region. The model is asked whether the LP is done in the same call.
#[inline(always)]
fn process_plain(call: &mut Call, kind: u32, content: &[u8], size: usize) -> Ending {
    guard::process(call, kind, content, size, true)?;
    if call.state.is_plain() { Ok(()) } else { agents::conclude(call) }
}

#[inline(never)]
fn process_long(call: &mut Call, kind: u32, content: &[u8]) -> Ending {
    process_plain(call, kind, content, content.len())
}

impl<const SHARES: bool> Model for CModel<SHARES> {
    type State = State;
    type Event = Event;
    type Results = Results;

    const BORROWS: bool = SHARES;
    const VISITS: bool = false;

    fn lps(&self) -> usize {
        self.program.memory.space.lps() as usize
    }

    fn init(&self, cx: &mut Context<Self>) -> State {
        let (lp, mut state) = (cx.id() as u32, self.blank(cx.id() as u32));
        if lp == 0 {
            self.begin_building();
            cx.write_bytes(&self.program.preamble);
        } else {
            self.swap_out(lp - 1);
        }
        state.heap.put_in_place();
        self.run(&mut state, Phase::Init, cx, |call| {
            let InitEvent { kind, content, size } = &call.program.interface.init;
            guard::process(call, *kind, content, *size, false).and_then(|()| agents::conclude(call))
        });
        if cx.id() + 1 == cx.lps() {
            self.program.memory.space.discard_unowned();
        }
        state
    }

    #[inline(always)]
    fn handle(&self, state: &mut State, event: &Event, cx: &mut Context<Self>) {
        let sender = cx.sender() as u32;
        self.run(
            state,
            Phase::Event,
            cx,
            #[inline(always)]
            |call| match event {
                &Event::Short { kind, size, content } if call.state.region.is_none() => {
                    process_plain(call, kind, content.map(u64::to_ne_bytes).as_flattened(), size.into())
                }
                Event::Model { kind, content } if call.state.region.is_none() => {
                    process_long(call, *kind, content)
                }
                _ => agents::handle(call, event, sender),
            },
        );
    }

    fn finish(&self, state: &State, results: &mut Results, cx: &mut FinishContext) {
        let is_last = cx.id() + 1 == self.lps();
        if !cx.is_sample() {
            // The final state stays in memory, for the events that finish the LPs and for the rest of `main`.
            state.heap.leave_in_place();
            self.swap_out(cx.id() as u32);
            lock(&self.roots).extend(self.program.interface.finish.map(|_| state.root));
            if is_last {
                self.finalise(cx);
            }
        }
        if is_last {
            results.extend(self.program.measures.iter().map(Measure::read));
        }
    }

    fn branch_event(&self, _: LpId, _: &Branch) -> Option<Event> {
        Some(Event::Short { kind: *BRANCH_KIND.get()?, size: 0, content: [0; 2] })
    }

    fn lookahead(&self, _: LpId) -> Lookahead {
        Lookahead::new(self.program.lookahead)
    }

    #[inline(always)]
    fn reads_shared(&self, _: &Event) -> bool {
        SHARES && (self.program.memory.may_borrow || self.program.memory.epochs.has_shared())
    }

    fn is_done(&self, _: LpId, state: &State) -> bool {
        state.is_done
    }

    #[inline(always)]
    fn priority(&self, event: &Event) -> i32 {
        match event {
            Event::Model { kind, content } => self.program.interface.priority(*kind, content.len()),
            &Event::Short { kind, size, .. } => self.program.interface.priority(kind, size.into()),
            Event::Neighbour(_) | Event::Value { .. } => -1,
            _ => 0,
        }
    }

    fn globals(&self) -> Option<&Globals> {
        (SHARES || !self.statistics.is_empty()).then_some(&self.globals)
    }

    fn main_measures(&self) -> &[(&str, &str)] {
        &self.statistics.main_measures
    }

    fn tables(&self) -> Option<&Tables> {
        Some(&self.records.tables)
    }

    fn calls_stop(&self) -> Option<bool> {
        Some(self.program.interface.may_stop)
    }

    fn excerpt(state: &State, pages: &[u64]) -> State {
        State { heap: state.heap.excerpt(pages), region: None, ..*state }
    }

    /// Another LP's event can change nothing but the heap.
    fn absorb(state: &mut State, excerpt: State) {
        state.heap.absorb(&excerpt.heap);
    }

    fn detach(state: &mut State) {
        state.heap.detach();
    }

    fn put_in_place(state: &mut State) {
        state.heap.put_in_place();
    }

    #[inline(always)]
    fn prefetch(&self, lp: u32) {
        self.program.memory.space.prefetch(lp);
        self.program.interface.lp_table.inspect(|table| Area::prefetch(table.get() + lp as usize * 2 * LINE));
    }

    #[inline(always)]
    fn front_end(&self) -> Option<&dyn FrontEnd> {
        Some(self)
    }

    fn digested(state: &State) -> impl Serialize {
        let root = crate::heap::is_among_heaps(state.root).then_some(state.root);
        (state.heap.hash(), root, state.is_done, &state.region)
    }

    fn init_has_side_effects(&self) -> bool {
        true
    }

    fn perform(&self, note: &[u8]) {
        self.commits.perform(note);
    }
}
