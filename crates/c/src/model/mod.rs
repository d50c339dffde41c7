//! A C program as a model. Snapshots store the name `CModel`, so the type must not be renamed.

mod engine;

use std::sync::Mutex;
use std::sync::atomic::Ordering::Relaxed;

use rewarp::sharing::Globals;
use rewarp::{Context, FinishContext, LpId, Model, Rng};
use serde::Serialize;

use crate::handler::{Call, Event, Exit, Phase, Program, State};
use crate::heap::Heap;
use crate::sharing::{Locks, Variables};
use crate::system::lock;
use crate::{output, v2, v3};
use engine::{Finishing, Running};

/// Unless it `SHARES`, code simply runs on memory as it is. That is right for a model that shares nothing, and for any
/// in a serial run.
pub struct CModel<const SHARES: bool> {
    program: &'static Program,
    variables: Option<Variables>,
    /// The heaps so far, while LPs are being built, since later ones may reach into them.
    built_heaps: Mutex<Vec<Heap>>,
    /// What each LP has given to `SetState`, while LPs are being finished.
    roots: Mutex<Vec<usize>>,
}

impl<const SHARES: bool> CModel<SHARES> {
    pub fn new(program: &'static Program) -> Self {
        let variables = SHARES.then(|| Variables::new(&program.memory.globals));
        Self { program, variables, built_heaps: Mutex::default(), roots: Mutex::default() }
    }

    #[inline]
    fn run(
        &self,
        state: &mut State,
        phase: Phase,
        cx: &mut Context<Self>,
        act: impl FnOnce(&mut Call) -> Result<(), Exit>,
    ) {
        let (program, now, may_overrun) = (self.program, cx.now(), SHARES && cx.may_give_way());
        let variables = self.variables.as_ref().filter(|_| SHARES && phase == Phase::Event);
        let engine = &mut Running { cx, variables };
        let outcome = Locks::with(&program.memory, state, variables.is_some(), |state, locks| {
            let (exit, opened) = Default::default();
            let mut call = Call { program, engine, state, locks, now, phase, may_overrun, exit, opened };
            act(&mut call).and_then(|()| call.update_is_done())?;
            call.engine.shared().into_iter().for_each(|engine| call.locks.publish(&program.memory, engine));
            Ok(())
        });
        match outcome {
            Ok(()) => {}
            Err(Exit::Fault(cause)) => cx.fail(cause),
            Err(Exit::Unwind(payload)) => std::panic::resume_unwind(payload),
            Err(Exit::Overrun) => cx.give_way(),
        }
    }

    /// With all heaps in place, puts the globals there too, and runs any `LP_FINI`.
    fn finalise(&self, cx: &mut FinishContext) {
        let program = self.program;
        program.has_finished.store(true, Relaxed);
        self.variables
            .iter()
            .for_each(|variables| program.memory.globals.write_finals(variables.finals(cx.globals())));
        for (lp, root) in (0..).zip(std::mem::take(&mut *lock(&self.roots))) {
            let (state, locks) = (&mut self.blank(lp), &mut Locks::default());
            let engine = &mut Finishing { cx, rng: Rng::new(0, lp.into()) };
            state.root = root;
            let (now, phase, exit, opened) = (0.0, Phase::Finish, None, Default::default());
            let mut call =
                Call { program, engine, state, locks, now, phase, may_overrun: false, exit, opened };
            match call.process(v3::LP_FINI, &[]) {
                Ok(()) | Err(Exit::Overrun) => {}
                Err(Exit::Fault(cause)) => return cx.fail(lp as LpId, cause),
                Err(Exit::Unwind(payload)) => std::panic::resume_unwind(payload),
            }
        }
    }

    fn blank(&self, lp: u32) -> State {
        State { heap: Heap::new(self.program.memory.space, lp), root: 0, is_done: false, region: None }
    }
}

impl<const SHARES: bool> Model for CModel<SHARES> {
    type State = State;
    type Event = Event;
    type Results = ();

    const BORROWS: bool = SHARES;

    fn lps(&self) -> usize {
        self.program.memory.space.lps() as usize
    }

    fn init(&self, cx: &mut Context<Self>) -> State {
        let mut state = self.blank(cx.id() as u32);
        if cx.id() == 0 {
            self.program.memory.globals.reset();
            self.program.memory.report.start_run();
            v3::reset();
            cx.write_bytes(&self.program.preamble);
        }
        self.run(&mut state, Phase::Init, cx, |call| match call.program.is_v3() {
            true => call.process(v3::LP_INIT, &[]),
            false => v2::init(call),
        });
        let mut built_heaps = lock(&self.built_heaps);
        built_heaps.push(state.heap.alias());
        if cx.id() + 1 == cx.lps() {
            *built_heaps = Vec::new();
        }
        state
    }

    fn handle(&self, state: &mut State, event: &Event, cx: &mut Context<Self>) {
        let sender = cx.sender() as u32;
        self.run(state, Phase::Event, cx, |call| match event {
            Event::Model { kind, content } if call.program.is_v3() => call.process(*kind, content),
            _ => v2::handle(call, event, sender),
        });
    }

    fn finish(&self, state: &State, (): &mut (), cx: &mut FinishContext) {
        // The final state stays in memory, for `LP_FINI` and the rest of `main`.
        state.heap.make_resident(true, true);
        lock(&self.roots).extend(self.program.is_v3().then_some(state.root));
        if cx.id() + 1 == self.lps() {
            self.finalise(cx);
        }
    }

    fn is_done(&self, _: LpId, state: &State) -> bool {
        state.is_done
    }

    fn priority(&self, event: &Event) -> i32 {
        match event {
            Event::Model { kind, content } if self.program.is_v3() => v3::priority(*kind, content.len()),
            Event::Neighbour(_) | Event::Value { .. } => -1,
            _ => 0,
        }
    }

    fn globals(&self) -> Option<&Globals> {
        self.variables.as_ref().filter(|_| SHARES).map(|variables| &variables.globals)
    }

    fn calls_stop(&self) -> Option<bool> {
        Some(self.program.is_v3())
    }

    fn excerpt(state: &State, pages: &[u64]) -> State {
        State { heap: state.heap.excerpt(pages), region: None, ..*state }
    }

    /// Another LP's event can change nothing but the heap.
    fn absorb(state: &mut State, excerpt: State) {
        state.heap.absorb(&excerpt.heap);
    }

    fn digested(state: &State) -> impl Serialize {
        let root = crate::heap::is_among_heaps(state.root).then_some(state.root);
        (state.heap.hash(), root, state.is_done, &state.region)
    }

    fn init_has_side_effects(&self) -> bool {
        true
    }

    fn perform(&self, note: &[u8]) {
        output::perform(note);
    }
}
