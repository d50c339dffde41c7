//! The library on communicators of the caller's own. Each test starts this program again under `mpirun`.

use std::process::Output;

use rewarp::mpi::topology::{Color, SimpleCommunicator};
use rewarp::mpi::traits::{Communicator, Destination, Source};
use rewarp::sharing::{Accumulator, Globals, Summary};
use rewarp::{Context, Error, FinishContext, Mode, Model, Report, SendPolicy, Simulation, Timer, mpi};
use rewarp_testing::on_ranks;
use serde::{Deserialize, Serialize};

/// LPs pass parcels on, and use every service as they do.
struct Depot {
    globals: Globals,
    sizes: Accumulator<Summary>,
    parcel_bytes: usize,
    mishap: Mishap,
}

#[derive(Clone, Copy, PartialEq)]
enum Mishap {
    None,
    Fault,
    PanicOutsideHandler,
    UnreadableEvent,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
struct State {
    hash: u64,
    timer: Timer,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
enum Event {
    Parcel(Vec<u8>),
    Note,
    Unreadable(Untagged),
}

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(untagged)]
enum Untagged {
    Number(u8),
}

impl Depot {
    fn new(parcel_bytes: usize, mishap: Mishap) -> Self {
        let mut globals = Globals::new();
        Self { sizes: globals.summary("sizes"), globals, parcel_bytes, mishap }
    }
}

impl Model for Depot {
    type State = State;
    type Event = Event;
    type Results = Vec<u64>;

    const RETRACTS: bool = true;
    const MULTICASTS: bool = true;
    const SPAWNS: bool = true;
    const BATCHES: bool = true;

    fn lps(&self) -> usize {
        6
    }

    fn globals(&self) -> Option<&Globals> {
        Some(&self.globals)
    }

    fn init(&self, cx: &mut Context<Self>) -> State {
        writeln!(cx, "{} opens", cx.id());
        cx.join(cx.id() % 2);
        cx.send(5 - cx.id(), 1.0, Event::Parcel(vec![cx.id() as u8; self.parcel_bytes]));
        State::default()
    }

    fn handle(&self, state: &mut State, event: &Event, cx: &mut Context<Self>) {
        state.hash = state.hash.rotate_left(5) ^ cx.now().to_bits() ^ cx.sender() as u64;
        let Event::Parcel(parcel) = event else {
            return if cx.id() >= cx.lps() && state.hash & 3 > 0 {
                cx.remove_self()
            };
        };
        state.hash ^= parcel.iter().map(|&byte| u64::from(byte)).sum::<u64>();
        writeln!(cx, "{} has {:x}", cx.id(), state.hash);
        let (to, delay, clerk) = (cx.random_lp(), cx.rng().exponential(1.0), cx.spawn(State::default()));
        cx.add(self.sizes, delay);
        cx.send(to, delay, event.clone());
        cx.send(clerk, 0.5, Event::Note);
        cx.post(to % 2, 0.25, Event::Note);
        state.timer.set(1.0, Event::Note, cx);
        if cx.id() == 5 && cx.now() > 5.0 {
            assert!(self.mishap != Mishap::Fault, "the roof fell in");
            if self.mishap == Mishap::UnreadableEvent {
                cx.send(0, 1.0, Event::Unreadable(Untagged::Number(1)));
            }
        }
    }

    fn finish(&self, state: &State, results: &mut Vec<u64>, _: &mut FinishContext) {
        results.push(state.hash);
    }

    fn recovery(&self) -> impl rewarp::recovery::Recovery<Self> {
        assert!(self.mishap != Mishap::PanicOutsideHandler, "no recovery");
        rewarp::recovery::Auto
    }
}

fn world_of(ranks: usize, body: impl FnOnce(SimpleCommunicator)) -> Option<Output> {
    on_ranks(ranks, || body(mpi::initialize_with_threading(mpi::Threading::Funneled).unwrap().0.world()))
}

fn passes(ranks: usize, body: impl FnOnce(SimpleCommunicator)) {
    if let Some(output) = world_of(ranks, body) {
        assert!(output.status.success(), "{output:?}");
        assert_eq!(String::from_utf8_lossy(&output.stdout).matches("1 passed").count(), ranks);
    }
}

/// Runs on `ranks`, and compares with the serial run.
fn agrees(
    model: &Depot,
    end: f64,
    ranks: &SimpleCommunicator,
    setup: impl Fn(Simulation<Depot>) -> Simulation<Depot>,
) {
    let answer = |report: Report<Depot>| {
        (report.digest, report.events.pending, report.results, report.states, report.spawned)
    };
    let (mut output, mut expected) = (Vec::new(), Vec::new());
    let report = setup(Simulation::new(model).end(end).output(&mut output)).run_on(ranks).unwrap();
    let serial = Simulation::new(model).end(end).output(&mut expected).mode(Mode::Serial).run().unwrap();
    let is_root = ranks.rank() == 0;
    assert_eq!(
        (report.map(answer), output),
        if is_root { (Some(answer(serial)), expected) } else { (None, Vec::new()) }
    );
}

#[test]
fn every_service_works_in_every_mode_and_with_every_send_policy() {
    passes(3, |world| {
        let (model, policies) =
            (Depot::new(10, Mishap::None), [SendPolicy::Eager, SendPolicy::Lazy, SendPolicy::Safe]);
        let modes = [Mode::Serial, Mode::Conservative, Mode::Optimistic, Mode::Mixed, Mode::Auto];
        for (case, mode) in modes.into_iter().cycle().take(15).enumerate() {
            agrees(&model, 30.0, &world, |run| {
                run.mode(mode).threads(1 + case % 2).sends(policies[case % 3])
            });
        }
    });
}

#[test]
fn two_groups_run_side_by_side_and_leave_the_callers_messages_alone() {
    passes(4, |world| {
        let group = world.split_by_color(Color::with_value(world.rank() % 2)).unwrap();
        let other = group.process_at_rank(1 - group.rank());
        mpi::request::scope(|scope| {
            let request = other.immediate_send_with_tag(scope, &42_u8, 1);
            agrees(&Depot::new(10, Mishap::None), 20.0 + f64::from(world.rank() % 2), &group, |run| run);
            assert_eq!(other.receive::<u8>().0, 42);
            request.wait();
        });
    });
}

#[test]
fn an_event_may_be_larger_than_a_message() {
    passes(2, |world| agrees(&Depot::new(9 << 20, Mishap::None), 2.0, &world, |run| run.threads(2)));
}

#[test]
fn what_fails_on_one_rank_fails_on_all_and_leaves_the_communicator_fit_for_use() {
    passes(3, |world| {
        let simulation = |model| Simulation::new(model).end(100.0).threads(2).output(std::io::sink());
        let [faulty, unreadable, sound] =
            [Mishap::Fault, Mishap::UnreadableEvent, Mishap::None].map(|mishap| Depot::new(1, mishap));
        let Error::Fault(expected) = simulation(&faulty).mode(Mode::Serial).run().unwrap_err() else {
            panic!()
        };
        assert!(matches!(simulation(&faulty).run_on(&world), Err(Error::Fault(fault)) if fault == expected));

        let message = |run: Simulation<Depot>| run.run_on(&world).unwrap_err().to_string();
        assert!(message(simulation(&unreadable)).contains("`untagged`"));
        assert!(
            message(simulation(&sound).parameter("rate", world.rank() / 2))
                .contains("rank 2 has rate 1, not 0")
        );
        let undeclared = Depot::new(1 + world.rank() as usize, Mishap::None);
        assert!(message(simulation(&undeclared)).contains("rank 1 builds LP 0 differently"));
        let injecting = simulation(&sound).inject(world.rank() as usize / 2, 1.0, Event::Note);
        assert!(message(injecting).contains("rank 2 has a hash of injected events"));
        agrees(&sound, 10.0, &world, |run| run);
    });
}

#[test]
fn a_panic_outside_a_handler_ends_the_job() {
    let output = world_of(3, |world| {
        let model = Depot::new(1, if world.rank() == 1 { Mishap::PanicOutsideHandler } else { Mishap::None });
        Simulation::new(&model).run_on(&world).unwrap();
    });
    assert_eq!(output.unwrap().status.code(), Some(101));
}

#[test]
fn a_run_keeps_to_the_thread_level_that_mpi_has() {
    let output = on_ranks(2, || {
        let (universe, level) = mpi::initialize_with_threading(mpi::Threading::Single).unwrap();
        let model = Depot::new(1, Mishap::None);
        let run = |threads| {
            Simulation::new(&model)
                .end(5.0)
                .threads(threads)
                .output(std::io::sink())
                .run_on(&SimpleCommunicator::world())
                .map(drop)
        };
        assert!(level == mpi::Threading::Single && run(1).is_ok());
        assert!(run(2).unwrap_err().to_string().contains("threads need `Funneled`"));
        let elsewhere = std::thread::scope(|scope| scope.spawn(|| run(1)).join().unwrap());
        assert!(elsewhere.unwrap_err().to_string().contains("only the thread that started MPI"));
        drop(universe);
    });
    assert!(output.is_none_or(|output| output.status.success()));
}
