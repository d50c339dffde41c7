//! A model made of closures, and a run of it in every configuration.
//!
//! Each new pair of state and event types compiles the engine again, which takes seconds. So tests reuse a few.

use std::fmt::Debug;

use rewarp::sharing::Globals;
use rewarp::{
    Context, Data, Error, Lookahead, LpId, Mode, Model, OutputFile, Placement, Report, SendPolicy,
    Simulation, Synchronization,
};
use rewarp_testing::time_limit;

type Init<S, E, const SERVICES: bool> = fn(&mut Context<Script<S, E, SERVICES>>) -> S;
type Handle<S, E, const SERVICES: bool> = fn(&mut S, &E, &mut Context<Script<S, E, SERVICES>>);

pub struct Script<S: Data, E: Data, const SERVICES: bool = false> {
    lps: usize,
    init: Init<S, E, SERVICES>,
    handle: Handle<S, E, SERVICES>,
    pub is_done: fn(&S) -> bool,
    pub priority: fn(&E) -> i32,
    pub place: fn(LpId) -> Option<usize>,
    pub finish: fn(&S, &mut rewarp::FinishContext),
    pub merges_results: bool,
    pub lookahead: fn(LpId) -> Lookahead,
    pub join_delay: f64,
    pub output_files: &'static [OutputFile],
    pub synchronization: fn(LpId, &S) -> Option<Synchronization>,
    pub calls_stop: Option<bool>,
    pub globals: Option<&'static Globals>,
    pub reads_shared: fn(&E) -> bool,
}

/// A script that may retract, multicast and spawn.
pub type Serviced<S, E> = Script<S, E, true>;

pub fn script<S: Data, E: Data>(
    lps: usize,
    init: Init<S, E, false>,
    handle: Handle<S, E, false>,
) -> Script<S, E> {
    Script::new(lps, init, handle)
}

pub fn serviced<S: Data, E: Data>(
    lps: usize,
    init: Init<S, E, true>,
    handle: Handle<S, E, true>,
) -> Serviced<S, E> {
    Script::new(lps, init, handle)
}

impl<S: Data, E: Data, const SERVICES: bool> Script<S, E, SERVICES> {
    fn new(lps: usize, init: Init<S, E, SERVICES>, handle: Handle<S, E, SERVICES>) -> Self {
        Self {
            lps,
            init,
            handle,
            is_done: |_| false,
            priority: |_| 0,
            place: |_| None,
            finish: |_, _| {},
            merges_results: false,
            lookahead: |_| Lookahead::new(0.0),
            join_delay: 0.0,
            output_files: &[],
            synchronization: |_, _| None,
            calls_stop: None,
            globals: None,
            reads_shared: |_| true,
        }
    }
}

impl<S: Data, E: Data, const SERVICES: bool> Model for Script<S, E, SERVICES> {
    type State = S;
    type Event = E;
    type Results = ();

    const RETRACTS: bool = SERVICES;
    const MULTICASTS: bool = SERVICES;
    const SPAWNS: bool = SERVICES;

    fn lps(&self) -> usize {
        self.lps
    }

    fn init(&self, cx: &mut Context<Self>) -> S {
        (self.init)(cx)
    }

    fn handle(&self, state: &mut S, event: &E, cx: &mut Context<Self>) {
        (self.handle)(state, event, cx);
    }

    fn finish(&self, state: &S, (): &mut (), cx: &mut rewarp::FinishContext) {
        (self.finish)(state, cx);
    }

    fn merge_results(&self) -> Option<fn(&mut (), ())> {
        self.merges_results.then_some(|(), ()| {})
    }

    fn is_done(&self, _: LpId, state: &S) -> bool {
        (self.is_done)(state)
    }

    fn priority(&self, event: &E) -> i32 {
        (self.priority)(event)
    }

    fn lookahead(&self, lp: LpId) -> Lookahead {
        (self.lookahead)(lp)
    }

    fn join_delay(&self) -> f64 {
        self.join_delay
    }

    fn output_files(&self) -> &[OutputFile] {
        self.output_files
    }

    fn synchronization(&self, lp: LpId, state: &S) -> Option<Synchronization> {
        (self.synchronization)(lp, state)
    }

    fn calls_stop(&self) -> Option<bool> {
        self.calls_stop
    }

    fn globals(&self) -> Option<&Globals> {
        self.globals
    }

    fn reads_shared(&self, event: &E) -> bool {
        (self.reads_shared)(event)
    }

    fn place(&self, lp: LpId, _: usize) -> Option<usize> {
        (self.place)(lp)
    }
}

pub struct Outcome<M: Model> {
    pub report: Result<Report<M>, Error>,
    pub output: String,
    /// The sum over all configurations.
    pub rolled_back: u64,
}

/// Runs a model in many configurations, checks that they agree, and gives the serial outcome.
pub fn everywhere<M: Model<State: PartialEq + Debug>>(
    model: &M,
    setup: impl Fn(Simulation<M>) -> Simulation<M>,
) -> Outcome<M> {
    let _limit = time_limit();
    let run = |configure: &dyn Fn(Simulation<M>) -> Simulation<M>| {
        let mut output = Vec::new();
        let report = configure(setup(Simulation::new(model).output(&mut output))).run();
        Outcome { report, output: String::from_utf8(output).unwrap(), rolled_back: 0 }
    };
    let mut serial = run(&|simulation| simulation.mode(Mode::Serial));
    for case in 0..80 {
        let parallel = run(&|simulation| {
            let simulation = simulation
                .mode([Mode::Optimistic, Mode::Conservative, Mode::Mixed, Mode::Auto][case / 4 % 4])
                .threads([2, 3, 8, 1][case % 4])
                .placement([Placement::Block, Placement::RoundRobin, Placement::Model][case % 3])
                .pin(case == 4);
            let simulation =
                if case % 5 < 2 { simulation.checkpoint_interval([1, 4][case % 5]) } else { simulation };
            let sends = [SendPolicy::Eager, SendPolicy::Lazy, SendPolicy::Safe][case / 2 % 3];
            match case {
                ..16 => simulation,
                16..64 => simulation.adversary(case as u64),
                64.. => simulation.adversary(case as u64).ranks(2 + case % 2).sends(sends),
            }
        });
        assert_eq!(answer(&parallel), answer(&serial), "configuration {case}");
        if let Ok(Report { events, .. }) = parallel.report {
            assert_eq!(events.executed - events.rolled_back, events.committed, "configuration {case}");
            serial.rolled_back += events.rolled_back;
        }
    }
    serial
}

fn answer<M: Model<State: PartialEq>>(outcome: &Outcome<M>) -> impl PartialEq + Debug {
    let report = outcome.report.as_ref().map_err(ToString::to_string).map(|report| {
        let counts = (report.events.committed, report.events.pending, report.events.dropped);
        (report.digest, report.stop_reason, report.final_time, counts, &report.states, &report.spawned)
    });
    (report, &outcome.output)
}

pub fn report<M: Model<State: PartialEq + Debug>>(model: &M, end: f64) -> Report<M> {
    everywhere(model, |simulation| simulation.end(end)).report.unwrap()
}

pub fn failure<M: Model<State: PartialEq + Debug>>(model: &M) -> String {
    everywhere(model, |simulation| simulation).report.unwrap_err().to_string()
}
